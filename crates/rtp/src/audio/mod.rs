//! The audio and DTMF of one call.

mod follower;
mod incoming;
mod jitter;
mod modem;
mod outgoing;
mod playout;
mod relay;
mod restamper;
mod sample_queue;
mod sound_check;

use std::time::{Duration, Instant};

use formats::{AudioCodec, TrackSpec};
use sound::{Frame, Origin};

use crate::packet::Packet;
use crate::{AudioChannel, DtmfSignal, Footprint, Inbox, Statistics};
use incoming::Incoming;
pub use modem::ModemPacket;
use outgoing::{Outgoing, passes_as};

/// Each step of its owner, 10 or 20 ms long, is either [`receive`](AudioChannel::receive),
/// [`pull`](Self::pull) and [`push`](AudioChannel::push), or else [`idle`](AudioChannel::idle), with
/// [`forward`](AudioChannel::forward) called between the steps.
#[derive(Default)]
pub struct AudioTrack {
    incoming: Incoming,
    outgoing: Option<Outgoing>,
    peer_sends: bool,
}

/// A packet that holds sound.
#[derive(Clone, Copy)]
struct Sound<'a> {
    packet: Packet<'a>,
    codec: AudioCodec,
    /// Above zero.
    ticks: i64,
    /// It ends in comfort noise, and so may be short, with a gap after it.
    begins_pause: bool,
}

impl AudioTrack {
    /// What we send.
    pub fn codec(&self) -> Option<AudioCodec> {
        self.outgoing.as_ref().map(|outgoing| outgoing.codec)
    }

    /// Whether Opus is encoded and decoded at 48 kHz. Say it again after each new session.
    pub fn set_fullband(&mut self, is_fullband: bool) {
        self.incoming.is_fullband = is_fullband;
        if let Some(outgoing) = &mut self.outgoing {
            outgoing.set_fullband(is_fullband);
        }
    }

    pub fn ptime(&self) -> Option<Duration> {
        self.outgoing.as_ref().map(|outgoing| outgoing.ptime)
    }

    /// Whether the call has no telephone-event.
    pub fn has_dtmf_as_tones(&self) -> bool {
        self.incoming.listens_for_tones()
    }

    /// Gives the peer's next `period` of sound, at its codec's rate, or a silent frame.
    /// With `None` the sound is dropped, and decoded only if digits must be heard in it.
    pub fn pull(&mut self, period: Duration, frame: Option<&mut Frame>) {
        self.incoming.pull(period, frame);
    }

    /// Each of `receive`, `forward` and `idle` clears these and finds new ones, and `pull` adds
    /// to them. So read them after each `pull`, each `forward`, and each `idle`, which is where
    /// a digit whose end was lost comes up.
    pub fn digits(&self) -> &[DtmfSignal] {
        self.incoming.digits()
    }

    /// Queues a digit for `push` or `idle` to send in the place of sound. At most 64 presses wait,
    /// and none outlasts a hold.
    pub fn send_dtmf(&mut self, signal: DtmfSignal) {
        if let Some(outgoing) = &mut self.outgoing {
            outgoing.signal(signal);
        }
    }

    /// Says where the next frame that is pushed may have come from, so that it need not be encoded
    /// if another call has had it.
    pub fn expect(&mut self, origin: Origin) {
        if let Some(outgoing) = &mut self.outgoing {
            outgoing.expect(origin);
        }
    }

    /// Ends a digit whose `Up` will never come.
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
        self.peer_sends
            && from.ptime == to.ptime
            && fits(from.codec)
            && sound::suits_listener(to.codec, &from.parameters, &to.parameters)
            && self.incoming.is_uniform(to.ptime, fits)
    }

    /// Whether a digit is under way in either direction. If not, a few calls of `idle` a second will do.
    pub fn has_dtmf_under_way(&self) -> bool {
        self.incoming.may_hold_digit() || self.outgoing.as_ref().is_some_and(Outgoing::has_digits)
    }

    pub(crate) fn add_to(&self, statistics: &mut Statistics) {
        statistics.late += self.incoming.late;
        statistics.bad += self.incoming.bad;
        statistics.has_sound = self.incoming.sound_check.has_sound;
        statistics.buffer_delay = self.incoming.delay();
    }

    /// Adds what a step touches outside the track itself.
    pub(crate) fn trace(&self, footprint: &mut Footprint) {
        self.incoming.trace(footprint);
        if let Some(outgoing) = &self.outgoing {
            outgoing.trace(footprint);
        }
    }
}

