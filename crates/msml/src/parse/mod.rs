//! From the bytes of a body to a checked request or script.
//!
//! `text` decodes, `tree` reads the XML, `grammar` knows which names belong where, and the other
//! modules each turn one family of elements into types.

mod collect;
mod conference;
mod cpa;
mod dialog;
mod element;
mod fax;
mod files;
mod format;
pub(crate) mod grammar;
mod hint;
mod lint;
mod media;
mod request;
pub(crate) mod speech;
mod stream;
mod text;
mod tones;
mod transform;
mod tree;
mod websocket;

use std::sync::Arc;

use crate::{Code, Document, Error, Position, Script, Style, Warning};
use element::Element;
pub use lint::{Findings, lint};

const MOST_WARNINGS: usize = 32;

/// A document past one of these gets 521.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    pub bytes: usize,
    /// Elements inside one another, the root included. More than 128 counts as 128.
    pub depth: usize,
    /// Primitives in one group, those of its inner groups included.
    pub group_size: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            bytes: 1 << 20,
            depth: 32,
            group_size: 64,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Parsed {
    /// For the result, whether or not the body was understood.
    pub style: Style,
    /// The first 32.
    pub warnings: Vec<Warning>,
    pub document: Result<Document, Error>,
}

/// Parses and checks a whole body, whose root is `<msml>` or `<moml>`.
///
/// ```
/// use msml::{Limits, Outcome, Style};
///
/// let style = Style::choose("application/msml+xml", None).unwrap();
/// let parsed = msml::parse(br#"<msml version="1.0"><joint/></msml>"#, style, Limits::default());
/// let error = parsed.document.unwrap_err();
/// assert_eq!(error.hint, Some("join"));
/// assert!(parsed.style.result(&Outcome::from(error)).contains(r#"response="401""#));
/// ```
pub fn parse(body: &[u8], mut style: Style, limits: Limits) -> Parsed {
    let mut reader = Reader::new(limits);
    let document = reader.document(body);
    style.version = reader.version.unwrap_or(style.version);
    style.names_by_address = reader.names_by_address;
    Parsed {
        style,
        warnings: reader.warnings,
        document,
    }
}

/// Parses the document of a `src`, whose root is `<moml>`. See [`Error::in_script`].
pub fn parse_script(body: &[u8], limits: Limits) -> Result<(Arc<Script>, Vec<Warning>), Error> {
    let mut reader = Reader::new(limits);
    match reader.document(body)? {
        Document::Script(script) => Ok((script, reader.warnings)),
        Document::Request(_) => Err(Error::new(
            Code::BadRequest,
            "the root of a script is <moml>, not <msml>",
        )),
    }
}

/// What is learnt along the way, beside the document itself.
struct Reader {
    limits: Limits,
    warnings: Vec<Warning>,
    most_warnings: usize,
    /// What its grammars may still take.
    grammar_arcs: usize,
    /// When linting, those that the grammar went past.
    errors: Option<Vec<Error>>,
    version: Option<&'static str>,
    names_by_address: bool,
}

impl Reader {
    fn new(limits: Limits) -> Self {
        Self {
            limits,
            warnings: Vec::new(),
            most_warnings: MOST_WARNINGS,
            grammar_arcs: speech::MOST_ARCS,
            errors: None,
            version: None,
            names_by_address: false,
        }
    }

    fn document(&mut self, body: &[u8]) -> Result<Document, Error> {
        let root = self.root(body)?;
        self.read(&root)
    }

    fn root(&mut self, body: &[u8]) -> Result<Element, Error> {
        let root = self.tree(body).inspect_err(|_| {
            self.version = text::glimpse_version(body)
                .as_deref()
                .and_then(known_version);
        })?;
        self.version = root.attribute("version").and_then(known_version);
        grammar::check_root(root, self)
    }

    fn read(&mut self, root: &Element) -> Result<Document, Error> {
        self.grammar_arcs = speech::MOST_ARCS;
        if root.is("moml") {
            return dialog::moml(root, self).map(Document::Script);
        }
        root.required("version", version)?;
        request::read(root, self).map(Document::Request)
    }

    fn tree(&self, body: &[u8]) -> Result<tree::Node, Error> {
        let most = self.limits.bytes;
        if body.len() > most {
            let description = format!("the document is larger than {most} bytes");
            return Err(Error::new(Code::LimitExceeded, description));
        }
        tree::read(&text::decode(body)?, self.limits.depth)
    }

    /// For an error in a child of `parent`. Only linting goes on, without that child.
    fn go_past(&mut self, error: Error, parent: &mut Element) -> Result<(), Error> {
        let Some(errors) = &mut self.errors else {
            return Err(error);
        };
        errors.push(error);
        parent.has_lost_child = true;
        Ok(())
    }

    /// `warning` gives the description and the hint, and is not called once the list is full.
    fn warn(&mut self, at: Position, warning: impl FnOnce() -> (String, Option<&'static str>)) {
        if self.warnings.len() < self.most_warnings {
            let (description, hint) = warning();
            self.warnings.push(Warning {
                description,
                position: at,
                hint,
            });
        }
    }
}

fn known_version(text: &str) -> Option<&'static str> {
    ["1.0", "1.1"].into_iter().find(|each| *each == text.trim())
}

fn version(element: &Element, name: &str) -> Result<Option<&'static str>, Error> {
    element.value(name, "1.0 or 1.1", known_version)
}
