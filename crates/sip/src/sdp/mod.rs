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
mod read;
mod video;

pub use codecs::{Codecs, UnknownCodec};
pub use negotiation::Guard;
pub(crate) use negotiation::Negotiation;
pub use ports::{Needs, Ports};
pub(crate) use read::Description;
