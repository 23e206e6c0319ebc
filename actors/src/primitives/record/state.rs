//! The rules of `<record>` (RFC 5707 §9.7.4), as a state machine that touches no file or node.

use std::sync::Arc;
use std::time::Duration;

use formats::Digit;
use msml::{Code, End, Error, RecordEvent, Shadow, TerminateEvent, mask};

use crate::messages::recordings::Disposition;

pub(super) struct RecordState {
    spec: Arc<msml::Record>,
    phase: Phase,
    is_suspended: bool,
    has_recorded: bool,
    /// Why it is stopping. The first cause stands.
    end: Option<End>,
    failure: Option<Error>,
    /// Its destination, or the name that was chosen for it.
    id: Arc<str>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Prompting,
    /// Waits for `resume`. No file has been touched.
    Waiting,
    Opening,
    Beeping,
    Recording,
    Storing,
    Finished,
}

#[derive(Clone, Debug)]
pub(super) enum Input {
    PromptsOver,
    Event(RecordEvent),
    TermKey,
    /// The files are open under this name, and the recorder is plugged in, paused.
    Opened(Arc<str>),
    OpenFailed(Error),
    BeepOver,
    /// The recorder has stopped by itself.
    Recorder(engine::RecordEvent),
    WriteFailed,
    Stored {
        length: Duration,
        failure: Option<Error>,
    },
}

#[derive(Debug)]
pub(super) enum Effect {
    ListenFor(Digit),
    Open,
    Beep,
    SetPaused(bool),
    /// End the prompts, stop listening, and note what is to become of the files.
    Stop(TerminateEvent, Disposition),
    /// Drop the recorder, which tells the manager to finish the files.
    Close,
    Finish {
        shadow: Shadow,
        failure: Option<Error>,
    },
}

impl RecordState {
    pub(super) fn new(spec: Arc<msml::Record>) -> Self {
        let id = spec.destinations().next().unwrap_or_default().into();
        Self {
            phase: Phase::Prompting,
            is_suspended: spec.suspended,
            has_recorded: false,
            end: None,
            failure: None,
            id,
            spec,
        }
    }

    pub(super) fn id(&self) -> &str {
        &self.id
    }

