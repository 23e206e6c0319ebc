//! The rules of `<speech>` (RFC 5707 §9.10.1). Its clock is the sound that it is given.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use msml::speech::{Found, Speech};
use msml::{Actions, End};

use super::ear::RATE;

/// A shorter sound is a click.
const SHORTEST_VOICE: Duration = Duration::from_millis(60);
/// Kept from before the voice was noticed, and after it has ended.
const MARGIN: Duration = Duration::from_millis(360);
/// The recognizer is asked this long before its answer is due, but not in the gap between two words.
const HEAD_START: Duration = Duration::from_millis(200);
/// What Whisper can hear at once. Speech that goes on is cut here.
const LONGEST_UTTERANCE: Duration = Duration::from_secs(30);
/// Of a longer pause, the recognizer gets only this.
const LONGEST_PAUSE: Duration = Duration::from_secs(1);

pub(super) enum Verdict {
    /// With the index of its grammar, or 0 for a transcript.
    Match(usize, Arc<Found>),
    Incomplete,
    NoMatch,
}

pub(super) enum Step {
    SpeechBegan,
    /// Answered by [`Listening::decide`].
    Recognize(Vec<i16>),
    /// More of the utterance, for a recognizer that hears it live. Answered by [`Listening::conclude`].
    Stream(Vec<i16>),
    /// The caller goes on, so the last [`Step::Recognize`] needs no answer.
    CallOff,
    Report {
        end: End,
        found: Option<Arc<Found>>,
        actions: Actions,
        is_last: bool,
    },
}

pub(super) struct Listening {
    spec: Arc<Speech>,
    /// The recognizer hears an utterance as it is spoken, and itself decides when it is over.
    pub(super) is_live: bool,
    is_timing: bool,
    /// For `noint`.
    waited: Duration,
    voiced: Duration,
    /// The silence that must pass before speech can begin, after speech that took too long.
    deaf_for: Duration,
    before: VecDeque<i16>,
    utterance: Option<Utterance>,
    /// How often each handler has run: `<noinput>`, `<nomatch>`, and then each match.
    runs: Vec<u32>,
}

#[derive(Default)]
struct Utterance {
    sound: Vec<i16>,
    /// For `norect`.
    timed: Duration,
    silence: Duration,
    is_asked: bool,
    /// How much of its sound a live recognizer has been given.
    streamed: usize,
    verdict: Option<Verdict>,
}

impl Listening {
    pub(super) fn new(spec: Arc<Speech>) -> Self {
        Self {
            runs: vec![0; 3 + spec.grammars.len()],
            spec,
            is_live: false,
            is_timing: false,
            waited: Duration::ZERO,
            voiced: Duration::ZERO,
            deaf_for: Duration::ZERO,
            before: VecDeque::new(),
            utterance: None,
        }
    }

    pub(super) fn start_timer(&mut self) {
        self.is_timing = true;
    }

    pub(super) fn hears_speech(&self) -> bool {
        self.utterance.is_some()
    }

    /// A verdict is due, and decides what the sound from here on belongs to. It must be given none.
    pub(super) fn awaits_verdict(&self) -> bool {
        self.utterance.as_ref().is_some_and(|utterance| {
            let is_due = utterance.silence >= self.shorter_time() || utterance.is_full();
            utterance.is_asked && utterance.verdict.is_none() && is_due
        })
    }

