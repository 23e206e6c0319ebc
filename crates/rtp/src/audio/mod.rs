//! The sound and keys of one call.

mod follower;
mod incoming;
mod jitter;
mod outgoing;
mod playout;
mod relay;
mod stock;

use std::os::fd::RawFd;
use std::time::{Duration, Instant};

use formats::{AudioCodec, AudioSession};
use sound::Frame;

use crate::Footprint;
use crate::packet::Packet;
use crate::transport::{Medium, Transport};
use crate::{DtmfSignal, Inbox, Notice, Policy, Sockets, Statistics};
use incoming::Incoming;
use outgoing::{Outgoing, passes_as};

/// Each step of its owner, 10 or 20 ms long, is either [`receive`](Self::receive),
/// [`pull`](Self::pull) and [`push`](Self::push), or else [`idle`](Self::idle), with
/// [`forward`](Self::forward) called between the steps.
pub struct AudioChannel {
    transport: Transport,
    incoming: Incoming,
    outgoing: Option<Outgoing>,
}

/// A packet that holds sound.
#[derive(Clone, Copy)]
struct Sound<'a> {
    packet: Packet<'a>,
    codec: AudioCodec,
    /// Above zero.
    ticks: i64,
}

impl AudioChannel {
    /// `seed` should be random. Give a call's two channels the same, so that the peer can pair their streams.
    pub fn new(sockets: Sockets, policy: Policy, seed: u64) -> Self {
        Self {
            transport: Transport::new(sockets, policy, seed, Medium::Audio),
            incoming: Incoming::default(),
            outgoing: None,
        }
    }

    /// Call it for every offer, changed or not: it also opens the latch. `None` turns the medium off.
    pub fn configure(&mut self, session: Option<AudioSession>, now: Instant) {
        let session = session.as_ref();
        if let Some(outgoing) = &mut self.outgoing
            && !session.is_some_and(|session| outgoing.survives(session))
        {
            outgoing.cut_keys(now, &mut self.transport);
        }
        let accepted = self.incoming.configure(session);
        self.transport
            .configure(session.map(|session| &session.route), accepted, now);
        let before = self.outgoing.take();
        self.outgoing =
            session.map(|session| Outgoing::new(session, before, now, &mut self.transport));
    }

    /// Nothing at all is sent before this.
    pub fn open(&mut self) {
        self.transport.open();
    }

    /// Ends a key that is being sent, and sends RTCP BYE. Nothing is sent afterwards.
    pub fn close(&mut self, now: Instant) {
        if let Some(outgoing) = &mut self.outgoing {
            outgoing.cut_keys(now, &mut self.transport);
        }
        self.transport.close(now);
    }

    /// What we send.
    pub fn codec(&self) -> Option<AudioCodec> {
        self.outgoing.as_ref().map(|outgoing| outgoing.codec)
    }

    pub fn ptime(&self) -> Option<Duration> {
        self.outgoing.as_ref().map(|outgoing| outgoing.ptime)
    }

    /// Whether the call has no telephone-event.
    pub fn has_keys_as_tones(&self) -> bool {
        self.incoming.listens_for_tones()
    }

    /// Of the RTP socket, for a [`Poller`](crate::Poller).
    pub fn descriptor(&self) -> Option<RawFd> {
        self.transport.descriptor()
    }

    /// Begins a step: reads what has come into the jitter buffer, and keeps RTCP going.
    pub fn receive(&mut self, now: Instant, inbox: &mut Inbox) {
        self.incoming.clear_keys();
        self.transport.receive(now, inbox, |packet, arrival| {
            if let Some(sound) = self.incoming.sort(packet, arrival) {
                self.incoming.buffer(sound);
            }
        });
        self.incoming.expire_keys(now);
        self.transport.exchange_reports(now, inbox);
    }

    /// Gives the peer's next `period` of sound, at its codec's rate, or a silent frame.
    /// With `None` the sound is dropped, and decoded only if keys must be heard in it.
    pub fn pull(&mut self, period: Duration, frame: Option<&mut Frame>) {
        self.incoming.pull(period, frame);
    }

    /// Each of `receive`, `forward` and `idle` clears these and finds new ones, and `pull` adds
    /// to them. So read them after each `pull`, each `forward`, and each `idle`, which is where
    /// a key whose end was lost comes up.
    pub fn keys(&self) -> &[DtmfSignal] {
        self.incoming.keys()
    }

