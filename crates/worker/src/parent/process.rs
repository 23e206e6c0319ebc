//! A worker's process, from its start until it is reaped.

use std::ffi::OsString;
use std::io::{self, BufRead, BufReader, ErrorKind, Read};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};
use std::{env, thread};

use super::sender::Queue;
use super::{Exit, Link};
use crate::system;

/// How long a worker may take to exit once its socket is closed.
const GRACE: Duration = Duration::from_secs(1);
const POLL: Duration = Duration::from_millis(5);
const MAX_LINE_BYTES: u64 = 500;

/// What the worker's supervisor hears.
#[derive(Debug)]
pub enum Sighting {
    Started {
        pid: u32,
    },
    /// A line of its standard error.
    Said(String),
    /// It comes before the owner hears. The end of a dismissed worker is no failure.
    Ended(Exit),
}

pub(super) enum Turn<'a> {
    /// Deliver frames until the socket closes.
    Read(&'a UnixStream),
    Ended(Exit),
}

type Owner = Box<dyn FnMut(Turn<'_>) -> io::Result<()> + Send>;
type Supervisor = Arc<dyn Fn(Sighting) + Send + Sync>;

/// A worker that has not started. However it goes, its owner hears of the end.
pub struct Launch {
    link: Arc<Link>,
    ends: Option<(UnixStream, Queue)>,
    owner: Owner,
    supervisor: Option<Supervisor>,
    exit: Exit,
}

impl Launch {
    pub(super) fn new(link: Arc<Link>, childs_end: UnixStream, queue: Queue, owner: Owner) -> Self {
        Self {
            link,
            ends: Some((childs_end, queue)),
            owner,
            supervisor: None,
            exit: failure("the worker could not be started".into()),
        }
    }

    pub fn start(
        mut self,
        program: PathBuf,
        arguments: Vec<OsString>,
        supervisor: impl Fn(Sighting) + Send + Sync + 'static,
    ) {
        let supervisor: Supervisor = Arc::new(supervisor);
        self.supervisor = Some(Arc::clone(&supervisor));
        if self.link.is_dismissed() {
            return;
        }
        // The child dies with the thread that starts it, so that thread stays to reap it.
        let _ = spawn("worker", move || {
            let name = program.file_name().unwrap_or_default().display();
            self.exit = match self.run(&program, &arguments, &supervisor) {
                Ok(Exit {
                    is_failure,
                    description,
                }) => Exit {
                    is_failure,
                    description: format!("{name} {description}"),
                },
                Err(cause) => failure(format!("{name} could not be started: {cause}")),
            };
            drop(self);
        });
    }

    fn run(
        &mut self,
        program: &Path,
        arguments: &[OsString],
        supervisor: &Supervisor,
    ) -> io::Result<Exit> {
        let (childs_end, queue) = self.ends.take().expect("a launch starts once");
        let (errors, childs_errors) = io::pipe()?;
        let mut child = Reaped(
            command(program, arguments)
                .stdin(OwnedFd::from(childs_end))
                .stderr(childs_errors)
                .spawn()?,
        );
        supervisor(Sighting::Started { pid: child.0.id() });

        let last_line = Arc::new(Mutex::new(String::new()));
        let (noted, hearer) = (Arc::clone(&last_line), Arc::clone(supervisor));
        let listener = spawn("worker-log", move || listen(errors, &noted, &hearer))?;
        let (stop_writing, link) = (queue.stopper(), Arc::clone(&self.link));
        spawn("worker-writer", move || queue.write_to(&link.socket))?;

        let reading = (self.owner)(Turn::Read(&self.link.socket));
        self.link.close();
        stop_writing();
        wait_until(|| system::has_exited(child.0.id()));
        system::kill_group(child.0.id());
        let status = child.0.wait()?;
        wait_until(|| listener.is_finished());

        let violation = (reading.err()).filter(|error| error.kind() == ErrorKind::InvalidData);
        let mut description = match &violation {
            Some(cause) => format!("sent a bad frame ({cause})"),
            None => format!("ended with {status}"),
        };
        let last_line = last_line.lock().unwrap_or_else(PoisonError::into_inner);
        if !last_line.is_empty() {
            description += &format!(": {last_line}");
        }
        Ok(Exit {
            is_failure: violation.is_some() || !status.success(),
            description,
        })
    }
}

impl Drop for Launch {
    fn drop(&mut self) {
        self.link.close();
        let is_dismissed = self.link.is_dismissed();
        self.exit.is_failure &= !is_dismissed;
        if let Some(supervisor) = &self.supervisor {
            supervisor(Sighting::Ended(self.exit.clone()));
        }
        if !is_dismissed && !thread::panicking() {
            let _ = (self.owner)(Turn::Ended(self.exit.clone()));
        }
    }
}

/// Leaves no process behind, on any path.
struct Reaped(Child);

impl Drop for Reaped {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

fn command(program: &Path, arguments: &[OsString]) -> Command {
    let mut command = Command::new(program);
    // In a group of its own, it does not get the terminal's Ctrl-C while the server drains.
    (command.args(arguments).stdout(Stdio::null())).process_group(0);
    // The server's settings hold its secrets.
    for (name, _) in env::vars_os() {
        if name.as_encoded_bytes().starts_with(b"MEDIA_SERVER__") {
            command.env_remove(name);
        }
    }
    command
}

fn listen(errors: io::PipeReader, last_line: &Mutex<String>, supervisor: &Supervisor) {
    let mut errors = BufReader::with_capacity(MAX_LINE_BYTES as usize, errors);
    let mut bytes = Vec::new();
    while let Ok(1..) = (errors.by_ref().take(MAX_LINE_BYTES)).read_until(b'\n', &mut bytes) {
        let line = String::from_utf8_lossy(&bytes).trim().to_owned();
        bytes.clear();
        // Rust's hint about backtraces would hide the panic or the failed allocation before it.
        if !line.is_empty() && !line.starts_with("note: run with") {
            (last_line.lock().unwrap_or_else(PoisonError::into_inner)).clone_from(&line);
            supervisor(Sighting::Said(line));
        }
    }
}

fn wait_until(is_done: impl Fn() -> bool) {
    let deadline = Instant::now() + GRACE;
    while !is_done() && Instant::now() < deadline {
        thread::sleep(POLL);
    }
}

fn spawn(name: &str, work: impl FnOnce() + Send + 'static) -> io::Result<thread::JoinHandle<()>> {
    thread::Builder::new().name(name.into()).spawn(work)
}

fn failure(description: String) -> Exit {
    Exit {
        is_failure: true,
        description,
    }
}
