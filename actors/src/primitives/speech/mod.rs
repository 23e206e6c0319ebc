//! `<speech>`: feeds the caller's sound to a [`Listening`], and asks the recognizer when it says so.

mod ear;
mod grammars;
mod recognizing;
mod state;

use std::sync::Arc;
use std::task::{Wake, Waker};

use actix::{
    Actor, ActorFutureExt, Addr, AsyncContext, Context, Handler, Message, SpawnHandle, WrapFuture,
};
use engine::{Plugged, RingReader};
use msml::speech::{Found, Rules, SpeechEvent};
use msml::{End, Error, Primitive, Shadow, TerminateEvent};
use serde_json::json;

use self::ear::{Detector, Ear, RATE};
use self::state::{Listening, Step};
use super::part::Part;
use super::prompts::Prompts;
use super::scope::Slots;
use crate::messages::primitive::{Event, PartEnded};
use crate::tree::{Inspect, Report};

/// Frames wait in the ring.
#[derive(Message)]
#[rtype(result = "()")]
struct SoundNews;

struct Doorbell(Addr<Speech>);

struct Stream {
    resampler: sound::Resampler,
    sound: tokio::sync::mpsc::Sender<Vec<i16>>,
}

pub(super) struct Speech {
    part: Part,
    spec: Arc<msml::speech::Speech>,
    listening: Listening,
    detector: Detector,
    prompts: Prompts,
    prompts_ended: usize,
    wants_timer: bool,
    /// `None` while they are being fetched.
    grammars: Option<Arc<[Arc<Rules>]>>,
    sound: RingReader<Vec<i16>>,
    waker: Waker,
    recognition: Option<SpawnHandle>,
    /// To a recognizer that hears the utterance live.
    stream: Option<Stream>,
    /// Of the last result.
    found: Option<Arc<Found>>,
    /// Why it ends, once its prompts have.
    ending: Option<(End, Option<Error>)>,
    _ear: Plugged<Ear>,
}

impl Speech {
    pub(super) fn new(
        part: Part,
        spec: Arc<msml::speech::Speech>,
        slots: Slots,
        context: &mut Context<Self>,
    ) -> Self {
        let (ear, sound) = Ear::new();
        let mut listening = Listening::new(Arc::clone(&spec));
        listening.is_live =
            crate::speech_engines::mrcp_recognizer(&part.scope.target.resources).is_some();
        Self {
            listening,
            detector: Detector::new(spec.sensitivity),
            prompts: Prompts::start(
                &spec.prompts,
                slots.prompts,
                &part.scope,
                context.address().into(),
            ),
            prompts_ended: 0,
            wants_timer: spec.start_timer,
            grammars: None,
            sound,
            waker: Arc::new(Doorbell(context.address())).into(),
            recognition: None,
            stream: None,
            found: None,
            ending: None,
            _ear: slots.own.plug(ear),
            part,
            spec,
        }
    }

    /// Takes the sound that waits, as far as it can.
    fn advance(&mut self, context: &mut Context<Self>) {
        if self.wants_timer && self.prompts.are_over() {
            self.listening.start_timer();
        }
        self.sound.wake_by(&self.waker);
        while self.ending.is_none()
            && self.grammars.is_some()
            && !self.listening.awaits_verdict()
            && let Some(samples) = self.sound.pop()
        {
            let is_voice = (self.detector).hears_voice(&samples, RATE.duration_of(samples.len()));
            if (self.may_be_spoken_to() || self.listening.hears_speech())
                && let Some(step) = self.listening.hear(&samples, is_voice)
            {
                self.carry_out(step, context);
            }
            self.sound.give_back(samples);
        }
    }

    /// What is said over a prompt that cannot be barged is not heard.
    fn may_be_spoken_to(&self) -> bool {
        let prompt = self.spec.prompts.get(self.prompts_ended);
        self.prompts.are_over() || matches!(prompt, Some(Primitive::Play(play)) if play.barge)
    }

