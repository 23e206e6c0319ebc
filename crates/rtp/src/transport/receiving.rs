//! Sorts what comes to the RTP port, and routes each packet to its track.

use std::time::Instant;

use super::Transport;
use super::path::Standing;
use crate::packet::{Packet, PacketId};
use crate::stream::Streams;
use crate::{Datagram, Inbox};

/// What a datagram holds, by its first byte (RFC 7983 §7) and its second (RFC 5761 §4).
#[derive(PartialEq, Eq)]
pub(super) enum Protocol {
    Rtp,
    Rtcp,
    Other,
}

impl Protocol {
    pub(super) fn of(datagram: &[u8]) -> Self {
        match datagram {
            [128..=191, 192..=223, ..] => Self::Rtcp,
            [128..=191, ..] => Self::Rtp,
            _ => Self::Other,
        }
    }
}

impl Transport {
    /// Hands over the valid packets of the track at `reader`, with their times of arrival.
    /// Those of other tracks wait for them.
    pub(super) fn sort(
        &mut self,
        reader: usize,
        now: Instant,
        inbox: &Inbox,
        mut deliver: impl FnMut(Packet<'_>, Instant),
    ) {
        if let Some(backlog) = &mut self.streams[reader].backlog {
            backlog.drain(&mut deliver);
        }
        if self.terms.is_none() {
            return;
        }
        for datagram in inbox.datagrams() {
            let standing = self.rtp.judge(datagram.from, &self.policy, now);
            let is_stranger = match standing {
                Standing::Stranger | Standing::Refused => true,
                Standing::Successor => !self.is_carried_on_by(datagram.bytes),
                Standing::Latched | Standing::Candidate | Standing::Former => false,
            };
            if is_stranger {
                self.turn_away(datagram, standing);
                continue;
            }
            let is_valid = match Protocol::of(datagram.bytes) {
                Protocol::Rtp => self
                    .read_rtp(reader, now, datagram, standing, &mut deliver)
                    .is_some(),
                Protocol::Rtcp => self.read_rtcp(now, datagram),
                Protocol::Other => false,
            };
            self.bad += u64::from(!is_valid);
        }
    }

    /// Whether it has the SSRC of one of the peer's streams, and a sequence number still to come.
    fn is_carried_on_by(&self, datagram: &[u8]) -> bool {
        let id = PacketId::read(datagram).filter(|_| Protocol::of(datagram) == Protocol::Rtp);
        id.is_some_and(|id| self.streams.iter().any(|each| each.receiver.awaits(id)))
    }

    fn turn_away(&mut self, datagram: Datagram<'_>, standing: Standing) {
        self.from_strangers += 1;
        if standing == Standing::Refused && Packet::parse(datagram.bytes).is_some() {
            self.watch.refuse(datagram.from.ip());
            let discards = self.discards.get_or_insert_default();
            discards.refused += 1;
            discards.refused_source = Some(datagram.from);
        }
    }

    fn read_rtp(
        &mut self,
        reader: usize,
        now: Instant,
        datagram: Datagram<'_>,
        standing: Standing,
        deliver: &mut impl FnMut(Packet<'_>, Instant),
    ) -> Option<()> {
        let revealed = match self.srtp() {
            Some(srtp) => {
                let plain = srtp.reveal_rtp(datagram.bytes);
                if plain.is_none() && !srtp.may_be_duplicate(datagram.bytes) {
                    self.discards.get_or_insert_default().not_authentic += 1;
                }
                Some(plain?)
            }
            None => None,
        };
        let packet = Packet::parse(revealed.as_deref().unwrap_or(datagram.bytes))?;
        let owner = route(&self.streams, packet).unwrap_or(reader);
        let streams = &mut self.streams[owner];
        let accepted = streams.accepts(packet.payload_type);
        // An unknown payload type is one way to keep a call alive (RFC 6263 §4.6).
        if accepted.is_some() || standing == Standing::Latched {
            self.watch.hear(now);
        }
        if accepted.is_none() && !packet.payload.is_empty() {
            let discards = self.discards.get_or_insert_default();
            discards.of_unknown_type += 1;
            discards.unknown_type = Some(packet.payload_type.0);
        }
        let (_, clock) = accepted?;
        if standing == Standing::Successor {
            // The NAT has lost RTCP's binding too.
            self.rtcp.unlatch();
        }
        self.rtp.confirm(datagram.from, standing, now);
        let arrival = arrival(datagram, now);
        streams.receiver.count(packet.id, clock, arrival);
        if owner != reader {
            let backlog = streams.backlog.get_or_insert_default();
            return backlog.push(packet, arrival).then_some(());
        }
        deliver(packet, arrival);
        Some(())
    }
}

/// Among several tracks, the one that has this SSRC, or else the first that takes this payload type.
fn route(tracks: &[Streams], packet: Packet<'_>) -> Option<usize> {
    if tracks.len() == 1 {
        return Some(0);
    }
    let takes = |each: &Streams| each.accepts(packet.payload_type).is_some();
    let owns = |each: &Streams| takes(each) && each.receiver.ssrc() == Some(packet.id.ssrc);
    tracks
        .iter()
        .position(owns)
        .or_else(|| tracks.iter().position(takes))
}

pub(super) fn arrival(datagram: Datagram<'_>, now: Instant) -> Instant {
    now.checked_sub(datagram.waited).unwrap_or(now)
}
