//! The ports that a call's media need, and those that it has been given.

use std::net::IpAddr;

use formats::MediaKind;

/// The media that need a port, in the order of [`MediaKind::ALL`].
pub type Needs = Vec<MediaKind>;

/// Our RTP ports, as the peer is to see them. RTCP is on the next port up.
/// A medium without a port is declined. A port's number is its transport's identifier.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Ports {
    pub address: IpAddr,
    pub numbers: Vec<(MediaKind, u16)>,
}

impl Ports {
    pub fn none(address: IpAddr) -> Self {
        let numbers = Vec::new();
        Self { address, numbers }
    }

    pub fn of(&self, kind: MediaKind) -> Option<u16> {
        let mut numbers = self.numbers.iter();
        numbers.find_map(|&(own, number)| (own == kind).then_some(number))
    }
}
