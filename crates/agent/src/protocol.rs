//! What the protocols have in common.

use formats::{Digit, SampleRate};

use crate::jambonz::Jambonz;
use crate::node::Heard;
use crate::twilio::Twilio;

/// What one stream is to carry.
#[derive(Clone, Debug)]
pub struct Terms {
    /// Names the call or the conference.
    pub call: String,
    /// Of the audio both ways. A multiple of 100 Hz.
    pub rate: SampleRate,
    /// Whether the agent also gets what the caller hears.
    pub both_tracks: bool,
    /// Whether the agent's audio is played.
    pub speaks: bool,
    pub parameters: Vec<(String, String)>,
}

/// What a message from the agent asks for.
#[derive(Debug, PartialEq, Eq)]
pub enum Order {
    Play(Vec<i16>),
    Mark(String),
    Clear,
    Disconnect,
}

pub(crate) enum Message {
    Text(String),
    Binary(Vec<u8>),
}

/// One stream's side of a protocol.
pub struct Protocol(pub(crate) Box<dyn Wording>);

pub(crate) trait Wording {
    fn start(&mut self, terms: &Terms) -> Vec<Message>;

    fn audio(&mut self, heard: &Heard, send: &mut dyn FnMut(Message));

    fn dtmf(&mut self, digit: Digit) -> Message;

    /// `None` where the protocol has no such message.
    fn mark(&mut self, _name: &str) -> Option<Message> {
        None
    }

    fn stop(&mut self, _terms: &Terms) -> Option<Message> {
        None
    }

    fn read_text(&mut self, text: &str) -> Option<Order>;

    fn read_binary(&mut self, bytes: &[u8]) -> Option<Order>;
}

impl Protocol {
    /// Twilio's Media Streams, whose rate is 8 kHz. `stream` should be random.
    pub fn twilio(stream: u128) -> Self {
        Self(Box::new(Twilio::new(stream)))
    }

    /// That of jambonz's `listen`.
    pub fn jambonz() -> Self {
        Self(Box::<Jambonz>::default())
    }

    /// `None` for a message that is malformed, or not of this protocol.
    pub fn read_text(&mut self, text: &str) -> Option<Order> {
        self.0.read_text(text)
    }

    pub fn read_binary(&mut self, bytes: &[u8]) -> Option<Order> {
        self.0.read_binary(bytes)
    }
}

impl Terms {
    pub(crate) fn parameters_as_json(&self) -> serde_json::Value {
        self.parameters.iter().cloned().collect()
    }
}
