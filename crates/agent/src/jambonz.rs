//! The protocol of jambonz's `listen`: a JSON preamble, and then 16-bit little-endian PCM both ways.

use formats::Digit;
use serde::Deserialize;
use serde_json::json;

use crate::node::Heard;
use crate::protocol::{Message, Order, Terms, Wording};

#[derive(Default)]
pub(crate) struct Jambonz {
    /// The first half of a sample that a message of odd length has split.
    odd_byte: Option<u8>,
}

#[derive(Deserialize)]
struct FromAgent {
    r#type: String,
}

impl Wording for Jambonz {
    fn start(&mut self, terms: &Terms) -> Vec<Message> {
        let preamble = json!({
            "callSid": terms.call,
            "sampleRate": terms.rate.0,
            "mixType": if terms.both_tracks { "stereo" } else { "mono" },
            "metadata": terms.parameters_as_json(),
        });
        vec![Message::Text(preamble.to_string())]
    }

    fn audio(&mut self, Heard { inbound, outbound }: &Heard, send: &mut dyn FnMut(Message)) {
        let mut bytes = Vec::with_capacity(2 * (inbound.len() + outbound.len()));
        for (index, left) in inbound.iter().enumerate() {
            bytes.extend(left.to_le_bytes());
            if let Some(right) = outbound.get(index) {
                bytes.extend(right.to_le_bytes());
            }
        }
        send(Message::Binary(bytes));
    }

    fn dtmf(&mut self, digit: Digit) -> Message {
        Message::Text(json!({ "event": "dtmf", "dtmf": digit.symbol() }).to_string())
    }

    fn read_text(&mut self, text: &str) -> Option<Order> {
        match &*serde_json::from_str::<FromAgent>(text).ok()?.r#type {
            "killAudio" => {
                self.odd_byte = None;
                Some(Order::Clear)
            }
            "disconnect" => Some(Order::Disconnect),
            _ => None,
        }
    }

    fn read_binary(&mut self, bytes: &[u8]) -> Option<Order> {
        let whole = [self.odd_byte.as_slice(), bytes].concat();
        let (pairs, rest) = whole.as_chunks();
        self.odd_byte = rest.first().copied();
        Some(Order::Play(
            pairs.iter().copied().map(i16::from_le_bytes).collect(),
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sample_may_be_split_between_two_messages() {
        let mut jambonz = Jambonz::default();
        assert_eq!(jambonz.read_binary(&[1, 0, 2]), Some(Order::Play(vec![1])));
        assert_eq!(
            jambonz.read_binary(&[1, 3, 0]),
            Some(Order::Play(vec![258, 3]))
        );
    }
}
