//! The real program, in a folder and on ports of its own.

use std::collections::BTreeMap;
use std::fs;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus};

use client::Call;
use serde_json::{Value, json};
use tempfile::TempDir;

use super::{PATIENCE, Ports, Program, output_of, wait_for, wait_until};

const CONFIGURATION: &str = "media_server.toml";
const LOG: &str = "server.log";
/// The shipped media but for the voice, which is built in.
const SAMPLES: [&str; 3] = ["av", "prompts", "public"];
/// The kinds of actor that an idle server has.
const STANDING_ACTORS: [&str; 2] = ["_manager", "transport"];

/// A server's folder, ports and settings. Relative paths in the settings lie in that folder.
pub(crate) struct Setup {
    pub(crate) ports: Ports,
    folder: TempDir,
    program: PathBuf,
    settings: BTreeMap<String, Value>,
}

pub(crate) struct Server {
    program: Program,
    pub(crate) setup: Setup,
}

impl Setup {
    pub(crate) fn new() -> Self {
        let (ports, folder) = (Ports::claim(), TempDir::new().unwrap());
        let shipped = Path::new(env!("CARGO_MANIFEST_DIR")).join("media");
        for file in SAMPLES
            .iter()
            .flat_map(|name| files_in(&shipped.join(name)))
        {
            let name = file.strip_prefix(&shipped).unwrap();
            let copy = folder.path().join("media").join(name);
            fs::create_dir_all(copy.parent().unwrap()).unwrap();
            fs::copy(&file, copy).unwrap();
        }
        let (sip, admin, rtp) = (ports.sip(), ports.admin(), ports.rtp());
        let settings = BTreeMap::new();
        let setup = Self {
            ports,
            folder,
            program: env!("CARGO_BIN_EXE_media_server").into(),
            settings,
        };
        setup
            .set("sip.listen", format!("127.0.0.1:{sip}"))
            .set("admin.listen", format!("127.0.0.1:{admin}"))
            .set("rtp.ports", format!("{}-{}", rtp.start, rtp.end - 1))
            .set("engine.threads", 2)
            .set("log.level", "debug")
            .set("limits.free_disk", 0)
    }

    /// Sets a key of the configuration to a text, number, boolean or list.
    pub(crate) fn set(mut self, key: &str, value: impl Into<Value>) -> Self {
        self.settings.insert(key.into(), value.into());
        self
    }

    /// Runs a copy of the program, which finds no worker beside it.
    pub(crate) fn without_workers(mut self) -> Self {
        let copy = self.path("media_server");
        // A file that this process had open for writing might be busy in a child of another test.
        output_of(Command::new("cp").arg(&self.program).arg(&copy));
        self.program = copy;
        self
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// The program, with this folder's configuration and none from the environment.
    pub(crate) fn command(&self) -> Command {
        let mut command = Command::new(&self.program);
        for (name, _) in std::env::vars_os() {
            if name.to_string_lossy().starts_with("MEDIA_SERVER") {
                command.env_remove(name);
            }
        }
        command.current_dir(self.folder.path());
        command.env("MEDIA_SERVER_CONFIG", self.path(CONFIGURATION));
        command.env("TMPDIR", self.folder.path());
        command
    }

    /// Turns on TLS, with a certificate for `localhost` that is its own authority.
    pub(crate) fn with_tls(self) -> Self {
        self.make_certificate();
        let address = format!("127.0.0.1:{}", self.ports.tls());
        self.set("sip.tls_listen", address)
            .set("sip.tls_certificate", "certificate.pem")
            .set("sip.tls_key", "key.pem")
    }

    /// Replaces the certificate's files, and gives its PEM.
    pub(crate) fn make_certificate(&self) -> Vec<u8> {
        let arguments = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 \
            -subj /CN=localhost -addext subjectAltName=DNS:localhost,IP:127.0.0.1 \
            -addext basicConstraints=CA:FALSE -keyout key.pem -out certificate.pem";
        let mut openssl = Command::new("openssl");
        // An empty configuration, so that the system's adds no extensions of its own.
        let name = "[req]\ndistinguished_name = name\n[name]\n";
        fs::write(self.path("openssl.cnf"), name).unwrap();
        openssl.env("OPENSSL_CONF", self.path("openssl.cnf"));
        output_of(
            openssl
                .args(arguments.split(' '))
                .current_dir(self.path("")),
        );
        fs::read(self.path("certificate.pem")).unwrap()
    }

    /// Returns once the server takes calls.
    pub(crate) fn start(self) -> Server {
        self.start_with(&[])
    }

    /// The same, with more variables in its environment.
    pub(crate) fn start_with(self, variables: &[(&str, &Path)]) -> Server {
        self.write_configuration();
        let program = Program::start(
            self.command().envs(variables.iter().copied()),
            &self.path(LOG),
        );
        let mut server = Server {
            program,
            setup: self,
        };
        wait_until("the server to be ready", || {
            assert!(server.program.is_running(), "the server did not start");
            matches!(server.try_get("/readyz"), Ok((200, _)))
        });
        server
    }

    /// These JSON values are TOML too.
    fn write_configuration(&self) {
        let line = |(key, value)| format!("{key} = {value}\n");
        let text: String = self.settings.iter().map(line).collect();
        fs::write(self.path(CONFIGURATION), text).unwrap();
    }
}

impl Server {
    pub(crate) fn start() -> Self {
        Setup::new().start()
    }

