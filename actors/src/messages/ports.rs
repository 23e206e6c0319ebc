//! What a connection asks of the port manager.

use std::io;
use std::net::IpAddr;

use actix::Message;
use rtp::Sockets;

use crate::supervise::Farewell;

#[derive(Message)]
#[rtype(result = "io::Result<Binding>")]
pub(crate) struct Bind(pub(crate) IpAddr);

pub(crate) struct Binding {
    pub(crate) port: u16,
    pub(crate) sockets: Sockets,
    /// Gives the ports back. It comes after the sockets, which must close first.
    pub(crate) lease: Farewell<Release>,
}

#[derive(Message)]
#[rtype(result = "()")]
pub(crate) struct Release(pub(crate) u16);
