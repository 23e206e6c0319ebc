//! The headers of a message, kept as text in one buffer and read only when asked for.

use std::fmt;
use std::ops::Range;

use super::via::Via;
use super::{Method, syntax};

/// Names are matched in any case, and compact names are stored in full.
/// No name or value can hold a line break, whatever is put in.
#[derive(Clone, Default)]
pub struct Headers {
    text: String,
    fields: Vec<Field>,
}

#[derive(Clone)]
struct Field {
    name: Range<usize>,
    value: Range<usize>,
}

impl Headers {
    pub(crate) fn with_capacity(bytes: usize) -> Self {
        Self {
            text: String::with_capacity(bytes),
            fields: Vec::with_capacity(12),
        }
    }

    /// Reads header lines, folded or not. Keeps the good ones, and says whether all were good.
    pub(crate) fn read(lines: &str) -> (Self, bool) {
        let mut headers = Self::with_capacity(lines.len());
        let mut sound = true;
        for line in lines.lines().filter(|line| !line.is_empty()) {
            if line.starts_with([' ', '\t']) {
                sound &= headers.unfold(line.trim_ascii());
                continue;
            }
            match line.split_once(':') {
                Some((name, value)) if syntax::is_token(name.trim_ascii_end()) => {
                    headers.push(name.trim_ascii_end(), value.trim_ascii());
                }
                _ => sound = false,
            }
        }
        (headers, sound)
    }

    fn unfold(&mut self, more: &str) -> bool {
        let Some(mut last) = self.fields.pop() else {
            return false;
        };
        if !last.value.is_empty() && !more.is_empty() {
            self.text.push(' ');
        }
        last.value.end = self.store(more).end;
        self.fields.push(last);
        true
    }

    pub fn push(&mut self, name: &str, value: &str) {
        let start = self.text.len();
        if syntax::is_token(name) {
            self.text.push_str(full_name(name));
        } else {
            let bytes = name.bytes().filter(|&byte| syntax::is_token_byte(byte));
            self.text.extend(bytes.map(char::from));
        }
        let name = start..self.text.len();
        let value = self.store(value);
        self.fields.push(Field { name, value });
    }

    /// Replaces the first header of this name, or adds one.
    pub fn set(&mut self, name: &str, value: &str) {
        let found = self.iter().position(|(n, _)| n.eq_ignore_ascii_case(name));
        match found {
            Some(index) => self.fields[index].value = self.store(value),
            None => self.push(name, value),
        }
    }

    fn store(&mut self, value: &str) -> Range<usize> {
        let start = self.text.len();
        match memchr::memchr2(b'\r', b'\n', value.as_bytes()) {
            None => self.text.push_str(value),
            Some(_) => self.text.push_str(&value.replace(['\r', '\n'], " ")),
        }
        start..self.text.len()
    }

