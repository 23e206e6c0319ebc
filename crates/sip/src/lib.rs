//! SIP messages, transactions, dialogs, offer and answer. Nothing here touches a socket or a
//! clock: it takes bytes and `now`, and returns values.
//!
//! A transport reads a [`Message`] with [`Message::parse`] or a [`Framer`], and shows each request
//! to its [`ServerTransactions`]. A new INVITE without a To tag starts a [`Call`]. Later requests
//! find their call by [`Request::local_tag`], and responses by [`Headers::from_tag`]. What belongs
//! to no call is answered from [`answers`].

pub mod answers;
mod call;
mod dialog;
mod info;
mod message;
mod random;
mod sdp;
mod server_transactions;
mod timers;
mod transport;

pub use call::{Call, Ending, InfoError, Output, Settings, Setup};
pub use dialog::Dialog;
pub use info::{MEDIA_CONTROL, PICTURE_FAST_UPDATE, Signal};
pub use message::{
    Frame, Framer, Headers, Illegal, Message, Method, PONG, ParseError, Part, Request, Response,
};
pub use random::{new_branch, new_tag};
pub use sdp::{Change, Codecs, Guard, Needs, Ports, UnknownCodec};
pub use server_transactions::{Arrival, ServerTransactions, TransactionKey, TransactionLimits};
pub use transport::{Hop, Reply, Transport};
