//! The grammars of a running `<speech>`, and their verdict on what an engine heard.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use msml::Error;
use msml::speech::{Found, GrammarSource, Rules, Speech, read_grammar};
use speech::Heard;
use srgs::{Fit, Interpretation};

use super::state::Verdict;
use crate::resources::{Resources, fetch_document};

/// A transcript is cut here, so that its event fits a datagram.
const MOST_CHARACTERS: usize = 2000;

static SERIALS: AtomicU64 = AtomicU64::new(1);

pub(super) async fn load(
    spec: Arc<Speech>,
    resources: Arc<Resources>,
    access: store::Access,
) -> Result<Arc<[Arc<Rules>]>, Error> {
    let mut all = Vec::new();
    for grammar in &spec.grammars {
        all.push(match &grammar.source {
            GrammarSource::Ready(rules) => Arc::clone(rules),
            GrammarSource::Uri { uri, rule } => {
                let read = |bytes: &[u8], limits| read_grammar(bytes, rule.as_deref(), limits);
                Arc::new(fetch_document(&resources, uri, access, read).await?)
            }
        });
    }
    Ok(all.into())
}

/// Grammars are tried in document order.
pub(super) fn judge(heard: &Heard, spec: &Speech, grammars: &[Arc<Rules>]) -> Verdict {
    let transcript = cut(&heard.transcript);
    let text = srgs::plain_text(&transcript);
    if text.is_empty() {
        return Verdict::NoMatch;
    }
    if grammars.is_empty() {
        return accept(
            0,
            Interpretation { text, tag: None },
            heard.confidence,
            spec,
        );
    }
    let mut verdict = Verdict::NoMatch;
    for (index, rules) in grammars.iter().enumerate() {
        match rules.graph.fit(&transcript) {
            Fit::Complete(meaning) => return accept(index, meaning, heard.confidence, spec),
            Fit::Incomplete => verdict = Verdict::Incomplete,
            Fit::Impossible => {}
        }
    }
    verdict
}

/// An MRCP server has matched the grammars itself, and may have run the scripts of their tags.
pub(super) fn adopt(
    recognized: &mrcp::Recognized,
    spec: &Speech,
    grammars: &[Arc<Rules>],
) -> Verdict {
    let (input, instance) = (cut(&recognized.input), cut(&recognized.instance));
    let mut named = (grammars.iter().enumerate())
        .filter(|each| recognized.grammar.is_none_or(|index| index == each.0));
    let ours = named.find_map(|(index, rules)| match rules.graph.fit(&input) {
        Fit::Complete(meaning) => Some((index, meaning)),
        Fit::Incomplete | Fit::Impossible => None,
    });
    let text = srgs::plain_text(&input);
    let is_a_tag = !instance.is_empty() && instance != input;
    let (index, mut meaning) = ours.unwrap_or((
        recognized.grammar.unwrap_or(0),
        Interpretation { text, tag: None },
    ));
    meaning.tag = is_a_tag.then_some(instance).or(meaning.tag);
    accept(index, meaning, recognized.confidence, spec)
}

fn accept(index: usize, meaning: Interpretation, confidence: u8, spec: &Speech) -> Verdict {
    if confidence < spec.confidence {
        return Verdict::NoMatch;
    }
    let grammar = spec
        .grammars
        .get(index)
        .map(|grammar| match &grammar.source {
            GrammarSource::Uri { uri, .. } => Arc::clone(uri),
            GrammarSource::Ready(rules) if rules.source.starts_with("builtin:") => {
                rules.source.as_str().into()
            }
            GrammarSource::Ready(_) => format!("session:grammar{}", index + 1).into(),
        });
    let found = Found {
        serial: SERIALS.fetch_add(1, Ordering::Relaxed),
        grammar,
        value: meaning.tag.as_deref().unwrap_or(&meaning.text).into(),
        text: meaning.text.into(),
        confidence,
    };
    Verdict::Match(index, Arc::new(found))
}

fn cut(text: &str) -> String {
    text.chars().take(MOST_CHARACTERS).collect()
}
