//! A dialog's shadow variables (RFC 5707 §9.2). They stay typed until a dialect writes them.

use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use formats::Digit;

use super::fax::{FaxField, FaxStatus};
use crate::Kind;
use crate::speech::Found;

/// Why a primitive, or one collection of keys, ended.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum End {
    Complete,
    Barged,
    /// `maxtime` of a play or of a recording.
    MaxTime,
    TermKey,
    PreSpeech,
    PostSpeech,
    /// The `nospeech` event.
    NoSpeech,
    Failed,
    /// By this event.
    Terminated(Arc<str>),
    Detect,
    Match,
    NoInput,
    NoMatch,
    /// The agent has closed its socket.
    Closed,
}

/// One key as a collect took it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Press {
    pub key: Digit,
    /// Held for `ldd` or more.
    pub long: bool,
}

/// The `dtmf.*` variables at one moment.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Digits {
    pub keys: Vec<Press>,
    pub end: End,
}

/// All the variables of one primitive.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Shadow {
    Play {
        amount: Duration,
        end: End,
    },
    Record {
        length: Duration,
        end: End,
        /// The destination, or the name that the server chose.
        id: Arc<str>,
    },
    Collect(Digits),
    Speech {
        end: End,
        /// `None` without a match.
        found: Option<Arc<Found>>,
    },
    DtmfGen(End),
    ToneGen(End),
    WebSocket(End),
    Transfer(End),
    FileOp(End),
    FaxDetect {
        /// `CNG`, `CED` or nothing.
        tone: &'static str,
        end: End,
    },
    Fax(Box<FaxStatus>),
    Cpa {
        result: Arc<str>,
        end: End,
    },
}

#[derive(Clone, Debug, Default)]
pub struct Variables {
    /// The latest of each kind under no identifier, and each named primitive's under its own.
    held: HashMap<(Kind, Option<Arc<str>>), Shadow>,
}

impl Variables {
    /// `id` is the primitive's own, if it has one.
    pub fn set(&mut self, id: Option<&Arc<str>>, shadow: Shadow) {
        let kind = shadow.kind();
        if id.is_some() {
            self.held.insert((kind, id.cloned()), shadow.clone());
        }
        self.held.insert((kind, None), shadow);
    }

    /// The values of this moment.
    pub fn snapshot(&self, namelist: &Namelist) -> Values {
        let values = namelist.0.iter().map(|name| {
            let value = name
                .variable
                .and_then(|(kind, field)| self.held.get(&(kind, name.id.clone()))?.value(field));
            (name.text.clone(), value.unwrap_or(Value::Undefined))
        });
        Values(values.collect())
    }
}

impl Shadow {
    fn kind(&self) -> Kind {
        match self {
            Self::Play { .. } => Kind::Play,
            Self::Record { .. } => Kind::Record,
            Self::Collect(_) => Kind::Collect,
            Self::Speech { .. } => Kind::Speech,
            Self::DtmfGen(_) => Kind::DtmfGen,
            Self::ToneGen(_) => Kind::ToneGen,
            Self::WebSocket(_) => Kind::WebSocket,
            Self::Transfer(_) => Kind::Transfer,
            Self::FileOp(_) => Kind::FileOp,
            Self::FaxDetect { .. } => Kind::FaxDetect,
            Self::Fax(_) => Kind::FaxSend,
            Self::Cpa { .. } => Kind::Cpa,
        }
    }

    fn end(&self) -> Option<&End> {
        match self {
            Self::Play { end, .. }
            | Self::Record { end, .. }
            | Self::Speech { end, .. }
            | Self::Collect(Digits { end, .. })
            | Self::Cpa { end, .. }
            | Self::DtmfGen(end)
            | Self::WebSocket(end)
            | Self::Transfer(end)
            | Self::FileOp(end)
            | Self::FaxDetect { end, .. }
            | Self::ToneGen(end) => Some(end),
            Self::Fax(_) => None,
        }
    }

