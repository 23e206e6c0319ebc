//! `<websocket>`, with its parameters and headers.

use formats::SampleRate;

use super::dialog::Scope;
use super::element::Element;
use crate::{AgentProtocol, Error, WebSocket};

/// The handshake sets these itself, or would be spoilt by them.
const OWN_HEADERS: &[&str] = &[
    "host",
    "upgrade",
    "connection",
    "content-length",
    "transfer-encoding",
    "sec-websocket-key",
    "sec-websocket-version",
    "sec-websocket-extensions",
];

pub(super) fn read(element: &Element, scope: &mut Scope<'_>) -> Result<WebSocket, Error> {
    let protocols = [
        ("twilio", AgentProtocol::Twilio),
        ("jambonz", AgentProtocol::Jambonz),
    ];
    let protocol = element.choice("protocol", &protocols)?;
    let protocol = protocol.unwrap_or(AgentProtocol::Twilio);
    let speaks = element.choice("direction", &[("both", true), ("listen", false)])?;
    let both_tracks = element.choice("tracks", &[("inbound", false), ("both", true)])?;
    Ok(WebSocket {
        id: element.text("id"),
        uri: element.required("uri", |it, name| {
            it.value(name, "a ws: or wss: URL", |uri| {
                is_websocket(uri).then(|| uri.into())
            })
        })?,
        protocol,
        rate: rate(element, protocol)?,
        speaks: speaks.unwrap_or(true),
        both_tracks: both_tracks.unwrap_or(false),
        parameters: element
            .all("parameter")
            .map(pair)
            .collect::<Result<_, _>>()?,
        headers: element
            .all("header")
            .map(header)
            .collect::<Result<_, _>>()?,
        on_exit: scope.handler(element, "websocketexit")?,
    })
}

fn is_websocket(uri: &str) -> bool {
    let (scheme, _) = uri.split_once("://").unwrap_or_default();
    scheme.eq_ignore_ascii_case("ws") || scheme.eq_ignore_ascii_case("wss")
}

fn rate(element: &Element, protocol: AgentProtocol) -> Result<SampleRate, Error> {
    let (highest, expected) = match protocol {
        AgentProtocol::Twilio => (8000, "8000, the only rate of Twilio's protocol"),
        AgentProtocol::Jambonz => (48_000, "a multiple of 100 from 8000 to 48000"),
    };
    let is_usable = |hertz: &u32| (8000..=highest).contains(hertz) && hertz.is_multiple_of(100);
    let hertz = element.value("samplerate", expected, |text| {
        text.parse().ok().filter(is_usable)
    })?;
    Ok(hertz.map_or(SampleRate::NARROW, SampleRate))
}

fn pair(element: &Element) -> Result<(String, String), Error> {
    let name = element.required("name", Element::word)?;
    let value = element.required("value", |it, name| Ok(it.get(name).map(str::to_owned)))?;
    Ok((name.to_string(), value))
}

fn header(element: &Element) -> Result<(String, String), Error> {
    let (name, value) = pair(element)?;
    // RFC 9110 §5.6.2
    let in_token = |byte: u8| byte.is_ascii_alphanumeric() || b"!#$%&'*+-.^_`|~".contains(&byte);
    if !name.bytes().all(in_token) || OWN_HEADERS.contains(&&*name.to_ascii_lowercase()) {
        return Err(element.invalid("name", "a header's name that the handshake does not use"));
    }
    if value.contains(char::is_control) {
        return Err(element.invalid("value", "one line of text"));
    }
    Ok((name, value))
}
