//! The engine `embedded`: the queues of the worker `media_speech`, which starts at its first use.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use formats::SampleRate;
use msml::speech::{Passage, Run, primary_subtag};
use settings::{Settings, Speech, SpeechEngine};
use speech::{Answer, Heard, Model, Numbered, PiperVoice, Request, to_bytes, to_samples};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};
use tokio::time::timeout;
use worker::Frame;
use worker::parent::{Event, Worker};
use worker::parts::SPEECH;

use super::coder::Coder;
use crate::messages::speech::Utterance;
use crate::messages::workers::WorkerStarter;
use crate::speech_engines::{check_embedded, piper_voice};

/// Of each kind. The rest wait here, where they can be called off.
const MOST_AT_THE_WORKER: usize = 2;
const MOST_WAITING: usize = 64;
/// A worker that takes this long over one job, and longer than `http.timeout`, is replaced.
const HUNG: Duration = Duration::from_secs(60);
/// What the worker may take beside its models.
const WORKING_BYTES: u64 = 1 << 30;
const AFTER_A_SENTENCE: Duration = Duration::from_millis(150);

pub(super) struct Embedded {
    starter: WorkerStarter,
    running: RefCell<Option<Running>>,
    numbers: Cell<u64>,
    synthesis: Queue,
    recognition: Queue,
}

struct Running {
    worker: Worker<Numbered<Request>>,
    /// `None` once it has ended.
    jobs: Arc<Mutex<Option<BTreeMap<u64, Job>>>>,
}

struct Job {
    answer: oneshot::Sender<(Answer, Vec<u8>)>,
    sent: Instant,
    _turn: OwnedSemaphorePermit,
}

struct Queue {
    places: Semaphore,
    turns: Arc<Semaphore>,
}

impl Embedded {
    pub(super) fn new(starter: WorkerStarter) -> Self {
        let queue = || Queue {
            places: Semaphore::new(MOST_WAITING),
            turns: Arc::new(Semaphore::new(MOST_AT_THE_WORKER)),
        };
        Self {
            starter,
            running: RefCell::default(),
            numbers: Cell::default(),
            synthesis: queue(),
            recognition: queue(),
        }
    }

    pub(super) async fn synthesize(
        &self,
        passage: &Passage,
        settings: &Settings,
        coder: &mut Coder,
    ) -> Result<(), String> {
        let voice =
            piper_voice(&passage.manner, &settings.speech).map_err(|error| error.description)?;
        let runs = passage.runs.iter().map(|run| match run {
            Run::Text(text) => speech::Run::Text(text.clone()),
            Run::Phonemes { ipa, .. } => speech::Run::Phonemes(ipa.clone()),
        });
        let (rate, mut sound) =
            (self.say(voice, runs.collect(), passage.manner.rate_percent, settings)).await?;
        if passage.text().ends_with(['.', '?', '!']) {
            sound.resize(sound.len() + rate.samples_in(AFTER_A_SENTENCE), 0);
        }
        coder.push(rate, &sound)
    }

    pub(super) async fn recognize(
        &self,
        utterance: Utterance,
        settings: &Settings,
    ) -> Result<Heard, String> {
        let request = Request::Recognize {
            whisper: settings.speech.whisper.path(&settings.speech.models),
            grammars: (utterance
                .grammars
                .iter()
                .map(|rules| rules.graph.to_lines()))
            .collect(),
            language: primary_subtag(&utterance.language),
        };
        match (self.ask(
            &self.recognition,
            request,
            to_bytes(&utterance.sound),
            settings,
        ))
        .await?
        {
            (Answer::Heard(heard), _) => Ok(heard),
            _ => Err("it answered with something else".into()),
        }
    }

    /// A first use of each model is what loads it.
    pub(super) async fn preload(&self, settings: &Settings) -> Result<(), String> {
        let speech = &settings.speech;
        let check = |model| check_embedded(model, speech).map_err(|error| error.description);
        if speech.synthesizer == SpeechEngine::Embedded {
            for voice in &speech.piper_voices {
                check(voice)?;
                (self.say(voice, vec![speech::Run::Text("1".into())], 100, settings)).await?;
            }
        }
        if speech.recognizer == SpeechEngine::Embedded {
            check(&speech.whisper)?;
            let silence = Utterance {
                sound: Vec::new(),
                grammars: Arc::default(),
                language: "en".into(),
            };
            self.recognize(silence, settings).await?;
        }
        Ok(())
    }