    /// Sends `period` of sound, or of silence. `frame` may be left at the codec's rate.
    pub fn push(&mut self, now: Instant, period: Duration, frame: &mut Frame) {
        if let Some(outgoing) = &mut self.outgoing {
            outgoing.step(now, period, Some(frame), &mut self.transport);
        }
    }

    /// Queues a key for `push` or `idle` to send in the place of sound. At most 64 presses wait,
    /// and none outlasts a hold.
    pub fn send_dtmf(&mut self, signal: DtmfSignal) {
        if let Some(outgoing) = &mut self.outgoing {
            outgoing.signal(signal);
        }
    }

    /// Ends a key whose `Up` will never come.
    pub fn release_digits(&mut self) {
        if let Some(outgoing) = &mut self.outgoing {
            outgoing.release_digits();
        }
    }

    /// Whether this call's packets can go to `other` as they are. It also depends on what the peer
    /// really sends, which may differ from what it agreed to, so ask again from step to step.
    pub fn can_forward_to(&self, other: &Self) -> bool {
        let (Some(from), Some(to)) = (&self.outgoing, &other.outgoing) else {
            return false;
        };
        let fits = |codec| passes_as(codec, to.codec);
        // A peer on hold has nothing to forward, and the other is still owed its silence.
        self.transport.peer_sends()
            && from.ptime == to.ptime
            && fits(from.codec)
            && self.incoming.is_uniform(to.ptime, fits)
    }

    /// Reads what has come, and sends its sound at once on `to`, or drops it. Keys are not passed on.
    /// On real sockets, call it whenever a [`Poller`](crate::Poller) names this channel.
    pub fn forward(&mut self, now: Instant, inbox: &mut Inbox, to: Option<&mut Self>) {
        self.incoming.clear_keys();
        let mut to = to.and_then(|to| Some((to.outgoing.as_mut()?, &mut to.transport)));
        self.transport
            .receive_polled(now, inbox, |packet, arrival| {
                let sound = self.incoming.sort(packet, arrival);
                match (&mut to, sound) {
                    (Some((outgoing, transport)), Some(sound)) => {
                        outgoing.forward(now, sound, transport)
                    }
                    (Some((outgoing, _)), None) => outgoing.withhold(),
                    (None, _) => {}
                }
                if let Some(sound) = sound {
                    self.incoming.overhear(sound, now);
                }
            });
    }

    /// A whole step of a channel whose sound is forwarded: keys in both directions, and RTCP.
    pub fn idle(&mut self, now: Instant, period: Duration, inbox: &mut Inbox) {
        self.incoming.clear_keys();
        self.incoming.expire_keys(now);
        if let Some(outgoing) = &mut self.outgoing {
            outgoing.step(now, period, None, &mut self.transport);
        }
        self.transport.exchange_reports(now, inbox);
    }

    /// Whether a key is under way in either direction. If not, a few calls of `idle` a second will do.
    pub fn has_keys_under_way(&self) -> bool {
        self.incoming.may_hold_key() || self.outgoing.as_ref().is_some_and(Outgoing::has_keys)
    }

    /// Call it a few times a second, or more often.
    pub fn notices(&mut self, now: Instant, mut notify: impl FnMut(Notice)) {
        self.transport.notices(now, &mut notify);
    }

    /// When RTP or RTCP last came from the peer.
    pub fn last_heard(&self) -> Option<Instant> {
        self.transport.last_heard()
    }

    pub fn statistics(&self) -> Statistics {
        let transport = self.transport.statistics();
        Statistics {
            late: self.incoming.late,
            bad: transport.bad + self.incoming.bad,
            buffer_delay: self.incoming.delay(),
            ..transport
        }
    }

    /// Adds what a step touches outside the channel itself.
    pub fn trace(&self, footprint: &mut Footprint) {
        self.transport.trace(footprint);
        self.incoming.trace(footprint);
        if let Some(outgoing) = &self.outgoing {
            outgoing.trace(footprint);
        }
    }
}

/// Rounds up, so that some samples are never no ticks.
fn ticks_of(codec: AudioCodec, samples: usize) -> i64 {
    let (clock, rate) = (codec.clock_rate().0, codec.sample_rate().0);
    (samples as u64 * u64::from(clock)).div_ceil(rate.into()) as i64
}

fn samples_of(codec: AudioCodec, ticks: i64) -> usize {
    (ticks * i64::from(codec.sample_rate().0) / i64::from(codec.clock_rate().0)) as usize
}
