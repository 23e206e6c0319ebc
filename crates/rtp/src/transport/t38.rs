//! T.38 over UDPTL, on a transport's RTP socket and under the same rules of latching and silence.

use std::time::Instant;

use formats::T38Spec;
use udptl::ifp::{self, Indicator};

use super::Transport;
use super::path::Standing;
use crate::{Inbox, Statistics};

/// It stays when the call returns to audio, so that its counts do.
#[derive(Default)]
pub(super) struct T38State {
    pub(super) spec: Option<T38Spec>,
    sender: udptl::Sender,
    receiver: udptl::Receiver,
    first_tone: Option<Indicator>,
    sent: u64,
    received: u64,
}

impl T38State {
    pub(super) fn add_to(&self, statistics: &mut Statistics) {
        statistics.packets_sent += self.sent;
        statistics.packets_received += self.received;
        statistics.lost += self.receiver.lost;
    }
}

/// A transport that carries T.38 now.
pub struct T38Channel<'a> {
    transport: &'a mut Transport,
    pub spec: T38Spec,
}

impl Transport {
    pub(crate) fn configure_t38(&mut self, spec: Option<T38Spec>) {
        let spec = spec.filter(|spec| spec.transport == self.id);
        if spec.is_none() && self.t38.is_none() {
            return;
        }
        let state = self.t38.get_or_insert_default();
        if let Some(spec) = spec {
            (state.sender).configure(spec.version, spec.max_datagram, spec.has_redundancy);
        }
        if state.spec.is_none() {
            state.receiver.restart();
            state.first_tone = None;
        }
        state.spec = spec;
    }

    #[inline]
    pub(crate) fn t38_channel(&mut self) -> Option<T38Channel<'_>> {
        let spec = self.t38.as_ref()?.spec?;
        Some(T38Channel {
            transport: self,
            spec,
        })
    }

    pub(super) fn expects_t38(&self) -> bool {
        let spec = self.t38.as_ref().and_then(|state| state.spec);
        spec.is_some_and(|spec| spec.direction.peer_sends)
    }
}

impl T38Channel<'_> {
    /// Reads the socket. `deliver` gets each new IFP packet in order, with a number that skips at a loss.
    pub fn receive(
        &mut self,
        now: Instant,
        inbox: &mut Inbox,
        mut deliver: impl FnMut(u16, &[u8]),
    ) {
        let transport = &mut *self.transport;
        let state = transport.t38.get_or_insert_default();
        transport.rtp.socket.receive(now, inbox);
        for datagram in inbox.datagrams() {
            let standing = transport.rtp.judge(datagram.from, &transport.policy, now);
            let parsed = udptl::Datagram::parse(datagram.bytes);
            if !matches!(
                standing,
                Standing::Latched | Standing::Candidate | Standing::Former
            ) {
                transport.from_strangers += 1;
                if standing == Standing::Refused && parsed.is_some() {
                    transport.watch.refuse(datagram.from.ip());
                }
                continue;
            }
            let Some(parsed) = parsed else {
                transport.bad += 1;
                continue;
            };
            transport.watch.hear(now);
            transport.rtp.confirm(datagram.from, standing, now);
            state.received += 1;
            state.receiver.receive(&parsed, |number, packet| {
                state.first_tone = state.first_tone.or(ifp::tone(packet));
                deliver(number, packet);
            });
        }
    }

    pub fn send(&mut self, now: Instant, packet: &[u8], times: u8) {
        let transport = &mut *self.transport;
        if !transport.reaches_peer() || !self.spec.direction.we_send {
            return;
        }
        // A fax is half duplex, so the peer's silence during our page is no sign that it has gone.
        if ifp::is_image_data(packet) {
            transport.watch.restart();
        }
        let state = transport.t38.get_or_insert_default();
        state.sender.send(packet, times, |datagram| {
            state.sent += u64::from(transport.rtp.send(now, datagram));
        });
    }

    /// The first tone that the peer has indicated since the call moved to T.38.
    pub fn first_tone(&self) -> Option<Indicator> {
        self.transport.t38.as_ref()?.first_tone
    }
}
