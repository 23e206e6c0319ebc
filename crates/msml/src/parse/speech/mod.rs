//! `<speech>` and `<tts>`, and the documents that their URIs name.

mod srgs;
mod ssml;

use std::sync::Arc;
use std::time::Duration;

use ::srgs::Builtin;

use super::dialog::Scope;
use super::element::Element;
use super::tree::{self, Node};
use crate::speech::{Grammar, GrammarSource, Piece, Rules, Speech, Tts, TtsSource};
use crate::{Code, Error, Iterations, Kind, Limits, Reaction};

/// For all the grammars of one document. A word or a tag takes one, each time that it may stand.
pub(super) const MOST_ARCS: usize = 50_000;
const MOST_GRAMMARS: usize = 16;

pub(super) fn speech(element: &Element, scope: &mut Scope<'_>) -> Result<Speech, Error> {
    let iterate = element.iterate(Iterations::ONCE)?;
    let mut reaction = |name| {
        let written = element.read_child(name, |child| match name {
            "match" => Ok(Reaction {
                actions: scope.handler(element, name)?,
                iterate,
            }),
            _ => scope.reaction(child, iterate),
        });
        written.map(|written| {
            written.unwrap_or(Reaction {
                actions: Arc::default(),
                iterate,
            })
        })
    };
    let (on_transcript, no_input, no_match) = (
        reaction("match")?,
        reaction("noinput")?,
        reaction("nomatch")?,
    );
    if let Some(surplus) = element.all("grammar").nth(MOST_GRAMMARS) {
        let complaint = format_args!("may stand {MOST_GRAMMARS} times at most");
        return Err(surplus.error(Code::LimitExceeded, complaint));
    }
    let grammars = (element.all("grammar")).map(|each| grammar(each, &on_transcript, scope));
    let grammars: Vec<_> = grammars.collect::<Result<_, _>>()?;
    let no_recognition_time = element.timer("norect", Duration::from_secs(30))?;
    Ok(Speech {
        id: element.text("id"),
        no_input_time: element.timer("noint", Duration::ZERO)?,
        no_recognition_time: no_recognition_time.filter(|_| !grammars.is_empty()),
        complete_time: element
            .time("spcmplt")?
            .unwrap_or(Duration::from_millis(500)),
        incomplete_time: element
            .time("spincmplt")?
            .unwrap_or(Duration::from_millis(1500)),
        confidence: element.number("confidence", 1..=100)?.unwrap_or(50),
        sensitivity: element.number("sens", 1..=100)?.unwrap_or(50),
        start_timer: scope.starts_timer(element, Kind::Speech)?,
        language: language(element)?.unwrap_or("en".into()),
        prompts: scope.prompts(element)?,
        on_detect: scope.handler(element, "detect")?,
        on_exit: scope.handler(element, "speechexit")?,
        grammars,
        on_transcript,
        no_input,
        no_match,
    })
}

/// One that has no `<match>` of its own runs that of its `<speech>`.
fn grammar(element: &Element, default: &Reaction, scope: &mut Scope<'_>) -> Result<Grammar, Error> {
    let actions = match element.child("match")? {
        Some(_) => scope.handler(element, "match")?,
        None => Arc::clone(&default.actions),
    };
    let (content, arcs) = (content(element), &mut scope.reader.grammar_arcs);
    let source = match element.word("uri")? {
        None => GrammarSource::Ready(srgs::read(content, None, arcs)?.into()),
        Some(_) if !content.children.is_empty() => {
            return Err(element.invalid("uri", "no rules beside it"));
        }
        Some(uri) => match Builtin::parse(&uri) {
            Some(builtin) => {
                let builtin = builtin.map_err(|expected| element.invalid("uri", expected))?;
                GrammarSource::Ready(srgs::builtin(content, builtin, &uri, arcs)?.into())
            }
            None => match uri.rsplit_once('#') {
                Some((uri, rule)) => GrammarSource::Uri {
                    uri: uri.into(),
                    rule: Some(rule.into()),
                },
                None => GrammarSource::Uri { uri, rule: None },
            },
        },
    };
    let iterate = element.iterate(default.iterate)?;
    Ok(Grammar {
        source,
        reaction: Reaction { actions, iterate },
    })
}

