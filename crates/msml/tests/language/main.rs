//! The crate through its public interface, and the helpers that its tests share.

mod collect;
mod dialogs;
mod linting;
mod masking;
mod objects;
mod properties;
mod reading;
mod replies;
mod speech;
mod vendors;

use std::sync::Arc;

use msml::{
    Document, Error, Limits, Node, Operation, Parsed, Primitive, Script, ScriptSource, Step, Style,
};

fn parse(body: impl AsRef<[u8]>) -> Parsed {
    msml::parse(body.as_ref(), Style::default(), Limits::default())
}

fn request(elements: &str) -> String {
    format!(r#"<msml version="1.1">{elements}</msml>"#)
}

fn start(dialog: &str) -> String {
    format!(r#"<dialogstart target="conn:a">{dialog}</dialogstart>"#)
}

fn first_operation(parsed: Parsed) -> Operation {
    match parsed.document.unwrap() {
        Document::Request(mut request) => request.operations.remove(0).operation,
        Document::Script(_) => panic!("a script, not a request"),
    }
}

fn operation(element: &str) -> Operation {
    first_operation(parse(request(element)))
}

fn refusal(elements: &str) -> Error {
    parse(request(elements)).document.expect_err(elements)
}

fn inline_script(operation: Operation) -> Arc<Script> {
    match operation {
        Operation::DialogStart(msml::DialogStart {
            source: ScriptSource::Inline(script),
            ..
        }) => script,
        other => panic!("{other:?} has no inline dialog"),
    }
}

fn script(dialog: &str) -> Arc<Script> {
    inline_script(operation(&start(dialog)))
}

fn primitive(element: &str) -> Primitive {
    match &script(element).steps[0] {
        Step::Run(Node::Primitive(primitive)) => primitive.clone(),
        other => panic!("{other:?} is not a primitive"),
    }
}

/// The spec of the one primitive of this kind in the text.
macro_rules! spec {
    ($kind:ident, $text:expr) => {
        match crate::primitive($text) {
            msml::Primitive::$kind(spec) => spec,
            other => panic!("{other:?} is of another kind"),
        }
    };
}
use spec;
