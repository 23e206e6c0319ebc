//! The three dialects, and the way in which one client is answered.

use std::fmt;
use std::net::SocketAddr;
use std::str::FromStr;
use std::sync::Arc;

use crate::{Code, ConnectionId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Dialect {
    Dialogic,
    Radisys,
    Rfc,
}

/// All that differs between the dialects.
pub(crate) struct Habits {
    dialect: Dialect,
    name: &'static str,
    content_types: &'static [&'static str],
    /// `<dialogid>` and `<confid>` are children of `<result>`, not its siblings.
    pub(crate) ids_inside_result: bool,
    pub(crate) sorts_namelist: bool,
    pub(crate) time_unit: &'static str,
    /// `<exit>` has an event of its own, before `msml.dialog.exit`.
    pub(crate) separate_exit_event: bool,
    /// That holds after a failure too. Dialogic's clients take the first event for the outcome.
    pub(crate) exit_event_before_failure: bool,
    /// `*.end` is the name of the terminating event, not `*.terminated`.
    pub(crate) ends_with_event_name: bool,
    pub(crate) marks_success: bool,
    media_not_found: u16,
}

const DIALECTS: [Habits; 3] = [
    Habits {
        dialect: Dialect::Dialogic,
        name: "dialogic",
        content_types: &["text/xml", "application/xml"],
        ids_inside_result: false,
        sorts_namelist: true,
        time_unit: "",
        separate_exit_event: true,
        exit_event_before_failure: false,
        ends_with_event_name: true,
        marks_success: true,
        media_not_found: 410,
    },
    Habits {
        dialect: Dialect::Radisys,
        name: "radisys",
        content_types: &["application/msml+xml"],
        ids_inside_result: true,
        sorts_namelist: false,
        time_unit: "ms",
        separate_exit_event: false,
        exit_event_before_failure: false,
        ends_with_event_name: false,
        marks_success: false,
        media_not_found: 423,
    },
    Habits {
        dialect: Dialect::Rfc,
        name: "rfc",
        content_types: &["application/vnd.radisys.msml+xml", "application/moml+xml"],
        ids_inside_result: true,
        sorts_namelist: false,
        time_unit: "ms",
        separate_exit_event: true,
        exit_event_before_failure: true,
        ends_with_event_name: true,
        marks_success: false,
        media_not_found: 423,
    },
];

impl Dialect {
    /// The main Content-Types of all dialects, for an `Accept` header.
    pub fn content_types() -> impl Iterator<Item = &'static str> {
        DIALECTS.iter().flat_map(|each| each.content_types).copied()
    }

    fn of(content_type: &str) -> Option<Self> {
        let name = content_type.split(';').next()?.trim().to_ascii_lowercase();
        let listed = |habits: &&Habits| habits.content_types.contains(&name.as_str());
        if let Some(habits) = DIALECTS.iter().find(listed) {
            return Some(habits.dialect);
        }
        // RFC 5707 §18 registers a type for each package.
        let subtype = name.strip_prefix("application/")?.strip_suffix("+xml")?;
        let package = subtype.strip_prefix("vnd.radisys.").unwrap_or(subtype);
        (package.starts_with("msml-") || package == "moml").then_some(Self::Rfc)
    }

    fn habits(self) -> &'static Habits {
        &DIALECTS[self as usize]
    }
}

impl FromStr for Dialect {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let named = |habits: &&Habits| habits.name.eq_ignore_ascii_case(name);
        let found = DIALECTS.iter().find(named).map(|habits| habits.dialect);
        found.ok_or_else(|| format!("{name:?} is not a dialect: use dialogic, radisys or rfc"))
    }
}

impl fmt::Display for Dialect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.habits().name)
    }
}

/// How the result of one request is written, and the events of all that it created.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Style {
    dialect: Dialect,
    content_type: Arc<str>,
    pub(crate) version: &'static str,
    /// The request named a connection by its RTP address.
    pub(crate) names_by_address: bool,
}

/// The RFC's own, for a client that has sent no MSML.
impl Default for Style {
    fn default() -> Self {
        Self::new(Dialect::Rfc, Dialect::Rfc.habits().content_types[0])
    }
}

impl Style {
    /// `None` if the Content-Type is not one of MSML's, whether or not a dialect is forced.
    pub fn choose(content_type: &str, forced: Option<Dialect>) -> Option<Self> {
        let dialect = Dialect::of(content_type)?;
        Some(Self::new(forced.unwrap_or(dialect), content_type))
    }

    fn new(dialect: Dialect, content_type: &str) -> Self {
        Self {
            dialect,
            content_type: content_type.into(),
            version: "1.1",
            names_by_address: false,
        }
    }

    pub(crate) fn with_content_type(&self, content_type: &str) -> Self {
        Self {
            content_type: content_type.into(),
            ..self.clone()
        }
    }

    /// The request's own, byte for byte.
    pub fn content_type(&self) -> &str {
        &self.content_type
    }

    /// For the log.
    pub fn dialect(&self) -> Dialect {
        self.dialect
    }

    /// The number by which this client knows a failure.
    pub fn status(&self, code: Code) -> u16 {
        match code {
            Code::MediaNotFound => self.habits().media_not_found,
            _ => code as u16,
        }
    }

    /// Names a connection that the request did not name, in the form that its client uses.
    pub fn connection_id(&self, tag: &Arc<str>, rtp: Option<SocketAddr>) -> ConnectionId {
        match rtp.filter(|_| self.names_by_address) {
            Some(address) => ConnectionId::Address(address),
            None => ConnectionId::Tag(tag.clone()),
        }
    }

    pub(crate) fn habits(&self) -> &'static Habits {
        self.dialect.habits()
    }
}
