//! Hides secrets in any text that is bound for a log, the actor tree or a call record.
//!
//! The text may be cut short or malformed, so it is scanned and never parsed. Each rule starts
//! from one punctuation mark and the word beside it, which keeps the scan to one pass.

use std::borrow::Cow;
use std::ops::Range;

const HIDDEN: &str = "***";

/// Hides pressed, expected and generated keys, the values of `<var>`, `<parameter>` and `<header>`,
/// speech, SRTP keys, authorization headers, and the credentials and queries of URLs.
/// Text with none of them is not copied.
pub fn mask(text: &str) -> Cow<'_, str> {
    let mut scan = Scan {
        text: text.trim_ascii_end().as_bytes(),
        secrets: Vec::new(),
        url_end: 0,
        in_request: false,
    };
    let mut at = 0;
    while let Some(byte) = scan.text.get(at) {
        let resume = match byte {
            b'<' => scan.after_bracket(at + 1),
            // The description of an error quotes the tag at fault.
            b'&' if starts_with(&scan.text[at..], "&lt;") => scan.after_bracket(at + 4),
            b':' => scan.at_colon(at),
            b'=' => scan.at_equals(at),
            b'%' => scan.at_percent(at),
            _ => None,
        };
        at = resume.unwrap_or(0).max(at + 1);
    }
    hide(text, scan.secrets)
}

/// Hides only the keys in an SDP body.
pub(crate) fn mask_srtp_keys(sdp: &str) -> Cow<'_, str> {
    let text = sdp.as_bytes();
    let colons = sdp.match_indices(':').map(|(at, _)| at);
    let keys = colons.filter(|&at| names_key(&text[..at]));
    hide(sdp, keys.map(|at| srtp_key(text, at + 1)).collect())
}

fn hide(text: &str, mut secrets: Vec<Range<usize>>) -> Cow<'_, str> {
    secrets.retain(|secret| !secret.is_empty());
    if secrets.is_empty() {
        return Cow::Borrowed(text);
    }
    secrets.sort_by_key(|secret| secret.start);
    let mut masked = String::with_capacity(text.len());
    let mut copied = 0;
    for secret in secrets {
        if secret.start >= copied {
            masked.extend([&text[copied..secret.start], HIDDEN]);
        }
        copied = copied.max(secret.end);
    }
    masked.push_str(&text[copied..]);
    Cow::Owned(masked)
}

/// Each rule returns where the scan goes on, if it has dealt with what follows.
struct Scan<'a> {
    text: &'a [u8],
    /// They begin and end beside ASCII, so never inside a character.
    secrets: Vec<Range<usize>>,
    /// Where the last URL's query search ended, so that no byte is searched twice.
    url_end: usize,
    /// A `<play>` or a `<speech>` has begun, so that a `<tts>` is not just named by a message.
    in_request: bool,
}

