//! Call progress analysis: who or what has answered an outbound call.
//!
//! Its clock is the sound that it is given, in milliseconds.

mod spectrum;
mod tones;

use std::time::Duration;

use formats::SampleRate;

use crate::{Converter, Frame, VoiceDetector, dbm0, power};
use spectrum::WINDOW;
use tones::{Burst, Tones};

const STEP_MS: u64 = 20;
const QUIETEST_TONE_DBM0: f32 = -42.0;
/// Ringback, and then a greeting, may each last this long.
const LONGEST_WAIT_MS: u64 = 120_000;
/// Networks ring for up to 2 s, and pause for up to 5.
const LONGEST_RING_MS: u64 = 2500;
const LONGEST_RING_PAUSE_MS: u64 = 5400;
const LONGEST_BEEP_MS: u64 = 2000;
/// A tone's last step, and the voice detector's hangover.
const TONE_TAIL_MS: u64 = 100;
/// A click is shorter, and noise is steadier.
const SHORTEST_WORD_MS: u64 = 160;
const LEAST_SWING_DB: f32 = 7.0;
/// The first steps of any sound rise, and say nothing of its swing.
const ONSET_MS: u64 = 40;
const FORGET_NOISE_MS: u64 = 200;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    Voice,
    Machine,
    Busy,
    Congestion,
    Sit,
    Fax,
    Silence,
    Unknown,
}

#[derive(Clone, Copy, Debug)]
pub struct CallProgressRules {
    /// For the decision. Ringback does not count.
    pub max_time: Option<Duration>,
    /// Talk shorter than this, and then `pause`, is a person's.
    pub word: Duration,
    pub pause: Duration,
    /// Talk this long is a machine's.
    pub greeting: Duration,
    /// Ends a greeting, and any talk between the two lengths.
    pub final_silence: Duration,
    /// A machine is reported only when a message can follow.
    pub waits_for_beep: bool,
}

pub struct CallProgress {
    rules: CallProgressRules,
    converter: Converter,
    window: [i16; WINDOW],
    /// How much of the window's newer half has come.
    filled: usize,
    now: u64,
    detector: VoiceDetector,
    tones: Tones,
    talk: Option<Talk>,
    /// As it was before what may be a tone.
    talk_before_tone: Option<Talk>,
    last_tone: Option<Burst>,
    /// The last burst of ringback, until something follows it.
    ring: Option<Burst>,
    /// Where `max_time` counts from.
    clock_start: u64,
    /// When a machine was known.
    greeting_since: Option<u64>,
}

#[derive(Clone, Copy)]
struct Talk {
    start: u64,
    end: u64,
    voiced_ms: u64,
    softest_dbm0: f32,
    loudest_dbm0: f32,
}

impl Talk {
    fn is_speech(&self) -> bool {
        self.voiced_ms >= SHORTEST_WORD_MS
            && self.loudest_dbm0 - self.softest_dbm0 >= LEAST_SWING_DB
    }
}

impl CallProgress {
    pub fn new(rules: CallProgressRules) -> Self {
        Self {
            rules,
            converter: Converter::default(),
            window: [0; WINDOW],
            filled: 0,
            now: 0,
            detector: VoiceDetector::new(),
            tones: Tones::default(),
            talk: None,
            talk_before_tone: None,
            last_tone: None,
            ring: None,
            clock_start: 0,
            greeting_since: None,
        }
    }

    /// Takes every frame, the silent ones too, until it gives the answer.
    pub fn listen(&mut self, frame: &Frame, period: Duration) -> Option<Answer> {
        let mut narrow = Frame::default();
        narrow.copy_from(frame);
        self.converter.convert(&mut narrow, SampleRate::NARROW);
        let samples = narrow.samples().iter().copied().chain(std::iter::repeat(0));
        let mut samples = samples.take(SampleRate::NARROW.samples_in(period));
        samples.find_map(|sample| self.take(sample))
    }

    /// It knows that a machine has answered, and waits for the end of its greeting.
    pub fn is_in_greeting(&self) -> bool {
        self.greeting_since.is_some()
    }

    fn take(&mut self, sample: i16) -> Option<Answer> {
        self.window[WINDOW / 2 + self.filled] = sample;
        self.filled = (self.filled + 1) % (WINDOW / 2);
        if self.filled > 0 {
            return None;
        }
        self.now += STEP_MS;
        self.measure();
        self.window.copy_within(WINDOW / 2.., 0);
        match self.greeting_since {
            Some(since) => self.is_greeting_over(since).then_some(Answer::Machine),
            None => self.decide(),
        }
    }

