//! Reads the peer's session description, as peers really write it.

use std::net::{IpAddr, Ipv4Addr};

use sdp_types::{Attribute, Bandwidth, Media, Session};

use super::codecs::static_format;
use super::crypto::Crypto;
use super::medium::{Direction, Format, Medium};

const AUDIO_KILOBITS: u32 = 64;
const MOST_MEDIA: usize = 32;
const MOST_TIMING_BYTES: usize = 256;
const HIGHEST_PAYLOAD_TYPE: u8 = 127;

#[derive(Debug)]
pub(crate) struct Description {
    pub(super) text: String,
    /// Its `t=` and `r=` lines, which an answer repeats (RFC 3264 §6).
    pub(super) timing: Option<String>,
    pub(super) media: Vec<Medium>,
    /// Those before the first `m=` that we do not act on.
    pub(super) other_attributes: Vec<formats::Attribute>,
}

impl Description {
    pub(crate) fn read(bytes: &[u8]) -> Result<Self, String> {
        let text = String::from_utf8_lossy(bytes).into_owned();
        let tidy = tidy(&text);
        let session = Session::parse(tidy.as_bytes())
            .or_else(|error| without_flawed_media(&tidy).ok_or(error))
            .map_err(|error| format!("the SDP is malformed: {error}"))?;
        if session.medias.len() > MOST_MEDIA {
            return Err(format!("the SDP has more than {MOST_MEDIA} media lines"));
        }
        let mut defaults = Medium::default();
        let connection = session.connection.as_ref();
        defaults.address = connection.and_then(|line| address(&line.connection_address));
        // The session's bandwidth is for all its media, and only video is held to it.
        defaults.kilobits =
            kilobits(&session.bandwidths).map(|all| all - AUDIO_KILOBITS.min(all / 2));
        let mut other_attributes = Vec::new();
        for attribute in session.attributes {
            if !defaults.take_inheritable(&attribute) {
                other_attributes.push(kept(attribute));
            }
        }
        let media = session.medias.into_iter();
        let mut media: Vec<_> = media.map(|media| Medium::read(media, &defaults)).collect();
        super::webrtc::read(&mut media, &other_attributes);
        Ok(Self {
            timing: timing(&text),
            text,
            media,
            other_attributes,
        })
    }
}

/// Evens out white space, and blanks the lines that we do not use, so that a fault in one of
/// those costs no call. Line numbers stay as they were, for the error messages.
fn tidy(text: &str) -> String {
    let mut tidy = String::with_capacity(text.len() + 1);
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\0');
    for line in text.lines().map(str::trim_ascii) {
        if let [b'v' | b'c' | b'm' | b'a', b'=', _, ..] = line.as_bytes() {
            tidy.push_str(&line[..2]);
            for word in line[2..].split_ascii_whitespace() {
                tidy.extend([word, " "]);
            }
            tidy.pop();
        } else if is_bandwidth(line) {
            tidy.push_str(line);
        }
        tidy.push('\n');
    }
    tidy
}

/// Reads each `m=` section that cannot be parsed as a declined one. `None` if no other is in use.
fn without_flawed_media(tidy: &str) -> Option<Session> {
    let mut sections = tidy.split("\nm=");
    let mut mended = sections.next()?.to_owned();
    // One more than is allowed, which the caller then refuses.
    for section in sections.take(MOST_MEDIA + 1) {
        mended.push_str("\nm=");
        if Session::parse(format!("v=0\nm={section}").as_bytes()).is_ok() {
            mended.push_str(section);
            continue;
        }
        let words: Vec<_> = section.lines().next()?.split(' ').collect();
        let word = |index: usize, default| words.get(index).copied().unwrap_or(default);
        mended += &format!("{} 0 {} {}", words[0], word(2, "RTP/AVP"), word(3, "0"));
        if let Some(mid) = section.lines().find(|line| line.starts_with("a=mid:")) {
            mended.extend(["\n", mid]);
        }
    }
    let session = Session::parse(mended.as_bytes()).ok()?;
    let is_in_use = session.medias.iter().any(|media| media.port != 0);
    is_in_use.then_some(session)
}

/// Only lines of the right form are repeated.
fn timing(text: &str) -> Option<String> {
    let mut timing = String::new();
    for (key, value) in text.lines().filter_map(|line| line.trim().split_once('=')) {
        let words: Vec<_> = value.split_ascii_whitespace().collect();
        let are_times = |units: &[char]| {
            let mut numbers = words.iter().map(|word| word.trim_end_matches(units));
            numbers.all(|number| number.parse::<u64>().is_ok())
        };
        let is_valid = match key {
            "t" => words.len() == 2 && are_times(&[]),
            "r" => !timing.is_empty() && words.len() > 2 && are_times(&['d', 'h', 'm', 's']),
            _ => false,
        };
        if is_valid {
            timing += &format!("{key}={}\r\n", words.join(" "));
        }
    }
    (1..=MOST_TIMING_BYTES)
        .contains(&timing.len())
        .then_some(timing)
}

