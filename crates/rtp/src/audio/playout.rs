//! Turns the jitter buffer's packets and gaps into even frames: decodes, conceals, and changes
//! the delay where that is least heard.

use std::time::Duration;

use formats::AudioCodec;
use sound::{Concealer, Decoder, Frame};

use super::jitter::{Insertion, JitterBuffer, Piece};
use super::sample_queue::SampleQueue;
use super::{Sound, samples_of, ticks_of};
use crate::Footprint;

/// A smaller change of delay is not worth making.
const LEAST_CHANGE: Duration = Duration::from_millis(10);
const QUIET_DBM0: f32 = -45.0;
/// A surplus that finds no quiet for this long is cut out of the sound.
const PATIENCE: Duration = Duration::from_secs(2);
/// One pitch period is cut at a time, this far apart: the sound runs about a tenth faster.
const BETWEEN_CUTS: Duration = Duration::from_millis(100);
const SHORTEST_CUT: Duration = Duration::from_millis(5);
const LONGEST_CUT: Duration = Duration::from_millis(15);
/// A peer that renews its comfort noise no sooner than this has gone, or is on hold.
const LONGEST_NOISE: Duration = Duration::from_secs(10);
const CROSS_FADE: Duration = Duration::from_millis(4);

pub(super) struct Playout {
    buffer: JitterBuffer,
    voice: Voice,
}

/// What becomes of the pieces that the buffer gives.
struct Voice {
    codec: AudioCodec,
    decoder: Decoder,
    concealer: Concealer,
    concealing: bool,
    queue: SampleQueue,
    /// How many samples at the end of the queue stand for nothing at all.
    silent_tail: usize,
    /// For how many samples a surplus has found no quiet.
    waited: usize,
    /// Samples of comfort noise since the last packet.
    noise: usize,
    samples: Vec<i16>,
}

impl Playout {
    pub(super) fn new(codec: AudioCodec) -> Self {
        Self {
            buffer: JitterBuffer::new(codec.clock_rate()),
            voice: Voice {
                codec,
                decoder: Decoder::new(codec),
                concealer: Concealer::new(codec.sample_rate()),
                concealing: false,
                queue: SampleQueue::new(codec),
                silent_tail: 0,
                waited: 0,
                noise: 0,
                samples: Vec::new(),
            },
        }
    }

    pub(super) fn codec(&self) -> AudioCodec {
        self.voice.codec
    }

    pub(super) fn insert(&mut self, sound: Sound<'_>) -> Insertion {
        self.buffer
            .insert(sound.packet.id, sound.ticks, sound.packet.payload)
    }

    pub(super) fn pause(&mut self) {
        self.buffer.pause();
    }

    pub(super) fn delay(&self) -> Duration {
        self.buffer.delay()
    }

    pub(super) fn pull(&mut self, period: Duration, frame: &mut Frame) {
        let (codec, buffer, voice) = (self.voice.codec, &mut self.buffer, &mut self.voice);
        let wanted = codec.sample_rate().samples_in(period);
        while voice.queue.len() < wanted {
            if voice.decoder.has_redundancy()
                && let Some((ticks, next)) = buffer.take_lone_loss()
            {
                voice.recover(samples_of(codec, ticks), next);
                continue;
            }
            let surplus = buffer.surplus();
            match buffer.take(ticks_of(codec, wanted - voice.queue.len())) {
                Piece::Packet(payload) => {
                    let shortening = voice.play(payload, surplus);
                    buffer.note_shortening(shortening);
                }
                Piece::Lost(ticks) | Piece::Silence(ticks) if voice.decoder.is_pausing() => {
                    voice.comfort(samples_of(codec, ticks));
                }
                Piece::Lost(ticks) => voice.conceal(samples_of(codec, ticks)),
                Piece::Silence(ticks) => voice.rest(samples_of(codec, ticks)),
            }
        }
        let silent = voice.silent_tail >= voice.queue.len();
        voice.queue.take_frame(wanted, frame);
        if silent {
            frame.set_silent();
        }
        buffer.set_in_hand(ticks_of(codec, voice.queue.len()));
    }

    pub(super) fn copy_unplayed(&self, frame: &mut Frame) {
        let codec = self.voice.codec;
        // The call's decoder must not run ahead. Another learns its state from the packets before.
        let mut decoder = Decoder::new(codec);
        let samples = frame.write_linear(codec.sample_rate());
        for payload in self.buffer.played() {
            let _ = decoder.decode(payload, samples);
            samples.clear();
        }
        self.voice.queue.copy_to(samples);
        let in_hand = samples.len();
        for (ticks, payload) in self.buffer.waiting() {
            samples.resize(samples.len().max(in_hand + samples_of(codec, ticks)), 0);
            let _ = decoder.decode(payload, samples);
        }
    }

