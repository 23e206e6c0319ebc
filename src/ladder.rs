//! Prints a call's SIP and MSML as a ladder, between an application server and the media server.

use std::io::{self, Write};
use std::time::Instant;

use client::{Direction, Entry};
use sip::Message;
use xml::reader::{EventReader, XmlEvent};

use crate::escape::OneLine;

/// Columns between the two rails.
const WIDTH: usize = 68;
/// A body's line is broken between attributes beyond this column.
const BODY_WIDTH: usize = 86;
const MARGIN: &str = "         |";

pub(crate) struct Ladder {
    start: Instant,
}

impl Ladder {
    pub(crate) fn begin(start: Instant) -> io::Result<Self> {
        let (left, right) = ("application server", "media server");
        let room = WIDTH + 2 - left.len();
        writeln!(io::stdout(), "         {left}{right:>room$}")?;
        Ok(Self { start })
    }

    pub(crate) fn draw(&self, entries: &[Entry]) -> io::Result<()> {
        let mut out = io::stdout().lock();
        for entry in entries {
            let (label, body) = match entry.message() {
                Some(Message::Request(request)) if request.headers.to_tag().is_none() => {
                    (format!("{} {}", request.method, request.uri), request.body)
                }
                Some(Message::Request(request)) => (request.method.to_string(), request.body),
                Some(Message::Response(it)) => (format!("{} {}", it.status, it.reason), it.body),
                None => ("(not SIP)".to_owned(), Vec::new()),
            };
            let arrow = arrow(entry.direction, &OneLine(&label).to_string());
            writeln!(out, "{} |{arrow}|", self.clock(entry.at))?;
            for line in body_lines(&body) {
                writeln!(out, "{MARGIN}   {}", OneLine(&line))?;
            }
        }
        Ok(())
    }

    /// Something that happens beside the signalling.
    pub(crate) fn note(&self, text: &str) -> io::Result<()> {
        writeln!(io::stdout(), "{} * {text}", self.clock(Instant::now()))
    }

    fn clock(&self, at: Instant) -> String {
        format!("{:7.2}s", (at - self.start).as_secs_f64())
    }
}

fn arrow(direction: Direction, label: &str) -> String {
    let (label, room) = (format!("-- {label} "), WIDTH - 1);
    match direction {
        Direction::Sent => format!("{label:-<room$}>"),
        Direction::Received => format!("<{label:-<room$}"),
    }
}

/// XML is indented. Of SDP only the media and their codecs are shown, which leaves out any keys.
fn body_lines(body: &[u8]) -> Vec<String> {
    let text = String::from_utf8_lossy(body);
    let is_sdp = text.starts_with("v=0");
    let is_shown = |line: &&str| !is_sdp || line.starts_with("m=") || line.starts_with("a=rtpmap");
    indented(body).unwrap_or_else(|| text.lines().filter(is_shown).map(String::from).collect())
}

/// `None` unless `body` is XML.
fn indented(body: &[u8]) -> Option<Vec<String>> {
    let mut lines: Vec<String> = Vec::new();
    let (mut depth, mut is_leaf, mut has_text) = (0, false, false);
    for event in EventReader::new(body) {
        match event.ok()? {
            XmlEvent::StartElement {
                name, attributes, ..
            } => {
                let indent = "  ".repeat(depth);
                if name.local_name == "value" {
                    *lines.last_mut()? += "<value"
                } else {
                    lines.push(format!("{indent}<{}", name.local_name))
                }
                for attribute in attributes.iter().map(ToString::to_string) {
                    if lines.last()?.len() + attribute.len() > BODY_WIDTH {
                        lines.push(format!("{indent}   "));
                    }
                    *lines.last_mut()? += &format!(" {attribute}");
                }
                lines.last_mut()?.push('>');
                (depth, is_leaf, has_text) = (depth + 1, true, false);
            }
            XmlEvent::Characters(text) => {
                *lines.last_mut()? += &xml::escape::escape_str_pcdata(text.trim());
                has_text = true;
            }
            XmlEvent::EndElement { name } => {
                let (last, end) = (lines.last_mut()?, format!("</{}>", name.local_name));
                depth -= 1;
                match (is_leaf, has_text) {
                    (true, false) => last.insert(last.len() - 1, '/'),
                    (true, true) => *last += &end,
                    (false, _) => lines.push("  ".repeat(depth) + &end),
                }
                is_leaf = false;
            }
            _ => {}
        }
    }
    Some(lines)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_event_is_indented_with_each_value_beside_its_name() {
        let body = b"<event name='a'><name>n</name><value>1 &lt; 2</value><x/></event>";
        let lines = [
            "<event name=\"a\">",
            "  <name>n</name><value>1 &lt; 2</value>",
            "  <x/>",
            "</event>",
        ];
        assert_eq!(body_lines(body), lines);
    }

    #[test]
    fn of_sdp_only_the_media_are_shown() {
        let body = b"v=0\r\nm=audio 4 RTP/SAVP 0\r\na=crypto:1 secret\r\n";
        assert_eq!(body_lines(body), ["m=audio 4 RTP/SAVP 0"]);
    }
}