    /// For the actor tree.
    pub(super) fn name(&self) -> &'static str {
        match self.phase {
            Phase::Prompting => "prompting",
            Phase::Beeping => "beeping",
            Phase::Storing | Phase::Finished => "storing",
            Phase::Waiting | Phase::Opening | Phase::Recording if self.is_suspended => "suspend",
            Phase::Waiting | Phase::Opening | Phase::Recording => "create",
        }
    }

    pub(super) fn handle(&mut self, input: Input) -> Vec<Effect> {
        if self.phase == Phase::Finished {
            return Vec::new();
        }
        let mut effects = Vec::from_iter(self.take(input));
        effects.extend(self.advance());
        effects
    }

    fn take(&mut self, input: Input) -> Option<Effect> {
        match input {
            Input::PromptsOver => {
                self.phase = Phase::Waiting;
                let digit = self.spec.term_key.filter(|_| self.end.is_none());
                digit.map(Effect::ListenFor)
            }
            Input::Event(event) => self.take_event(event),
            Input::TermKey => self.stop(End::TermKey, Disposition::Kept),
            Input::Opened(id) => {
                self.id = id;
                if self.spec.beep && self.end.is_none() {
                    self.phase = Phase::Beeping;
                    return Some(Effect::Beep);
                }
                self.phase = Phase::Recording;
                None
            }
            Input::OpenFailed(error) => Some(self.finish(Duration::ZERO, Some(error))),
            Input::BeepOver => {
                if self.phase == Phase::Beeping {
                    self.phase = Phase::Recording;
                }
                None
            }
            Input::Recorder(event) => {
                let end = self.end_of(event);
                self.stop(end, Disposition::Kept)
            }
            Input::WriteFailed => self.stop(End::Failed, Disposition::Kept),
            Input::Stored { length, failure } => Some(self.finish(length, failure)),
        }
    }

    fn take_event(&mut self, event: RecordEvent) -> Option<Effect> {
        let (end, disposition) = match event {
            RecordEvent::Pause => return self.suspend(true),
            RecordEvent::Resume => return self.suspend(false),
            RecordEvent::ToggleState => return self.suspend(!self.is_suspended),
            RecordEvent::NoSpeech if self.has_recorded => return None,
            RecordEvent::NoSpeech => (End::NoSpeech, Disposition::Cancelled),
            RecordEvent::Terminate(name) => (End::Terminated(name), Disposition::Kept),
            RecordEvent::Cancel(name) => (End::Terminated(name), Disposition::Cancelled),
            RecordEvent::FinalSilence(name) => (End::Terminated(name), Disposition::CutAfterVoice),
        };
        self.stop(end, disposition)
    }

    fn suspend(&mut self, is_suspended: bool) -> Option<Effect> {
        self.is_suspended = is_suspended;
        None
    }

    fn end_of(&mut self, event: engine::RecordEvent) -> End {
        match event {
            engine::RecordEvent::Full => End::MaxTime,
            engine::RecordEvent::NoVoice => End::PreSpeech,
            engine::RecordEvent::VoiceOver => End::PostSpeech,
            engine::RecordEvent::Overrun => {
                let id = mask(&self.id);
                let text = format!("{id}: the disk has taken nothing for a minute");
                self.failure = Some(Error::new(Code::NoResource, text));
                End::Failed
            }
        }
    }

    fn stop(&mut self, end: End, mut disposition: Disposition) -> Option<Effect> {
        if self.end.is_some() {
            return None;
        }
        // It never began, as when its prompt has failed, so it must not replace an older file.
        if self.phase == Phase::Opening {
            disposition = Disposition::Cancelled;
        }
        let event = match self.end.insert(end) {
            End::Terminated(name) => TerminateEvent(Arc::clone(name)),
            _ => TerminateEvent::default(),
        };
        Some(Effect::Stop(event, disposition))
    }

    fn advance(&mut self) -> Option<Effect> {
        let is_stopping = self.end.is_some();
        match self.phase {
            Phase::Waiting if is_stopping => Some(self.finish(Duration::ZERO, None)),
            Phase::Waiting if !self.is_suspended => {
                self.phase = Phase::Opening;
                Some(Effect::Open)
            }
            Phase::Beeping | Phase::Recording if is_stopping => {
                self.phase = Phase::Storing;
                Some(Effect::Close)
            }
            Phase::Recording => {
                self.has_recorded |= !self.is_suspended;
                Some(Effect::SetPaused(self.is_suspended))
            }
            Phase::Prompting
            | Phase::Waiting
            | Phase::Opening
            | Phase::Beeping
            | Phase::Storing
            | Phase::Finished => None,
        }
    }

    fn finish(&mut self, length: Duration, failure: Option<Error>) -> Effect {
        self.phase = Phase::Finished;
        let failure = self.failure.take().or(failure);
        let end = match (&failure, self.end.take()) {
            (Some(_), _) => End::Failed,
            (None, Some(end)) => end,
            // The recorder went with its call.
            (None, None) => End::Terminated(TerminateEvent::default().0),
        };
        let id = Arc::clone(&self.id);
        let shadow = Shadow::Record { length, end, id };
        Effect::Finish { shadow, failure }
    }
}

#[cfg(test)]
mod tests {
    use msml::{Limits, Primitive, parse_script};
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn record(attributes: &str) -> RecordState {
        let text = format!("<moml version='1.0'><record dest='a.wav' {attributes}/></moml>");
        let (script, _) = parse_script(text.as_bytes(), Limits::default()).unwrap();
        let Primitive::Record(spec) = script.primitives()[0] else {
            panic!("{script:?}");
        };
        RecordState::new(Arc::clone(spec))
    }

    fn event(name: &str) -> Input {
        Input::Event(RecordEvent::parse(name, None).unwrap())
    }

    fn opened() -> Input {
        Input::Opened("a.wav".into())
    }

    fn stored() -> Input {
        Input::Stored {
            length: Duration::from_secs(1),
            failure: None,
        }
    }