    pub(super) fn trace(&self, footprint: &mut Footprint) {
        footprint.add(self);
        self.buffer.trace(footprint);
        let (codes, samples) = self.voice.concealer.history();
        footprint.add(codes);
        footprint.add(samples);
    }
}

impl Voice {
    /// Returns by how many ticks it shortened the delay.
    fn play(&mut self, payload: &[u8], surplus: i64) -> i64 {
        let spare = samples_of(self.codec, surplus.abs());
        let adjusting = spare >= self.samples_in(LEAST_CHANGE);
        if surplus < 0 || !adjusting {
            self.waited = 0;
        }
        (self.silent_tail, self.noise) = (0, 0);
        let resuming = std::mem::take(&mut self.concealing);
        if let AudioCodec::G711(law) = self.codec
            && !(adjusting || resuming)
        {
            self.concealer.heard_g711(law, payload);
            self.queue.add_g711(law, payload);
            return 0;
        }
        self.samples.clear();
        if self.decoder.decode(payload, &mut self.samples).is_err() {
            let length = sound::packet_duration(self.codec, payload).unwrap_or_default();
            self.conceal(self.samples_in(length));
            return 0;
        }
        self.concealer.resume(&mut self.samples);
        self.concealer.heard(&self.samples);
        let quiet = adjusting && sound::dbm0(sound::power(&self.samples)) < QUIET_DBM0;
        let (added, cut) = match (quiet, surplus > 0) {
            (true, true) => (0, spare.min(self.samples.len())),
            (true, false) => (spare, 0),
            (false, true) if adjusting => (0, self.cut_when_overdue(spare)),
            (false, _) => (0, 0),
        };
        self.queue.resize(self.queue.len() + added);
        match self.codec {
            AudioCodec::G711(law) if cut == 0 && !resuming => self.queue.add_g711(law, payload),
            _ => self.queue.add_samples(&self.samples[cut..]),
        }
        ticks_of(self.codec, cut) - ticks_of(self.codec, added)
    }

    /// Returns how many samples to leave out at the packet's start, having faded them into the rest.
    fn cut_when_overdue(&mut self, spare: usize) -> usize {
        self.waited += self.samples.len();
        if self.waited < self.samples_in(PATIENCE) {
            return 0;
        }
        self.waited = self.samples_in(PATIENCE - BETWEEN_CUTS);
        let fade = self.samples_in(CROSS_FADE);
        let room = self.samples.len().saturating_sub(fade).min(spare);
        let cuts = self.samples_in(SHORTEST_CUT)..=self.samples_in(LONGEST_CUT).min(room);
        let samples = &mut self.samples;
        let mismatch = |&cut: &usize| -> u32 {
            let pairs = samples[..fade].iter().zip(&samples[cut..]);
            pairs
                .map(|(early, late)| u32::from(early.abs_diff(*late)))
                .sum()
        };
        let Some(cut) = cuts.rev().min_by_key(mismatch) else {
            return 0;
        };
        for index in 0..fade {
            let (early, late) = (i32::from(samples[index]), i32::from(samples[cut + index]));
            samples[cut + index] = (early + (late - early) * index as i32 / fade as i32) as i16;
        }
        cut
    }

    /// Makes a lost packet's sound from the copy that the `next` may carry.
    fn recover(&mut self, count: usize, next: &[u8]) {
        self.samples.clear();
        if !self.decoder.recover(next, count, &mut self.samples) {
            return self.conceal(count);
        }
        if std::mem::take(&mut self.concealing) {
            self.concealer.resume(&mut self.samples);
        }
        self.concealer.heard(&self.samples);
        self.queue.add_samples(&self.samples);
        self.silent_tail = 0;
    }

    fn conceal(&mut self, count: usize) {
        if self.concealer.is_spent() {
            return self.rest(count);
        }
        self.samples.clear();
        if self.decoder.conceal(count, &mut self.samples) {
            self.concealer.fade(&mut self.samples);
        } else {
            self.concealer.conceal(count, &mut self.samples);
        }
        self.queue.add_samples(&self.samples);
        self.silent_tail = 0;
        self.concealing = true;
    }

    fn comfort(&mut self, count: usize) {
        self.noise = self.noise.saturating_add(count);
        self.samples.clear();
        if self.noise > self.samples_in(LONGEST_NOISE)
            || !self.decoder.conceal(count, &mut self.samples)
        {
            return self.rest(count);
        }
        self.queue.add_samples(&self.samples);
    }

    fn rest(&mut self, count: usize) {
        // What was heard before a silence is no guide to what is lost after it.
        self.concealer = Concealer::new(self.codec.sample_rate());
        self.concealing = false;
        self.queue.resize(self.queue.len() + count);
        self.silent_tail = self.silent_tail.saturating_add(count);
    }

    fn samples_in(&self, time: Duration) -> usize {
        self.codec.sample_rate().samples_in(time)
    }
}
