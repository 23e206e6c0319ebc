//! Hands speech to the engines that the settings name, and keeps what has been synthesized.

mod cache;
mod causes;
mod coder;
mod embedded;
mod mrcp;
mod openai;

use std::rc::Rc;
use std::sync::Arc;

use actix::{Actor, ActorFutureExt, AsyncContext, Context, Handler, MessageResult, WrapFuture};
use msml::speech::Passage;
use msml::{Code, Error};
use serde_json::json;
use settings::{Settings, SpeechEngine};
use speech::Heard;
use store::Service;
use tokio::sync::watch;

use self::cache::Cache;
use self::coder::Coder;
use self::embedded::Embedded;
use crate::messages::speech::{Recognize, RecognizeLive, Rendering, Synthesize, Utterance};
use crate::metrics::Counted;
use crate::resources::Resources;
use crate::tree::{Inspect, Report};

/// Of each kind, with an outside engine. Each holds a socket.
const MOST_OUTSIDE_REQUESTS: i64 = 512;

pub(crate) struct SpeechManager {
    engines: Rc<Engines>,
    cache: Cache,
}

/// Errors are causes in words, until [`Self::failure`] makes results of them.
struct Engines {
    resources: Arc<Resources>,
    embedded: Embedded,
    service: Service,
}

impl SpeechManager {
    pub(crate) fn new(resources: Arc<Resources>, service: Service) -> Self {
        Self {
            cache: Cache::default(),
            engines: Rc::new(Engines {
                embedded: Embedded::new(resources.workers.clone()),
                resources,
                service,
            }),
        }
    }

    fn render(
        &mut self,
        request: Synthesize,
        context: &mut Context<Self>,
    ) -> watch::Receiver<Rendering> {
        let (rendering, receiver) = watch::channel(Rendering::default());
        self.cache.begin(request.clone(), rendering.clone());
        let (engines, passage) = (Rc::clone(&self.engines), request.passage.clone());
        let mut coder = Coder::new(request.form, passage.manner.gain_db, rendering.clone());
        let work = async move {
            let outcome = tokio::select! {
                outcome = engines.synthesize(&passage, &mut coder) => outcome,
                () = rendering.closed() => return None,
            };
            let outcome = (outcome.and_then(|()| coder.finish()))
                .map_err(|cause| engines.failure("synthesizer", cause));
            let bytes = outcome.is_ok().then(|| coder.bytes());
            rendering.send_modify(|rendering| rendering.end = Some(outcome));
            bytes
        };
        context.spawn(work.into_actor(self).map(|bytes, manager, _| {
            let capacity = manager.engines.settings().speech.cache_size.as_usize();
            manager.cache.end(request, bytes, capacity);
        }));
        receiver
    }
}

impl Engines {
    fn settings(&self) -> Arc<Settings> {
        self.resources.config.get()
    }

    async fn synthesize(&self, passage: &Passage, coder: &mut Coder) -> Result<(), String> {
        let (settings, gauge) = (self.settings(), &self.resources.metrics.syntheses);
        let _counted = Counted::new(gauge);
        match &settings.speech.synthesizer {
            SpeechEngine::Embedded => self.embedded.synthesize(passage, &settings, coder).await,
            _ if gauge.get() > MOST_OUTSIDE_REQUESTS => Err(busy()),
            SpeechEngine::Mrcp(uri) => mrcp::synthesize(uri, passage, &settings, coder).await,
            SpeechEngine::OpenAi(url) => {
                openai::synthesize(&self.service, url, passage, &settings, coder).await
            }
        }
    }

    async fn recognize(&self, utterance: Utterance) -> Result<Heard, String> {
        let (settings, gauge) = (self.settings(), &self.resources.metrics.recognitions);
        let _counted = Counted::new(gauge);
        match &settings.speech.recognizer {
            SpeechEngine::Embedded => self.embedded.recognize(utterance, &settings).await,
            _ if gauge.get() > MOST_OUTSIDE_REQUESTS => Err(busy()),
            SpeechEngine::Mrcp(_) => unreachable!("it is asked by RecognizeLive"),
            SpeechEngine::OpenAi(url) => {
                openai::recognize(&self.service, url, utterance, &settings).await
            }
        }
    }

    fn failure(&self, engine: &str, cause: String) -> Error {
        let text = format!("the speech {engine} failed: {cause}");
        (self.resources.metrics.speech_failed).report(&self.resources.log, engine, &text);
        Error::new(Code::NoResource, text)
    }
}

fn busy() -> String {
    format!("it is busy with {MOST_OUTSIDE_REQUESTS} requests")
}

impl Actor for SpeechManager {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Context<Self>) {
        let (engines, settings) = (Rc::clone(&self.engines), self.engines.settings());
        if !settings.speech.preload {
            return;
        }
        let preload = async move {
            if let Err(cause) = engines.embedded.preload(&settings).await {
                slog::warn!(engines.resources.log, # "RESOURCE_MGR", "speech.preload: {}", cause);
            }
        };
        context.spawn(preload.into_actor(self));
    }
}

impl Handler<Synthesize> for SpeechManager {
    type Result = MessageResult<Synthesize>;

    fn handle(&mut self, request: Synthesize, context: &mut Context<Self>) -> Self::Result {
        let cached = self.cache.find(&request);
        MessageResult(cached.unwrap_or_else(|| self.render(request, context)))
    }
}

impl Handler<Recognize> for SpeechManager {
    type Result = ();

    fn handle(
        &mut self,
        Recognize {
            utterance,
            mut answer,
        }: Recognize,
        _: &mut Context<Self>,
    ) {
        let engines = Rc::clone(&self.engines);
        actix::spawn(async move {
            let heard = tokio::select! {
                heard = engines.recognize(utterance) => heard,
                () = answer.closed() => return,
            };
            // It fails only if the answer is no longer awaited.
            let _ = answer.send(heard.map_err(|cause| engines.failure("recognizer", cause)));
        });
    }
}

impl Handler<RecognizeLive> for SpeechManager {
    type Result = ();

    fn handle(&mut self, request: RecognizeLive, _: &mut Context<Self>) {
        let engines = Rc::clone(&self.engines);
        actix::spawn(async move {
            let RecognizeLive {
                utterance,
                mut answer,
            } = request;
            let gauge = &engines.resources.metrics.recognitions;
            let _counted = Counted::new(gauge);
            let outcome = if gauge.get() > MOST_OUTSIDE_REQUESTS {
                Err(busy())
            } else {
                tokio::select! {
                    outcome = mrcp::recognize(utterance, engines.settings().http.timeout) => outcome,
                    () = answer.closed() => return,
                }
            };
            // It fails only if the answer is no longer awaited.
            let _ = answer.send(outcome.map_err(|cause| engines.failure("recognizer", cause)));
        });
    }
}

impl Handler<Inspect> for SpeechManager {
    type Result = Report;

    fn handle(&mut self, _: Inspect, _: &mut Context<Self>) -> Report {
        let metrics = &self.engines.resources.metrics;
        Report::new("running").with(json!({
            "syntheses": metrics.syntheses.get(),
            "recognitions": metrics.recognitions.get(),
            "bytes_cached": self.cache.bytes(),
        }))
    }
}
