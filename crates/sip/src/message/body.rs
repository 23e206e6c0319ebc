//! Bodies of one part or of many (RFC 2046 §5.1, RFC 5621).

use std::borrow::Cow;

use memchr::memmem;

use super::parse::end_of_head;
use super::{Headers, syntax, uri};
use crate::new_tag;

const DEEPEST_NESTING: usize = 3;
const MOST_PARTS: usize = 32;
/// RFC 2046 §5.1.1
const LONGEST_BOUNDARY: usize = 70;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Part<'a> {
    /// As it was written, with its parameters.
    pub content_type: Cow<'a, str>,
    /// Without its angle brackets.
    pub content_id: Option<String>,
    pub body: &'a [u8],
}

impl<'a> Part<'a> {
    pub fn new(content_type: &'a str, body: &'a [u8]) -> Self {
        Self {
            content_type: content_type.into(),
            content_id: None,
            body,
        }
    }

    /// Whether it has this type, whatever the case and the parameters.
    pub fn is(&self, media_type: &str) -> bool {
        is_type(&self.content_type, media_type)
    }

    /// Whether a `cid:` URI names this part (RFC 2392).
    pub fn is_named_by(&self, cid: &str) -> bool {
        let Some(id) = self.content_id.as_deref() else {
            return false;
        };
        uri::has_scheme(cid, "cid") && (cid[4..] == *id || uri::unescape(&cid[4..]) == id)
    }

    fn described_by(headers: &Headers, body: &'a [u8]) -> Self {
        let id = headers.get("Content-Id");
        let content_type = headers.content_type().unwrap_or("text/plain");
        Self {
            content_type: content_type.to_owned().into(),
            content_id: id.map(|id| id.trim_matches(['<', '>']).to_owned()),
            body,
        }
    }
}

pub(crate) fn is_type(content_type: &str, media_type: &str) -> bool {
    let halves = syntax::bare(content_type).split_once('/');
    halves
        .zip(media_type.split_once('/'))
        .is_some_and(|(found, wanted)| {
            found.0.trim_ascii().eq_ignore_ascii_case(wanted.0)
                && found.1.trim_ascii().eq_ignore_ascii_case(wanted.1)
        })
}

/// The Content-Type and the body that carry these parts.
pub(crate) fn multipart(parts: &[Part<'_>]) -> (String, Vec<u8>) {
    let boundary = new_tag();
    let mut body = Vec::new();
    for part in parts {
        let mut headers = Headers::default();
        headers.push("Content-Type", &part.content_type);
        if let Some(id) = &part.content_id {
            headers.push("Content-Id", &format!("<{id}>"));
        }
        body.extend(format!("--{boundary}\r\n").bytes());
        for (name, value) in headers.iter() {
            body.extend(format!("{name}: {value}\r\n").bytes());
        }
        body.extend([b"\r\n", part.body, b"\r\n"].concat());
    }
    body.extend(format!("--{boundary}--\r\n").bytes());
    (format!("multipart/mixed;boundary={boundary}"), body)
}

pub(super) fn parts<'a>(headers: &Headers, body: &'a [u8]) -> Result<Vec<Part<'a>>, &'static str> {
    let mut parts = Vec::new();
    if !body.trim_ascii().is_empty() {
        flatten(Part::described_by(headers, body), 0, &mut parts)?;
    }
    Ok(parts)
}

fn flatten<'a>(part: Part<'a>, depth: usize, all: &mut Vec<Part<'a>>) -> Result<(), &'static str> {
    let kind = part.content_type.split('/').next().unwrap_or_default();
    if !kind.trim_ascii().eq_ignore_ascii_case("multipart") {
        all.push(part);
        return if all.len() > MOST_PARTS {
            Err("the body has too many parts")
        } else {
            Ok(())
        };
    }
    if depth == DEEPEST_NESTING {
        return Err("the multipart body is nested too deeply");
    }
    let boundary = syntax::parameter(&part.content_type, "boundary")
        .map(|boundary| boundary.trim_matches('"'))
        .filter(|boundary| (1..=LONGEST_BOUNDARY).contains(&boundary.len()))
        .ok_or("the multipart Content-Type has no usable boundary")?;
    for section in sections(part.body, boundary)? {
        flatten(read_part(section), depth + 1, all)?;
    }
    Ok(())
}

/// What lies between the delimiters. Each section opens with the end of its delimiter's line.
fn sections<'a>(body: &'a [u8], boundary: &str) -> Result<Vec<&'a [u8]>, &'static str> {
    let delimiter = format!("--{boundary}");
    let mut sections = Vec::new();
    let mut start = None;
    for at in memmem::find_iter(body, &delimiter) {
        let after = at + delimiter.len();
        let closes = body[after..].starts_with(b"--");
        let whole = closes || body.get(after).is_none_or(u8::is_ascii_whitespace);
        if !whole || at > 0 && body[at - 1] != b'\n' {
            continue;
        }
        if let Some(start) = start {
            let section: &[u8] = &body[start..at];
            let section = section.strip_suffix(b"\n").unwrap_or(section);
            sections.push(section.strip_suffix(b"\r").unwrap_or(section));
        }
        if closes {
            return Ok(sections);
        }
        start = Some(after);
    }
    // Some clients leave out the closing delimiter, or its last two dashes.
    let last = &body[start.ok_or("the multipart body does not hold its boundary")?..];
    if !last.trim_ascii().is_empty() {
        sections.push(last);
    }
    Ok(sections)
}

fn read_part(section: &[u8]) -> Part<'_> {
    let (head, body) = section.split_at(end_of_head(section).unwrap_or(section.len()));
    let (headers, _) = Headers::read(&String::from_utf8_lossy(head));
    Part::described_by(&headers, body)
}