    async fn say(
        &self,
        voice: &PiperVoice,
        runs: Vec<speech::Run>,
        rate_percent: u16,
        settings: &Settings,
    ) -> Result<(SampleRate, Vec<i16>), String> {
        let voice = voice.path(&settings.speech.models);
        let request = Request::Synthesize {
            voice,
            runs,
            rate_percent,
        };
        match self
            .ask(&self.synthesis, request, Vec::new(), settings)
            .await?
        {
            (Answer::Sound { hertz }, sound) => Ok((SampleRate(hertz), to_samples(&sound))),
            _ => Err("it answered with something else".into()),
        }
    }

    async fn ask(
        &self,
        queue: &Queue,
        content: Request,
        payload: Vec<u8>,
        settings: &Settings,
    ) -> Result<(Answer, Vec<u8>), String> {
        let patience = settings.http.timeout;
        self.running
            .borrow_mut()
            .take_if(|running| !running.is_alive(patience.max(HUNG)));
        let _place = (queue.places.try_acquire())
            .map_err(|_| format!("it is busy with {MOST_WAITING} requests"))?;
        let asking = async {
            let turn = Arc::clone(&queue.turns).acquire_owned().await;
            let answer = self.send(
                content,
                payload,
                turn.expect("it is never closed"),
                &settings.speech,
            )?;
            answer
                .await
                .map_err(|_| "it hung, and was ended".to_owned())
        };
        match timeout(patience, asking)
            .await
            .map_err(|_| super::causes::silent(patience))??
        {
            (Answer::Failed(cause), _) => Err(cause),
            answer => Ok(answer),
        }
    }

    fn send(
        &self,
        content: Request,
        payload: Vec<u8>,
        turn: OwnedSemaphorePermit,
        settings: &Speech,
    ) -> Result<oneshot::Receiver<(Answer, Vec<u8>)>, String> {
        let mut slot = self.running.borrow_mut();
        let running = match slot
            .take()
            .filter(|running| running.is_alive(Duration::MAX))
        {
            Some(running) => slot.insert(running),
            None => slot.insert(Running::start(&self.starter, settings)?),
        };
        let number = self.numbers.replace(self.numbers.get() + 1);
        let mut jobs = lock(&running.jobs);
        let jobs = jobs.as_mut().ok_or("it has just ended")?;
        let frame = Frame::new(Numbered { number, content }).with_payload(payload);
        (running.worker.send(frame)).map_err(|error| error.to_string())?;
        let (answer, receiver) = oneshot::channel();
        let job = Job {
            answer,
            sent: Instant::now(),
            _turn: turn,
        };
        jobs.insert(number, job);
        Ok(receiver)
    }
}

impl Running {
    fn start(starter: &WorkerStarter, settings: &Speech) -> Result<Self, String> {
        let jobs = Arc::new(Mutex::new(Some(BTreeMap::<u64, Job>::new())));
        let its_jobs = Arc::clone(&jobs);
        // An answer that nobody awaits is dropped.
        let on_event = move |event: Event<Numbered<Answer>>| match event {
            Event::Frame(Frame {
                message, payload, ..
            }) => {
                if let Some(job) = lock(&its_jobs)
                    .as_mut()
                    .and_then(|jobs| jobs.remove(&message.number))
                {
                    let _ = job.answer.send((message.content, payload));
                }
            }
            Event::Ended(exit) => {
                let lost = lock(&its_jobs).take().unwrap_or_default();
                for job in lost.into_values() {
                    let _ = job
                        .answer
                        .send((Answer::Failed(exit.to_string()), Vec::new()));
                }
            }
        };
        let files = settings
            .piper_voices
            .iter()
            .flat_map(Model::files)
            .chain(settings.whisper.files());
        let sizes =
            files.filter_map(|file| Some(settings.models.join(file.place).metadata().ok()?.len()));
        let arguments = vec![(WORKING_BYTES + 3 * sizes.sum::<u64>()).to_string().into()];
        let worker = starter.start(&SPEECH, "speech_manager", arguments, on_event);
        Ok(Self {
            worker: worker.map_err(|error| error.description)?,
            jobs,
        })
    }

    fn is_alive(&self, longest_job: Duration) -> bool {
        let jobs = lock(&self.jobs);
        (jobs.as_ref())
            .is_some_and(|jobs| jobs.values().all(|job| job.sent.elapsed() < longest_job))
    }
}

/// The reading thread may outlive it, and must not keep its jobs' turns.
impl Drop for Running {
    fn drop(&mut self) {
        lock(&self.jobs).take();
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
