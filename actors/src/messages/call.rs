//! Ending a call, and why; and asking a call about itself.

use std::fmt;
use std::sync::Arc;

use actix::Message;
use serde_json::Value;
use sip::Ending;

#[derive(Message)]
#[rtype(result = "()")]
pub(crate) struct HangUp(pub(crate) Cause);

/// To the connection manager, with the tag of a connection whose actor has ended.
#[derive(Message)]
#[rtype(result = "()")]
pub(crate) struct ConnectionGone(pub(crate) Arc<str>);

/// Asks for the record and the ladder. A call that has been archived gives `None`.
#[derive(Message)]
#[rtype(result = "Option<Value>")]
pub(crate) struct Describe;

/// Why a call ended.
#[derive(Clone, Debug)]
pub(crate) enum Cause {
    Sip(Ending),
    MediaTimeout,
    SocketClosed,
    WebRtc(webrtc::Failure),
    Disconnect,
    AnnouncementOver,
    ConferenceEnded,
    ServiceFailed(String),
    Shutdown,
    Fault,
}

impl Cause {
    /// Whether the server had to end a call that nobody wanted ended.
    pub(crate) fn is_giving_up(&self) -> bool {
        !matches!(
            self,
            Self::Sip(
                Ending::PeerHungUp | Ending::Cancelled | Ending::Rejected { .. } | Ending::WeHungUp
            ) | Self::Disconnect
                | Self::SocketClosed
                | Self::AnnouncementOver
                | Self::ConferenceEnded
        )
    }

    /// The status of the refusal, for a call that was refused.
    pub(crate) fn refusal(&self) -> Option<u16> {
        match self {
            Self::Sip(Ending::Rejected { status, .. }) => Some(*status),
            _ => None,
        }
    }

    /// Who ended it, and a word for why.
    pub(crate) fn names(&self) -> (&'static str, &'static str) {
        match self {
            Self::Sip(Ending::PeerHungUp) => ("peer", "bye"),
            Self::Sip(Ending::Cancelled) => ("peer", "cancelled"),
            Self::Sip(Ending::PeerForgotCall) => ("peer", "unknown_to_peer"),
            Self::Sip(Ending::Rejected { .. }) => ("server", "rejected"),
            Self::Sip(Ending::WeHungUp) => ("server", "bye"),
            Self::Sip(Ending::NoAck) => ("server", "no_ack"),
            Self::Sip(Ending::NoResponse) => ("server", "no_response"),
            Self::Sip(Ending::SessionExpired) => ("server", "session_expired"),
            Self::Sip(Ending::BadAnswer(_)) => ("server", "bad_answer"),
            Self::Sip(Ending::TransportFailed) => ("server", "transport_failed"),
            Self::SocketClosed => ("peer", "socket_closed"),
            Self::MediaTimeout => ("server", "media_timeout"),
            Self::WebRtc(failure) => ("server", failure.name()),
            Self::Disconnect => ("application", "disconnect"),
            Self::AnnouncementOver => ("server", "announcement_over"),
            Self::ConferenceEnded => ("application", "conference_ended"),
            Self::ServiceFailed(_) => ("server", "service_failed"),
            Self::Shutdown => ("server", "shutdown"),
            Self::Fault => ("server", "fault"),
        }
    }
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Sip(ending) => return ending.fmt(f),
            Self::WebRtc(failure) => return failure.fmt(f),
            Self::SocketClosed => "its WebSocket has closed",
            Self::MediaTimeout => "no RTP or RTCP came for rtp.timeout",
            Self::Disconnect => "a dialog ran <disconnect>",
            Self::AnnouncementOver => "its announcement is over",
            Self::ConferenceEnded => "its conference has ended",
            Self::ServiceFailed(cause) => return write!(f, "its service could not start: {cause}"),
            Self::Shutdown => "the server is shutting down",
            Self::Fault => "a fault of the server",
        })
    }
}
