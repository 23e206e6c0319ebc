//! The media of one call on the wire: sockets, latching, SRTP, RTCP, jitter buffer and DTMF.
//!
//! A [`LegMedia`] is a list of tracks on a list of transports. A [`Transport`] owns the sockets and
//! the RTP streams; an [`AudioTrack`] or a [`VideoTrack`] turns packets into media and back, and is
//! stepped through a [`Channel`] by its owner's thread. It is given `now` and its [`Sockets`], so it
//! runs the same over UDP and, in virtual time, over a [`virtual_link`]. It takes no lock, and once
//! its buffers have grown it allocates only for SRTP packets and for a FIR or a BYE. A bad packet
//! is counted in the [`Statistics`] and dropped.

mod audio;
mod channel;
mod dtmf;
mod footprint;
mod leg_media;
mod packet;
mod socket;
mod status;
mod stream;
mod transport;
mod video;
pub mod virtual_link;

pub use self::video::{OutgoingPicture, VideoTrack};
pub use audio::{AudioTrack, ModemPacket};
pub use channel::{AudioChannel, Channel, VideoChannel};
pub use dtmf::{DoubledDigits, DtmfSignal, DtmfTones};
pub use footprint::{Footprint, prefetch};
pub use leg_media::LegMedia;
pub use socket::{Datagram, Inbox, Poller, Socket, Sockets, send_in_runs};
pub use status::{Discards, Notice, Statistics};
pub use transport::{Policy, T38Channel, Transport};
pub use udptl::ifp::Indicator;
