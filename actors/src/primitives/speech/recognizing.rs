//! How a `<speech>` asks its recognizer: with a whole utterance, or with a stream to an MRCP server.

use std::sync::Arc;

use actix::{ActorFutureExt, AsyncContext, Context, WrapFuture};
use formats::SampleRate;
use msml::speech::Rules;
use msml::{End, Error};
use sound::Resampler;
use tokio::sync::{mpsc, oneshot};

use super::ear::RATE;
use super::state::{Step, Verdict};
use super::{Speech, Stream, grammars};
use crate::errors::fault;
use crate::messages::speech::{LiveUtterance, Recognize, RecognizeLive, Utterance};

/// The longest utterance, in the shortest frames.
const MOST_FRAMES: usize = 3000;

impl Speech {
    pub(super) fn recognize(&mut self, sound: Vec<i16>, context: &mut Context<Self>) {
        let ((grammars, language), (answer, heard)) = (self.expectations(), oneshot::channel());
        let utterance = Utterance {
            sound,
            grammars: Arc::clone(&grammars),
            language,
        };
        (self.part.scope.target.resources.recognize).do_send(Recognize { utterance, answer });
        self.await_answer(heard, context, move |heard, speech| {
            (speech.listening).decide(grammars::judge(&heard, &speech.spec, &grammars))
        });
    }

    pub(super) fn stream(&mut self, sound: &[i16], context: &mut Context<Self>) {
        let mut stream = self
            .stream
            .take()
            .unwrap_or_else(|| self.open_stream(context));
        let mut narrow = Vec::new();
        stream.resampler.push(sound, &mut narrow);
        // It fails only once the recognizer has its answer.
        let _ = stream.sound.try_send(narrow);
        self.stream = Some(stream);
    }

    pub(super) fn call_off(&mut self, context: &mut Context<Self>) {
        self.stream = None;
        if let Some(recognition) = self.recognition.take() {
            context.cancel_future(recognition);
        }
    }

    fn open_stream(&mut self, context: &mut Context<Self>) -> Stream {
        let ((grammars, language), resources) =
            (self.expectations(), &self.part.scope.target.resources);
        let ((sender, sound), (answer, recognized)) =
            (mpsc::channel(MOST_FRAMES), oneshot::channel());
        let utterance = LiveUtterance {
            server: crate::speech_engines::mrcp_recognizer(resources).unwrap_or_default(),
            spec: Arc::clone(&self.spec),
            grammars: Arc::clone(&grammars),
            language,
            sound,
        };
        resources
            .recognize_live
            .do_send(RecognizeLive { utterance, answer });
        self.await_answer(recognized, context, move |recognized, speech| {
            let adopt = |recognized| grammars::adopt(&recognized, &speech.spec, &grammars);
            let verdict = recognized.map_or(Verdict::NoMatch, adopt);
            Some(speech.listening.conclude(verdict))
        });
        Stream {
            resampler: Resampler::new(RATE, SampleRate::NARROW),
            sound: sender,
        }
    }

    /// The grammars, and the language of the first that names one.
    fn expectations(&self) -> (Arc<[Arc<Rules>]>, Arc<str>) {
        let grammars = self.grammars.clone().unwrap_or_default();
        let language = grammars.iter().find_map(|rules| rules.language.clone());
        (
            grammars,
            language.unwrap_or_else(|| Arc::clone(&self.spec.language)),
        )
    }

    fn await_answer<T: 'static>(
        &mut self,
        answer: oneshot::Receiver<Result<T, Error>>,
        context: &mut Context<Self>,
        decide: impl FnOnce(T, &mut Self) -> Option<Step> + 'static,
    ) {
        let decided = answer.into_actor(self).map(|answer, speech, context| {
            // Actix still finishes a cancelled future that is ready.
            if (speech
                .recognition
                .take_if(|running| *running == context.handle()))
            .is_none()
            {
                return;
            }
            match answer
                .map_err(fault)
                .flatten()
                .map(|answer| decide(answer, speech))
            {
                Ok(Some(step)) => speech.carry_out(step, context),
                Ok(None) => {}
                Err(error) => speech.end(End::Failed, Some(error), context),
            }
            speech.advance(context);
        });
        self.recognition = Some(context.spawn(decided));
    }
}