    fn run(attributes: &str, inputs: impl IntoIterator<Item = Input>) -> String {
        let mut record = record(attributes);
        let effects = inputs.into_iter().flat_map(|input| record.handle(input));
        let words = effects.map(|effect| match effect {
            Effect::ListenFor(digit) => format!("Listen({})", digit.symbol()),
            Effect::Stop(_, disposition) => format!("{disposition:?}"),
            Effect::Finish {
                shadow: Shadow::Record { end, .. },
                ..
            } => format!("{end:?}"),
            other => format!("{other:?}"),
        });
        words.collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn it_records_after_its_beep_and_exits_once_the_file_is_stored() {
        use Input::{BeepOver, PromptsOver, TermKey};
        let inputs = [PromptsOver, opened(), BeepOver, TermKey, stored()];
        assert_eq!(
            run("beep='true' termkey='#'", inputs),
            "Listen(#) Open Beep SetPaused(false) Kept Close TermKey"
        );
    }

    #[test]
    fn one_that_stops_while_its_file_opens_keeps_nothing() {
        let inputs = [Input::PromptsOver, event("terminate"), opened()];
        assert_eq!(run("beep='true'", inputs), "Open Cancelled Close");
    }

    #[test]
    fn nospeech_counts_only_before_anything_is_recorded() {
        let early = [Input::PromptsOver, event("nospeech")];
        assert_eq!(run("initial='suspend'", early), "Cancelled NoSpeech");
        let late = [Input::PromptsOver, opened(), event("nospeech")];
        assert_eq!(run("", late), "Open SetPaused(false) SetPaused(false)");
    }

    /// What the actor holds, and so which inputs can come.
    #[derive(Default)]
    struct World {
        /// Answers that are owed.
        due: Vec<Input>,
        opens: usize,
        has_recorder: bool,
        has_file: bool,
        is_beeping: bool,
        stops: usize,
        finishes: usize,
    }

    impl World {
        fn give(&mut self, record: &mut RecordState, input: Input) {
            match input {
                Input::Opened(_) => (self.has_recorder, self.has_file) = (true, true),
                Input::BeepOver => self.is_beeping = false,
                Input::Stored { .. } => self.has_file = false,
                _ => {}
            }
            for effect in record.handle(input) {
                assert_eq!(self.finishes, 0, "{effect:?} after the end");
                match effect {
                    Effect::ListenFor(_) => assert_eq!(self.stops, 0),
                    Effect::Open => {
                        assert_eq!((self.opens, self.stops), (0, 0));
                        self.opens += 1;
                        self.due.push(opened());
                    }
                    Effect::Beep => {
                        self.is_beeping = true;
                        self.due.push(Input::BeepOver);
                    }
                    Effect::SetPaused(_) => assert!(self.has_recorder && !self.is_beeping),
                    Effect::Stop(..) => self.stops += 1,
                    Effect::Close => {
                        assert!(std::mem::take(&mut self.has_recorder) && self.stops == 1);
                        self.due.push(stored());
                    }
                    Effect::Finish { .. } => {
                        assert!(!self.has_file, "it exits before its file is stored");
                        self.finishes += 1;
                    }
                }
            }
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(5707),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn in_any_order_of_events_it_exits_once_and_only_with_its_file_stored(
            beep: bool,
            initial in prop::sample::select(&["create", "suspend"][..]),
            moves in prop::collection::vec(0..20_usize, 0..16),
        ) {
            let names = ["pause", "resume", "resume", "toggle-state", "nospeech", "terminate.cancelled"];
            let mut record = record(&format!("beep='{beep}' initial='{initial}' termkey='#'"));
            let mut world = World { due: vec![Input::PromptsOver], ..World::default() };
            for choice in moves {
                let input = match names.get(choice) {
                    Some(name) => Some(event(name)),
                    None if choice == 6 && world.has_recorder => Some(Input::WriteFailed),
                    None => world.due.pop(),
                };
                if let Some(input) = input {
                    world.give(&mut record, input);
                }
            }
            world.give(&mut record, event("terminate"));
            while let Some(input) = world.due.pop() {
                world.give(&mut record, input);
            }
            prop_assert_eq!((world.stops, world.finishes), (1, 1));
        }
    }
}
