//! `speech.results`: NLSML, in a MIME part of its own beside the event (RFC 5707 §9.10.1).

use std::fmt::Display;

use xml::escape::{escape_str_attribute, escape_str_pcdata};

use crate::script::Value;
use crate::speech::Found;
use crate::{Ending, Event, Style};

impl Style {
    /// As [`Self::events`], each body with the style whose Content-Type is its own. One that names
    /// `speech.results` is `multipart/mixed`.
    pub fn events_with_results(&self, source: &dyn Display, event: &Event) -> Vec<(Self, String)> {
        let results = results_of(event);
        let bodies = self.events(source, event).into_iter().map(|body| {
            let is_named = |found: &&Found| body.contains(&format!(">cid:{}<", found.content_id()));
            let named: Vec<_> = results.iter().copied().filter(is_named).collect();
            if named.is_empty() {
                return (self.clone(), body);
            }
            self.multipart(&body, &named)
        });
        bodies.collect()
    }

    fn multipart(&self, event: &str, results: &[&Found]) -> (Self, String) {
        let mut parts = vec![format!(
            "Content-Type: {}\r\n\r\n{event}",
            self.content_type()
        )];
        parts.extend(results.iter().map(|found| {
            let (id, document) = (found.content_id(), nlsml(found));
            format!("Content-Type: application/nlsml+xml\r\nContent-ID: <{id}>\r\n\r\n{document}")
        }));
        // The hash has a random key, so that no text can be made to hold the boundary.
        let hash = std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), &parts);
        let boundary = format!("part{hash:016x}");
        let parts = parts.join(&format!("\r\n--{boundary}\r\n"));
        (
            self.with_content_type(&format!("multipart/mixed;boundary={boundary}")),
            format!("--{boundary}\r\n{parts}\r\n--{boundary}--\r\n"),
        )
    }
}

fn results_of(event: &Event) -> Vec<&Found> {
    let values = match event {
        Event::Sent { values, .. } => values,
        Event::DialogEnded(ending) | Event::ScriptEnded(ending) => match ending {
            Ending::Exit(values)
            | Ending::Disconnect(values)
            | Ending::FailedAndExited(_, values)
            | Ending::FailedAndDisconnected(_, values) => values,
            Ending::Finished | Ending::Failed(_) => return Vec::new(),
        },
        _ => return Vec::new(),
    };
    let results = values.0.iter().filter_map(|(_, value)| match value {
        Value::Results(found) => Some(&**found),
        _ => None,
    });
    let mut results: Vec<_> = results.collect();
    results.sort_by_key(|found| found.serial);
    results.dedup();
    results
}

/// In the W3C's draft that RFC 5707 cites, confidence runs from 0 to 100.
fn nlsml(found: &Found) -> String {
    let Found { confidence, .. } = found;
    let grammar = (found.grammar.as_deref())
        .map(|uri| format!(" grammar=\"{}\"", escape_str_attribute(uri)))
        .unwrap_or_default();
    let (text, value) = (
        escape_str_pcdata(&found.text),
        escape_str_pcdata(&found.value),
    );
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<result{grammar}>\n\
         <interpretation{grammar} confidence=\"{confidence}\">\n<instance>{value}</instance>\n\
         <input mode=\"speech\" confidence=\"{confidence}\">{text}</input>\n</interpretation>\n</result>\n"
    )
}
