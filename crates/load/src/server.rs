//! A server to measure: the real program, on loopback and in a folder of its own.

use std::fs::{self, File};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};
use std::{env, thread};

use anyhow::{Context, Result, ensure};
use formats::{Container, Encoding, SampleRate};
use serde_json::Value;
use sound::file::Writer;
use tempfile::TempDir;
use ureq::Agent;

use crate::plan::Plan;
use crate::process::Process;
use crate::speech::vowel;

const PATIENCE: Duration = Duration::from_secs(30);
const PROMPT: &str = "prompt.wav";
const LOG: &str = "server.log";

/// Killed, and its folder removed, when it is dropped.
pub struct Server {
    pub(crate) process: Process,
    pub(crate) sip: SocketAddr,
    admin: SocketAddr,
    /// Keeps its connection, so that asking adds the same one descriptor every time.
    agent: Agent,
    folder: TempDir,
}

impl Server {
    /// Runs on the defaults but for its addresses and `settings`, which are tables in TOML.
    pub fn start(program: &Path, settings: &str) -> Result<Self> {
        let folder = TempDir::with_prefix("media_server-")?;
        let path = |name| folder.path().join(name);
        fs::create_dir(path("media"))?;
        write_prompt(&path("media").join(PROMPT))?;
        let addresses = "[sip]\nlisten = '127.0.0.1:0'\n[admin]\nlisten = '127.0.0.1:0'\n";
        fs::write(path("server.toml"), [addresses, settings].concat())?;

        let mut command = Command::new(std::path::absolute(program)?);
        for (name, _) in env::vars_os() {
            if name.as_encoded_bytes().starts_with(b"MEDIA_SERVER") {
                command.env_remove(name);
            }
        }
        command.args(["--config", "server.toml"]);
        command
            .current_dir(&folder)
            .stderr(File::create(path(LOG))?);
        let mut process = Process::start(&mut command)?;
        let (sip, admin) = addresses_from_log(&mut process, &path(LOG))?;
        let agent = (Agent::config_builder().proxy(None)).timeout_global(Some(PATIENCE));
        Ok(Self {
            process,
            sip,
            admin,
            agent: agent.build().into(),
            folder,
        })
    }

    /// The usual plan, with this server's address and prompt.
    pub fn plan(&self) -> Plan {
        Plan {
            prompt: format!("file://./{PROMPT}"),
            ..Plan::new(self.sip)
        }
    }

    pub fn media_root(&self) -> PathBuf {
        self.folder.path().join("media")
    }

    pub(crate) fn actors(&self) -> Result<Value> {
        let request = self
            .agent
            .get(format!("http://{}/debug/actors", self.admin));
        let mut response = request.call().context("the admin port does not answer")?;
        Ok(serde_json::from_reader(response.body_mut().as_reader())?)
    }

    pub(crate) fn logged_errors(&self) -> Result<Vec<String>> {
        let log = fs::read_to_string(self.folder.path().join(LOG))?;
        let is_error = |line: &&str| line.split_whitespace().nth(1) == Some("ERROR");
        Ok(log.lines().filter(is_error).map(String::from).collect())
    }
}

/// Ten seconds, with sound from the first sample on.
fn write_prompt(path: &Path) -> Result<()> {
    let (file, rate) = (File::create(path)?, SampleRate::NARROW);
    let mut writer = Writer::create(file, Container::Wav, Encoding::Pcm16, rate, rate)?;
    writer.write(&vowel(rate).repeat(5))?;
    Ok(writer.finish(None)?)
}

/// The server picks its own ports, and names them when it has started.
fn addresses_from_log(process: &mut Process, log: &Path) -> Result<(SocketAddr, SocketAddr)> {
    let deadline = Instant::now() + PATIENCE;
    loop {
        let text = fs::read_to_string(log)?;
        let address = |key| {
            let mut words = text.split_whitespace();
            words.find_map(|word| word.strip_prefix(key)?.parse().ok())
        };
        if let Some(addresses) = address("sip=").zip(address("admin="))
            && text.ends_with('\n')
        {
            return Ok(addresses);
        }
        (process.check_alive()).with_context(|| fs::read_to_string(log).unwrap_or_default())?;
        ensure!(Instant::now() < deadline, "the server does not start");
        thread::sleep(Duration::from_millis(10));
    }
}
