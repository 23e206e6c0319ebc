//! Compound RTCP packets (RFC 3550 §6.1) on either port. Each track writes and reads its own parts.

use std::net::SocketAddr;
use std::time::Instant;

use rtcp_types::Compound;

use super::Transport;
use super::path::Standing;
use super::receiving::{Protocol, arrival};
use crate::stream::{Addition, REPORT_BYTES};
use crate::{Datagram, Inbox};

impl Transport {
    /// `None` where RTCP shares the RTP port.
    fn rtcp_address(&self) -> Option<SocketAddr> {
        self.terms.as_ref()?.rtcp
    }

    pub(super) fn read_rtcp_socket(&mut self, now: Instant, inbox: &mut Inbox) {
        let Some(named) = self.rtcp_address() else {
            return;
        };
        self.rtcp.socket.receive(now, inbox);
        for datagram in inbox.datagrams() {
            let standing = self.rtcp.judge(datagram.from, &self.policy, now);
            // Only the host of the media, or the one that the SDP names, reports on it.
            let mut hosts = [named].into_iter().chain(self.rtp.latched());
            let is_heard = match standing {
                Standing::Latched | Standing::Former => true,
                Standing::Candidate => hosts.any(|host| host.ip() == datagram.from.ip()),
                Standing::Successor | Standing::Stranger | Standing::Refused => false,
            };
            if !is_heard {
                self.from_strangers += 1;
            } else if Protocol::of(datagram.bytes) == Protocol::Rtcp
                && self.read_rtcp(now, datagram)
            {
                self.rtcp.confirm(datagram.from, standing, now);
            } else {
                self.bad += 1;
            }
        }
    }

    /// True if the datagram was valid. Each part is read by itself, so that a faulty one hides no other.
    pub(super) fn read_rtcp(&mut self, now: Instant, datagram: Datagram<'_>) -> bool {
        let revealed = self.srtp().map(|srtp| srtp.reveal_rtcp(datagram.bytes));
        let plain = revealed
            .as_ref()
            .map_or(Some(datagram.bytes), Option::as_deref);
        let Some(mut compound) = plain.filter(|plain| Compound::parse(plain).is_ok()) else {
            return false;
        };
        self.watch.hear(now);
        let (arrival, is_alone) = (arrival(datagram, now), self.streams.len() == 1);
        while let [_, _, high, low, ..] = *compound
            && let length = 4 + 4 * usize::from(u16::from_be_bytes([high, low]))
            && let Some((part, rest)) = compound.split_at_checked(length)
        {
            for streams in &mut self.streams {
                streams.read_report(part, arrival, is_alone);
            }
            compound = rest;
        }
        true
    }

    /// Sends the report of the track at `index`.
    pub(super) fn send_rtcp(&mut self, index: usize, now: Instant, addition: Option<Addition>) {
        if !self.reaches_peer() || self.streams[index].direction.is_none() {
            return;
        }
        let mut room = [0; REPORT_BYTES];
        let plain = self.streams[index].write_report(now, addition, &mut room);
        let protected = self.srtp().map(|srtp| srtp.protect_rtcp(plain));
        let path = match self.rtcp_address() {
            Some(_) => &mut *self.rtcp,
            None => &mut self.rtp,
        };
        if let Some(datagram) = protected.as_ref().map_or(Some(plain), Option::as_deref) {
            path.send(now, datagram);
        }
    }
}
