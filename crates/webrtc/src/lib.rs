//! ICE-lite and DTLS-SRTP: what a browser needs before RTP can flow.
//!
//! [`wrap`] puts ICE around a transport's socket. On the engine's thread that socket answers checks
//! and lets only a checked peer's SRTP through. It hands DTLS to an [`Association`], which runs the
//! handshake on its owner's thread and gives the keys. Calls without WebRTC meet none of this.

mod association;
mod caller;
mod dtls;
mod ice;
mod socket;

pub use association::{Association, Change, Failure};
pub use caller::Caller;
pub use dtls::fingerprint;
pub use ice::{IceLite, Verdict};
pub use socket::{News, wrap};
