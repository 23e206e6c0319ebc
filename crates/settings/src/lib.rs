//! The operator's settings, from a TOML file and the environment.
//! `docs/configuration.md` says what each key means; `read.rs` holds the names and defaults.

mod addresses;
mod changes;
mod derived;
mod keys;
mod networks;
mod read;
mod slips;
mod source;
mod speech;
mod text;
mod values;
mod websocket;

use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::path::{Path, PathBuf};
use std::time::Duration;

use formats::Latch;

pub use self::speech::{Speech, SpeechEngine};
pub use addresses::PublicAddress;
pub use changes::{Changes, Configuration};
pub use keys::Entry;
pub use networks::{Hosts, Networks};
pub use text::read_text;
pub use values::{Codecs, Dialect, LogFormat, LogLevel, Mount, PortRange, Size, T38, Token};
pub use websocket::{Origin, WebSocket};

use keys::Keys;

#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    pub sip: Sip,
    pub rtp: Rtp,
    pub media: Media,
    pub http: Http,
    pub speech: Speech,
    pub msml: Msml,
    pub fax: Fax,
    pub limits: Limits,
    pub engine: Engine,
    pub admin: Admin,
    pub log: Log,
    pub shutdown: Shutdown,
}

impl Settings {
    /// The defaults, overridden by the file, overridden by variables like `MEDIA_SERVER__SIP__LISTEN`.
    pub fn load(file: Option<&Path>) -> Result<Self, Error> {
        Self::load_with_entries(file).map(|(settings, _)| settings)
    }

    /// As [`Self::load`], with every key's value in words and where it came from.
    pub fn load_with_entries(file: Option<&Path>) -> Result<(Self, Vec<Entry>), Error> {
        Configuration::read(file)?.check()
    }
}

impl Default for Settings {
    fn default() -> Self {
        read::settings(&mut Keys::default())
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Sip {
    /// UDP and TCP. Port 0 picks a free one.
    pub listen: SocketAddr,
    /// The rest of the list in `sip.listen`.
    pub more_listens: Vec<SocketAddr>,
    pub allow: Networks,
    pub allow_services: Networks,
    /// See [`Settings::contact_address`].
    pub public_address: Option<PublicAddress>,
    /// Peers that get our own addresses, and not the public ones.
    pub local_networks: Networks,
    /// `None` is never.
    pub probe_interval: Option<Duration>,
    /// Authorities that we trust beside the system's, when we connect by TLS.
    pub tls_ca_file: Option<PathBuf>,
    pub tls: Option<Tls>,
    pub websocket: WebSocket,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Tls {
    pub listen: SocketAddr,
    pub certificate: PathBuf,
    pub key: PathBuf,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Rtp {
    /// See [`Settings::media_addresses`].
    pub address: Option<IpAddr>,
    /// See [`Settings::media_addresses`].
    pub public_address: Option<IpAddr>,
    pub ports: PortRange,
    /// `None` is no timeout.
    pub timeout: Option<Duration>,
    pub latch: Latch,
    pub require_srtp: bool,
    pub allow: Networks,
    pub codecs: Codecs,
    pub prefer: Codecs,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Media {
    pub root: PathBuf,
    pub mounts: Vec<Mount>,
    /// Relative to the root, and inside it.
    pub public: PathBuf,
    /// Where files wait for their upload; by default `uploads` under the root.
    pub spool: Option<PathBuf>,
    /// The operator's recordings of the words of `<var>`.
    pub voice: Option<PathBuf>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Http {
    pub allow: Hosts,
    pub timeout: Duration,
    pub ca_file: Option<PathBuf>,
    pub cache_size: Size,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Fax {
    pub t38: T38,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Msml {
    /// `None` lets each request's Content-Type pick.
    pub dialect: Option<Dialect>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Limits {
    /// See [`Settings::connection_limit`].
    pub connections: Option<usize>,
    pub record_time: Duration,
    pub message_size: Size,
    pub nesting: usize,
    pub tcp_connections: usize,
    pub tcp_idle: Duration,
    pub conferences: usize,
    pub dialogs_per_object: usize,
    pub streams_per_object: usize,
    pub streams_per_conference: usize,
    /// In percent of all cores.
    pub video_cpu: usize,
    pub queued_events: usize,
    pub prompt_size: Size,
    pub prompt_cache: Size,
    pub free_disk: Size,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Engine {
    /// See [`Settings::engine_threads`].
    pub threads: usize,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Admin {
    pub listen: SocketAddr,
    pub token: Option<Token>,
    pub ended_calls: usize,
    pub phone: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Log {
    pub level: LogLevel,
    pub format: LogFormat,
    /// `None` is standard error.
    pub file: Option<PathBuf>,
    /// Whether whole messages are logged, with nothing masked.
    pub messages: bool,
    pub rtf_config: Option<PathBuf>,
    pub call_records: Option<PathBuf>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Shutdown {
    pub drain: Duration,
}

/// Every mistake that was found, one a line, each naming its key or its line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error(Vec<String>);

impl Error {
    fn new(mistake: String) -> Self {
        Self(vec![mistake])
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.join("\n"))
    }
}

impl std::error::Error for Error {}

#[cfg(test)]
mod tests;
