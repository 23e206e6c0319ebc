//! Workers: child processes for what can crash, outlast a tick, or comes under another licence.
//!
//! The server and a worker exchange [`Frame`]s over a socket pair, which is the worker's standard
//! input. The worker's end is [`child`], and the server's is [`parent`].

pub mod child;
mod frame;
pub mod parent;
pub mod parts;
mod system;

pub use frame::{Frame, MAX_FILES, MAX_MESSAGE_BYTES, MAX_PAYLOAD_BYTES};
