//! Twilio's Media Streams: JSON both ways, with 8 kHz mu-law in base64.

use std::borrow::Cow;
use std::fmt::Write;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use formats::{Digit, Law};
use serde::Deserialize;
use serde_json::{Value, json};
use sound::{Buffer, g711};

use crate::node::Heard;
use crate::protocol::{Message, Order, Terms, Wording};

/// We have no accounts, but frameworks expect an identifier of this shape.
const ACCOUNT: &str = "AC00000000000000000000000000000000";
const HEAD_BYTES: usize = 128;
const SAMPLES_A_MILLISECOND: u64 = 8;

pub(crate) struct Twilio {
    stream: String,
    sequence: u64,
    /// Each track counts its own, and they go in step.
    chunks: u64,
    samples: u64,
}

#[derive(Deserialize)]
struct FromAgent<'a> {
    #[serde(borrow)]
    event: Cow<'a, str>,
    #[serde(borrow)]
    media: Option<Media<'a>>,
    mark: Option<Mark>,
}

#[derive(Deserialize)]
struct Media<'a> {
    #[serde(borrow)]
    payload: Cow<'a, str>,
}

#[derive(Deserialize)]
struct Mark {
    name: String,
}

impl Twilio {
    pub(crate) fn new(stream: u128) -> Self {
        Self {
            stream: format!("MZ{stream:032x}"),
            sequence: 0,
            chunks: 0,
            samples: 0,
        }
    }

    /// All of a message up to the value that is named as its event.
    fn head(&mut self, event: &str, room: usize) -> String {
        self.sequence += 1;
        let (sequence, stream) = (self.sequence, &self.stream);
        let mut text = String::with_capacity(HEAD_BYTES + room);
        let _ = write!(
            text,
            r#"{{"event":"{event}","sequenceNumber":"{sequence}","streamSid":"{stream}","{event}":"#
        );
        text
    }

    fn message(&mut self, event: &str, content: &Value) -> Message {
        Message::Text(format!("{}{content}}}", self.head(event, 0)))
    }

    /// Written by hand, since each stream sends fifty a second.
    fn media(&mut self, track: &str, samples: &[i16]) -> Message {
        let (chunk, time) = (self.chunks, self.samples / SAMPLES_A_MILLISECOND);
        let mut text = self.head("media", HEAD_BYTES + 2 * samples.len());
        let _ = write!(
            text,
            r#"{{"track":"{track}","chunk":"{chunk}","timestamp":"{time}","payload":""#
        );
        let mut codes = Buffer::default();
        g711::encode(Law::Mu, samples, codes.edit());
        BASE64_STANDARD.encode_string(&*codes, &mut text);
        Message::Text(text + "\"}}")
    }
}

impl Wording for Twilio {
    fn start(&mut self, terms: &Terms) -> Vec<Message> {
        let connected = r#"{"event":"connected","protocol":"Call","version":"1.0.0"}"#;
        let tracks = &["inbound", "outbound"][..=usize::from(terms.both_tracks)];
        let start = json!({
            "streamSid": self.stream,
            "callSid": terms.call,
            "accountSid": ACCOUNT,
            "tracks": tracks,
            "customParameters": terms.parameters_as_json(),
            "mediaFormat": { "encoding": "audio/x-mulaw", "sampleRate": 8000, "channels": 1 },
        });
        vec![
            Message::Text(connected.into()),
            self.message("start", &start),
        ]
    }

    fn audio(&mut self, heard: &Heard, send: &mut dyn FnMut(Message)) {
        self.chunks += 1;
        send(self.media("inbound", &heard.inbound));
        if !heard.outbound.is_empty() {
            send(self.media("outbound", &heard.outbound));
        }
        self.samples += heard.inbound.len() as u64;
    }

    fn dtmf(&mut self, digit: Digit) -> Message {
        self.message(
            "dtmf",
            &json!({ "track": "inbound_track", "digit": digit.symbol() }),
        )
    }

    fn mark(&mut self, name: &str) -> Option<Message> {
        Some(self.message("mark", &json!({ "name": name })))
    }

    fn stop(&mut self, terms: &Terms) -> Option<Message> {
        Some(self.message(
            "stop",
            &json!({ "accountSid": ACCOUNT, "callSid": terms.call }),
        ))
    }

    fn read_text(&mut self, text: &str) -> Option<Order> {
        let message: FromAgent<'_> = serde_json::from_str(text).ok()?;
        match &*message.event {
            "media" => {
                let codes = BASE64_STANDARD.decode(&*message.media?.payload).ok()?;
                let mut samples = Vec::new();
                g711::decode(Law::Mu, &codes, &mut samples);
                Some(Order::Play(samples))
            }
            "mark" => Some(Order::Mark(message.mark?.name)),
            "clear" => Some(Order::Clear),
            _ => None,
        }
    }

    fn read_binary(&mut self, _: &[u8]) -> Option<Order> {
        None
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn any_name_of_a_mark_stays_text(name in any::<String>()) {
            let mut twilio = Twilio::new(1);
            let Some(Message::Text(text)) = twilio.mark(&name) else { panic!("no mark") };
            prop_assert_eq!(twilio.read_text(&text), Some(Order::Mark(name)));
        }
    }

    #[test]
    fn a_payload_may_have_its_slashes_escaped_and_nonsense_is_no_order() {
        let mut twilio = Twilio::new(1);
        let silence = twilio.read_text(r#"{"event":"media","media":{"payload":"\/\/\/\/"}}"#);
        assert_eq!(silence, Some(Order::Play(vec![0; 3])));
        for text in [
            "",
            "[]",
            r#"{"event":"media"}"#,
            r#"{"event":"media","media":{"payload":"!"}}"#,
        ] {
            assert_eq!(twilio.read_text(text), None);
        }
    }
}
