//! The bodies of INFO that are about media: DTMF digits, and requests for a key frame.

use std::time::Duration;

use formats::Digit;

use crate::message::{is_type, syntax};

/// The Content-Type of [`PICTURE_FAST_UPDATE`].
pub const MEDIA_CONTROL: &str = "application/media_control+xml";
/// Asks for a key frame (RFC 5168).
pub const PICTURE_FAST_UPDATE: &str = "<?xml version=\"1.0\" encoding=\"utf-8\"?>\r\n\
    <media_control><vc_primitive><to_encoder><picture_fast_update/>\
    </to_encoder></vc_primitive></media_control>\r\n";

pub(crate) const DTMF_RELAY: &str = "application/dtmf-relay";
pub(crate) const DTMF: &str = "application/dtmf";
const USUAL_PRESS: Duration = Duration::from_millis(250);
const LONGEST_PRESS: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signal {
    Digit { digit: Digit, duration: Duration },
    KeyFrameWanted,
}

impl Signal {
    /// Whether bodies of this type are for [`read`](Self::read).
    pub fn is_carried_by(content_type: &str) -> bool {
        [DTMF_RELAY, DTMF, MEDIA_CONTROL]
            .iter()
            .any(|known| is_type(content_type, known))
    }

    /// `None` for what is legal but asks nothing of us, such as a hook flash or an error report.
    pub fn read(content_type: &str, body: &[u8]) -> Result<Option<Self>, &'static str> {
        let text = String::from_utf8_lossy(body);
        if is_type(content_type, MEDIA_CONTROL) {
            return Ok(opens_element(&text, "picture_fast_update").then_some(Self::KeyFrameWanted));
        }
        if is_type(content_type, DTMF) {
            return digit(text.trim(), USUAL_PRESS);
        }
        let field = |wanted: &str| {
            let mut fields = text.lines().map(syntax::name_and_value);
            fields.find_map(|(name, value)| name.eq_ignore_ascii_case(wanted).then_some(value))
        };
        let duration = field("Duration")
            .and_then(syntax::number)
            .filter(|&milliseconds| milliseconds > 0)
            .map_or(USUAL_PRESS, Duration::from_millis);
        let signal = field("Signal").ok_or("the body has no Signal line")?;
        digit(signal, duration.min(LONGEST_PRESS))
    }
}

/// A digit is spelled as its symbol, or as its event code (RFC 4733 §3.2).
fn digit(spelling: &str, duration: Duration) -> Result<Option<Signal>, &'static str> {
    let digit = match spelling.as_bytes() {
        b"16" | b"!" => return Ok(None),
        &[symbol] => Digit::from_symbol(symbol.into()),
        _ => syntax::number(spelling).and_then(Digit::from_code),
    };
    let digit = digit.ok_or("the signal is not a key")?;
    Ok(Some(Signal::Digit { digit, duration }))
}

fn opens_element(xml: &str, wanted: &str) -> bool {
    xml.split('<').skip(1).any(|tag| {
        let name = tag.split(['>', '/', ' ', '\t', '\r', '\n']).next();
        name.and_then(|name| name.rsplit(':').next()) == Some(wanted)
    })
}
