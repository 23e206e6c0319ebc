//! A transport as one of its tracks uses it.

use std::time::{Duration, Instant};

use formats::Direction;
use rtp_types::RtpPacketBuilder;
use sound::Buffer;

use super::Transport;
use crate::Inbox;
use crate::packet::{Header, Packet, Sequence};
use crate::stream::{Accepted, Addition, PeerFeedback, Sender, Streams};

pub(crate) struct Link<'a> {
    transport: &'a mut Transport,
    /// Of the track's streams.
    index: usize,
}

impl<'a> Link<'a> {
    pub(super) fn new(transport: &'a mut Transport, index: usize) -> Self {
        Self { transport, index }
    }

    fn streams(&self) -> &Streams {
        &self.transport.streams[self.index]
    }

    fn streams_mut(&mut self) -> &mut Streams {
        &mut self.transport.streams[self.index]
    }

    pub(crate) fn sender(&self) -> &Sender {
        &self.streams().sender
    }

    pub(crate) fn sender_mut(&mut self) -> &mut Sender {
        &mut self.streams_mut().sender
    }

    /// Without a direction the track is turned off.
    pub(crate) fn configure(&mut self, direction: Option<Direction>, accepted: &[Accepted]) {
        let streams = self.streams_mut();
        (streams.direction, streams.accepted, streams.backlog) = (direction, accepted.into(), None);
    }

    /// Reads one batch from the RTP socket, and hands over the track's packets with their times of arrival.
    pub(crate) fn receive(
        &mut self,
        now: Instant,
        inbox: &mut Inbox,
        deliver: impl FnMut(Packet<'_>, Instant),
    ) {
        self.transport.rtp.socket.receive(now, inbox);
        self.transport.sort(self.index, now, inbox, deliver);
    }

    /// The same, when a poller has just named the socket.
    pub(crate) fn receive_polled(
        &mut self,
        now: Instant,
        inbox: &mut Inbox,
        deliver: impl FnMut(Packet<'_>, Instant),
    ) {
        self.transport.rtp.socket.receive_polled(now, inbox);
        self.transport.sort(self.index, now, inbox, deliver);
    }

    /// Reads the RTCP socket and sends our report, each only when its time has come.
    pub(crate) fn exchange_reports(&mut self, now: Instant, inbox: &mut Inbox) {
        if !self.streams_mut().take_rtcp_turn(now) {
            return;
        }
        self.transport.read_rtcp_socket(now, inbox);
        if self.reaches_peer() && self.streams_mut().reports.take_turn(now) {
            self.send_rtcp(now, None);
        }
    }

    pub(crate) fn reaches_peer(&self) -> bool {
        self.transport.reaches_peer() && self.streams().direction.is_some()
    }

    pub(crate) fn may_send(&self) -> bool {
        let direction = self.streams().direction;
        self.transport.reaches_peer() && direction.is_some_and(|direction| direction.we_send)
    }

    pub(crate) fn send(&mut self, now: Instant, header: Header, payload: &[u8]) {
        if self.may_send() {
            let sequence = self.sender_mut().take_sequence();
            self.send_numbered(now, header, sequence, payload);
        }
    }

    /// `sequence` must come from the sender, and be used once.
    pub(crate) fn send_numbered(
        &mut self,
        now: Instant,
        header: Header,
        sequence: Sequence,
        payload: &[u8],
    ) {
        let mut plain = Buffer::default();
        let written = RtpPacketBuilder::<&[u8], &[u8]>::new()
            .payload_type(header.payload_type.0)
            .marker_bit(header.marker)
            .sequence_number(sequence.0)
            .timestamp(header.timestamp.0)
            .ssrc(self.sender().ssrc.0)
            .payload(payload)
            .write_into_vec(plain.edit());
        if !self.may_send() || written.is_err() {
            return;
        }
        let protected = self.transport.srtp().map(|srtp| srtp.protect_rtp(&plain));
        let datagram = protected
            .as_ref()
            .map_or(Some(&plain[..]), Option::as_deref);
        if datagram.is_some_and(|datagram| self.transport.rtp.send(now, datagram)) {
            let sender = self.sender_mut();
            sender.packets += 1;
            sender.payload_bytes += payload.len() as u64;
        }
    }

    pub(crate) fn send_rtcp(&mut self, now: Instant, addition: Option<Addition>) {
        self.transport.send_rtcp(self.index, now, addition);
    }

    /// Whether the peer's SSRC is known, which feedback must name.
    pub(crate) fn knows_source(&self) -> bool {
        self.streams().receiver.ssrc().is_some()
    }

    pub(crate) fn round_trip(&self) -> Option<Duration> {
        self.streams().reports.peer.round_trip
    }

    pub(crate) fn feedback(&mut self) -> &mut PeerFeedback {
        &mut self.streams_mut().reports.feedback
    }

    pub(crate) fn take_key_frame_wish(&mut self) -> bool {
        std::mem::take(&mut self.streams_mut().reports.key_frame_wanted)
    }
}