    fn measure(&mut self) {
        let (now, newest) = (self.now, &self.window[WINDOW / 2..]);
        let level = dbm0(power(newest));
        let mut step = Frame::default();
        step.write_linear(SampleRate::NARROW)
            .extend_from_slice(newest);
        let is_voiced = (self.detector).hears_voice(&mut step, Duration::from_millis(STEP_MS));
        let pitch = (level > QUIETEST_TONE_DBM0).then(|| spectrum::pitch(&self.window));
        if self.tones.step(pitch.flatten(), now) {
            self.talk_before_tone = self.talk;
        }
        if let Some(burst) = self.tones.sounding() {
            self.talk = self.talk_before_tone.filter(Talk::is_speech);
            self.last_tone = Some(burst);
        } else if is_voiced
            && self
                .last_tone
                .is_none_or(|tone| now - tone.end > TONE_TAIL_MS)
        {
            let talk = self.talk.get_or_insert(Talk {
                start: now - STEP_MS,
                end: now,
                voiced_ms: 0,
                softest_dbm0: f32::INFINITY,
                loudest_dbm0: f32::NEG_INFINITY,
            });
            (talk.end, talk.voiced_ms) = (now, talk.voiced_ms + STEP_MS);
            if talk.voiced_ms > ONSET_MS {
                talk.softest_dbm0 = talk.softest_dbm0.min(level);
                talk.loudest_dbm0 = talk.loudest_dbm0.max(level);
            }
        }
        (self.talk).take_if(|talk| !talk.is_speech() && now - talk.end > FORGET_NOISE_MS);
    }

    fn decide(&mut self) -> Option<Answer> {
        self.follow_ringback();
        let answer = self.tones.meaning().or_else(|| self.judge_beep());
        if answer.is_some() {
            return answer;
        }
        match self.judge_talk() {
            Some(Answer::Machine) if self.rules.waits_for_beep => {
                self.greeting_since = Some(self.now);
                None
            }
            answer => answer.or_else(|| self.judge_time()),
        }
    }

    /// The clock starts anew with the speech that follows ringback, or else with the last ring.
    fn follow_ringback(&mut self) {
        if let Some(burst) = self.tones.sounding().filter(Burst::is_from_network) {
            self.ring = (burst.length() <= LONGEST_RING_MS).then_some(burst);
            self.clock_start = self.ring.map_or(burst.start, |ring| ring.end);
            // What was said before a ring was the network's.
            if burst.length() > LONGEST_BEEP_MS / 2 {
                self.talk_before_tone = None;
            }
        } else if let Some(ring) = self.ring {
            if let Some(talk) = self.talk.filter(Talk::is_speech) {
                (self.ring, self.clock_start) = (None, talk.start.max(ring.end));
            } else if self.now - ring.end > LONGEST_RING_PAUSE_MS {
                self.ring = None;
            }
        }
    }

    /// A machine may have a short greeting, or none.
    fn judge_beep(&self) -> Option<Answer> {
        let burst = self.tones.ended(self.now)?;
        if burst.is_cng() && self.talk.is_none() {
            return Some(Answer::Fax);
        }
        (!burst.is_from_network() && burst.length() <= LONGEST_BEEP_MS).then_some(Answer::Machine)
    }

    fn judge_talk(&self) -> Option<Answer> {
        let talk = self.talk.filter(Talk::is_speech)?;
        let length = Duration::from_millis(talk.end - talk.start);
        if length >= self.rules.greeting {
            return Some(Answer::Machine);
        }
        let needed = if length < self.rules.word {
            self.rules.pause
        } else {
            self.rules.final_silence
        };
        (self.quiet() >= needed).then_some(Answer::Voice)
    }

    fn judge_time(&self) -> Option<Answer> {
        if self.ring.is_some() {
            return (self.now >= LONGEST_WAIT_MS).then_some(Answer::Unknown);
        }
        if Duration::from_millis(self.now - self.clock_start) < self.rules.max_time? {
            return None;
        }
        let has_tone = self
            .last_tone
            .is_some_and(|tone| tone.end > self.clock_start);
        Some(if has_tone || self.talk.is_some() {
            Answer::Unknown
        } else {
            Answer::Silence
        })
    }

    fn is_greeting_over(&self, since: u64) -> bool {
        let has_beeped = self
            .tones
            .ended(self.now)
            .is_some_and(|beep| beep.end >= since);
        has_beeped
            || self.quiet() >= self.rules.final_silence
            || self.now - since >= LONGEST_WAIT_MS
    }

    /// Since the last talk or tone.
    fn quiet(&self) -> Duration {
        let ends = (self.talk.map(|talk| talk.end)).max(self.last_tone.map(|tone| tone.end));
        Duration::from_millis(self.now - ends.unwrap_or(0))
    }
}