    /// Names and values, in order.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        let text = |range: &Range<usize>| &self.text[range.clone()];
        self.fields
            .iter()
            .map(move |field| (text(&field.name), text(&field.value)))
    }

    /// The first header of this name.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.all(name).next()
    }

    /// Every header of this name.
    pub fn all<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a str> {
        let text = self.text.as_bytes();
        self.fields
            .iter()
            .filter(move |field| field.name.len() == name.len())
            .filter(move |field| text[field.name.clone()].eq_ignore_ascii_case(name.as_bytes()))
            .map(|field| &self.text[field.value.clone()])
    }

    /// The comma-separated items of every header of this name.
    pub fn list<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a str> {
        self.all(name)
            .flat_map(|value| syntax::split(value, b','))
            .filter(|item| !item.is_empty())
    }

    pub(crate) fn lists(&self, name: &str, item: &str) -> bool {
        self.list(name).any(|each| each.eq_ignore_ascii_case(item))
    }

    /// Empty if there is none, which is never so in a parsed message.
    pub fn call_id(&self) -> &str {
        self.get("Call-ID").unwrap_or_default()
    }

    pub fn cseq(&self) -> Option<(u32, Method)> {
        read_cseq(self.get("CSeq")?)
    }

    pub(crate) fn sequence(&self) -> u32 {
        self.cseq().map_or(0, |(number, _)| number)
    }

    /// The URI in From, To or another header that holds one address.
    pub fn uri_in(&self, name: &str) -> Option<&str> {
        self.get(name).and_then(super::uri::of_address)
    }

    /// The name before that URI, without its quotes and escapes.
    pub fn display_name_in(&self, name: &str) -> Option<String> {
        let (before, _) =
            Some(syntax::split_first(self.get(name)?, b'<')).filter(|(_, uri)| uri.is_some())?;
        let before = before.trim();
        let mut symbols = before
            .strip_prefix('"')
            .and_then(|rest| rest.strip_suffix('"'))
            .unwrap_or(before)
            .chars();
        let unescaped = || {
            symbols.next().and_then(|symbol| {
                if symbol == '\\' {
                    symbols.next()
                } else {
                    Some(symbol)
                }
            })
        };
        Some(std::iter::from_fn(unescaped).collect::<String>()).filter(|name| !name.is_empty())
    }

    pub fn from_tag(&self) -> Option<&str> {
        syntax::parameter(self.get("From")?, "tag")
    }

    pub fn to_tag(&self) -> Option<&str> {
        syntax::parameter(self.get("To")?, "tag")
    }

    /// Of the top Via.
    pub fn branch(&self) -> Option<&str> {
        Via::top(self)?.branch()
    }

    /// The URI of the first Contact.
    /// The host and the port at which the sender of a request says that it listens.
    pub fn sent_by(&self) -> Option<(&str, u16)> {
        let via = super::via::Via::top(self)?;
        Some((via.host, via.port.unwrap_or(via.default_port())))
    }

    pub fn contact(&self) -> Option<&str> {
        super::uri::of_address(self.list("Contact").next()?)
    }

    /// As it was written, with its parameters.
    pub fn content_type(&self) -> Option<&str> {
        self.get("Content-Type")
    }

    /// Content-Length is always worked out from the body.
    pub(crate) fn serialise(&self, first_line: [&str; 3], body: &[u8]) -> Vec<u8> {
        let room = self.text.len() + 4 * self.fields.len() + first_line[1].len() + 64;
        let mut head = String::with_capacity(room + body.len());
        let [first, second, third] = first_line;
        head.extend([first, " ", second, " ", third, "\r\n"]);
        for (name, value) in self.iter() {
            if !name.eq_ignore_ascii_case("Content-Length") {
                head.extend([name, ": ", value, "\r\n"]);
            }
        }
        head.extend(["Content-Length: ", &body.len().to_string(), "\r\n\r\n"]);
        let mut bytes = head.into_bytes();
        bytes.extend_from_slice(body);
        bytes
    }
}

impl fmt::Debug for Headers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.iter()).finish()
    }
}

pub(crate) fn read_cseq(value: &str) -> Option<(u32, Method)> {
    let (number, method) = value.split_once([' ', '\t'])?;
    let method = method.trim_ascii();
    let number = syntax::number(number)?;
    syntax::is_token(method).then(|| (number, Method::from(method)))
}

/// RFC 3261 §7.3.3, RFC 4028 §4
fn full_name(name: &str) -> &str {
    let [letter] = name.as_bytes() else {
        return name;
    };
    match letter.to_ascii_lowercase() {
        b'c' => "Content-Type",
        b'e' => "Content-Encoding",
        b'f' => "From",
        b'i' => "Call-ID",
        b'k' => "Supported",
        b'l' => "Content-Length",
        b'm' => "Contact",
        b's' => "Subject",
        b't' => "To",
        b'v' => "Via",
        b'x' => "Session-Expires",
        _ => name,
    }
}
