//! `media_server check`

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use anyhow::{Result, ensure};
use clap::Args;
use settings::{Entry, Settings};

use crate::logging::Plan;

/// Check the configuration, without starting
///
/// Reads the file, the environment and the RTF file, and sees that the files which they name are
/// there. Each mistake is named by its key or its line, and makes the exit status 1. Also says which
/// optional parts are installed, and which package adds each of the others.
#[derive(Args)]
pub(super) struct Check {
    /// Print each key's value and where it came from, and what would be logged
    #[arg(long)]
    show: bool,
}

impl Check {
    pub(super) fn run(self, config: Option<&Path>) -> Result<()> {
        let (settings, entries) = Settings::load_with_entries(config)?;
        let plan = Plan::read(&settings.log)?;
        let missing = missing_files(&settings);
        ensure!(missing.is_empty(), "{}", missing.join("\n"));
        for warning in plan.warnings.iter().chain(&missing_folders(&settings)) {
            eprintln!("warning: {warning}");
        }
        let mut out = io::stdout().lock();
        if self.show {
            for line in entries.iter().map(describe).chain(plan.describe()) {
                writeln!(out, "{line}")?;
            }
        }
        let left_out = settings.rtp.codecs.left_out();
        if !left_out.is_empty() {
            writeln!(out, "note: rtp.codecs leaves out {}", left_out.join(", "))?;
        }
        for part in worker::parts::survey() {
            writeln!(out, "{part}")?;
        }
        Ok(writeln!(out, "The configuration is valid.")?)
    }
}

fn describe(entry: &Entry) -> String {
    let value = if entry.value.is_empty() {
        "(none)"
    } else {
        &entry.value
    };
    match &entry.origin {
        Some(origin) => format!("{} = {value}  # from {origin}", entry.key),
        None => format!("{} = {value}", entry.key),
    }
}

/// What would stop the start.
fn missing_files(settings: &Settings) -> Vec<String> {
    let tls = settings.sip.tls.as_ref();
    let inputs = [
        ("sip.tls_certificate", tls.map(|tls| &tls.certificate)),
        ("sip.tls_key", tls.map(|tls| &tls.key)),
        ("sip.tls_ca_file", settings.sip.tls_ca_file.as_ref()),
        ("http.ca_file", settings.http.ca_file.as_ref()),
    ];
    let outputs = [
        ("log.file", settings.log.file.as_ref()),
        ("log.call_records", settings.log.call_records.as_ref()),
    ];
    let inputs = inputs
        .into_iter()
        .filter_map(|(key, file)| unreadable(key, file?, |file| File::open(file)));
    let outputs = outputs.into_iter().filter_map(|(key, file)| {
        let folder = file?
            .parent()
            .filter(|folder| !folder.as_os_str().is_empty())?;
        unreadable(key, folder, |folder| fs::metadata(folder))
    });
    inputs.chain(outputs).collect()
}

/// What would only fail the plays that need it.
fn missing_folders(settings: &Settings) -> Vec<String> {
    let media = &settings.media;
    let mounts = media
        .mounts
        .iter()
        .map(|mount| ("media.mounts", &mount.folder));
    let voice = media.voice.iter().map(|folder| ("media.voice", folder));
    let folders = [("media.root", &media.root)]
        .into_iter()
        .chain(mounts)
        .chain(voice);
    folders
        .filter_map(|(key, folder)| unreadable(key, folder, |folder| fs::read_dir(folder)))
        .collect()
}

fn unreadable<T>(key: &str, path: &Path, open: fn(&Path) -> io::Result<T>) -> Option<String> {
    let cause = open(path).err()?;
    Some(format!("{key}: cannot open {}: {cause}", path.display()))
}
