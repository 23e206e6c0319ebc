//! `media_server call`

use std::collections::VecDeque;
use std::io::{self, Write};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use clap::builder::PossibleValuesParser;
use clap::{Args, ValueEnum};
use client::{Dial, Error, Offer, Run, Script, msml};
use formats::{Digit, FormatHint, SampleRate};
use settings::Settings;

use super::call_fax::{Fax, FaxOptions};
use crate::escape::OneLine;
use crate::files::{Draft, Sound};
use crate::interrupt::Interrupt;
use crate::ladder::Ladder;

const POLL: Duration = Duration::from_millis(10);
const PRESS: Duration = Duration::from_millis(100);
const BETWEEN_KEYS: Duration = Duration::from_millis(200);
const LONGEST_CALL: Duration = Duration::from_secs(3600);

const EXAMPLES: &str = "\
Examples:
  media_server call menu.moml --press 2s:1234# --keep heard.wav
  media_server call voicemail.moml --say 1s:message.wav --press 6s:#
  media_server call fax_to_file.moml --send-fax letter.pdf --time 5m
  media_server call --to 'sip:annc@127.0.0.1;play=file://./public/welcome.wav' --keep heard.wav
  media_server call --to sip:conf=team@127.0.0.1 --say hello.wav --time 10s";

/// Call a server, run a script on the call, and print its events
///
/// Plays both the application server and the caller. The call lasts until the script's dialogs have
/// ended, the server hangs up, the time is over, or you press Ctrl-C. The exit status is 1 if the call
/// or the script is refused, if a dialog or the fax fails, or if one still runs when the time is over.
#[derive(Args)]
#[command(after_long_help = EXAMPLES)]
pub(super) struct Call {
    /// A MOML dialog, or an <msml> request in which conn:self stands for this call
    script: Option<PathBuf>,

    /// HOST, HOST:PORT or a sip: URI, which may have ;transport=tcp [default: sip.listen]
    #[arg(long, value_name = "SERVER")]
    to: Option<String>,

    /// Press keys, five a second, at this time after the answer; may be repeated
    #[arg(long, value_name = "[TIME:]KEYS", value_parser = timed_keys)]
    press: Vec<(Duration, Vec<Digit>)>,

    /// Send a sound file, at this time after the answer; may be repeated
    #[arg(long, value_name = "[TIME:]FILE", value_parser = timed_file)]
    say: Vec<(Duration, PathBuf)>,

    /// Write what the caller hears to this WAV file
    #[arg(long, value_name = "FILE")]
    keep: Option<PathBuf>,

    #[command(flatten)]
    fax: FaxOptions,

    /// Hang up after this long, an hour at most
    #[arg(long, default_value = "60s", value_parser = time_limit)]
    time: Duration,

    /// The codec to offer
    #[arg(long, default_value = "pcmu", ignore_case = true, value_parser = PossibleValuesParser::new(Offer::CODECS))]
    codec: String,

    /// Offer no telephone-event, so that keys travel as tones
    #[arg(long)]
    tones: bool,

    /// The dialect to ask for, by the request's Content-Type
    #[arg(long, default_value = "rfc")]
    dialect: Dialect,

    /// Print every SIP message too, as a ladder
    #[arg(long)]
    ladder: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Dialect {
    Rfc,
    Radisys,
    Dialogic,
}

enum Action {
    Press(Digit),
    Say(PathBuf, Vec<i16>),
}

impl Call {
    pub(super) fn run(self, config: Option<&Path>) -> Result<()> {
        let script = self.script.as_deref().map(Script::read).transpose()?;
        let mut offer = Offer::named(&self.codec)?;
        offer.events.take_if(|_| self.tones);
        let rate = offer
            .audio
            .map_or(SampleRate::NARROW, |it| it.sample_rate());
        let actions = self.actions(rate)?;
        let said = self.say.iter().map(|(_, path)| path.as_path());
        let inputs: Vec<&Path> = said.chain(self.script.as_deref()).collect();
        let draft = self.keep.as_deref().map(|path| Draft::new(path, &inputs));
        let draft = draft.transpose()?;
        let fax = self.fax.prepare(&offer, &inputs)?;

        let interrupt = Interrupt::watch()?;
        let dialled = Instant::now();
        let call = self.dial(config)?.offer(offer).connect()?;
        let mut session = Session {
            call,
            answered: Instant::now(),
            ladder: self.ladder.then(|| Ladder::begin(dialled)).transpose()?,
            wav: draft.as_ref().map(|draft| draft.wav(rate)).transpose()?,
            actions,
            fax,
            interrupt,
        };
        let outcome = session.hold(script.as_ref(), self.time);
        let ending = session.hang_up();
        if let (Some(wav), Some(draft)) = (session.wav.take(), draft) {
            wav.finish(None)?;
            draft.keep()?;
        }
        let faxed = session.fax.take().map_or(Ok(()), Fax::finish);
        outcome.and(ending).and(faxed)
    }

    fn dial(&self, config: Option<&Path>) -> Result<Dial> {
        let dial = match &self.to {
            Some(destination) => Dial::parse(destination)?,
            None => Dial::to(reachable(Settings::load(config)?.sip.listen)),
        };
        Ok(dial.content_type(match self.dialect {
            Dialect::Rfc => msml::RFC,
            Dialect::Radisys => msml::RADISYS,
            Dialect::Dialogic => msml::DIALOGIC,
        }))
    }