    pub(crate) fn sip(&self) -> SocketAddr {
        let address = self.setup.settings["sip.listen"].as_str();
        address.unwrap().parse().unwrap()
    }

    pub(crate) fn admin(&self) -> SocketAddr {
        (Ipv4Addr::LOCALHOST, self.setup.ports.admin()).into()
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.setup.path(name)
    }

    /// A path under `media.root`.
    pub(crate) fn media(&self, name: &str) -> PathBuf {
        self.path("media").join(name)
    }

    pub(crate) fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.path(LOG)).unwrap_or_default()).into_owned()
    }

    #[track_caller]
    pub(crate) fn wait_for_log(&self, text: &str) {
        wait_until(&format!("{text:?} in the log"), || {
            self.log().contains(text)
        });
    }

    /// The status and the body of a page of the admin port.
    #[track_caller]
    pub(crate) fn get(&self, path: &str) -> (u16, String) {
        self.try_get(path).unwrap()
    }

    #[track_caller]
    pub(crate) fn json(&self, path: &str) -> Value {
        let (status, body) = self.get(path);
        assert_eq!(status, 200, "{path}: {body}");
        serde_json::from_str(&body).unwrap()
    }

    /// The value of a line of `/metrics`, named without `media_server_` and with its labels.
    pub(crate) fn metric(&self, name: &str) -> f64 {
        let (page, start) = (self.get("/metrics").1, format!("media_server_{name} "));
        let value = page.lines().find_map(|line| line.strip_prefix(&start));
        value.map_or(0.0, |value| value.parse().unwrap())
    }

    /// The living actors of one kind, each with its children.
    pub(crate) fn actors(&self, kind: &str) -> Vec<Value> {
        let mut actors = self.all_actors();
        actors.retain(|actor| actor["kind"] == kind);
        actors
    }

    /// Waits until there are exactly so many actors of a kind.
    #[track_caller]
    pub(crate) fn wait_for_actors(&self, kind: &str, count: usize) -> Vec<Value> {
        wait_for(&format!("{count} of the actor {kind}"), || {
            Some(self.actors(kind)).filter(|actors| actors.len() == count)
        })
    }

    #[track_caller]
    pub(crate) fn wait_for_state(&self, kind: &str, state: &str) {
        wait_until(&format!("a {kind} in the state {state}"), || {
            self.actors(kind).iter().any(|each| each["state"] == state)
        });
    }

    /// Changes a key in the file, and sends SIGHUP.
    pub(crate) fn reload_with(&mut self, key: &str, value: impl Into<Value>) {
        self.setup.settings.insert(key.into(), value.into());
        self.setup.write_configuration();
        self.signal("HUP");
    }

    pub(crate) fn signal(&self, name: &str) {
        self.program.signal(name);
    }

    #[track_caller]
    pub(crate) fn wait_for_exit(&mut self) -> ExitStatus {
        self.program.wait()
    }

    /// Hangs up those of the calls that are still up, and then is as [`finish`](Self::finish).
    #[track_caller]
    pub(crate) fn finish_with(self, calls: impl IntoIterator<Item = Call>) -> String {
        let calls: Vec<Call> = calls.into_iter().collect();
        calls.iter().for_each(|call| call.bye().unwrap());
        self.finish()
    }

    /// Checks that nothing is left of the calls, that nothing panicked, and that the server stops well.
    /// Every test ends with this, after hanging up. Gives the whole log.
    #[track_caller]
    pub(crate) fn finish(self) -> String {
        self.finish_after_panics(0)
    }

    #[track_caller]
    pub(crate) fn finish_after_panics(mut self, panics: usize) -> String {
        let mut reported = Vec::new();
        wait_until("the server to hold nothing", || {
            let left = self.leftovers();
            if !left.is_empty() && left != reported {
                eprintln!("still held: {left:?}");
            }
            reported = left;
            reported.is_empty()
        });
        self.signal("TERM");
        assert!(self.wait_for_exit().success());
        let log = self.log();
        assert_eq!(log.matches("panicked: ").count(), panics);
        log
    }

    fn leftovers(&self) -> Vec<String> {
        let mut left = Vec::new();
        for actor in self.all_actors() {
            let kind = actor["kind"].as_str().unwrap();
            let is_standing = STANDING_ACTORS.iter().any(|end| kind.ends_with(end))
                || actor["serves"] == "speech_manager";
            if !is_standing || actor["state"] == "unresponsive" {
                left.push(format!("{kind} {} {}", actor["id"], actor["state"]));
            }
        }
        let status = self.json("/api/status");
        let counts = "connections dialogs conferences streams recordings rtp_ports";
        let held = counts.split(' ').filter(|name| status[name] != json!(0));
        left.extend(held.map(|name| format!("{} {name}", status[name])));
        left.extend(self.open_media_ports().map(|port| format!("port {port}")));
        let is_temporary = |file: &PathBuf| file.file_name().unwrap().as_encoded_bytes()[0] == b'.';
        let files = files_in(&self.media("")).into_iter().filter(is_temporary);
        left.extend(
            files
                .chain(self.open_recordings())
                .map(|file| format!("{file:?}")),
        );
        left
    }

    /// Asks the kernel, and not the server's own books.
    fn open_media_ports(&self) -> impl Iterator<Item = u16> {
        let tables = ["udp", "udp6"].map(|name| fs::read_to_string(format!("/proc/net/{name}")));
        let table: String = tables.into_iter().flatten().collect();
        let port = |line: &str| {
            let (_, port) = line.split_whitespace().nth(1)?.split_once(':')?;
            u16::from_str_radix(port, 16).ok()
        };
        let bound: Vec<u16> = table.lines().filter_map(port).collect();
        (self.setup.ports.rtp()).filter(move |port| bound.contains(port))
    }

    /// Those open for writing. The cache may hold a long prompt open for reading.
    fn open_recordings(&self) -> impl Iterator<Item = PathBuf> {
        let root = self.media("").canonicalize().unwrap();
        let descriptors = fs::read_dir(format!("/proc/{}/fd", self.program.id()));
        (descriptors.into_iter().flatten().flatten())
            .filter(|link| {
                link.metadata()
                    .is_ok_and(|link| !link.permissions().readonly())
            })
            .filter_map(|descriptor| fs::read_link(descriptor.path()).ok())
            .filter(move |file| file.starts_with(&root) && !file.is_dir())
    }

    fn all_actors(&self) -> Vec<Value> {
        let mut all = vec![self.json("/debug/actors")];
        let mut next = 0;
        while let Some(actor) = all.get(next) {
            all.extend(actor["children"].as_array().unwrap().clone());
            next += 1;
        }
        all
    }

    fn try_get(&self, path: &str) -> Result<(u16, String), ureq::Error> {
        let mut request = ureq::get(format!("http://{}{path}", self.admin()));
        if let Some(Value::String(token)) = self.setup.settings.get("admin.token") {
            request = request.header("Authorization", format!("Bearer {token}"));
        }
        let plain = request.config().http_status_as_error(false).proxy(None);
        let mut response = plain.timeout_global(Some(PATIENCE)).build().call()?;
        let body = response.body_mut().read_to_string()?;
        Ok((response.status().as_u16(), body))
    }
}

/// Those of inner folders too.
pub(crate) fn files_in(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let expand = |path: PathBuf| {
        if path.is_dir() {
            files_in(&path)
        } else {
            vec![path]
        }
    };
    entries.map(|entry| entry.path()).flat_map(expand).collect()
}
