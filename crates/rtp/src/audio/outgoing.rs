//! What we send: frames cut to the ptime, digits in the place of sound, or another call's packets.

use std::time::{Duration, Instant};

use formats::{AudioCodec, AudioFormat, Parameters, PayloadType};
use sound::{Buffer, Converter, Frame, Origin, SharingEncoder, g711};

use super::relay::Relay;
use super::sample_queue::SampleQueue;
use super::{Sound, ticks_of};
use crate::DtmfSignal;
use crate::Footprint;
use crate::dtmf::{DtmfSender, Filling};
use crate::packet::{Header, Timestamp};
use crate::stream::Sender;
use crate::transport::Link;

/// Further behind the clock than this, the timestamp leaps. Less may be a step that merely ran late.
const MOST_BEHIND: Duration = Duration::from_millis(30);
/// Further ahead than this, a step's sound is left out, since a timestamp cannot go back.
const MOST_AHEAD: Duration = Duration::from_millis(40);

pub(super) struct Outgoing {
    pub(super) codec: AudioCodec,
    pub(super) ptime: Duration,
    payload_type: PayloadType,
    position: Position,
    converter: Converter,
    /// Boxed, as a G.711 call never touches it.
    encoder: Box<SharingEncoder>,
    /// The peer's, for which the encoder was made.
    pub(super) parameters: Parameters,
    /// Sound that does not fill a packet yet.
    queue: SampleQueue,
    digits: DtmfSender,
    relay: Option<Box<Relay>>,
}

/// Where our stream has got to.
pub(super) struct Position {
    /// Of the next packet.
    pub(super) timestamp: Timestamp,
    /// The next packet follows a gap.
    marker: bool,
    /// The encoder is in a pause, though its frames still follow each other without a gap.
    is_pausing: bool,
}

impl Position {
    /// Leaps to the clock if the stream, with `queued` ticks more, has fallen behind it.
    /// Returns by how many ticks the stream is ahead.
    pub(super) fn catch_up(&mut self, now: Instant, queued: i64, sender: &Sender) -> i64 {
        let mut ahead = self.timestamp.ticks_since(sender.timestamp_at(now)) + queued;
        let limit = |time| i64::from(sender.rate().ticks_in(time));
        let tolerance = if self.marker { 0 } else { limit(MOST_BEHIND) };
        // After hours without a packet, far behind can look like far ahead.
        if ahead < -tolerance || ahead > limit(Duration::from_secs(1)) {
            self.timestamp = self.timestamp.plus(-ahead);
            (self.marker, ahead) = (true, 0);
        }
        ahead
    }

    pub(super) fn take_marker(&mut self) -> bool {
        std::mem::take(&mut self.marker)
    }
}

impl Outgoing {
    /// Carries on from where `before` stopped, with as much of its state as still fits.
    pub(super) fn new(
        format: &AudioFormat,
        before: Option<Self>,
        now: Instant,
        link: &mut Link<'_>,
    ) -> Self {
        let codec = format.codec;
        let mut timestamp = link.sender().timestamp_at(now);
        if let Some(mut before) = before {
            if before.fits(format) {
                if before.parameters != format.parameters {
                    *before.encoder = SharingEncoder::for_peer(before.codec, &format.parameters);
                    before.parameters = format.parameters.clone();
                }
                (before.ptime, before.payload_type) = (format.ptime, format.payload_type);
                return before;
            }
            let ahead = before.position.catch_up(now, 0, link.sender());
            timestamp = timestamp.plus(ahead.max(0));
        }
        link.sender_mut().set_rate(codec.clock_rate(), now);
        Self {
            codec,
            ptime: format.ptime,
            payload_type: format.payload_type,
            position: Position {
                timestamp,
                marker: true,
                is_pausing: false,
            },
            converter: Converter::default(),
            encoder: Box::new(SharingEncoder::for_peer(codec, &format.parameters)),
            parameters: format.parameters.clone(),
            queue: SampleQueue::new(codec),
            digits: DtmfSender::new(format),
            relay: None,
        }
    }

    /// Whether a digit that is being sent can go on under `format`.
    pub(super) fn fits(&self, format: &AudioFormat) -> bool {
        self.codec.with_fullband(false) == format.codec.with_fullband(false)
            && self.digits.fits(format)
    }

    pub(super) fn signal(&mut self, signal: DtmfSignal) {
        self.digits.signal(signal);
    }

    pub(super) fn set_fullband(&mut self, is_fullband: bool) {
        let codec = self.codec.with_fullband(is_fullband);
        if codec != self.codec {
            (self.codec, self.queue) = (codec, SampleQueue::new(codec));
            *self.encoder = SharingEncoder::for_peer(codec, &self.parameters);
        }
    }

    pub(super) fn expect(&mut self, origin: Origin) {
        self.encoder.expect(origin, self.queue.len());
    }

    pub(super) fn request_mode(&mut self, mode: u8) {
        self.encoder.request_mode(mode);
    }

    pub(super) fn has_digits(&self) -> bool {
        !self.digits.is_idle()
    }

    pub(super) fn release_digits(&mut self) {
        self.digits.release();
    }

    /// Ends the digit that is being sent at once, and forgets those that wait.
    pub(super) fn cut_digits(&mut self, now: Instant, link: &mut Link<'_>) {
        self.digits.cut(now, link);
    }