pub(super) fn tts(element: &Element, play: &Element) -> Result<Tts, Error> {
    let language = (language(element)?.or(language(play)?)).unwrap_or("en".into());
    let content = content(element);
    let text = content.text.trim_start();
    let source = match element.word("uri")? {
        Some(_) if !content.children.is_empty() || !text.is_empty() => {
            return Err(element.invalid("uri", "no text beside it"));
        }
        Some(uri) => TtsSource::Uri(uri),
        // Clients that build requests from strings often escape their SSML.
        None if content.children.is_empty() && is_ssml(text) => {
            let pieces = read_text(text.as_bytes(), &language, Limits::default());
            TtsSource::Inline(
                pieces
                    .map_err(|error| element.error(Code::InvalidValue, error))?
                    .into(),
            )
        }
        None if content.children.is_empty() && text.is_empty() => {
            return Err(element.error(Code::MissingContent, "needs text, SSML or a uri"));
        }
        None => TtsSource::Inline(ssml::read(content, &language)?.into()),
    };
    Ok(Tts {
        source,
        language,
        iterate: element.iterate(Iterations::ONCE)?,
    })
}

/// Reads the plain text or SSML that the `uri` of a `<tts>` names. See [`Error::in_script`].
pub fn read_text(body: &[u8], language: &Arc<str>, limits: Limits) -> Result<Vec<Piece>, Error> {
    let text = super::text::decode(body)?;
    if !text.trim_start().starts_with('<') {
        return ssml::read_plain(&text, language);
    }
    ssml::read(&document(&text, "speak", limits)?, language)
}

/// Reads the SRGS that the `uri` of a `<grammar>` names. `rule` stands in for its `root`.
pub fn read_grammar(body: &[u8], rule: Option<&str>, limits: Limits) -> Result<Rules, Error> {
    let root = document(&super::text::decode(body)?, "grammar", limits)?;
    srgs::read(&root, rule, &mut { MOST_ARCS })
}

fn is_ssml(text: &str) -> bool {
    text.starts_with("<speak") || text.starts_with("<?xml")
}

/// The W3C's own examples have a DOCTYPE, so one that declares nothing is passed over.
fn document(text: &str, root_name: &str, limits: Limits) -> Result<Node, Error> {
    let mut text = text.to_owned();
    if let Some(start) = text.find("<!DOCTYPE")
        && let Some(length) = text[start..].find(['>', '['])
        && text[start + length..].starts_with('>')
    {
        let lines = "\n".repeat(text[start..start + length].matches('\n').count());
        text.replace_range(start..=start + length, &lines);
    }
    let root = tree::read(&text, limits.depth)?;
    if !root.is(root_name) {
        return Err(fault(
            &root,
            format_args!("is the root, and should be {root_name}"),
        ));
    }
    Ok(root)
}

fn content(element: &Element) -> &Node {
    (element.content.as_deref()).expect("the table of elements keeps the content of this one")
}

pub(super) fn language(element: &Element) -> Result<Option<Arc<str>>, Error> {
    let tag = element.value("lang", LANGUAGE, |tag| {
        is_language(tag).then(|| Arc::from(tag))
    })?;
    Ok(tag.filter(|tag: &Arc<str>| !tag.is_empty()))
}

const LANGUAGE: &str = "a language such as en or fr-CA";

fn is_language(tag: &str) -> bool {
    tag.len() <= 35 && (tag.chars()).all(|each| each.is_ascii_alphanumeric() || "-_".contains(each))
}

fn language_of(node: &Node) -> Result<Option<Arc<str>>, Error> {
    let tag = value(node, "lang", LANGUAGE, |tag| {
        is_language(tag).then_some(tag)
    })?;
    Ok(tag.filter(|tag| !tag.is_empty()).map(Arc::from))
}

/// As [`Element::value`], in SSML and SRGS.
fn value<'a, T>(
    node: &'a Node,
    name: &str,
    expected: &str,
    read: impl FnOnce(&'a str) -> Option<T>,
) -> Result<Option<T>, Error> {
    let Some(text) = node.attribute(name) else {
        return Ok(None);
    };
    let quoted = || text.replace(['"', '<'], "'");
    let invalid = || {
        fault(
            node,
            format_args!("has {name}=\"{:.80}\": expected {expected}", quoted()),
        )
    };
    read(text.trim()).map(Some).ok_or_else(invalid)
}

fn required<'a>(node: &'a Node, name: &str) -> Result<&'a str, Error> {
    let text = node.attribute(name).map(str::trim);
    text.ok_or_else(|| fault(node, format_args!("needs the attribute {name}")))
}

fn fault(node: &Node, complaint: impl std::fmt::Display) -> Error {
    Error {
        position: Some(node.position),
        ..Error::new(
            Code::InvalidValue,
            format!("<{:.40}> {complaint}", node.name),
        )
    }
}

impl Node {
    fn is(&self, name: &str) -> bool {
        self.name.eq_ignore_ascii_case(name)
    }

    /// All the text in and below it.
    fn all_text(&self) -> String {
        let below = (self.children.iter()).flat_map(|child| [child.all_text(), child.tail.clone()]);
        self.text.clone() + &below.collect::<String>()
    }
}
