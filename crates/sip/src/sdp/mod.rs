//! Offer and answer (RFC 3264): from session descriptions to the sessions that the engine runs.

mod agreement;
mod answer;
mod audio;
mod codecs;
mod crypto;
mod medium;
mod negotiation;
mod negotiator;
mod offer;
mod ports;
mod preconditions;
mod read;
mod t38;
mod video;
mod webrtc;

pub use codecs::{Codecs, UnknownCodec};
pub(crate) use negotiation::Negotiation;
pub use negotiation::{Change, Guard};
pub use ports::{Needs, Ports};
pub(crate) use read::Description;