    /// Without a frame, only digits are sent.
    pub(super) fn step(
        &mut self,
        now: Instant,
        period: Duration,
        frame: Option<&mut Frame>,
        link: &mut Link<'_>,
    ) {
        if !link.may_send() {
            self.cut_digits(now, link);
            self.queue.clear();
            (self.relay, self.position.marker) = (None, true);
            return;
        }
        if frame.is_none() && self.digits.is_idle() {
            return;
        }
        let queued = ticks_of(self.codec, self.queue.len());
        let ahead = self.position.catch_up(now, queued, link.sender());
        // A forwarded stream may stay ahead for good, and digits cannot wait for that to end.
        if frame.is_some() && ahead > self.codec.clock_rate().ticks_in(MOST_AHEAD).into() {
            if self.relay.is_none() {
                return;
            }
            // It is the forwarded stream that ran ahead, so our clock follows it and no sound is left out.
            link.sender_mut().set_clock(self.position.timestamp, now);
        }
        let timestamp = self.position.timestamp.plus(queued);
        let mut filling = self.digits.step(now, period, self.ptime, timestamp, link);
        let frame = match &mut filling {
            Filling::Nothing => frame,
            Filling::Tone(tone) => Some(tone),
            Filling::Event => {
                let ticks = self.codec.clock_rate().ticks_in(period);
                self.position.timestamp = timestamp.plus(ticks);
                self.queue.clear();
                self.relay = None;
                return;
            }
        };
        if let Some(frame) = frame {
            self.relay = None;
            enqueue(
                &mut self.queue,
                &mut self.converter,
                self.codec,
                period,
                frame,
            );
            self.send_queue(now, link);
        } else {
            // The end of a tone must not wait for sound that will come by another way.
            self.send_rest(now, link);
        }
    }

    /// Sends what does not fill a packet, with silence after it.
    pub(super) fn send_rest(&mut self, now: Instant, link: &mut Link<'_>) {
        if self.queue.len() > 0 {
            (self.queue).resize(self.queue.len().next_multiple_of(self.packet_samples()));
            self.send_queue(now, link);
        }
    }

    fn packet_samples(&self) -> usize {
        self.codec.sample_rate().samples_in(self.ptime).max(1)
    }

    fn send_queue(&mut self, now: Instant, link: &mut Link<'_>) {
        let count = self.packet_samples();
        while self.queue.len() >= count {
            let payload = self.queue.take_payload(count, &mut self.encoder);
            // After a pause, the next packet of speech begins a talkspurt (RFC 3551 §4.1).
            let is_pause = payload.is_empty() || sound::ends_in_pause(self.codec, &payload);
            let was_pausing = std::mem::replace(&mut self.position.is_pausing, is_pause);
            let header = Header {
                payload_type: self.payload_type,
                marker: (self.position.take_marker() || was_pausing) && !is_pause,
                timestamp: self.position.timestamp,
            };
            if !payload.is_empty() {
                link.send(now, header, &payload);
            }
            self.position.timestamp = header.timestamp.plus(ticks_of(self.codec, count));
        }
    }

    /// Sends another call's packet at once.
    pub(super) fn forward(&mut self, now: Instant, sound: Sound<'_>, link: &mut Link<'_>) {
        if !link.may_send() || self.digits.is_holding() || !passes_as(sound.codec, self.codec) {
            return;
        }
        self.queue.clear();
        let relay = self.relay.get_or_insert_default();
        let Some(numbers) = relay.place(now, sound, &mut self.position, link.sender_mut()) else {
            return;
        };
        let (mut payload, mut changed) = (sound.packet.payload, Buffer::default());
        if let AudioCodec::G711(law) = sound.codec
            && sound.codec != self.codec
        {
            changed.set(payload);
            g711::change_law(law, changed.edit());
            payload = &changed;
        }
        let header = Header {
            payload_type: self.payload_type,
            marker: numbers.marker,
            timestamp: numbers.timestamp,
        };
        link.send_numbered(now, header, numbers.sequence, payload);
    }

    /// The other call's stream had a packet that is not forwarded.
    pub(super) fn withhold(&mut self) {
        if let Some(relay) = &mut self.relay {
            relay.withhold();
        }
    }

    pub(super) fn trace(&self, footprint: &mut Footprint) {
        if let SampleQueue::Linear(..) = self.queue {
            footprint.add(&*self.encoder);
        }
        if let Some(relay) = &self.relay {
            footprint.add(&**relay);
        }
    }
}

/// Whether a payload of one codec needs at most a table to become one of the other.
pub(super) fn passes_as(from: AudioCodec, to: AudioCodec) -> bool {
    from.with_fullband(false) == to.with_fullband(false)
        || matches!((from, to), (AudioCodec::G711(_), AudioCodec::G711(_)))
}

/// Adds exactly one period, whatever the frame holds.
fn enqueue(
    queue: &mut SampleQueue,
    converter: &mut Converter,
    codec: AudioCodec,
    period: Duration,
    frame: &mut Frame,
) {
    let rate = codec.sample_rate();
    let length = queue.len() + rate.samples_in(period);
    converter.convert(frame, rate);
    match frame.g711() {
        Some((law, codes)) => queue.add_g711(law, codes),
        None => queue.add_samples(frame.samples()),
    }
    queue.resize(length);
}
