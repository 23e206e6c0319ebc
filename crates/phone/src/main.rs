//! `media_phone`: a call to the server through the microphone and the loudspeaker.

mod card;
mod keyboard;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::{Result, bail};
use clap::Parser;
use clap::builder::PossibleValuesParser;
use client::{Call, Dial, Error, Offer, Run, Script};
use formats::{Digit, SampleRate};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

use card::{Loudspeaker, Microphone};
use keyboard::Keyboard;

const POLL: Duration = Duration::from_millis(10);
const PRESS: Duration = Duration::from_millis(100);
/// The sound card's clock is not ours. Speech that would wait longer than this is dropped.
const LONGEST_DELAY: Duration = Duration::from_millis(200);

const EXAMPLES: &str = "\
Examples:
  media_phone menu.moml
  media_phone --to sip:conf=team@127.0.0.1 --codec opus
  media_phone --to 'sip:annc@127.0.0.1;play=file://./public/welcome.wav' --listen-only";

/// Call a media server through the microphone and the loudspeaker
///
/// Type 0-9, *, # or A-D to press that key, and q or Ctrl-C to hang up. The call also ends with the
/// script's dialogs, or when the server hangs up. It uses the system's default sound devices and
/// cancels no echo, so wear headphones.
#[derive(Parser)]
#[command(name = "media_phone", version, after_long_help = EXAMPLES)]
struct CommandLine {
    /// A MOML dialog, or an <msml> request in which conn:self stands for this call
    script: Option<PathBuf>,

    /// HOST, HOST:PORT or a sip: URI, which may have ;transport=tcp
    #[arg(long, value_name = "SERVER", default_value = "127.0.0.1:5060")]
    to: String,

    /// The codec to offer
    #[arg(long, default_value = "pcmu", ignore_case = true, value_parser = PossibleValuesParser::new(Offer::CODECS))]
    codec: String,

    /// Leave the microphone closed, and send silence
    #[arg(long)]
    listen_only: bool,
}

fn main() -> ExitCode {
    match run(&CommandLine::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("media_phone: {error:#}");
            ExitCode::FAILURE
        }
    }
}

fn run(options: &CommandLine) -> Result<()> {
    let script = options.script.as_deref().map(Script::read).transpose()?;
    let offer = Offer::named(&options.codec)?;
    let rate = (offer.audio).map_or(SampleRate::NARROW, |codec| codec.sample_rate());
    let dial = Dial::parse(&options.to)?.offer(offer);
    let loudspeaker = Loudspeaker::open(rate)?;
    let microphone = (!options.listen_only).then(|| Microphone::open(rate));
    let mut handset = Handset {
        microphone: microphone.transpose()?,
        call: dial.connect()?,
        loudspeaker,
    };
    (handset.call.phone()).play_through(handset.loudspeaker.feeder());
    let outcome = handset.talk(script.as_ref());
    let ending = handset.hang_up();
    outcome.and(ending)
}

struct Handset {
    call: Call,
    microphone: Option<Microphone>,
    loudspeaker: Loudspeaker,
}

impl Handset {
    fn talk(&mut self, script: Option<&Script>) -> Result<()> {
        let must_stop = Arc::new(AtomicBool::new(false));
        for signal in [SIGINT, SIGTERM, SIGHUP] {
            signal_hook::flag::register(signal, Arc::clone(&must_stop))?;
        }
        let keyboard = Keyboard::open()?;
        let (id, mut out) = (self.call.id(), io::stdout());
        writeln!(out, "answered as {id}; type keys, or q to hang up")?;
        let mut run = match script {
            Some(script) => script.start(&self.call)?.1,
            None => Run::default(),
        };
        while !run.has_finished() && !must_stop.load(Ordering::Relaxed) {
            self.pass_sound()?;
            let typed = keyboard.typed();
            if matches!(typed, Some('q' | 'Q')) {
                break;
            }
            if let Some(key) = typed.and_then(Digit::from_symbol) {
                self.call.phone().hold_key(key, PRESS);
                writeln!(out, "pressing {}", key.symbol())?;
            }
            match run.next_event(&self.call, POLL) {
                Ok(Some(event)) => writeln!(out, "event {event}")?,
                Ok(None) => {}
                Err(Error::Ended) => break,
                Err(other) => bail!(other),
            }
        }
        Ok(run.verdict()?)
    }

    fn pass_sound(&mut self) -> Result<()> {
        let phone = self.call.phone();
        if let Some(microphone) = &mut self.microphone {
            let samples = microphone.take()?;
            if phone.unsent() < LONGEST_DELAY {
                phone.queue(&samples);
            }
        }
        phone.forget();
        self.loudspeaker.check()
    }

    fn hang_up(&self) -> Result<()> {
        let news = if self.call.has_ended() {
            "the server hung up"
        } else {
            "hung up"
        };
        // The end of the last prompt is still on its way through the buffers.
        std::thread::sleep(LONGEST_DELAY);
        self.call.bye()?;
        Ok(writeln!(io::stdout(), "{news}")?)
    }
}