impl Scan<'_> {
    fn secret(&mut self, range: Range<usize>) -> Option<usize> {
        let end = range.end;
        self.secrets.push(range);
        Some(end)
    }

    fn after_bracket(&mut self, start: usize) -> Option<usize> {
        let end = run(self.text, start, is_name);
        let name = local(&self.text[start..end]);
        if name.eq_ignore_ascii_case(b"name") {
            return self.namelist_item(end);
        }
        let is_any = |names: &[&str]| {
            names
                .iter()
                .any(|each| name.eq_ignore_ascii_case(each.as_bytes()))
        };
        self.in_request |= is_any(&["play", "speech"]);
        if is_any(&["instance", "input"]) || (self.in_request && is_any(&["tts", "rule"])) {
            return self.content(start, end);
        }
        if is_any(&["var", "parameter", "header"]) {
            self.secrets.extend(attribute(self.text, end, b"value"));
        } else if name.eq_ignore_ascii_case(b"dtmfgen") {
            self.secrets.extend(attribute(self.text, end, b"digits"));
        } else if name.eq_ignore_ascii_case(b"pattern") {
            let patterns = attribute(self.text, end, b"digits");
            let pins = patterns.filter(|digits| spells_a_pin(&self.text[digits.clone()]));
            self.secrets.extend(pins);
        }
        None
    }

    /// All inside the element whose name this is, or to the end of a text that is cut short.
    fn content(&mut self, name: usize, name_end: usize) -> Option<usize> {
        let text = self.text;
        let tag_end = run(text, name_end, |byte| !b"<>".contains(&byte));
        if text.get(tag_end) != Some(&b'>') || text[tag_end - 1] == b'/' {
            return None;
        }
        let closing = [b"</", &text[name..name_end]].concat();
        let is_closing = |at: &usize| {
            let after = at + closing.len();
            text[*at..].starts_with(&closing) && run(text, after, is_name) == after
        };
        // A comment or CDATA may hold what looks like the closing tag.
        let mut end = tag_end;
        while end < text.len() && !is_closing(&end) {
            let opaque = [(&b"<!--"[..], b"-->"), (b"<![CDATA[", b"]]>")];
            end = match opaque.iter().find(|each| text[end..].starts_with(each.0)) {
                Some((_, last)) => (end..text.len())
                    .find(|&at| text[at..].starts_with(*last))
                    .unwrap_or(text.len()),
                None => end + 1,
            };
        }
        self.secrets.push(tag_end + 1..end);
        // Its attributes may hold a URL, which the scan would otherwise pass over.
        self.secrets.extend(
            attribute(text, name_end, b"uri")
                .filter(|uri| text[uri.clone()].iter().any(|byte| b"?@".contains(byte))),
        );
        Some(end)
    }

    /// `<name>dtmf.digits</name><value>…`
    fn namelist_item(&mut self, after_tag: usize) -> Option<usize> {
        let name_end = run(self.text, after_tag, |byte| byte != b'<');
        let name = self.text[after_tag..name_end].trim_ascii_end();
        if ![".digits", ".last", ".text", ".value"]
            .iter()
            .any(|field| ends_with(name, field))
        {
            return None;
        }
        let next_tag = run(self.text, name_end + 1, |byte| byte != b'<');
        let value = next_tag + "<value>".len();
        if !starts_with(&self.text[next_tag..], "<value>") {
            return None;
        }
        self.secret(value..run(self.text, value, |byte| byte != b'<'))
    }

    fn at_colon(&mut self, at: usize) -> Option<usize> {
        let (before, after) = (&self.text[..at], &self.text[at + 1..]);
        if after.starts_with(b"//") {
            self.url(at + 3)
        } else if names_key(before) {
            self.secret(srtp_key(self.text, at + 1))
        } else if ends_with(before, "sip") || ends_with(before, "sips") {
            self.sip_password(at + 1)
        } else if ends_with(before.trim_ascii_end(), "authorization") {
            self.header_value(at + 1)
        } else if starts_with(after.trim_ascii_start(), "application/dtmf") {
            self.key_body(at + 1)
        } else {
            None
        }
    }

    /// `Signal=5` of `application/dtmf-relay`, and `dtmf.digits=12` of a log line.
    fn at_equals(&mut self, at: usize) -> Option<usize> {
        let before = self.text[..at].trim_ascii_end();
        let names = ["signal", "dtmf.digits", "dtmf.last"];
        if !names.iter().any(|name| ends_with(before, name)) {
            return None;
        }
        let start = run(self.text, at + 1, |byte| b" \t\"".contains(&byte));
        let is_key = |byte: u8| byte.is_ascii_alphanumeric() || b"*#".contains(&byte);
        self.secret(start..run(self.text, start, is_key))
    }

    /// A URL that is escaped as a whole, as in the `play=` of a SIP URI.
    fn at_percent(&mut self, at: usize) -> Option<usize> {
        let marker = "%3a%2f%2f";
        starts_with(&self.text[at..], marker).then(|| self.url(at + marker.len()))?
    }

    fn url(&mut self, start: usize) -> Option<usize> {
        let text = self.text;
        let in_url = |byte: u8| !byte.is_ascii_whitespace() && !b"\"<>".contains(&byte);
        let stop = |marks: &[&str], from: usize| {
            let is_mark = |at: usize| marks.iter().any(|mark| starts_with(&text[at..], mark));
            let found = (from..text.len()).find(|&at| !in_url(text[at]) || is_mark(at));
            found.unwrap_or(text.len())
        };
        let escaped = text[start - 1] != b'/';
        let slash = if escaped { "%2f" } else { "/" };
        let host_end = stop(&["/", slash, "?"], start);
        let is_at_sign = |&at: &usize| text[at] == b'@' || starts_with(&text[at..], "%40");
        if let Some(at_sign) = (start..host_end).rfind(is_at_sign) {
            self.secrets.push(start..at_sign);
        }
        if host_end < self.url_end {
            return None;
        }
        let mark = stop(&["?", "%3f"], host_end);
        self.url_end = run(text, mark, in_url);
        if mark < self.url_end {
            let query = mark + if text[mark] == b'?' { 1 } else { 3 };
            self.secrets.push(query..self.url_end);
        }
        None
    }

    /// `sip:user:password@host`
    fn sip_password(&mut self, start: usize) -> Option<usize> {
        let in_user = |byte: u8| !byte.is_ascii_whitespace() && !b":@;<>\"".contains(&byte);
        let colon = run(self.text, start, in_user);
        let end = run(self.text, colon + 1, in_user);
        let has_password = self.text.get(colon) == Some(&b':') && self.text.get(end) == Some(&b'@');
        has_password.then(|| self.secret(colon + 1..end))?
    }

    /// To the end of the header, folded lines included.
    fn header_value(&mut self, at: usize) -> Option<usize> {
        let start = run(self.text, at, |byte| byte == b' ');
        let mut end = start;
        loop {
            end = run(self.text, end, |byte| !b"\r\n".contains(&byte));
            let next = run(self.text, end, |byte| b"\r\n".contains(&byte));
            if !matches!(self.text.get(next), Some(b' ' | b'\t')) {
                return self.secret(start..end);
            }
            end = next;
        }
    }

    /// The body of an `application/dtmf` message is the bare key: the last line of the text.
    fn key_body(&mut self, at: usize) -> Option<usize> {
        let end = self.text.len();
        let is_key = |byte: &&u8| byte.is_ascii_alphanumeric() || b"*#".contains(byte);
        let length = self.text[..end]
            .iter()
            .rev()
            .take(3)
            .take_while(is_key)
            .count();
        let start = end - length;
        if start > at && self.text[start - 1] == b'\n' {
            self.secrets.push(start..end);
        }
        None
    }
}

