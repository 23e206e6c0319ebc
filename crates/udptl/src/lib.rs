//! UDPTL (ITU-T T.38 §9.1): each datagram has a sequence number, one IFP packet, and copies of the
//! packets before it. Nothing here touches a socket or a clock.

mod datagram;
pub mod ifp;
mod receiver;
mod sender;
#[cfg(test)]
mod tests;

pub use datagram::Datagram;
pub use receiver::Receiver;
pub use sender::{SMALLEST_DATAGRAM, Sender};
