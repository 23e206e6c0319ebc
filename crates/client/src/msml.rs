//! Writes MSML requests, and reads results and events (RFC 5707 §7), with no I/O.

use std::borrow::Cow;
use std::fmt;
use std::time::Instant;

use xml::reader::{EventReader, XmlEvent};

use crate::error::printable;
use crate::{Error, Result};

/// The Content-Type that picks the RFC's own dialect.
pub const RFC: &str = "application/vnd.radisys.msml+xml";
/// The Content-Type that picks the `radisys` dialect.
pub const RADISYS: &str = "application/msml+xml";
/// The Content-Type that picks the `dialogic` dialect.
pub const DIALOGIC: &str = "text/xml;charset=UTF-8";
/// The last event of every dialog.
pub const DIALOG_EXIT: &str = "msml.dialog.exit";

/// A whole request around `elements`.
pub fn document(elements: &str) -> String {
    format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<msml version=\"1.1\">{elements}</msml>")
}

/// The element that runs `moml` on a connection or a conference.
pub fn dialogstart(target: &str, moml: &str) -> String {
    let target = escape(target);
    format!("<dialogstart target=\"{target}\" type=\"application/moml+xml\">{moml}</dialogstart>")
}

/// Makes text fit for an attribute's value.
pub fn escape(text: &str) -> Cow<'_, str> {
    xml::escape::escape_str_attribute(text)
}

/// What came of a request.
#[derive(Clone, Debug)]
pub struct Outcome {
    pub code: u16,
    pub mark: Option<String>,
    /// Empty if there is none.
    pub description: String,
    pub dialogs: Vec<String>,
    pub conferences: Vec<String>,
    pub body: String,
}

impl Outcome {
    pub fn parse(body: &[u8]) -> Result<Self> {
        let elements = Element::all(body)?;
        let texts = |name| Element::named(&elements, name).map(|each| each.text.clone());
        let result = Element::named(&elements, "result").next();
        let code = result.and_then(|result| result.attribute("response")?.parse().ok());
        let no_code = || Error::Unexpected("the response holds no MSML result".to_owned());
        Ok(Self {
            code: code.ok_or_else(no_code)?,
            mark: result.and_then(|result| result.attribute("mark")),
            description: texts("description").next().unwrap_or_default(),
            dialogs: texts("dialogid").collect(),
            conferences: texts("confid").collect(),
            body: String::from_utf8_lossy(body).into_owned(),
        })
    }

    /// Turns any code but 200 into [`Error::Failed`].
    pub fn success(self) -> Result<Self> {
        match self.code {
            200 => Ok(self),
            _ => Err(Error::Failed(Box::new(self))),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Event {
    pub name: String,
    /// The dialog or conference that sent it.
    pub id: String,
    /// Its names and values, in order.
    pub pairs: Vec<(String, String)>,
    pub body: String,
    pub at: Instant,
}

impl Event {
    /// `at` is when it came.
    pub fn parse(body: &[u8], at: Instant) -> Result<Self> {
        let elements = Element::all(body)?;
        let texts = |name| Element::named(&elements, name).map(|each| each.text.clone());
        let event = Element::named(&elements, "event").next();
        let event = event.ok_or_else(|| Error::Unexpected("the INFO holds no event".to_owned()))?;
        Ok(Self {
            name: event.attribute("name").unwrap_or_default(),
            id: event.attribute("id").unwrap_or_default(),
            pairs: texts("name").zip(texts("value")).collect(),
            body: String::from_utf8_lossy(body).into_owned(),
            at,
        })
    }

    /// The first value of this name.
    pub fn get(&self, name: &str) -> Option<&str> {
        let pair = self.pairs.iter().find(|(each, _)| each == name);
        pair.map(|(_, value)| value.as_str())
    }

    /// The status and description, if this is the end of a dialog that failed.
    pub fn failure(&self) -> Option<String> {
        let status = self
            .get("dialog.exit.status")
            .filter(|&code| code != "200")?;
        let description = self.get("dialog.exit.description").unwrap_or_default();
        Some(printable(&format!("{status} {description}")))
    }
}

/// On one line: the name, and then `name=value` for each pair.
impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&printable(&self.name))?;
        for (name, value) in &self.pairs {
            let is_word = |c: char| c.is_ascii_graphic() && !matches!(c, '"' | '=');
            if !value.is_empty() && value.chars().all(is_word) {
                write!(f, " {}={value}", printable(name))?
            } else {
                write!(f, " {}={value:?}", printable(name))?
            }
        }
        Ok(())
    }
}

struct Element {
    name: String,
    attributes: Vec<xml::attribute::OwnedAttribute>,
    /// What stands before its first child.
    text: String,
}

impl Element {
    /// In document order. The dialects nest the same names differently, so the nesting is dropped.
    fn all(body: &[u8]) -> Result<Vec<Self>> {
        let mut elements: Vec<Self> = Vec::new();
        for event in EventReader::new(body) {
            let malformed = |cause| Error::Unexpected(format!("the MSML is malformed: {cause}"));
            match (event.map_err(malformed)?, elements.last_mut()) {
                (
                    XmlEvent::StartElement {
                        name, attributes, ..
                    },
                    _,
                ) => elements.push(Self {
                    name: name.local_name,
                    attributes,
                    text: String::new(),
                }),
                (XmlEvent::Characters(text) | XmlEvent::CData(text), Some(last)) => {
                    last.text += &text;
                }
                _ => {}
            }
        }
        Ok(elements)
    }

    fn named<'a>(elements: &'a [Self], name: &'a str) -> impl Iterator<Item = &'a Self> {
        elements.iter().filter(move |each| each.name == name)
    }

    fn attribute(&self, name: &str) -> Option<String> {
        let mut attributes = self.attributes.iter();
        let found = attributes.find(|each| each.name.local_name == name);
        found.map(|each| each.value.clone())
    }
}
