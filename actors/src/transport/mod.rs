//! SIP on the wire: the UDP socket, the TCP and TLS listeners, and one actor for each stream.

mod datagrams;
mod link;
mod listener;
mod pages;
mod reuse;
mod sockets;
mod switchboard;
mod tls;
mod udp;

pub(crate) use self::sockets::Sockets;
pub(crate) use self::switchboard::Resources;
pub(crate) use self::tls::{Identity, Trust};
