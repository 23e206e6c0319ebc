//! The crate as its owner and a peer see it, in virtual time.

mod agreement;
mod calls;
mod early_dialogs;
mod fax;
mod framing;
mod lost_peers;
mod messages;
mod odd_offers;
mod offers;
mod our_requests;
mod peer;
mod properties;
mod second_opinion;
mod session_timers;
mod transactions;
mod webrtc;
