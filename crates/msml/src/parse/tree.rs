//! Reads XML into a tree of elements, and covers what xml-rs refuses or lets through.

use xml::common::{Position as _, TextPosition};
use xml::reader::{ErrorKind, ParserConfig, XmlEvent};

use crate::{Code, Error, Position};

/// Whatever the setting says: the tree is walked by recursion.
const DEEPEST: usize = 128;
const MOST_ATTRIBUTES: usize = 64;

/// Stands in for the colon of a prefix. It is legal in a name, and keeps the columns right.
const PREFIX_MARK: char = '·';

/// Text counts only in and below these.
const WITH_TEXT: [&str; 4] = ["tts", "speak", "grammar", "format"];

/// An element as it was written, less its prefixes.
pub(super) struct Node {
    pub(super) name: String,
    pub(super) attributes: Vec<(String, String)>,
    pub(super) children: Vec<Node>,
    /// The text before its first child.
    pub(super) text: String,
    /// The text between it and its next sibling.
    pub(super) tail: String,
    pub(super) position: Position,
}

impl Node {
    pub(super) fn attribute(&self, wanted: &str) -> Option<&str> {
        let mut attributes = self.attributes.iter();
        let found = attributes.find(|(name, _)| name.eq_ignore_ascii_case(wanted));
        found.map(|(_, value)| value.as_str())
    }
}

pub(super) fn read(text: &str, depth: usize) -> Result<Node, Error> {
    let depth = depth.min(DEEPEST);
    let text = prepare(text)?;
    let mut config = ParserConfig::new();
    config.allow_multiple_root_elements = false;
    let mut reader = config.create_reader(text.as_bytes());
    let mut open: Vec<Node> = Vec::new();
    let mut root = None;
    loop {
        match reader.next().map_err(|error| not_xml(&error))? {
            XmlEvent::StartElement {
                name, attributes, ..
            } => {
                let position = position(reader.position());
                if open.len() >= depth {
                    let description =
                        format!("<{:.40}> is nested more than {depth} deep", name.local_name);
                    return Err(at(position, Code::LimitExceeded, description));
                }
                let attributes = attributes
                    .into_iter()
                    .filter(|each| !each.name.local_name.starts_with("xmlns"))
                    .map(|each| (without_prefix(each.name.local_name), each.value));
                open.push(Node {
                    name: without_prefix(name.local_name),
                    attributes: attributes.collect(),
                    children: Vec::new(),
                    text: String::new(),
                    tail: String::new(),
                    position,
                });
            }
            XmlEvent::EndElement { .. } => match (open.pop(), open.last_mut()) {
                (Some(node), Some(parent)) => parent.children.push(node),
                (node, _) => root = node,
            },
            XmlEvent::Characters(text) | XmlEvent::CData(text) | XmlEvent::Whitespace(text) => {
                keep_text(&mut open, &text)
            }
            XmlEvent::EndDocument => break,
            _ => {}
        }
    }
    root.ok_or_else(|| Error::new(Code::BadRequest, "the document has no root element"))
}

fn keep_text(open: &mut [Node], text: &str) {
    let has_text = |node: &Node| {
        WITH_TEXT
            .iter()
            .any(|name| node.name.eq_ignore_ascii_case(name))
    };
    if open.iter().any(has_text)
        && let Some(parent) = open.last_mut()
    {
        match parent.children.last_mut() {
            Some(child) => child.tail += text,
            None => parent.text += text,
        }
    }
}

/// Blanks the XML declaration, whose encoding no longer holds and which may not come first. Hides
/// prefixes, which clients use without declaring them. Refuses a DOCTYPE before it can be expanded.
fn prepare(text: &str) -> Result<String, Error> {
    let text = text.trim_end_matches(['\0', ' ', '\t', '\r', '\n']);
    let mut prepared = String::with_capacity(text.len() + 16);
    let mut rest = text;
    if text.trim_ascii_start().starts_with("<?xml")
        && let Some(end) = text.find("?>")
    {
        let blank = |each| if each == '\n' { each } else { ' ' };
        prepared.extend(text[..end + 2].chars().map(blank));
        rest = &text[end + 2..];
    }
    while let Some(start) = rest.find('<') {
        prepared.push_str(&rest[..start]);
        rest = &rest[start..];
        let length = copy_markup(rest, &mut prepared).map_err(|(code, description)| {
            at(end_of(&text[..text.len() - rest.len()]), code, description)
        })?;
        rest = &rest[length..];
    }
    prepared.push_str(rest);
    Ok(prepared)
}

/// Copies the tag, comment or the like with which `text` starts, and returns its length.
fn copy_markup(text: &str, prepared: &mut String) -> Result<usize, (Code, String)> {
    for (opening, closing) in [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>")] {
        if let Some(inside) = text.strip_prefix(opening) {
            let end = inside.find(closing);
            let length = end.map_or(text.len(), |end| opening.len() + end + closing.len());
            prepared.push_str(&text[..length]);
            return Ok(length);
        }
    }
    if text.starts_with("<!") {
        return Err((Code::BadRequest, "a DOCTYPE is not allowed".into()));
    }
    let mut quote = None;
    let mut attributes = 0;
    for (index, each) in text.char_indices() {
        prepared.push(if each == ':' && quote.is_none() {
            PREFIX_MARK
        } else {
            each
        });
        match (quote, each) {
            (Some(open), _) if open == each => quote = None,
            (None, '"' | '\'') => quote = Some(each),
            (None, '=') => attributes += 1,
            (None, '>') => return Ok(index + 1),
            _ => {}
        }
        if attributes > MOST_ATTRIBUTES {
            let description = format!("an element has more than {MOST_ATTRIBUTES} attributes");
            return Err((Code::LimitExceeded, description));
        }
    }
    Ok(text.len())
}

fn without_prefix(name: String) -> String {
    match name.rsplit_once(PREFIX_MARK) {
        Some((_, local)) => local.to_owned(),
        None => name,
    }
}

fn not_xml(error: &xml::reader::Error) -> Error {
    let cause = match error.kind() {
        ErrorKind::Syntax(cause) => cause.replace(PREFIX_MARK, ":"),
        _ => "it ends too early".into(),
    };
    let description = format!("the document is not XML: {cause:.200}");
    at(position(error.position()), Code::BadRequest, description)
}

fn at(position: Position, code: Code, description: String) -> Error {
    Error {
        position: Some(position),
        ..Error::new(code, description)
    }
}

fn position(from_zero: TextPosition) -> Position {
    Position {
        line: from_zero.row() as u32 + 1,
        column: from_zero.column() as u32 + 1,
    }
}

fn end_of(text: &str) -> Position {
    let last_line = text.rsplit('\n').next().unwrap_or(text);
    Position {
        line: text.matches('\n').count() as u32 + 1,
        column: last_line.chars().count() as u32 + 1,
    }
}