impl AudioChannel<'_> {
    /// Ends a digit that is being sent, unless it can go on under `next`.
    pub(crate) fn prepare_for(&mut self, next: Option<&TrackSpec>, now: Instant) {
        let sending = next.filter(|spec| spec.direction.we_send);
        let format = sending.and_then(|spec| spec.format.audio());
        if let Some(outgoing) = &mut self.track.outgoing
            && !format.is_some_and(|format| outgoing.fits(format))
        {
            outgoing.cut_digits(now, &mut self.link);
            if next.is_none() {
                outgoing.send_rest(now, &mut self.link);
            }
        }
    }

    /// `None` turns the track off.
    pub(crate) fn configure(&mut self, spec: Option<&TrackSpec>, now: Instant) {
        let Self { track, link } = self;
        let format = spec.and_then(|spec| spec.format.audio());
        let accepted = track.incoming.configure(format);
        link.configure(spec.map(|spec| spec.direction), &accepted);
        track.peer_sends = spec.is_some_and(|spec| spec.direction.peer_sends);
        let before = track.outgoing.take();
        track.outgoing = format.map(|format| Outgoing::new(format, before, now, link));
    }

    /// Begins a step: reads what has come into the jitter buffer, and keeps RTCP going.
    pub fn receive(&mut self, now: Instant, inbox: &mut Inbox) {
        let incoming = &mut self.track.incoming;
        incoming.clear_digits();
        self.link.receive(now, inbox, |packet, arrival| {
            if let Some(sound) = incoming.sort(packet, arrival) {
                incoming.buffer(sound);
            }
        });
        incoming.expire_digits(now);
        self.link.exchange_reports(now, inbox);
    }

    /// Between two steps: a copy of the sound that has come and is still to be pulled, for a
    /// listener that will not be there then.
    pub fn copy_unplayed(&mut self, now: Instant, inbox: &mut Inbox, frame: &mut Frame) {
        let incoming = &mut self.track.incoming;
        incoming.clear_digits();
        self.link.receive(now, inbox, |packet, arrival| {
            if let Some(sound) = incoming.sort(packet, arrival) {
                incoming.buffer(sound);
            }
        });
        incoming.keep_digits();
        incoming.copy_unplayed(frame);
    }

    /// Sends `period` of sound, or of silence. `frame` may be left at the codec's rate.
    pub fn push(&mut self, now: Instant, period: Duration, frame: &mut Frame) {
        if let Some(outgoing) = &mut self.track.outgoing {
            if let Some(mode) = self.track.incoming.mode_request {
                outgoing.request_mode(mode);
            }
            outgoing.step(now, period, Some(frame), &mut self.link);
        }
    }

    /// Reads what has come, and sends its sound at once on `to`. Digits are not passed on.
    /// On real sockets, call it whenever a [`Poller`](crate::Poller) names this track's.
    pub fn forward(&mut self, now: Instant, inbox: &mut Inbox, to: &mut AudioChannel<'_>) {
        let incoming = &mut self.track.incoming;
        incoming.clear_digits();
        self.link.receive_polled(now, inbox, |packet, arrival| {
            let sound = incoming.sort(packet, arrival);
            match (&mut to.track.outgoing, sound) {
                (Some(outgoing), Some(sound)) => outgoing.forward(now, sound, &mut to.link),
                (Some(outgoing), None) => outgoing.withhold(),
                (None, _) => {}
            }
            if let Some(sound) = sound {
                incoming.overhear(sound, now);
            }
        });
    }

    /// A whole step of a track whose sound is forwarded: digits in both directions, and RTCP.
    pub fn idle(&mut self, now: Instant, period: Duration, inbox: &mut Inbox) {
        self.track.incoming.clear_digits();
        self.track.incoming.expire_digits(now);
        if let Some(outgoing) = &mut self.track.outgoing {
            outgoing.step(now, period, None, &mut self.link);
        }
        self.link.exchange_reports(now, inbox);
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
