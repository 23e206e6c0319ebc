//! Every fault of a document. The readers stop at the first, so it is mended and they run again.

use super::element::Element;
use super::{Limits, Reader};
use crate::{Code, Error, Position, Warning};

/// Of each severity. Each error costs up to a few readings of the whole document.
const MOST_FINDINGS: usize = 200;

/// Tried in turn for an attribute at fault, so that the rest of its element can be read.
const STAND_INS: &[&str] = &["1", "1.1", "conn:a", "conf:a", "parallel"];

/// Each list is in document order.
#[derive(Clone, Debug, Default)]
pub struct Findings {
    pub errors: Vec<Error>,
    pub warnings: Vec<Warning>,
    /// There were too many to look further.
    pub is_cut_short: bool,
}

/// Checks a body as [`parse`](crate::parse) does, but goes on after an error, unless it is not XML.
pub fn lint(body: &[u8], limits: Limits) -> Findings {
    let mut reader = Reader {
        most_warnings: MOST_FINDINGS,
        errors: Some(Vec::new()),
        ..Reader::new(limits)
    };
    let root = reader.root(body);
    let mut errors = reader.errors.take().unwrap_or_default();
    match root {
        Ok(root) => read_past_errors(root, &mut reader, &mut errors),
        Err(error) => errors.push(error),
    }
    let mut warnings = reader.warnings;
    let is_cut_short = errors.len().max(warnings.len()) >= MOST_FINDINGS;
    errors.sort_by_key(|error| error.position.map(place));
    errors.truncate(MOST_FINDINGS);
    warnings.sort_by_key(|warning| place(warning.position));
    Findings {
        errors,
        warnings,
        is_cut_short,
    }
}

fn read_past_errors(mut root: Element, reader: &mut Reader, errors: &mut Vec<Error>) {
    let warnings_of_grammar = reader.warnings.len();
    let mut mended: Vec<(Position, &str)> = Vec::new();
    while errors.len() < MOST_FINDINGS {
        reader.warnings.truncate(warnings_of_grammar);
        let Err(error) = reader.read(&root) else {
            return;
        };
        let Some(element) = error.position.and_then(|at| find(&mut root, at)) else {
            return errors.push(error);
        };
        let at = element.position;
        let is_mended = if let Some(name) = element.attribute_at_fault(&error) {
            let tries = mended.iter().filter(|each| **each == (at, name)).count();
            errors.extend((tries == 0).then_some(error));
            mended.push((at, name));
            match STAND_INS.get(tries) {
                Some(value) => element.set(name, (*value).into()),
                None => element.unset(name),
            }
            tries <= STAND_INS.len()
        } else {
            let is_of_content = matches!(error.code, Code::MissingContent | Code::InvalidContent);
            let follows_from_another = is_of_content && element.has_lost_child;
            let is_ambiguous = error.code == Code::AmbiguousDialog;
            errors.extend((!follows_from_another).then_some(error));
            element.unset("src");
            is_ambiguous
        };
        if !is_mended && !remove(&mut root, at) {
            return;
        }
    }
}

fn place(position: Position) -> (u32, u32) {
    (position.line, position.column)
}

/// The child in or below which this position lies.
fn child_at(parent: &Element, at: Position) -> Option<usize> {
    let begun = |child: &Element| place(child.position) <= place(at);
    parent.children.partition_point(begun).checked_sub(1)
}

fn find(element: &mut Element, at: Position) -> Option<&mut Element> {
    if element.position == at {
        return Some(element);
    }
    let index = child_at(element, at)?;
    find(&mut element.children[index], at)
}

/// False for the root itself.
fn remove(parent: &mut Element, at: Position) -> bool {
    let Some(index) = child_at(parent, at) else {
        return false;
    };
    if parent.children[index].position != at {
        return remove(&mut parent.children[index], at);
    }
    parent.children.remove(index);
    parent.has_lost_child = true;
    true
}
