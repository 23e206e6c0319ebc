//! Spells the value of a shadow variable.

use std::fmt;

use crate::script::Value;
use crate::style::Habits;
use crate::{End, Kind};

pub(super) struct Spelled<'a> {
    pub(super) value: &'a Value,
    pub(super) habits: &'a Habits,
}

impl fmt::Display for Spelled<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.value {
            Value::Undefined => f.write_str("undefined"),
            Value::Time(time) => write!(f, "{}{}", time.as_millis(), self.habits.time_unit),
            Value::Count(count) => write!(f, "{count}"),
            Value::Text(text) => f.write_str(text),
            Value::Keys(keys) => keys.iter().try_for_each(|press| {
                let length = if press.long { "L" } else { "" };
                write!(f, "{}{length}", press.key.symbol())
            }),
            Value::Results(found) => write!(f, "cid:{}", found.content_id()),
            Value::End(kind, end) => self.end(f, *kind, end),
        }
    }
}

impl Spelled<'_> {
    fn end(&self, f: &mut fmt::Formatter<'_>, kind: Kind, end: &End) -> fmt::Result {
        let cause = match end {
            End::Terminated(name) if self.habits.ends_with_event_name => return f.write_str(name),
            End::NoSpeech => return f.write_str("nospeech"),
            End::Terminated(_) => "terminated",
            End::Complete => "complete",
            End::Barged => "complete.barged",
            End::MaxTime if kind == Kind::Record => "complete.maxlength",
            End::MaxTime => "complete.maxtime",
            End::TermKey => "complete.termkey",
            End::PreSpeech => "failed.prespeech",
            End::PostSpeech => "complete.postspeech",
            End::Failed => "failed",
            End::Detect => "detect",
            End::Match => "match",
            End::NoInput => "noinput",
            End::NoMatch => "nomatch",
            End::Closed => "closed",
        };
        write!(f, "{}.{cause}", kind.alias())
    }
}