fn is_bandwidth(line: &str) -> bool {
    let number = ["b=AS:", "b=CT:", "b=TIAS:"]
        .iter()
        .find_map(|start| line.strip_prefix(start));
    number.is_some_and(|number| number.parse::<u32>().is_ok())
}

/// The least that any line allows. `TIAS` is in bits (RFC 3890), and zero states nothing.
fn kilobits(lines: &[Bandwidth]) -> Option<u32> {
    let of = |line: &Bandwidth| line.bandwidth / if line.bwtype == "TIAS" { 1000 } else { 1 };
    lines
        .iter()
        .map(of)
        .filter(|&kilobits| kilobits > 0)
        .min()?
        .try_into()
        .ok()
}

fn kept(attribute: Attribute) -> formats::Attribute {
    formats::Attribute {
        name: attribute.attribute,
        value: attribute.value,
    }
}

fn address(text: &str) -> Option<IpAddr> {
    let host = text.split('/').next()?.trim_matches(['[', ']']);
    // IPv6's way to say 0.0.0.0 (RFC 6157 §4.1).
    if host.ends_with(".invalid") {
        return Some(Ipv4Addr::UNSPECIFIED.into());
    }
    host.parse().ok().map(|ip: IpAddr| ip.to_canonical())
}

fn milliseconds(text: &str) -> Option<u32> {
    let whole = text.split('.').next()?;
    whole.parse().ok().filter(|&time| time > 0)
}

impl Medium {
    fn read(media: Media, defaults: &Self) -> Self {
        let mut medium = Self {
            kind: media.media,
            port: media.port,
            protocol: media.proto,
            first_format: media.fmt.split(' ').next().unwrap_or("0").to_owned(),
            kilobits: kilobits(&media.bandwidths).or(defaults.kilobits),
            ..defaults.clone()
        };
        if let Some(connection) = media.connections.first() {
            medium.address = address(&connection.connection_address);
        }
        for number in media.fmt.split(' ').filter_map(|word| word.parse().ok()) {
            if number <= HIGHEST_PAYLOAD_TYPE && medium.formats.iter().all(|f| f.number != number) {
                medium.formats.push(static_format(number));
            }
        }
        for attribute in media.attributes {
            let is_known = medium.take_inheritable(&attribute) | medium.take(&attribute);
            if !is_known {
                medium.other_attributes.push(kept(attribute));
            }
        }
        medium
    }

    /// The attributes that may also stand before the first `m=`. False for any other.
    fn take_inheritable(&mut self, attribute: &Attribute) -> bool {
        let value = attribute.value.as_deref().unwrap_or_default().trim();
        match attribute.attribute.as_str() {
            "ptime" => self.ptime = milliseconds(value),
            "maxptime" => self.maxptime = milliseconds(value),
            // It is not inherited, but a key must not be kept among the other attributes.
            "crypto" => {}
            name => {
                let named = Direction::ALL.into_iter().find(|each| each.name() == name);
                self.direction = named.unwrap_or(self.direction);
                return named.is_some();
            }
        }
        true
    }

    /// False for an attribute that we do not act on.
    fn take(&mut self, attribute: &Attribute) -> bool {
        let value = attribute.value.as_deref().unwrap_or_default().trim();
        let (first, rest) = value.split_once(' ').unwrap_or((value, ""));
        match attribute.attribute.as_str() {
            "rtcp-mux" => self.rtcp_mux = true,
            "rtcp" => {
                let host = rest.split(' ').nth(2).and_then(address);
                let port = first.parse().ok().filter(|&port| port != 0);
                self.rtcp = port.map(|port| (port, host));
            }
            "crypto" => self.crypto.extend(Crypto::read(value)),
            "mid" if !first.is_empty() => self.mid = Some(first.to_owned()),
            "rtcp-fb" if !matches!(rest, "nack pli" | "ccm fir") => return false,
            name @ ("rtpmap" | "fmtp" | "rtcp-fb") => {
                let (number, every) = (first.parse().ok(), name == "rtcp-fb" && first == "*");
                for format in &mut self.formats {
                    if every || number == Some(format.number) {
                        format.take(name, rest);
                    }
                }
            }
            _ => return false,
        }
        true
    }
}

impl Format {
    fn take(&mut self, attribute: &str, value: &str) {
        match (attribute, value) {
            ("rtcp-fb", "nack pli") => self.pli = true,
            ("rtcp-fb", "ccm fir") => self.fir = true,
            ("fmtp", _) => self.parameters = value.into(),
            ("rtpmap", _) => {
                let mut fields = value.split('/').map(str::trim);
                self.name = fields.next().unwrap_or_default().to_owned();
                let clock = fields.next().and_then(|clock| clock.parse().ok());
                self.clock = clock.unwrap_or(self.clock);
                self.channels = fields.next().and_then(|n| n.parse().ok()).unwrap_or(1);
            }
            _ => {}
        }
    }
}
