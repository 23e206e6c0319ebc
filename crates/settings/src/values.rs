//! The types of values, and how each is written.

use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::time::Duration;

use formats::{CodecInfo, Latch, MediaKind};

pub(crate) trait FromText: Sized {
    /// Whether the text must stay out of all output.
    const SECRET: bool = false;

    /// The error says what was expected; the caller adds the key.
    fn from_text(text: &str) -> Result<Self, String>;
}

fn one_of<T: Copy>(text: &str, choices: &[(&str, T)]) -> Result<T, String> {
    let found = choices
        .iter()
        .find(|(name, _)| name.eq_ignore_ascii_case(text));
    found.map(|&(_, value)| value).ok_or_else(|| {
        let names: Vec<_> = choices.iter().map(|&(name, _)| name).collect();
        format!("{text:?} is not one of {}", names.join(", "))
    })
}

impl FromText for bool {
    fn from_text(text: &str) -> Result<Self, String> {
        one_of(
            text,
            &[("true", true), ("false", false), ("1", true), ("0", false)],
        )
    }
}

impl FromText for usize {
    fn from_text(text: &str) -> Result<Self, String> {
        text.parse()
            .map_err(|_| format!("{text:?} is not a whole number"))
    }
}

impl FromText for Duration {
    fn from_text(text: &str) -> Result<Self, String> {
        humantime::parse_duration(text).map_err(|_| {
            format!("{text:?} is not a time with a unit, such as 500ms, 60s, 10m or 4h")
        })
    }
}

impl FromText for PathBuf {
    fn from_text(text: &str) -> Result<Self, String> {
        if text.is_empty() {
            return Err("the path is empty".into());
        }
        Ok(text.into())
    }
}

impl FromText for IpAddr {
    fn from_text(text: &str) -> Result<Self, String> {
        let bare = text
            .strip_prefix('[')
            .and_then(|rest| rest.strip_suffix(']'));
        (bare.unwrap_or(text).parse()).map_err(|_| format!("{text:?} is not an IP address"))
    }
}

impl FromText for SocketAddr {
    fn from_text(text: &str) -> Result<Self, String> {
        text.parse().map_err(|_| {
            format!(
                "{text:?} is not an IP address with a port, such as 127.0.0.1:5060 or [::1]:5060"
            )
        })
    }
}

impl FromText for Latch {
    fn from_text(text: &str) -> Result<Self, String> {
        one_of(
            text,
            &[
                ("same-host", Self::SameHost),
                ("any", Self::Any),
                ("off", Self::Off),
                ("receive", Self::Receive),
            ],
        )
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum T38 {
    Auto,
    /// It is taken, but never offered.
    Passive,
    Off,
}

impl FromText for T38 {
    fn from_text(text: &str) -> Result<Self, String> {
        one_of(
            text,
            &[
                ("auto", Self::Auto),
                ("passive", Self::Passive),
                ("off", Self::Off),
            ],
        )
    }
}

/// A number of bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Size(pub u64);

impl Size {
    /// For what is held in memory.
    pub fn as_usize(self) -> usize {
        self.0.try_into().unwrap_or(usize::MAX)
    }
}

impl FromText for Size {
    fn from_text(text: &str) -> Result<Self, String> {
        const UNITS: &[(&str, u64)] = &[
            ("", 1),
            ("B", 1),
            ("KiB", 1 << 10),
            ("MiB", 1 << 20),
            ("GiB", 1 << 30),
            ("TiB", 1 << 40),
            ("kB", 1_000),
            ("MB", 1_000_000),
            ("GB", 1_000_000_000),
            ("TB", 1_000_000_000_000),
        ];
        let (number, unit) = text.split_at(
            text.find(|c: char| !c.is_ascii_digit())
                .unwrap_or(text.len()),
        );
        (number.parse::<u64>().ok())
            .zip(one_of(unit.trim(), UNITS).ok())
            .and_then(|(number, unit)| number.checked_mul(unit))
            .map(Self)
            .ok_or_else(|| {
                format!("{text:?} is not a size in whole units, such as 64KiB, 500MB or 1GiB")
            })
    }
}

/// Both ends belong to the range.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PortRange {
    pub first: u16,
    pub last: u16,
}

impl PortRange {
    pub fn contains(self, port: u16) -> bool {
        (self.first..=self.last).contains(&port)
    }

