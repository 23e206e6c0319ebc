//! A client of MRCPv2 speech servers (RFC 6787). Each request has a session of its own: an INVITE
//! over UDP, a control channel over TCP, and G.711 over RTP. Dropping its future ends the session.
//!
//! An error is a sentence for the operator, which never holds what was said.

mod audio;
mod invitation;
mod message;
mod nlsml;
mod session;

use std::time::Duration;

use tokio::sync::mpsc;
use tokio::time::{Instant, interval, sleep_until};

use self::audio::PACKET_TIME;
use self::message::Message;
use self::session::{Resource, Session};

type Result<T> = std::result::Result<T, String>;

/// How long sound may still come after the event that says that all was sent.
const STRAGGLERS: Duration = Duration::from_millis(60);
/// Longer than any utterance.
const LONGEST_RECOGNITION: Duration = Duration::from_secs(35);

#[derive(Clone, Copy)]
pub struct Server<'a> {
    /// `sip:[user@]host[:port]`
    pub uri: &'a str,
    /// The longest that it may be silent.
    pub patience: Duration,
}

pub struct Speak<'a> {
    pub text: &'a str,
    pub language: &'a str,
    pub voice: Option<&'a str>,
    pub rate_percent: u16,
}

pub struct Recognize<'a> {
    /// Each a `builtin:` URI or an SRGS document.
    pub grammars: Vec<&'a str>,
    pub language: &'a str,
    pub complete_time: Duration,
    pub incomplete_time: Duration,
}

/// The best interpretation.
#[derive(Default)]
pub struct Recognized {
    /// The index of its grammar, where the server tells it.
    pub grammar: Option<usize>,
    pub input: String,
    pub instance: String,
    /// From 1 to 100.
    pub confidence: u8,
}

impl Server<'_> {
    /// Hands the sound to `take` as it comes, at 8 kHz.
    pub async fn speak(
        self,
        speak: Speak<'_>,
        mut take: impl FnMut(&[i16]) -> Result<()>,
    ) -> Result<()> {
        let mut session = Session::open(self, Resource::Synthesizer).await?;
        let mut headers = vec![("Speech-Language", speak.language.to_owned())];
        headers.extend(speak.voice.map(|name| ("Voice-Name", name.to_owned())));
        if speak.rate_percent != 100 {
            headers.push((
                "Prosody-Rate",
                (f32::from(speak.rate_percent) / 100.0).to_string(),
            ));
        }
        let Session { channel, audio, .. } = &mut session;
        channel
            .ask("SPEAK", &headers, "text/plain", speak.text)
            .await?;
        let (mut deadline, mut is_complete) = (Instant::now() + self.patience, false);
        loop {
            tokio::select! {
                biased;
                sound = audio.receive() => {
                    take(&sound?)?;
                    if !is_complete {
                        deadline = Instant::now() + self.patience;
                    }
                }
                event = channel.next(), if !is_complete => {
                    let event = event?;
                    if event.is_event("SPEAK-COMPLETE") {
                        event.completion(&[0])?;
                        (deadline, is_complete) = (Instant::now() + STRAGGLERS, true);
                    }
                }
                () = sleep_until(deadline) => return is_complete.then_some(()).ok_or_else(|| self.silent()),
            }
        }
    }

    /// Sends `sound`, which is at 8 kHz, in real time, and silence whenever there is none. The server
    /// decides when the utterance is over. `None` is no match.
    pub async fn recognize(
        self,
        recognize: Recognize<'_>,
        mut sound: mpsc::Receiver<Vec<i16>>,
    ) -> Result<Option<Recognized>> {
        let mut session = Session::open(self, Resource::Recognizer).await?;
        let Session { channel, audio, .. } = &mut session;
        let mut uris = Vec::new();
        for (index, grammar) in recognize.grammars.iter().enumerate() {
            if grammar.starts_with("builtin:") {
                uris.push((*grammar).to_owned());
                continue;
            }
            let id = format!("grammar{}", index + 1);
            uris.push(format!("session:{id}"));
            (channel.ask(
                "DEFINE-GRAMMAR",
                &[("Content-ID", id)],
                "application/srgs+xml",
                grammar,
            ))
            .await?;
        }
        // RFC 6787 has no transcription, but this is what most servers call theirs.
        let list = if uris.is_empty() {
            "builtin:speech/transcribe".to_owned()
        } else {
            uris.join("\r\n")
        };
        let milliseconds = |time: Duration| time.as_millis().to_string();
        let headers = [
            ("Cancel-If-Queue", "false".to_owned()),
            ("Speech-Language", recognize.language.to_owned()),
            (
                "Speech-Complete-Timeout",
                milliseconds(recognize.complete_time),
            ),
            (
                "Speech-Incomplete-Timeout",
                milliseconds(recognize.incomplete_time),
            ),
            // The sound starts with speech, so a server that hears none need not wait long.
            ("No-Input-Timeout", "2000".to_owned()),
            ("Recognition-Timeout", milliseconds(LONGEST_RECOGNITION)),
            // The threshold is applied to the result, as for every engine.
            ("Confidence-Threshold", "0.0".to_owned()),
        ];
        channel
            .ask("RECOGNIZE", &headers, "text/uri-list", &list)
            .await?;
        let (mut ticks, mut last_sound) = (interval(PACKET_TIME), Instant::now());
        loop {
            tokio::select! {
                event = channel.next() => {
                    let event = event?;
                    if event.is_event("RECOGNITION-COMPLETE") {
                        return outcome(&event, &uris);
                    }
                }
                now = ticks.tick() => {
                    while audio.is_hungry() && let Ok(samples) = sound.try_recv() {
                        audio.queue(&samples);
                        last_sound = now;
                    }
                    audio.send();
                    if now > last_sound + recognize.incomplete_time + self.patience {
                        return Err(self.silent());
                    }
                }
            }
        }
    }

    fn silent(self) -> String {
        format!("{} was silent for {:?}", self.uri, self.patience)
    }
}

/// The causes are those of RFC 6787 §9.4.11.
fn outcome(event: &Message, uris: &[String]) -> Result<Option<Recognized>> {
    const MATCHES: [u16; 2] = [0, 8];
    const MISSES: [u16; 6] = [1, 2, 3, 13, 14, 15];
    if MISSES.contains(&event.completion(&[&MATCHES[..], &MISSES].concat())?) {
        return Ok(None);
    }
    nlsml::read(&event.body, uris)
}
