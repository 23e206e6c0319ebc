//! The events that each primitive takes, found by longest match (RFC 5707 §9.3).
//!
//! Every `parse` takes the event's name and its `valuelist`, and gives `None` for an event that
//! the primitive does not know. An event that ends a primitive keeps its full name, for `*.end`.
//! Each type is also made from the [`TerminateEvent`] that a group or a dialog passes down.

use std::sync::Arc;

use crate::time::decibels;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum PlayEvent {
    Pause,
    Resume,
    Forward,
    Backward,
    Restart,
    ToggleState,
    Terminate(Arc<str>),
}

impl PlayEvent {
    pub fn parse(name: &str, _valuelist: Option<&str>) -> Option<Self> {
        Some(match class(name) {
            "pause" => Self::Pause,
            "resume" => Self::Resume,
            "forward" => Self::Forward,
            "backward" => Self::Backward,
            "restart" => Self::Restart,
            "toggle-state" => Self::ToggleState,
            "terminate" => Self::Terminate(name.into()),
            _ => return None,
        })
    }
}

impl From<TerminateEvent> for PlayEvent {
    fn from(TerminateEvent(name): TerminateEvent) -> Self {
        Self::Terminate(name)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum RecordEvent {
    Pause,
    Resume,
    ToggleState,
    /// Ends the recording only if nothing has been recorded yet.
    NoSpeech,
    Terminate(Arc<str>),
    /// `terminate.cancelled`: the recording is thrown away.
    Cancel(Arc<str>),
    /// `terminate.finalsilence`: the silence at its end is cut off.
    FinalSilence(Arc<str>),
}

impl RecordEvent {
    pub fn parse(name: &str, _valuelist: Option<&str>) -> Option<Self> {
        Some(match class(name) {
            "pause" => Self::Pause,
            "resume" => Self::Resume,
            "toggle-state" => Self::ToggleState,
            "nospeech" => Self::NoSpeech,
            "terminate" => TerminateEvent(name.into()).into(),
            _ => return None,
        })
    }
}

impl From<TerminateEvent> for RecordEvent {
    fn from(TerminateEvent(name): TerminateEvent) -> Self {
        match name.split('.').nth(1) {
            Some("cancelled") => Self::Cancel(name),
            Some("finalsilence") => Self::FinalSilence(name),
            _ => Self::Terminate(name),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum CollectEvent {
    StartTimer,
    Terminate(Arc<str>),
}

impl CollectEvent {
    pub fn parse(name: &str, _valuelist: Option<&str>) -> Option<Self> {
        match class(name) {
            "starttimer" => Some(Self::StartTimer),
            "terminate" => Some(Self::Terminate(name.into())),
            _ => None,
        }
    }
}

impl From<TerminateEvent> for CollectEvent {
    fn from(TerminateEvent(name): TerminateEvent) -> Self {
        Self::Terminate(name)
    }
}

/// A `<vad>` takes the same events as a `<collect>`.
pub type VadEvent = CollectEvent;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum GainEvent {
    Mute,
    Unmute,
    Reset,
    Louder,
    Softer,
    Amount { db: i8 },
    Terminate(Arc<str>),
}

impl GainEvent {
    pub fn parse(name: &str, valuelist: Option<&str>) -> Option<Self> {
        Some(match (class(name), valuelist.map(str::trim)) {
            ("mute", _) | ("amt", Some("mute")) => Self::Mute,
            ("unmute", _) | ("amt", Some("unmute")) => Self::Unmute,
            ("reset", _) => Self::Reset,
            ("louder", _) => Self::Louder,
            ("softer", _) => Self::Softer,
            ("amt", Some(amount)) => Self::Amount {
                db: decibels(amount, -96..=96)?,
            },
            ("terminate", _) => Self::Terminate(name.into()),
            _ => return None,
        })
    }
}

impl From<TerminateEvent> for GainEvent {
    fn from(TerminateEvent(name): TerminateEvent) -> Self {
        Self::Terminate(name)
    }
}

/// For `<agc>` and `<gate>`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum MuteEvent {
    Mute,
    Unmute,
    Terminate(Arc<str>),
}

impl MuteEvent {
    pub fn parse(name: &str, _valuelist: Option<&str>) -> Option<Self> {
        match class(name) {
            "mute" => Some(Self::Mute),
            "unmute" => Some(Self::Unmute),
            "terminate" => Some(Self::Terminate(name.into())),
            _ => None,
        }
    }
}

impl From<TerminateEvent> for MuteEvent {
    fn from(TerminateEvent(name): TerminateEvent) -> Self {
        Self::Terminate(name)
    }
}

/// The only event of `<dtmfgen>`, `<tonegen>`, `<clamp>`, `<relay>`, a group and a dialog.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TerminateEvent(pub Arc<str>);

impl TerminateEvent {
    pub fn parse(name: &str, _valuelist: Option<&str>) -> Option<Self> {
        (class(name) == "terminate").then(|| Self(name.into()))
    }
}

/// A plain `terminate`.
impl Default for TerminateEvent {
    fn default() -> Self {
        Self("terminate".into())
    }
}

fn class(name: &str) -> &str {
    name.split_once('.').map_or(name, |(class, _)| class)
}