    /// How many even ports it holds with the odd one after them (RFC 3550 §11).
    pub fn pairs(self) -> usize {
        let first_even = usize::from(self.first).next_multiple_of(2);
        (usize::from(self.last) + 1).saturating_sub(first_even) / 2
    }
}

impl FromText for PortRange {
    fn from_text(text: &str) -> Result<Self, String> {
        let port = |text: &str| text.trim().parse().ok().filter(|&port| port != 0);
        let (first, last) = (text.split_once('-'))
            .and_then(|(first, last)| port(first).zip(port(last)))
            .ok_or_else(|| format!("{text:?} is not a range of ports such as 20000-29999"))?;
        let range = Self { first, last };
        if first > last {
            return Err(format!("{text:?} ends before it starts"));
        }
        if range.pairs() == 0 {
            return Err(format!(
                "{text:?} holds no even port with the odd one after it"
            ));
        }
        Ok(range)
    }
}

/// Makes `file://` URIs under `prefix`, an absolute path, name files under `folder`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Mount {
    pub prefix: PathBuf,
    pub folder: PathBuf,
}

impl FromText for Mount {
    fn from_text(text: &str) -> Result<Self, String> {
        let is_prefix = |text: &str| text.starts_with('/') || text.starts_with("nfs://");
        match text
            .split_once('=')
            .map(|(prefix, folder)| (prefix.trim(), folder.trim()))
        {
            Some((prefix, folder)) if is_prefix(prefix) && !folder.is_empty() => Ok(Self {
                prefix: prefix.into(),
                folder: folder.into(),
            }),
            _ => Err(format!(
                "{text:?} is not of the form /prefix=folder or nfs://host/path=folder"
            )),
        }
    }
}

/// The default of `rtp.codecs`.
pub(crate) fn every_codec() -> String {
    let names: Vec<_> = CodecInfo::families().iter().map(|row| row.family).collect();
    names.join(", ")
}

/// The codecs that offers and answers may name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Codecs(pub(crate) Vec<Family>);

impl Codecs {
    /// Whether an encoding name of SDP, such as `AAL2-G726-32` or `H263-1998`, is of one of them.
    pub fn allows(&self, name: &str) -> bool {
        CodecInfo::named(name).is_some_and(|row| self.0.contains(&Family::of(row)))
    }

    /// As `rtp.codecs` spells them, in the order in which they were given.
    pub fn names(&self) -> Vec<&'static str> {
        self.0.iter().map(|family| family.name).collect()
    }

    /// Those that the server has and this list does not.
    pub fn left_out(&self) -> Vec<&'static str> {
        let families = CodecInfo::families().into_iter();
        let missing = families.filter(|row| !self.0.contains(&Family::of(row)));
        missing.map(|row| row.family).collect()
    }

    pub(crate) fn has_audio(&self) -> bool {
        self.0.iter().any(|family| family.kind == MediaKind::Audio)
    }
}

/// A codec in all its rates and packings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Family {
    name: &'static str,
    kind: MediaKind,
}

impl Family {
    fn of(row: &CodecInfo) -> Self {
        Self {
            name: row.family,
            kind: row.codec.kind(),
        }
    }
}

impl FromText for Family {
    fn from_text(text: &str) -> Result<Self, String> {
        let rows = CodecInfo::families().into_iter();
        let choices: Vec<_> = rows.map(|row| (row.family, Self::of(row))).collect();
        one_of(&text.replace('.', ""), &choices)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    Dialogic,
    Radisys,
    Rfc,
}

impl FromText for Option<Dialect> {
    fn from_text(text: &str) -> Result<Self, String> {
        let choices = [
            ("auto", None),
            ("dialogic", Some(Dialect::Dialogic)),
            ("radisys", Some(Dialect::Radisys)),
            ("rfc", Some(Dialect::Rfc)),
        ];
        one_of(text, &choices)
    }
}

/// Each level takes in those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum LogLevel {
    Error,
    Warning,
    Info,
    Debug,
    Trace,
}

impl FromText for LogLevel {
    fn from_text(text: &str) -> Result<Self, String> {
        let choices = [
            ("error", Self::Error),
            ("warn", Self::Warning),
            ("warning", Self::Warning),
            ("info", Self::Info),
            ("debug", Self::Debug),
            ("trace", Self::Trace),
        ];
        one_of(text, &choices)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LogFormat {
    Text,
    Json,
}

impl FromText for LogFormat {
    fn from_text(text: &str) -> Result<Self, String> {
        one_of(text, &[("text", Self::Text), ("json", Self::Json)])
    }
}

/// The admin port's bearer token. Its `Debug` hides it.
#[derive(Clone, PartialEq, Eq)]
pub struct Token(pub String);

impl fmt::Debug for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Token(..)")
    }
}

impl FromText for Token {
    const SECRET: bool = true;

    fn from_text(text: &str) -> Result<Self, String> {
        if !text.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err("must be printable ASCII with no spaces, to fit in an HTTP header".into());
        }
        Ok(Self(text.to_owned()))
    }
}
