//! `media_server models`

use std::fs::{self, File, OpenOptions};
use std::io::{self, IsTerminal, Read, Write};
use std::path::Path;

use actix_rt::System;
use anyhow::{Context, Result, bail};
use clap::Args;
use ring::digest;
use settings::{Settings, SpeechEngine};
use speech::{Model, ModelFile};
use store::{Service, ServiceCall, ServiceReply};

const MEGABYTE: f64 = 1e6;

/// Fetch the models of the embedded speech engine from Hugging Face
///
/// They go to the folder speech.models. The defaults, one English voice and whisper-tiny, take 216 MB;
/// speech.piper_voices and speech.whisper name others. Each file is checked against its checksum. A
/// file that is there is not fetched again, and one that was interrupted goes on where it stopped.
#[derive(Args)]
pub(super) struct Models {
    /// The hub, or a mirror of it
    #[arg(
        long,
        value_name = "URL",
        env = "HF_ENDPOINT",
        default_value = "https://huggingface.co"
    )]
    hub: String,
}

/// A file on its way, under a name of its own.
struct Download<'a> {
    name: &'a str,
    file: File,
    length: u64,
    whole_length: Option<u64>,
    /// The hub's, in hex.
    checksum: Option<String>,
    answers: usize,
    percent_shown: Option<u64>,
}

impl Models {
    pub(super) fn run(self, config: Option<&Path>) -> Result<()> {
        let settings = Settings::load(config)?;
        let (speech, mut files) = (&settings.speech, Vec::new());
        if speech.synthesizer == SpeechEngine::Embedded {
            files.extend(speech.piper_voices.iter().flat_map(Model::files));
        }
        if speech.recognizer == SpeechEngine::Embedded {
            files.extend(speech.whisper.files());
        }
        if files.is_empty() {
            return Ok(writeln!(
                io::stdout(),
                "The configured speech engines need no models."
            )?);
        }
        let (service, system) = (
            Service::new(settings.http.ca_file.as_deref())?,
            System::new(),
        );
        for file in &files {
            let fetching = self.fetch(file, &service, &settings);
            (system.block_on(fetching)).with_context(|| format!("cannot fetch {}", file.place))?;
        }
        Ok(writeln!(
            io::stdout(),
            "The speech models are in {}",
            speech.models.display()
        )?)
    }

    async fn fetch(&self, model: &ModelFile, service: &Service, settings: &Settings) -> Result<()> {
        let path = settings.speech.models.join(&model.place);
        if is_there(&path, model)? {
            return Ok(());
        }
        let folder = path.parent().unwrap_or(&path);
        fs::create_dir_all(folder).with_context(|| folder.display().to_string())?;
        let draft = path.with_added_extension("part");
        let file = OpenOptions::new().create(true).append(true).open(&draft);
        let file = file.with_context(|| draft.display().to_string())?;
        // Another run may be fetching it, and may then have finished.
        file.lock()?;
        if is_there(&path, model)? {
            return Ok(());
        }
        let mut download = Download::resume(&model.place, file)?;
        let call = ServiceCall {
            url: format!("{}/{}", self.hub.trim_end_matches('/'), model.url_path),
            headers: Vec::from_iter(
                (download.length > 0).then(|| ("range", format!("bytes={}-", download.length))),
            ),
            body: None,
            patience: settings.http.timeout,
        };
        let mut take =
            |reply: ServiceReply<'_>| download.take(reply).map_err(|error| error.to_string());
        service.call(call, &mut take).await?;
        download.file.sync_all()?;
        let checksum = model.known_sha256().or(download.checksum.as_deref());
        if let Some(checksum) = checksum
            && !has_checksum(&draft, checksum)?
        {
            fs::remove_file(&draft)?;
            bail!("its checksum is not {checksum}; what came is thrown away");
        }
        fs::rename(&draft, &path)?;
        let verdict = checksum.map_or("the hub gave no checksum", |_| "the checksum is right");
        let megabytes = download.length as f64 / MEGABYTE;
        Ok(writeln!(
            io::stdout(),
            "{}: {megabytes:.1} MB; {verdict}",
            model.place
        )?)
    }
}

impl<'a> Download<'a> {
    /// The last byte is fetched again, since a range that starts at the very end is refused.
    fn resume(name: &'a str, file: File) -> io::Result<Self> {
        let length = file.metadata()?.len().saturating_sub(1);
        file.set_len(length)?;
        Ok(Self {
            name,
            file,
            length,
            whole_length: None,
            checksum: None,
            answers: 0,
            percent_shown: None,
        })
    }

    fn take(&mut self, reply: ServiceReply<'_>) -> io::Result<()> {
        match reply {
            ServiceReply::Head { status, header } => {
                // Only the hub's own tag is a checksum, and not that of the store that it points to.
                let tag = header("x-linked-etag")
                    .or(header("etag").filter(|_| self.answers == 0 && status < 300));
                let tag = tag.map(|tag| tag.trim_start_matches("W/").trim_matches('"').to_owned());
                let is_hash = |tag: &String| {
                    [40, 64].contains(&tag.len())
                        && tag.bytes().all(|byte| byte.is_ascii_hexdigit())
                };
                self.checksum = self.checksum.take().or(tag.filter(is_hash));
                self.answers += 1;
                if status == 200 {
                    self.file.set_len(0)?;
                    self.length = 0;
                }
                let rest = header("content-length").and_then(|length| length.parse().ok());
                self.whole_length = rest.map(|rest: u64| rest.saturating_add(self.length));
                Ok(())
            }
            ServiceReply::Data(data) => {
                self.file.write_all(data)?;
                self.length += data.len() as u64;
                self.show_progress()
            }
        }
    }

    /// Each percent in place on a terminal, and else a line for each fifth of a large file.
    fn show_progress(&mut self) -> io::Result<()> {
        let Some(whole) = self
            .whole_length
            .filter(|whole| *whole as f64 > 5.0 * MEGABYTE)
        else {
            return Ok(());
        };
        let (step, ending) = if io::stderr().is_terminal() {
            (1, '\r')
        } else {
            (20, '\n')
        };
        let percent = self.length * 100 / whole / step * step;
        if self.percent_shown.replace(percent) == Some(percent) {
            return Ok(());
        }
        write!(
            io::stderr(),
            "{}: {percent}% of {:.0} MB{ending}",
            self.name,
            whole as f64 / MEGABYTE
        )
    }
}

fn is_there(path: &Path, model: &ModelFile) -> io::Result<bool> {
    match model.known_sha256() {
        Some(checksum) if path.is_file() => has_checksum(path, checksum),
        _ => Ok(path.is_file()),
    }
}

/// A large file has its SHA-256, and a small one its name in Git.
fn has_checksum(path: &Path, checksum: &str) -> io::Result<bool> {
    let (mut file, mut buffer) = (File::open(path)?, vec![0; 1 << 16]);
    let mut hash = digest::Context::new(&digest::SHA256);
    if checksum.len() == 40 {
        hash = digest::Context::new(&digest::SHA1_FOR_LEGACY_USE_ONLY);
        hash.update(format!("blob {}\0", file.metadata()?.len()).as_bytes());
    }
    while let count @ 1.. = file.read(&mut buffer)? {
        hash.update(&buffer[..count]);
    }
    let hex: String = hash
        .finish()
        .as_ref()
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect();
    Ok(hex.eq_ignore_ascii_case(checksum))
}
