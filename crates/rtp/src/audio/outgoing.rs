//! What we send: frames cut to the ptime, keys in the place of sound, or another call's packets.

use std::time::{Duration, Instant};

use formats::{AudioCodec, AudioSession, PayloadType};
use sound::{Buffer, Converter, Encoder, Frame, g711};

use super::relay::Relay;
use super::stock::Stock;
use super::{Sound, ticks_of};
use crate::Footprint;
use crate::keys::EventWriter;
use crate::packet::ticks_between;
use crate::transport::{Header, Origin, Transport};
use crate::{DtmfSignal, DtmfTones};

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
    encoder: Encoder,
    /// Sound that does not fill a packet yet.
    stock: Stock,
    keys: Keys,
    relay: Option<Box<Relay>>,
}

enum Keys {
    Events(EventWriter),
    /// With a frame of their own, because the caller's may go to others too.
    Tones(DtmfTones, Box<Frame>),
}

/// Where our stream has got to.
pub(super) struct Position {
    /// Of the next packet.
    pub(super) timestamp: u32,
    /// The next packet follows a gap.
    marker: bool,
}

impl Position {
    /// Leaps to the clock if the stream, with `stocked` ticks more, has fallen behind it.
    /// Returns by how many ticks the stream is ahead.
    pub(super) fn catch_up(&mut self, now: Instant, stocked: i64, origin: &Origin) -> i64 {
        let mut ahead = ticks_between(origin.timestamp_at(now), self.timestamp) + stocked;
        let limit = |time| i64::from(origin.rate().ticks_in(time));
        let tolerance = if self.marker { 0 } else { limit(MOST_BEHIND) };
        // After hours without a packet, far behind can look like far ahead.
        if ahead < -tolerance || ahead > limit(Duration::from_secs(1)) {
            self.timestamp = self.timestamp.wrapping_sub(ahead as u32);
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
        session: &AudioSession,
        before: Option<Self>,
        now: Instant,
        transport: &mut Transport,
    ) -> Self {
        let codec = session.codec;
        let mut timestamp = transport.origin.timestamp_at(now);
        if let Some(mut before) = before {
            if before.codec == codec && before.has_keys_of(session) {
                (before.ptime, before.payload_type) = (session.ptime, session.payload_type);
                return before;
            }
            let ahead = before.position.catch_up(now, 0, &transport.origin);
            timestamp = timestamp.wrapping_add(ahead.max(0) as u32);
        }
        transport.origin.set_rate(codec.clock_rate(), now);
        Self {
            codec,
            ptime: session.ptime,
            payload_type: session.payload_type,
            position: Position {
                timestamp,
                marker: true,
            },
            converter: Converter::default(),
            encoder: Encoder::new(codec),
            stock: Stock::new(codec),
            keys: match &session.events {
                Some(format) => Keys::Events(EventWriter::new(format)),
                None => Keys::Tones(DtmfTones::default(), Box::default()),
            },
            relay: None,
        }
    }

    /// Whether a key that is being sent can go on under `session`.
    pub(super) fn survives(&self, session: &AudioSession) -> bool {
        session.route.we_send && self.codec == session.codec && self.has_keys_of(session)
    }

    fn has_keys_of(&self, session: &AudioSession) -> bool {
        match (&self.keys, &session.events) {
            (Keys::Events(writer), Some(format)) => writer.writes(format),
            (Keys::Tones(..), None) => true,
            _ => false,
        }
    }

    pub(super) fn signal(&mut self, signal: DtmfSignal) {
        match &mut self.keys {
            Keys::Events(writer) => writer.signal(signal),
            Keys::Tones(tones, _) => tones.signal(signal),
        }
    }

    pub(super) fn has_keys(&self) -> bool {
        !self.keys.is_idle()
    }

    pub(super) fn release_digits(&mut self) {
        match &mut self.keys {
            Keys::Events(writer) => writer.release(),
            Keys::Tones(tones, _) => tones.release(),
        }
    }

    /// Ends the key that is being sent at once, and forgets those that wait.
    pub(super) fn cut_keys(&mut self, now: Instant, transport: &mut Transport) {
        match &mut self.keys {
            Keys::Events(writer) => writer.cut(now, transport),
            Keys::Tones(tones, _) => *tones = DtmfTones::default(),
        }
    }

    /// Without a frame, only keys are sent.
    pub(super) fn step(
        &mut self,
        now: Instant,
        period: Duration,
        frame: Option<&mut Frame>,
        transport: &mut Transport,
    ) {
        if !transport.may_send() {
            self.cut_keys(now, transport);
            self.stock.clear();
            (self.relay, self.position.marker) = (None, true);
            return;
        }
        if frame.is_none() && self.keys.is_idle() {
            return;
        }
        let stocked = ticks_of(self.codec, self.stock.len());
        let ahead = self.position.catch_up(now, stocked, &transport.origin);
        // A forwarded stream may stay ahead for good, and keys cannot wait for that to end.
        if frame.is_some() && ahead > self.codec.clock_rate().ticks_in(MOST_AHEAD).into() {
            if self.relay.is_none() {
                return;
            }
            // It is the forwarded stream that ran ahead, so our clock follows it and no sound is left out.
            transport.origin.set_clock(self.position.timestamp, now);
        }
        let mut frame = frame;
        match &mut self.keys {
            Keys::Events(writer) => {
                let timestamp = self.position.timestamp.wrapping_add(stocked as u32);
                writer.step(now, period, timestamp, transport);
                if writer.is_holding() {
                    let ticks = self.codec.clock_rate().ticks_in(period);
                    self.position.timestamp = timestamp.wrapping_add(ticks);
                    self.stock.clear();
                    self.relay = None;
                    return;
                }
            }
            Keys::Tones(tones, own) => {
                if tones.fill(period, own) {
                    frame = Some(own);
                }
            }
        }
        if let Some(frame) = frame {
            self.relay = None;
            stock_up(
                &mut self.stock,
                &mut self.converter,
                self.codec,
                period,
                frame,
            );
        } else if self.stock.len() > 0 {
            // The end of a tone must not wait for sound that will come by another way.
            self.stock
                .resize(self.stock.len().next_multiple_of(self.packet_samples()));
        }
        self.send_stock(now, transport);
    }

    fn packet_samples(&self) -> usize {
        self.codec.sample_rate().samples_in(self.ptime).max(1)
    }

    fn send_stock(&mut self, now: Instant, transport: &mut Transport) {
        let count = self.packet_samples();
        while self.stock.len() >= count {
            let payload = self.stock.take_payload(count, &mut self.encoder);
            let header = Header {
                payload_type: self.payload_type,
                marker: self.position.take_marker(),
                timestamp: self.position.timestamp,
            };
            transport.send(now, header, &payload);
            self.position.timestamp = header
                .timestamp
                .wrapping_add(ticks_of(self.codec, count) as u32);
        }
    }

    /// Sends another call's packet at once.
    pub(super) fn forward(&mut self, now: Instant, sound: Sound<'_>, transport: &mut Transport) {
        if !transport.may_send() || self.keys.is_holding() || !passes_as(sound.codec, self.codec) {
            return;
        }
        self.stock.clear();
        let relay = self.relay.get_or_insert_default();
        let Some(numbers) = relay.place(now, sound, &mut self.position, &mut transport.origin)
        else {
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
        transport.send_numbered(now, header, numbers.sequence, payload);
    }

    /// The other call's stream had a packet that is not forwarded.
    pub(super) fn withhold(&mut self) {
        if let Some(relay) = &mut self.relay {
            relay.withhold();
        }
    }

    pub(super) fn trace(&self, footprint: &mut Footprint) {
        if let Some(relay) = &self.relay {
            footprint.add(&**relay);
        }
    }
}

impl Keys {
    fn is_idle(&self) -> bool {
        match self {
            Self::Events(writer) => writer.is_idle(),
            Self::Tones(tones, _) => tones.is_idle(),
        }
    }

    fn is_holding(&self) -> bool {
        match self {
            Self::Events(writer) => writer.is_holding(),
            Self::Tones(tones, _) => tones.is_sounding(),
        }
    }
}

/// Whether a payload of one codec needs at most a table to become one of the other.
pub(super) fn passes_as(from: AudioCodec, to: AudioCodec) -> bool {
    from == to || matches!((from, to), (AudioCodec::G711(_), AudioCodec::G711(_)))
}

/// Adds exactly one period, whatever the frame holds.
fn stock_up(
    stock: &mut Stock,
    converter: &mut Converter,
    codec: AudioCodec,
    period: Duration,
    frame: &mut Frame,
) {
    let rate = codec.sample_rate();
    let length = stock.len() + rate.samples_in(period);
    converter.convert(frame, rate);
    match frame.g711() {
        Some((law, codes)) => stock.add_g711(law, codes),
        None => stock.add_samples(frame.samples()),
    }
    stock.resize(length);
}