    /// In the order of their times.
    fn actions(&self, rate: SampleRate) -> Result<VecDeque<(Duration, Action)>> {
        let mut actions = Vec::new();
        for (start, keys) in &self.press {
            let times = (0..).map(|index| start.saturating_add(BETWEEN_KEYS * index));
            actions.extend(times.zip(keys.iter().copied().map(Action::Press)));
        }
        for (time, path) in &self.say {
            let samples = Sound::require(path, &FormatHint::default())?.load(rate, self.time)?;
            actions.push((*time, Action::Say(path.clone(), samples)));
        }
        actions.sort_by_key(|&(time, _)| time);
        let is_in_time = actions.last().is_none_or(|&(time, _)| time < self.time);
        ensure!(
            is_in_time,
            "a key or a sound would come after the call's --time"
        );
        Ok(actions.into())
    }
}

struct Session {
    call: client::Call,
    answered: Instant,
    ladder: Option<Ladder>,
    wav: Option<sound::file::Writer>,
    actions: VecDeque<(Duration, Action)>,
    fax: Option<Fax>,
    interrupt: Interrupt,
}

impl Session {
    fn hold(&mut self, script: Option<&Script>, limit: Duration) -> Result<()> {
        self.tell(&format!("answered as {}", self.call.id()))?;
        let mut run = Run::default();
        if let Some(script) = script {
            let (outcome, started) = script.start(&self.call)?;
            self.tell(
                &[vec!["result 200".to_owned()], outcome.dialogs]
                    .concat()
                    .join(" "),
            )?;
            run = started;
        }
        while !run.has_finished() && !self.interrupt.has_come() {
            if self.answered.elapsed() >= limit {
                let limit = humantime::format_duration(limit);
                ensure!(
                    !run.is_running(),
                    "the script still ran after {limit}; see --time"
                );
                break;
            }
            self.act()?;
            match run.next_event(&self.call, POLL) {
                Ok(Some(event)) => self.tell(&format!("event {event}"))?,
                Ok(None) => self.catch_up()?,
                Err(Error::Ended) => break,
                Err(other) => bail!(other),
            }
        }
        Ok(run.verdict()?)
    }

    fn act(&mut self) -> Result<()> {
        let faxed = self.fax.as_mut().map(|fax| fax.step(self.call.phone()));
        for news in faxed.unwrap_or_default() {
            self.tell(&news)?;
        }
        let now = self.answered.elapsed();
        while let Some((_, action)) = self.actions.pop_front_if(|(time, _)| *time <= now) {
            match action {
                Action::Press(key) => {
                    self.call.phone().hold_key(key, PRESS);
                    self.tell(&format!("pressing {}", key.symbol()))?;
                }
                Action::Say(path, samples) => {
                    self.call.phone().queue(&samples);
                    self.tell(&format!("saying {}", path.display()))?;
                }
            }
        }
        Ok(())
    }

    fn hang_up(&mut self) -> Result<()> {
        if self.call.has_ended() {
            return self.tell("the server hung up");
        }
        self.call.bye()?;
        self.tell("hung up")
    }

    /// Writes out the messages and the sound that have come.
    fn catch_up(&mut self) -> Result<()> {
        if let Some(wav) = &mut self.wav {
            wav.write(&self.call.phone().take_heard())?;
        }
        if let Some(ladder) = &self.ladder {
            ladder.draw(&self.call.take_transcript())?;
        }
        Ok(())
    }

    fn tell(&mut self, news: &str) -> Result<()> {
        self.catch_up()?;
        let (seconds, news) = (self.answered.elapsed().as_secs_f64(), OneLine(news));
        match &self.ladder {
            Some(ladder) => ladder.note(&news.to_string())?,
            None => writeln!(io::stdout(), "{seconds:6.2}s {news}")?,
        }
        Ok(())
    }
}

/// A server that listens on every address is called on loopback.
fn reachable(listen: SocketAddr) -> SocketAddr {
    match listen {
        _ if !listen.ip().is_unspecified() => listen,
        SocketAddr::V4(_) => (Ipv4Addr::LOCALHOST, listen.port()).into(),
        SocketAddr::V6(_) => (Ipv6Addr::LOCALHOST, listen.port()).into(),
    }
}

/// A bare number is seconds.
fn time(text: &str) -> Result<Duration, String> {
    let seconds = text.parse().ok().map(Duration::try_from_secs_f64);
    let time = seconds.map_or_else(|| humantime::parse_duration(text).ok(), Result::ok);
    time.ok_or_else(|| format!("{text:?} is not a time such as 500ms or 2.5s"))
}

fn time_limit(text: &str) -> Result<Duration, String> {
    let limit = Some(time(text)?).filter(|&limit| limit <= LONGEST_CALL);
    limit.ok_or_else(|| "a call may last an hour at most".to_owned())
}

fn timed_keys(text: &str) -> Result<(Duration, Vec<Digit>), String> {
    let (moment, symbols) = text.split_once(':').unwrap_or(("0", text));
    let key =
        |symbol| Digit::from_symbol(symbol).ok_or(format!("{symbol:?} is not 0-9, *, # or A-D"));
    Ok((
        time(moment)?,
        symbols.chars().map(key).collect::<Result<_, _>>()?,
    ))
}

/// A file's name may hold a colon too, so what is not a time belongs to the name.
fn timed_file(text: &str) -> Result<(Duration, PathBuf), String> {
    let timed = text.split_once(':');
    let timed = timed.and_then(|(moment, file)| Some((time(moment).ok()?, file)));
    let (moment, file) = timed.unwrap_or((Duration::ZERO, text));
    Ok((moment, file.into()))
}