    pub(super) fn hear(&mut self, samples: &[i16], is_voice: bool) -> Option<Step> {
        let period = RATE.duration_of(samples.len());
        let shorter = self.shorter_time();
        let Some(utterance) = &mut self.utterance else {
            return self.wait_for_speech(samples, is_voice, period);
        };
        utterance.silence = if is_voice {
            Duration::ZERO
        } else {
            utterance.silence + period
        };
        utterance.timed += period * u32::from(self.is_timing);
        if utterance.silence <= LONGEST_PAUSE && !utterance.is_full() {
            utterance.sound.extend(samples);
        }
        let is_unfinished = is_voice || matches!(utterance.verdict, Some(Verdict::Incomplete));
        if is_unfinished
            && (self.spec.no_recognition_time).is_some_and(|most| utterance.timed >= most)
        {
            self.deaf_for = shorter * u32::from(is_voice);
            return Some(self.report(End::NoMatch, 1, None));
        }
        if self.is_live {
            let from = std::mem::replace(&mut utterance.streamed, utterance.sound.len());
            return (from < utterance.streamed)
                .then(|| Step::Stream(utterance.sound[from..].to_vec()));
        }
        if is_voice && utterance.is_asked {
            (utterance.is_asked, utterance.verdict) = (false, None);
            return Some(Step::CallOff);
        }
        let early = shorter
            .saturating_sub(HEAD_START)
            .max(shorter.min(HEAD_START));
        if !utterance.is_asked && ((!is_voice && utterance.silence >= early) || utterance.is_full())
        {
            utterance.is_asked = true;
            let surplus =
                RATE.samples_in(utterance.silence.min(LONGEST_PAUSE).saturating_sub(MARGIN));
            return Some(Step::Recognize(
                utterance.sound[..utterance.sound.len() - surplus].to_vec(),
            ));
        }
        self.settle()
    }

    pub(super) fn decide(&mut self, verdict: Verdict) -> Option<Step> {
        self.utterance
            .as_mut()
            .filter(|utterance| utterance.is_asked)?
            .verdict = Some(verdict);
        self.settle()
    }

    /// Takes a live recognizer's verdict, which has waited for its silence already.
    pub(super) fn conclude(&mut self, verdict: Verdict) -> Step {
        match verdict {
            Verdict::Match(grammar, found) => self.report(End::Match, 2 + grammar, Some(found)),
            Verdict::Incomplete | Verdict::NoMatch => self.report(End::NoMatch, 1, None),
        }
    }

    fn wait_for_speech(
        &mut self,
        samples: &[i16],
        is_voice: bool,
        period: Duration,
    ) -> Option<Step> {
        if !self.deaf_for.is_zero() {
            self.deaf_for = if is_voice {
                self.shorter_time()
            } else {
                self.deaf_for.saturating_sub(period)
            };
            return None;
        }
        self.before.extend(samples);
        self.before
            .drain(..self.before.len().saturating_sub(RATE.samples_in(MARGIN)));
        self.voiced = if is_voice {
            self.voiced + period
        } else {
            Duration::ZERO
        };
        self.waited += period * u32::from(self.is_timing);
        if self.voiced >= SHORTEST_VOICE {
            self.utterance = Some(Utterance {
                sound: std::mem::take(&mut self.before).into(),
                ..Utterance::default()
            });
            return Some(Step::SpeechBegan);
        }
        let is_too_late = !is_voice
            && self
                .spec
                .no_input_time
                .is_some_and(|most| self.waited >= most);
        is_too_late.then(|| self.report(End::NoInput, 0, None))
    }

    fn settle(&mut self) -> Option<Step> {
        let utterance = self.utterance.as_mut()?;
        let needed = match utterance.verdict.as_ref()? {
            Verdict::Incomplete => self.spec.incomplete_time,
            Verdict::Match(..) | Verdict::NoMatch => self.spec.complete_time,
        };
        if utterance.silence < needed && !utterance.is_full() {
            return None;
        }
        let verdict = utterance.verdict.take()?;
        Some(self.conclude(verdict))
    }

    /// `handler` is an index of `runs`.
    fn report(&mut self, end: End, handler: usize, found: Option<Arc<Found>>) -> Step {
        (self.utterance, self.waited, self.voiced) = (None, Duration::ZERO, Duration::ZERO);
        let spec = &self.spec;
        let reaction = match handler {
            0 => &spec.no_input,
            1 => &spec.no_match,
            _ => (spec.grammars.get(handler - 2))
                .map_or(&spec.on_transcript, |grammar| &grammar.reaction),
        };
        self.runs[handler] = self.runs[handler].saturating_add(1);
        Step::Report {
            end,
            found,
            actions: Arc::clone(&reaction.actions),
            is_last: reaction.iterate.is_reached(self.runs[handler]),
        }
    }

