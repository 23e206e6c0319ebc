//! The speech worker. One thread synthesizes and one recognizes, so that neither waits for the other.
//! Each loads a model when it is first asked for it.

mod files;
mod phonemes;
mod piper;
mod whisper;

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::{env, io, process, thread};

use speech::{Answer, Numbered, Request, to_bytes, to_samples};
use srgs::Graph;
use worker::Frame;
use worker::child::Sender;

use self::piper::Voice;
use self::whisper::Whisper;

/// An error is a sentence for the operator.
type Result<T, E = String> = std::result::Result<T, E>;
type Job = Frame<Numbered<Request>>;

#[derive(Default)]
struct Models {
    voices: HashMap<PathBuf, Voice>,
    whispers: HashMap<PathBuf, Whisper>,
}

fn main() {
    // The server must hear of a panic in any thread.
    std::panic::set_hook(Box::new(|panic| {
        eprintln!("{}", panic.to_string().replace('\n', " "));
        process::exit(101);
    }));
    if let Err(error) = serve() {
        eprintln!("media_speech: {error}");
        process::exit(1);
    }
}

/// Its one argument is its memory limit in bytes, which depends on the models.
fn serve() -> io::Result<()> {
    let limit = env::args().nth(1).and_then(|bytes| bytes.parse().ok());
    let (mut requests, answers) = worker::child::attach(limit.unwrap_or(u64::MAX))?;
    let (synthesis, recognition) = (start(answers.clone()), start(answers));
    while let Some(job) = requests.receive()? {
        let job: Job = job;
        let thread = match job.message.content {
            Request::Synthesize { .. } => &synthesis,
            Request::Recognize { .. } => &recognition,
        };
        thread.send(job).map_err(|_| io::ErrorKind::BrokenPipe)?;
    }
    Ok(())
}

/// The server holds the queue, and sends only a few jobs ahead.
fn start(answers: Sender<Numbered<Answer>>) -> mpsc::Sender<Job> {
    let (sender, jobs) = mpsc::channel::<Job>();
    thread::spawn(move || {
        let mut models = Models::default();
        for Frame {
            message, payload, ..
        } in jobs
        {
            let answer = models.answer(message.content, &payload);
            let (content, sound) =
                answer.unwrap_or_else(|cause| (Answer::Failed(cause), Vec::new()));
            let number = message.number;
            if answers
                .send(Frame::new(Numbered { number, content }).with_payload(sound))
                .is_err()
            {
                return;
            }
        }
    });
    sender
}

impl Models {
    fn answer(&mut self, request: Request, sound: &[u8]) -> Result<(Answer, Vec<u8>)> {
        match request {
            Request::Synthesize {
                voice,
                runs,
                rate_percent,
            } => {
                let voice = loaded(&mut self.voices, voice, Voice::load)?;
                let sound = to_bytes(&voice.say(&runs, rate_percent)?);
                if sound.len() > worker::MAX_PAYLOAD_BYTES {
                    return Err("one clause lasts for minutes".into());
                }
                Ok((
                    Answer::Sound {
                        hertz: voice.hertz(),
                    },
                    sound,
                ))
            }
            Request::Recognize {
                whisper,
                grammars,
                language,
            } => {
                let graphs = grammars.iter().map(|lines| Graph::from_lines(lines));
                let graphs: Vec<_> = graphs
                    .collect::<Option<_>>()
                    .ok_or("a grammar is damaged")?;
                let whisper = loaded(&mut self.whispers, whisper, Whisper::load)?;
                let heard = whisper.recognize(&to_samples(sound), &graphs, &language)?;
                Ok((Answer::Heard(heard), Vec::new()))
            }
        }
    }
}

fn loaded<T>(
    models: &mut HashMap<PathBuf, T>,
    path: PathBuf,
    load: fn(&Path) -> Result<T>,
) -> Result<&mut T> {
    Ok(match models.entry(path) {
        Entry::Occupied(entry) => entry.into_mut(),
        Entry::Vacant(entry) => {
            let model = load(entry.key())?;
            entry.insert(model)
        }
    })
}