    fn carry_out(&mut self, step: Step, context: &mut Context<Self>) {
        if !matches!(step, Step::Stream(_)) {
            self.call_off(context);
        }
        match step {
            Step::Stream(sound) => self.stream(&sound, context),
            Step::SpeechBegan => {
                self.part.scope.barge_plays();
                let shadow = Shadow::Speech {
                    end: End::Detect,
                    found: None,
                };
                self.part.run_handler(Some(shadow), &self.spec.on_detect);
            }
            Step::Recognize(sound) => self.recognize(sound, context),
            Step::CallOff => {}
            Step::Report {
                end,
                found,
                actions,
                is_last,
            } => {
                self.found.clone_from(&found);
                self.part.run_handler(
                    Some(Shadow::Speech {
                        end: end.clone(),
                        found,
                    }),
                    &actions,
                );
                if is_last {
                    self.end(end, None, context);
                }
            }
        }
    }

    fn end(&mut self, end: End, failure: Option<Error>, context: &mut Context<Self>) {
        if self.ending.is_some() {
            return;
        }
        self.call_off(context);
        self.prompts.terminate(match &end {
            End::Terminated(event) => TerminateEvent(Arc::clone(event)),
            _ => TerminateEvent::default(),
        });
        self.ending = Some((end, failure));
        self.finish_after_prompts(context);
    }

    fn finish_after_prompts(&mut self, context: &mut Context<Self>) {
        if let Some((end, failure)) = self.ending.clone().filter(|_| self.prompts.are_over()) {
            let found = self.found.take().filter(|_| failure.is_none());
            (self.part).finish(
                Shadow::Speech { end, found },
                &self.spec.on_exit,
                failure,
                context,
            );
        }
    }
}

impl Wake for Doorbell {
    fn wake(self: Arc<Self>) {
        self.0.do_send(SoundNews);
    }
}

impl Actor for Speech {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Context<Self>) {
        let scope = &self.part.scope;
        let grammars = grammars::load(
            Arc::clone(&self.spec),
            Arc::clone(&scope.target.resources),
            scope.access,
        );
        context.spawn(
            grammars
                .into_actor(self)
                .map(|grammars, speech, context| match grammars {
                    Ok(grammars) => {
                        speech.grammars = Some(grammars);
                        speech.advance(context);
                    }
                    Err(error) => speech.end(End::Failed, Some(error), context),
                }),
        );
    }
}

impl Handler<Event<SpeechEvent>> for Speech {
    type Result = ();

    fn handle(&mut self, Event { event, .. }: Event<SpeechEvent>, context: &mut Context<Self>) {
        match event {
            SpeechEvent::StartTimer => self.wants_timer = true,
            SpeechEvent::Sensitivity(level) => self.detector.sensitivity = level,
            SpeechEvent::Terminate(event) => self.end(End::Terminated(event), None, context),
        }
    }
}

impl Handler<SoundNews> for Speech {
    type Result = ();

    fn handle(&mut self, _: SoundNews, context: &mut Context<Self>) {
        self.advance(context);
    }
}

impl Handler<PartEnded> for Speech {
    type Result = ();

    fn handle(&mut self, ended: PartEnded, context: &mut Context<Self>) {
        self.prompts.one_ended(&ended);
        self.prompts_ended += 1;
        self.finish_after_prompts(context);
    }
}

impl Handler<Inspect> for Speech {
    type Result = Report;

    fn handle(&mut self, _: Inspect, _: &mut Context<Self>) -> Report {
        let state = if self.recognition.is_some() {
            "recognizing"
        } else if self.listening.hears_speech() {
            "hearing"
        } else if self.prompts.are_over() {
            "listening"
        } else {
            "prompting"
        };
        Report::new(state)
            .with(json!({ "grammars": self.spec.grammars.len() }))
            .with_children(self.prompts.branch())
    }
}