    fn value(&self, field: Field) -> Option<Value> {
        match (self, field) {
            (_, Field::End) => Some(Value::End(self.kind(), self.end()?.clone())),
            (Self::FaxDetect { tone, .. }, Field::Tone) => Some(Value::Text((*tone).into())),
            (Self::Fax(status), Field::Fax(field)) => status.value(field),
            (Self::Play { amount, .. }, Field::Length) => Some(Value::Time(*amount)),
            (Self::Record { length, .. }, Field::Length) => Some(Value::Time(*length)),
            (Self::Record { id, .. }, Field::RecordId) => Some(Value::Text(id.clone())),
            (Self::Cpa { result, .. }, Field::Answer) => Some(Value::Text(result.clone())),
            (Self::Collect(digits), Field::Length) => Some(Value::Count(digits.keys.len())),
            (Self::Collect(digits), Field::Digits) => Some(Value::Keys(digits.keys.clone())),
            (Self::Collect(digits), Field::Last) => Some(Value::Keys(vec![*digits.keys.last()?])),
            (
                Self::Speech {
                    found: Some(found), ..
                },
                Field::Results,
            ) => Some(Value::Results(found.clone())),
            (
                Self::Speech {
                    found: Some(found), ..
                },
                Field::Text,
            ) => Some(Value::Text(found.text.clone())),
            (
                Self::Speech {
                    found: Some(found), ..
                },
                Field::Value,
            ) => Some(Value::Text(found.value.clone())),
            (
                Self::Speech {
                    found: Some(found), ..
                },
                Field::Confidence,
            ) => Some(Value::Count(found.confidence.into())),
            (
                Self::Play { .. }
                | Self::Record { .. }
                | Self::Speech { .. }
                | Self::Collect(_)
                | Self::Cpa { .. }
                | Self::DtmfGen(_)
                | Self::WebSocket(_)
                | Self::Transfer(_)
                | Self::FileOp(_)
                | Self::FaxDetect { .. }
                | Self::Fax(_)
                | Self::ToneGen(_),
                _,
            ) => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Field {
    Length,
    End,
    RecordId,
    Digits,
    Last,
    Answer,
    Tone,
    Fax(FaxField),
    Results,
    Text,
    Value,
    Confidence,
}

pub(crate) const VARIABLES: &[(Kind, &str, Field)] = &[
    (Kind::Play, "amt", Field::Length),
    (Kind::Play, "end", Field::End),
    (Kind::Record, "len", Field::Length),
    (Kind::Record, "end", Field::End),
    (Kind::Record, "recordid", Field::RecordId),
    (Kind::Collect, "digits", Field::Digits),
    (Kind::Collect, "len", Field::Length),
    (Kind::Collect, "last", Field::Last),
    (Kind::Collect, "end", Field::End),
    (Kind::Speech, "end", Field::End),
    (Kind::Speech, "results", Field::Results),
    (Kind::Speech, "text", Field::Text),
    (Kind::Speech, "value", Field::Value),
    (Kind::Speech, "confidence", Field::Confidence),
    (Kind::DtmfGen, "end", Field::End),
    (Kind::ToneGen, "end", Field::End),
    (Kind::WebSocket, "end", Field::End),
    (Kind::Cpa, "result", Field::Answer),
    (Kind::Cpa, "end", Field::End),
    (Kind::Transfer, "end", Field::End),
    (Kind::FileOp, "end", Field::End),
    (Kind::FaxDetect, "tone", Field::Tone),
    (Kind::FaxDetect, "end", Field::End),
    (Kind::FaxSend, "rmtid", Field::Fax(FaxField::RemoteId)),
    (Kind::FaxSend, "rate", Field::Fax(FaxField::Rate)),
    (
        Kind::FaxSend,
        "resolution",
        Field::Fax(FaxField::Resolution),
    ),
    (Kind::FaxSend, "pagesize", Field::Fax(FaxField::PageSize)),
    (Kind::FaxSend, "encoding", Field::Fax(FaxField::Encoding)),
    (Kind::FaxSend, "ecm", Field::Fax(FaxField::Ecm)),
    (
        Kind::FaxSend,
        "pagebadlines",
        Field::Fax(FaxField::PageBadLines),
    ),
    (
        Kind::FaxSend,
        "objbadlines",
        Field::Fax(FaxField::ObjectBadLines),
    ),
    (
        Kind::FaxSend,
        "opbadlines",
        Field::Fax(FaxField::OperationBadLines),
    ),
    (Kind::FaxSend, "objuri", Field::Fax(FaxField::ObjectUri)),
    (
        Kind::FaxSend,
        "resendcount",
        Field::Fax(FaxField::ResendCount),
    ),
    (
        Kind::FaxSend,
        "totalpages",
        Field::Fax(FaxField::TotalPages),
    ),
    (
        Kind::FaxSend,
        "totalobjects",
        Field::Fax(FaxField::TotalObjects),
    ),
    (Kind::FaxSend, "duration", Field::Fax(FaxField::Duration)),
    (Kind::FaxSend, "result", Field::Fax(FaxField::Result)),
];

/// The names of the variables that go with an event.
#[derive(Clone, Debug, Default)]
pub struct Namelist(Arc<[Name]>);

#[derive(Debug)]
struct Name {
    text: Arc<str>,
    variable: Option<(Kind, Field)>,
    id: Option<Arc<str>>,
}

impl Namelist {
    /// Names are apart by spaces: `play.end`, or `play.greeting.end` for the play of that `id`.
    pub fn parse(text: &str) -> Self {
        Self(text.split_whitespace().map(Name::parse).collect())
    }

    /// The names that no primitive ever sets.
    pub(crate) fn unknown(&self) -> impl Iterator<Item = &str> {
        let unknown = self.0.iter().filter(|name| name.variable.is_none());
        unknown.map(|name| &*name.text)
    }
}

impl Name {
    fn parse(text: &str) -> Self {
        let (class, rest) = text.split_once('.').unwrap_or((text, ""));
        let (id, field) = match rest.rsplit_once('.') {
            Some((id, field)) => (Some(id.into()), field),
            None => (None, rest),
        };
        let kind = Kind::of_variables(class);
        let known = VARIABLES
            .iter()
            .find(|each| Some(each.0) == kind && each.1 == field);
        Self {
            text: text.into(),
            variable: known.map(|&(kind, _, field)| (kind, field)),
            id,
        }
    }
}

/// A namelist with the values of one moment.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Values(pub(crate) Vec<(Arc<str>, Value)>);

/// Shows the names only, since a value may be a PIN or a signed URL.
impl fmt::Debug for Values {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = self.0.iter().map(|(name, _)| name);
        f.debug_list().entries(names).finish()
    }
}

#[derive(Clone, PartialEq, Eq)]
pub(crate) enum Value {
    Undefined,
    Time(Duration),
    Count(usize),
    Keys(Vec<Press>),
    Results(Arc<Found>),
    Text(Arc<str>),
    End(Kind, End),
}
