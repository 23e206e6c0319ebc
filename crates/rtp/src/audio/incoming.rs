//! What the peer sends: sorts its packets into sound and digits, and gives both out step by step.

use std::time::{Duration, Instant};

use formats::{AudioCodec, AudioFormat, ClockRate, PayloadType};
use smallvec::SmallVec;
use sound::{Decoder, DtmfChange, DtmfDetector, Frame};

use super::jitter::Insertion;
use super::playout::Playout;
use super::restamper::Restamper;
use super::sound_check::SoundCheck;
use super::{Sound, ticks_of};
use crate::DtmfSignal;
use crate::Footprint;
use crate::dtmf::EventReader;
use crate::packet::Packet;
use crate::stream::Accepted;

/// RFC 3389. Peers send it whether or not it was agreed.
const COMFORT_NOISE: PayloadType = PayloadType(13);
/// RFC 3551 §4.2
const LONGEST_PACKET: Duration = Duration::from_millis(200);
/// So many packets must match the last before the peer's packets count as uniform again.
const RUN_OF_UNIFORM: u8 = 50;
/// The detector does not measure it; this is what phones commonly send.
const TONE_VOLUME: u8 = 10;
/// A forwarded stream that stops for this long has ended its tone.
const TONE_TIMEOUT: Duration = Duration::from_millis(100);

#[derive(Default)]
pub(super) struct Incoming {
    sounds: SmallVec<[(PayloadType, AudioCodec); 4]>,
    event_types: Vec<(PayloadType, ClockRate)>,
    /// Made for the first packet that somebody listens to.
    playout: Option<Box<Playout>>,
    unheard: bool,
    pub(super) is_fullband: bool,
    events: EventReader,
    /// Only where the call has no telephone-event.
    tones: Option<Box<ToneListener>>,
    signals: Vec<DtmfSignal>,
    /// Found between two steps, such as the end of a digit that an offer cut off.
    cut_off: Vec<DtmfSignal>,
    /// The codec and ticks of the last packet, and how many more like it make them the rule.
    shape: Option<(AudioCodec, i64)>,
    unsettled: u8,
    restamper: Restamper,
    /// The peer's latest, in a codec that has them.
    pub(super) mode_request: Option<u8>,
    pub(super) sound_check: SoundCheck,
    pub(super) late: u64,
    pub(super) bad: u64,
}

#[derive(Default)]
struct ToneListener {
    detector: DtmfDetector,
    /// The last packet that was forwarded.
    frame: Frame,
    /// For forwarded packets, which pass no playout.
    decoder: Option<(AudioCodec, Decoder)>,
    forwarded: Option<Instant>,
}

impl Incoming {
    /// Returns the payload types for the transport to let through.
    pub(super) fn configure(&mut self, format: Option<&AudioFormat>) -> Vec<Accepted> {
        let events = format.and_then(|format| format.events.as_ref());
        self.sounds = format
            .map(|format| format.accepted[..].into())
            .unwrap_or_default();
        self.event_types = events
            .map(|events| events.accepted.clone())
            .unwrap_or_default();
        (self.shape, self.unsettled, self.mode_request) = (None, 0, None);
        if format.is_some() && events.is_none() {
            self.events.release(&mut self.cut_off);
            self.tones.get_or_insert_default();
        } else if let Some(mut tones) = self.tones.take() {
            tones.fall_silent(&mut self.cut_off);
        }
        let sounds = self
            .sounds
            .iter()
            .map(|&(number, codec)| (number, Some(codec.clock_rate())));
        let others = self
            .event_types
            .iter()
            .map(|each| each.0)
            .chain([COMFORT_NOISE]);
        sounds.chain(others.map(|number| (number, None))).collect()
    }

