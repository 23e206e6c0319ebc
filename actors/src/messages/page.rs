//! The way between a web page and its link.

use std::net::SocketAddr;

use actix::Message;
use tokio::sync::mpsc::{Receiver, Sender};

/// Whole SIP messages, both ways. Dropping it ends the calls that were made on it.
pub struct PageLine {
    pub to_server: Sender<Vec<u8>>,
    pub from_server: Receiver<Vec<u8>>,
}

/// Asks for a line for the console's phone. There may be no room.
#[derive(Message)]
#[rtype(result = "Option<PageLine>")]
pub(crate) struct OpenLine {
    pub(crate) peer: SocketAddr,
    /// Our address, as the browser has reached it.
    pub(crate) local: SocketAddr,
}
