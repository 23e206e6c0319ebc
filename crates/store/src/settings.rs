//! What the operator decides about folders, web servers and sizes.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use crate::location::share;
use crate::{Error, ErrorKind, HostRule};

const MEBIBYTE: u64 = 1 << 20;

#[derive(Clone, Debug)]
pub struct Settings {
    /// `media.root`. It need not exist: the first recording creates it.
    pub root: PathBuf,
    /// `media.mounts`
    pub mounts: Vec<Mount>,
    /// `media.public`, a folder under the root.
    pub public: PathBuf,
    /// `media.spool`. By default it is `uploads` under the root.
    pub spool: Option<PathBuf>,
    /// `http.allow`
    pub http_allow: Vec<HostRule>,
    /// Our own admin port, which no URL may reach.
    pub admin: Option<SocketAddr>,
    /// PEM certificates to trust beside the system's.
    pub ca_file: Option<PathBuf>,
    /// The largest download, and the largest local file that is played.
    pub prompt_bytes: u64,
    /// The longest that a download may take with its redirects, or that an upload may stall.
    pub fetch_time: Duration,
    pub http_cache_bytes: u64,
    /// Recordings stop when their disk has less room than this.
    pub free_disk_bytes: u64,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            root: "media".into(),
            mounts: Vec::new(),
            public: "public".into(),
            spool: None,
            http_allow: HostRule::loopback(),
            admin: None,
            ca_file: None,
            prompt_bytes: 2048 * MEBIBYTE,
            fetch_time: Duration::from_secs(30),
            http_cache_bytes: 128 * MEBIBYTE,
            free_disk_bytes: 64 * MEBIBYTE,
        }
    }
}

/// `"/prefix=folder"`: `file:///prefix/a.wav` names `a.wav` in that folder.
/// The prefix may also be `nfs://host/path`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Mount {
    pub(crate) prefix: PathBuf,
    pub(crate) folder: PathBuf,
}

impl FromStr for Mount {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let prefix = |text: &str| match text.strip_prefix("nfs://") {
            Some(rest) => Some(share(rest)).filter(|share| share.components().count() > 1),
            None => text.starts_with('/').then(|| text.into()),
        };
        match text.split_once('=') {
            Some((before, folder))
                if let Some(prefix) = prefix(before)
                    && !folder.is_empty() =>
            {
                Ok(Self {
                    prefix,
                    folder: folder.into(),
                })
            }
            _ => Err(ErrorKind::Setting
                .because("a mount is written \"/prefix=folder\" or \"nfs://host/path=folder\"")
                .at(format_args!("{text:?}"))),
        }
    }
}
