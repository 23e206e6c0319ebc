//! What a call asks its owner to do, and what it tells it.

use std::fmt;

use formats::Session;

use crate::{Hop, Needs, Request, Response, Signal};

/// To be carried out in order.
#[derive(Debug)]
pub enum Output<T> {
    /// Send this through the request's transaction. Each request gets one final response.
    Respond { token: T, response: Response },
    /// Send these bytes the way that this token's responses went, past the transaction table.
    RespondAgain { token: T, bytes: Vec<u8> },
    /// Send a request of ours, or its repeat.
    Send { hop: Hop, bytes: Vec<u8> },
    /// A request waits for [`accept`](super::Call::accept) or [`reject`](super::Call::reject):
    /// always the first INVITE, and later any that needs a port which the call has not been given.
    Needs(Needs),
    /// The media were agreed, or were offered again.
    Media(Box<Session>),
    /// The peer has shown that it knows our tag, so RTP may leave. Comes at most once.
    Confirmed,
    /// An INFO for the application, which answers it with [`Request::response`] or
    /// [`answers::unsupported_type`](crate::answers::unsupported_type).
    Info { request: Request, token: T },
    /// A DTMF digit or a request for a key frame came by INFO, and has been answered.
    Signal(Signal),
    /// The peer refused an INFO of ours, or was busy for longer than we try. The call goes on.
    InfoRefused { status: u16, was_busy: bool },
    /// Stop the media and free the ports. Comes exactly once.
    Ended(Ending),
    /// Nothing is left to send or to wait for. Comes last.
    Finished,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Ending {
    /// The peer sent BYE.
    PeerHungUp,
    /// The peer withdrew its first INVITE, or that expired.
    Cancelled,
    /// We refused the first INVITE.
    Rejected {
        status: u16,
        cause: String,
    },
    /// By [`hang_up`](super::Call::hang_up).
    WeHungUp,
    /// Our 200 got no ACK.
    NoAck,
    /// A request of ours got no response, or a 408. A probe counts only if an earlier one was answered.
    NoResponse,
    /// A request of ours got 481.
    PeerForgotCall,
    SessionExpired,
    /// The answer to our offer was missing or could not be used.
    BadAnswer(String),
    TransportFailed,
}

impl fmt::Display for Ending {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::PeerHungUp => f.write_str("the peer hung up"),
            Self::Cancelled => f.write_str("the peer cancelled"),
            Self::Rejected { status, cause } => write!(f, "refused with {status}: {cause}"),
            Self::WeHungUp => f.write_str("we hung up"),
            Self::NoAck => f.write_str("no ACK came"),
            Self::NoResponse => f.write_str("the peer does not respond"),
            Self::PeerForgotCall => f.write_str("the peer no longer knows the call"),
            Self::SessionExpired => f.write_str("the session was not refreshed"),
            Self::BadAnswer(cause) => write!(f, "the SDP answer cannot be used: {cause}"),
            Self::TransportFailed => f.write_str("the peer cannot be reached"),
        }
    }
}

/// Why an INFO was dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum InfoError {
    /// Those already queued are still sent, and the call goes on.
    QueueFull,
    CallEnded,
}

impl fmt::Display for InfoError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::QueueFull => "too many INFO requests are waiting to be sent",
            Self::CallEnded => "the call has ended",
        })
    }
}

impl std::error::Error for InfoError {}
