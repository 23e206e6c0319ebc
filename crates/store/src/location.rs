//! Reads a URI, without touching the disk or the network.

use std::ffi::OsString;
use std::fmt;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use percent_encoding::percent_decode_str;
use url::Url;

use crate::ErrorKind::Forbidden;
use crate::error::Attempt;
use crate::folders::LocalPath;

/// What a URI is wanted for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Access {
    Read,
    Write,
    /// Reading for a caller who is not an application server: the public folder, and no URL.
    Public,
}

/// A URI that may be used, as far as its text can tell. Shown with no credentials and no query.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Location(Arc<Parts>);

#[derive(PartialEq, Eq, Hash)]
struct Parts {
    uri: String,
    storage: Storage,
    access: Access,
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) enum Storage {
    Local(LocalPath),
    Web(Url),
}

impl Location {
    pub(crate) fn new(uri: &str, storage: Storage, access: Access) -> Self {
        let uri = uri.to_owned();
        Self(Arc::new(Parts {
            uri,
            storage,
            access,
        }))
    }

    /// The URI as it was given, secrets included.
    pub fn uri(&self) -> &str {
        &self.0.uri
    }

    pub fn is_http(&self) -> bool {
        matches!(self.0.storage, Storage::Web(_))
    }

    pub(crate) fn storage(&self) -> &Storage {
        &self.0.storage
    }

    pub(crate) fn access(&self) -> Access {
        self.0.access
    }

    pub fn extension(&self) -> Option<String> {
        match self.storage() {
            Storage::Local(local) => extension_of(&local.path),
            Storage::Web(url) => extension_of(Path::new(url.path())),
        }
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.storage() {
            Storage::Local(_) => f.write_str(self.uri()),
            Storage::Web(_) => f.write_str(&masked(self.uri())),
        }
    }
}

impl fmt::Debug for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Location({self})")
    }
}

/// In lower case, without the dot.
pub(crate) fn extension_of(path: &Path) -> Option<String> {
    Some(path.extension()?.to_str()?.to_ascii_lowercase())
}

/// Hides the credentials and the query of anything but a file's URI, even if it does not parse.
pub(crate) fn masked(uri: &str) -> String {
    let Some((scheme, rest)) = split_scheme(uri.trim()).filter(|(scheme, _)| !is_file(scheme))
    else {
        return uri.to_owned();
    };
    let (rest, query) = rest
        .split_once('?')
        .map_or((rest, ""), |(before, _)| (before, "?..."));
    let (slashes, rest) = rest.split_at(rest.len() - rest.trim_start_matches('/').len());
    let authority = rest.split('/').next().unwrap_or_default();
    let host = authority.rfind('@').map_or(0, |at| at + 1);
    format!("{scheme}:{slashes}{}{query}", &rest[host..])
}

/// What the text of a URI names.
#[derive(Debug)]
pub(crate) enum Reference {
    /// Relative to the media root, or absolute. It may still hold `..`.
    Path(PathBuf),
    /// A file on an NFS server, as [`share`] spells it.
    Share(PathBuf),
    Web(Url),
}

impl Reference {
    pub(crate) fn parse(uri: &str) -> Attempt<Self> {
        let uri = uri.trim();
        match split_scheme(uri) {
            None => Self::path(uri).map(Self::Path),
            Some((scheme, rest)) if is_file(scheme) => {
                Self::path(rest.strip_prefix("//").unwrap_or(rest)).map(Self::Path)
            }
            Some((scheme, rest)) if scheme.eq_ignore_ascii_case("nfs") => {
                let path = Self::path(rest.trim_start_matches('/'))?;
                Ok(Self::Share(share(path)))
            }
            Some((scheme, _)) if is_web(scheme) => Url::parse(uri)
                .map(Self::Web)
                .map_err(|error| Forbidden.because(format_args!("not a URL: {error}"))),
            Some((scheme, _)) => Err(Forbidden.because(format_args!(
                "the scheme {scheme} is not file, nfs, http or https"
            ))),
        }
    }

    fn path(escaped: &str) -> Attempt<PathBuf> {
        let bytes: Vec<u8> = percent_decode_str(escaped).collect();
        if bytes.iter().any(u8::is_ascii_control) {
            return Err(Forbidden.because("the path holds a control character"));
        }
        if bytes.ends_with(b"/") {
            return Err(Forbidden.because("the path names a folder, not a file"));
        }
        Ok(OsString::from_vec(bytes).into())
    }
}

/// One spelling for `host/path` and `HOST:/path`, which no absolute path can start with.
pub(crate) fn share(host_and_path: impl AsRef<Path>) -> PathBuf {
    let mut parts = host_and_path.as_ref().iter();
    let host = parts.next().unwrap_or_default().to_string_lossy();
    let mut share = Path::new("nfs:").join(host.trim_matches([':', '/']).to_lowercase());
    share.extend(parts);
    share
}

/// RFC 3986 §3.1.
fn split_scheme(uri: &str) -> Option<(&str, &str)> {
    uri.split_once(':').filter(|(scheme, _)| {
        scheme.starts_with(|first: char| first.is_ascii_alphabetic())
            && scheme
                .chars()
                .all(|each| each.is_ascii_alphanumeric() || "+-.".contains(each))
    })
}

fn is_file(scheme: &str) -> bool {
    scheme.eq_ignore_ascii_case("file")
}

pub(crate) fn is_web(scheme: &str) -> bool {
    scheme.eq_ignore_ascii_case("http") || scheme.eq_ignore_ascii_case("https")
}
