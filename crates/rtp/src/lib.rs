//! One medium of one call on the wire: sockets, latching, SRTP, RTCP, jitter buffer and keys.
//!
//! An [`AudioChannel`] or a [`VideoChannel`] is stepped by its owner's thread. It is given `now`
//! and its [`Sockets`], so it runs the same over UDP and, in virtual time, over a [`virtual_link`].
//! It takes no lock, and once its buffers have grown it allocates only for SRTP packets and
//! for a FIR or a BYE. A bad packet is counted in the [`Statistics`] and dropped.

mod audio;
mod footprint;
mod keys;
mod packet;
mod pictures;
mod socket;
mod status;
mod transport;
pub mod virtual_link;

pub use audio::AudioChannel;
pub use footprint::{Footprint, prefetch};
pub use keys::{DtmfSignal, DtmfTones};
pub use pictures::VideoChannel;
pub use socket::{Datagram, Inbox, Poller, Socket, Sockets, send_in_runs};
pub use status::{Notice, Statistics};
pub use transport::Policy;