    fn shorter_time(&self) -> Duration {
        match self.spec.grammars[..] {
            [] => self.spec.complete_time,
            _ => self.spec.complete_time.min(self.spec.incomplete_time),
        }
    }
}

impl Utterance {
    fn is_full(&self) -> bool {
        self.sound.len() >= RATE.samples_in(LONGEST_UTTERANCE)
    }
}

#[cfg(test)]
mod tests {
    use msml::{Limits, Primitive};

    use super::*;

    /// In `sound`, each `#` is 100 ms of voice and each `.` of silence. The recognizer takes no time,
    /// and gives the next of `verdicts`: `m`atch, `i`ncomplete or `n`o match.
    fn run(attributes: &str, sound: &str, verdicts: &str) -> String {
        let script = format!(
            r#"<moml version="1.0"><speech {attributes}><grammar uri="builtin:grammar/digits"/></speech></moml>"#
        );
        let (script, _) = msml::parse_script(script.as_bytes(), Limits::default()).unwrap();
        let Primitive::Speech(spec) = script.primitives()[0] else {
            panic!("not a speech");
        };
        let mut listening = Listening::new(Arc::clone(spec));
        if spec.start_timer {
            listening.start_timer();
        }
        let found = Arc::new(Found {
            serial: 1,
            grammar: None,
            text: "1".into(),
            value: "1".into(),
            confidence: 90,
        });
        let (mut verdicts, mut reports) = (verdicts.chars(), Vec::new());
        for (is_voice, frame) in sound.chars().flat_map(|each| [each == '#'; 5]).zip(1..) {
            let step = match listening.hear(&[0; 320], is_voice) {
                Some(Step::Recognize(_)) => listening.decide(match verdicts.next().unwrap() {
                    'm' => Verdict::Match(0, Arc::clone(&found)),
                    'i' => Verdict::Incomplete,
                    _ => Verdict::NoMatch,
                }),
                step => step,
            };
            if let Some(Step::Report { end, is_last, .. }) = step {
                reports.push(format!(
                    "{end:?}@{}{}",
                    frame * 20,
                    if is_last { "!" } else { "" }
                ));
            }
        }
        reports.join(" ")
    }

    #[test]
    fn a_verdict_waits_for_the_silence_of_its_kind() {
        let sound = format!("..###{}", ".".repeat(20));
        assert_eq!(run("", &sound, "m"), "Match@1000!");
        assert_eq!(run("", &sound, "n"), "NoMatch@1000!");
        assert_eq!(run("", &sound, "i"), "NoMatch@2000!");
    }

    #[test]
    fn speech_that_goes_on_undoes_a_verdict() {
        assert_eq!(run("", "##....##.....", "nm"), "Match@1300!");
        assert_eq!(run("", "##........##.....", "im"), "Match@1700!");
    }

    #[test]
    fn noint_starts_anew_after_each_result_and_only_once_it_is_started() {
        let twice = r#"noint="300ms" iterate="2""#;
        assert_eq!(
            run(twice, "....#........", "m"),
            "NoInput@300 Match@1000 NoInput@1300!"
        );
        assert_eq!(run(r#"noint="300ms" starttimer="false""#, "......", ""), "");
    }

    #[test]
    fn the_rest_of_speech_that_took_too_long_is_not_heard() {
        let attributes = r#"norect="1s" iterate="forever""#;
        let sound = format!("{}......#.....", "#".repeat(30));
        assert_eq!(run(attributes, &sound, "m"), "NoMatch@1060 Match@4200");
    }

    #[test]
    fn endless_speech_is_cut_at_thirty_seconds() {
        assert_eq!(run(r#"norect="0s""#, &"#".repeat(301), "m"), "Match@30000!");
    }
}
