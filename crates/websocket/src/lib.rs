//! WebSocket (RFC 6455) over any stream: both handshakes, messages, and the tokens that admit a page.

mod handshake;
mod socket;
pub mod token;

pub use handshake::{Knock, Opening, connect};
pub use socket::{Incoming, Socket};