/// The values of an attribute, under any prefix, in the tag whose name ends at `start`.
fn attribute(text: &[u8], start: usize, wanted: &[u8]) -> impl Iterator<Item = Range<usize>> {
    let mut next = Some(start);
    let all = std::iter::from_fn(move || {
        let name = run(text, next?, |byte| byte.is_ascii_whitespace());
        let name_end = run(text, name, is_name);
        // A log may have put a backslash before each quote.
        let between = |byte: u8| byte.is_ascii_whitespace() || b"=\\".contains(&byte);
        let opening = run(text, name_end, between);
        let quote = *text.get(opening).filter(|byte| b"\"'".contains(byte))?;
        let end = run(text, opening + 1, |byte| byte != quote && byte != b'<');
        next = (text.get(end) == Some(&quote)).then_some(end + 1);
        Some((local(&text[name..name_end]), opening + 1..end))
    });
    all.filter_map(|(name, value)| name.eq_ignore_ascii_case(wanted).then_some(value))
}

/// A pattern with three digits in a row may be the PIN that the caller must press.
fn spells_a_pin(pattern: &[u8]) -> bool {
    pattern
        .windows(3)
        .any(|keys| keys.iter().all(u8::is_ascii_digit))
}

/// An SRTP key or an ICE password follows this and a colon.
fn names_key(before: &[u8]) -> bool {
    ends_with(before, "inline") || ends_with(before, "ice-pwd")
}

/// RFC 4568 §6.1: base64, up to the lifetime.
fn srtp_key(text: &[u8], start: usize) -> Range<usize> {
    let is_base64 = |byte: u8| byte.is_ascii_alphanumeric() || b"+/=".contains(&byte);
    start..run(text, start, is_base64)
}

/// The end of the bytes from `start` that all pass the test.
fn run(text: &[u8], start: usize, passes: impl Fn(u8) -> bool) -> usize {
    let start = start.min(text.len());
    start
        + text[start..]
            .iter()
            .take_while(|&&byte| passes(byte))
            .count()
}

fn is_name(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || b":-_.".contains(&byte)
}

fn local(name: &[u8]) -> &[u8] {
    name.rsplit(|&byte| byte == b':').next().unwrap_or(name)
}

fn starts_with(text: &[u8], word: &str) -> bool {
    let start = text.get(..word.len());
    start.is_some_and(|start| start.eq_ignore_ascii_case(word.as_bytes()))
}

fn ends_with(text: &[u8], word: &str) -> bool {
    let start = text.len().checked_sub(word.len());
    start.is_some_and(|start| starts_with(&text[start..], word))
}