    /// Returns the packet if it is sound, and deals with it if it is not.
    pub(super) fn sort<'a>(&mut self, packet: Packet<'a>, arrival: Instant) -> Option<Sound<'a>> {
        if let Some(codec) = find(&self.sounds, packet.payload_type) {
            let mut sound = self.measure(packet, codec)?;
            self.restamper.mend(&mut sound, arrival);
            self.sound_check.take(sound);
            return Some(sound);
        }
        if let Some(clock) = find(&self.event_types, packet.payload_type) {
            self.events.read(packet, clock, arrival, &mut self.signals);
            self.sound_check.hear_sound();
        }
        if let Some(playout) = &mut self.playout {
            playout.pause();
        }
        None
    }

    fn measure<'a>(&mut self, packet: Packet<'a>, codec: AudioCodec) -> Option<Sound<'a>> {
        let length = sound::packet_duration(codec, packet.payload);
        let Some(length) = length.filter(|&length| length <= LONGEST_PACKET) else {
            // An empty packet only keeps a NAT open.
            self.bad += u64::from(!packet.payload.is_empty());
            return None;
        };
        // The length was rounded down to a nanosecond.
        let ticks = ticks_of(
            codec,
            codec
                .sample_rate()
                .samples_in(length + Duration::from_nanos(1)),
        );
        let begins_pause = sound::ends_in_pause(codec, packet.payload);
        self.mode_request = sound::mode_request(codec, packet.payload);
        if !begins_pause {
            self.unsettled = match self.shape.replace((codec, ticks)) {
                Some(before) if before != (codec, ticks) => RUN_OF_UNIFORM,
                _ => self.unsettled.saturating_sub(1),
            };
        }
        Some(Sound {
            packet,
            codec,
            ticks,
            begins_pause,
        })
    }

    /// Whether the peer's packets are all of this length, and of a codec that `fits`.
    pub(super) fn is_uniform(&self, ptime: Duration, fits: impl Fn(AudioCodec) -> bool) -> bool {
        self.shape.is_none_or(|(codec, ticks)| {
            self.unsettled == 0
                && fits(codec)
                && ticks == i64::from(codec.clock_rate().ticks_in(ptime))
        })
    }

    pub(super) fn buffer(&mut self, sound: Sound<'_>) {
        if self.unheard {
            return;
        }
        let codec = sound.codec.with_fullband(self.is_fullband);
        self.playout.take_if(|playout| playout.codec() != codec);
        let playout = self
            .playout
            .get_or_insert_with(|| Box::new(Playout::new(codec)));
        self.late += u64::from(playout.insert(sound) == Insertion::Late);
    }

    pub(super) fn pull(&mut self, period: Duration, frame: Option<&mut Frame>) {
        self.unheard = frame.is_none() && self.tones.is_none();
        let playout = &mut self.playout;
        let mut fill = |frame: &mut Frame| match playout {
            Some(playout) => playout.pull(period, frame),
            None => frame.set_silent(),
        };
        match (self.tones.as_deref_mut(), frame) {
            (Some(tones), frame) => {
                let mut unheard = Frame::default();
                let frame = frame.unwrap_or(&mut unheard);
                fill(frame);
                if frame.is_silent() && tones.forwarded.is_some() {
                    tones.bridge_wait(period, frame);
                } else {
                    tones.forwarded = None;
                    listen(&mut tones.detector, frame, &mut self.signals);
                }
            }
            (None, Some(frame)) => fill(frame),
            (None, None) => self.playout = None,
        }
    }

    /// For sound that is forwarded, and so is never pulled.
    pub(super) fn overhear(&mut self, sound: Sound<'_>, now: Instant) {
        (self.playout, self.unheard) = (None, false);
        let Some(tones) = self.tones.as_deref_mut() else {
            return;
        };
        let codec = sound.codec;
        tones.decoder.take_if(|(before, _)| *before != codec);
        let (_, decoder) = tones
            .decoder
            .get_or_insert_with(|| (codec, Decoder::new(codec)));
        let samples = tones.frame.write_linear(codec.sample_rate());
        if decoder.decode(sound.packet.payload, samples).is_ok() {
            tones.forwarded = Some(now);
            listen(&mut tones.detector, &mut tones.frame, &mut self.signals);
        }
    }

    /// Ends a digit whose events, or whose forwarded tone, have stopped coming.
    pub(super) fn expire_digits(&mut self, now: Instant) {
        self.events.expire(now, &mut self.signals);
        if let Some(tones) = &mut self.tones
            && tones
                .forwarded
                .take_if(|heard| now >= *heard + TONE_TIMEOUT)
                .is_some()
        {
            tones.fall_silent(&mut self.signals);
        }
    }

    pub(super) fn listens_for_tones(&self) -> bool {
        self.tones.is_some()
    }

    pub(super) fn may_hold_digit(&self) -> bool {
        self.events.is_down() || self.tones.is_some() || !self.cut_off.is_empty()
    }

    pub(super) fn clear_digits(&mut self) {
        self.signals.clear();
        self.signals.append(&mut self.cut_off);
    }

    /// Leaves them for the next step to give.
    pub(super) fn keep_digits(&mut self) {
        self.cut_off.append(&mut self.signals);
    }

    pub(super) fn copy_unplayed(&self, frame: &mut Frame) {
        match &self.playout {
            Some(playout) => playout.copy_unplayed(frame),
            None => frame.set_silent(),
        }
    }

    pub(super) fn digits(&self) -> &[DtmfSignal] {
        &self.signals
    }

    pub(super) fn delay(&self) -> Duration {
        self.playout
            .as_ref()
            .map_or(Duration::ZERO, |playout| playout.delay())
    }

    pub(super) fn trace(&self, footprint: &mut Footprint) {
        if let Some(playout) = &self.playout {
            playout.trace(footprint);
        }
    }
}

impl ToneListener {
    /// A jitter buffer that takes over from forwarding begins with a wait, which must not cut a digit in two.
    fn bridge_wait(&mut self, period: Duration, frame: &mut Frame) {
        if let Some(rate) = self.frame.rate().filter(|_| self.detector.hears_digit()) {
            let tone = self.frame.samples().iter().cycle();
            (frame.write_linear(rate)).extend(tone.take(rate.samples_in(period)));
        }
    }

    /// Ends the digit that is sounding, if any.
    fn fall_silent(&mut self, signals: &mut Vec<DtmfSignal>) {
        let rate = formats::SampleRate::NARROW;
        self.frame
            .write_linear(rate)
            .resize(rate.samples_in(TONE_TIMEOUT), 0);
        listen(&mut self.detector, &mut self.frame, signals);
    }
}

fn listen(detector: &mut DtmfDetector, frame: &mut Frame, signals: &mut Vec<DtmfSignal>) {
    detector.listen(frame, |change| {
        signals.push(match change {
            DtmfChange::Down(digit) => DtmfSignal::Down {
                digit,
                volume: TONE_VOLUME,
            },
            DtmfChange::Up(digit, duration) => DtmfSignal::Up { digit, duration },
        });
    });
}

fn find<T: Copy>(table: &[(PayloadType, T)], number: PayloadType) -> Option<T> {
    table
        .iter()
        .find(|each| each.0 == number)
        .map(|each| each.1)
}
