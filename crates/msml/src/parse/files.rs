//! `<transfer>` and `<fileop>`.

use std::time::Duration;

use super::dialog::Scope;
use super::element::Element;
use super::format;
use crate::{Code, Error, FileOperation, FileWork};

#[derive(Clone, Copy, PartialEq)]
enum Verb {
    Append,
    Convert,
    Copy,
    Delete,
    Move,
}

pub(super) fn transfer(element: &Element, scope: &mut Scope<'_>) -> Result<FileWork, Error> {
    element.choice("initial", &[("transmit", ())])?;
    let operations = element
        .all("fileobj")
        .map(|object| file_object(object, scope));
    let operations: Vec<_> = operations.collect::<Result<_, _>>()?;
    if operations.is_empty() {
        return Err(element.error(Code::MissingContent, "needs <fileobj>"));
    }
    Ok(FileWork {
        id: element.text("id"),
        operations,
        max_time: element.timer("maxtime", Duration::ZERO)?,
        on_exit: scope.handler(element, "transferexit")?,
    })
}

fn file_object(element: &Element, scope: &mut Scope<'_>) -> Result<FileOperation, Error> {
    let appends = element.flag("append")?.unwrap_or(false);
    let printable =
        |text: &str| (text.bytes().all(|byte| (b' '..=b'~').contains(&byte))).then(|| text.into());
    Ok(FileOperation {
        source: element.required("src", Element::word)?,
        destination: Some(element.required("dest", Element::word)?),
        conversion: appends.then(Default::default),
        appends,
        may_overwrite: element.flag("overwrite")?.unwrap_or(true),
        deletes_source: element.flag("delete")?.unwrap_or(false),
        content_type: element.value("contenttype", "a media type", printable)?,
        on_exit: scope.handler(element, "transferexit")?,
    })
}

pub(super) fn fileop(element: &Element) -> Result<FileWork, Error> {
    use Verb::{Append, Convert, Copy, Delete, Move};
    let verbs = [
        ("append", Append),
        ("convert", Convert),
        ("copy", Copy),
        ("delete", Delete),
        ("move", Move),
    ];
    let verb = element.required("operation", |it, name| it.choice(name, &verbs))?;
    let destination = (verb != Delete).then(|| element.required("dest", Element::word));
    let operation = FileOperation {
        source: element.required("src", Element::word)?,
        destination: destination.transpose()?,
        conversion: matches!(verb, Append | Convert)
            .then(|| format::of_conversion(element))
            .transpose()?,
        appends: verb == Append,
        may_overwrite: element.flag("overwrite")?.unwrap_or(true),
        deletes_source: matches!(verb, Delete | Move),
        content_type: None,
        on_exit: Default::default(),
    };
    Ok(FileWork {
        id: element.text("id"),
        operations: vec![operation],
        max_time: None,
        on_exit: Default::default(),
    })
}
