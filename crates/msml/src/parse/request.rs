//! The operations of `<msml>`, and the identifiers in them.

use std::sync::Arc;

use super::element::{Element, Read};
use super::{Reader, conference, dialog, stream};
use crate::id::instance_name;
use crate::{
    Audit, Code, ConnectionId, DialogStart, Dialogs, Error, Marked, Namelist, ObjectId, Objects,
    Operation, Request, ScriptSource, States, Target,
};

const OBJECT: &str = "conn:TAG or conf:NAME";

pub(super) fn read(root: &Element, reader: &mut Reader) -> Result<Request, Error> {
    let operations = root.children.iter().map(|element| {
        Ok(Marked {
            operation: operation(element, reader)?,
            mark: element.text("mark"),
        })
    });
    let operations = operations.collect::<Result<_, Error>>()?;
    Ok(Request { operations })
}

fn operation(element: &Element, reader: &mut Reader) -> Result<Operation, Error> {
    match element.name() {
        "dialogstart" => dialog_start(element, reader).map(Operation::DialogStart),
        "dialogend" => dialog_end(element, reader),
        "send" => send(element, reader),
        "createconference" => conference::create(element),
        "modifyconference" => conference::modify(element),
        "destroyconference" => conference::destroy(element),
        "join" => stream::join(element, reader),
        "modifystream" => stream::modify(element, reader),
        "unjoin" => stream::unjoin(element, reader),
        "monitor" => stream::monitor(element, reader),
        "audit" => audit(element, reader).map(Operation::Audit),
        other => unreachable!("the grammar allows no <{other}> in a request"),
    }
}

impl Reader {
    pub(super) fn object(&mut self, element: &Element, name: &str) -> Result<ObjectId, Error> {
        let id = element.required(name, |it, name| it.value(name, OBJECT, ObjectId::parse))?;
        self.note_form(&id);
        Ok(id)
    }

    pub(super) fn objects(&mut self, element: &Element, name: &str) -> Result<Objects, Error> {
        let expected = "conn:TAG, conf:NAME, conn:*, conf:* or *";
        let ids = element.required(name, |it, name| it.value(name, expected, Objects::parse))?;
        if let Objects::One(id) = &ids {
            self.note_form(id);
        }
        Ok(ids)
    }

    fn note_form(&mut self, id: &ObjectId) {
        self.names_by_address |= matches!(id, ObjectId::Connection(ConnectionId::Address(_)));
    }
}

/// The `name` that a client gives to a dialog or conference.
pub(super) fn given_name(element: &Element) -> Read<Arc<str>> {
    let expected = "a name of 1 to 256 bytes without /, ; or *";
    element.value("name", expected, instance_name)
}

pub(super) fn check_language(start: &Element) -> Result<(), Error> {
    let Some(written) = start.get("type") else {
        return Ok(());
    };
    let language = written.split(';').next().unwrap_or(written);
    let (code, complaint) = match language.trim().to_ascii_lowercase().as_str() {
        "application/moml+xml" | "application/vnd.radisys.moml+xml" => return Ok(()),
        "application/vxml+xml" | "application/voicexml+xml" => {
            (Code::UnsupportedLanguage, "VoiceXML is not supported")
        }
        _ => (Code::UnknownLanguage, "expected application/moml+xml"),
    };
    Err(start.bad_value(code, "type", complaint))
}

fn dialog_start(element: &Element, reader: &mut Reader) -> Result<DialogStart, Error> {
    let target = reader.object(element, "target")?;
    let name = given_name(element)?;
    let source = match (element.word("src")?, element.children.as_slice()) {
        (Some(uri), []) => ScriptSource::Uri(uri),
        (Some(_), _) => {
            return Err(element.error(Code::AmbiguousDialog, "has both src and an inline dialog"));
        }
        (None, []) => {
            return Err(element.error(Code::MissingContent, "needs src or an inline dialog"));
        }
        (None, [only]) if only.is("moml") => ScriptSource::Inline(dialog::moml(only, reader)?),
        (None, _) if element.all("moml").next().is_some() => {
            return Err(element.error(Code::InvalidContent, "may hold nothing beside its <moml>"));
        }
        (None, _) => ScriptSource::Inline(dialog::script(element, None, reader)?),
    };
    Ok(DialogStart {
        target,
        name,
        source,
    })
}

fn dialog_end(element: &Element, reader: &mut Reader) -> Result<Operation, Error> {
    let expected = "a dialog such as conn:TAG/dialog:NAME";
    let dialogs = element.required("id", |it, name| it.value(name, expected, Dialogs::parse))?;
    reader.note_form(dialogs.target());
    Ok(Operation::DialogEnd(dialogs))
}

fn send(element: &Element, reader: &mut Reader) -> Result<Operation, Error> {
    if let Some(ObjectId::Conference(id)) = element.get("target").and_then(ObjectId::parse) {
        return conference::event(element, id);
    }
    let expected = "a conference, a dialog or a part of one, such as conn:TAG/dialog:NAME/play";
    let read = |text: &str| {
        let (dialogs, target) = match Dialogs::parse(text) {
            Some(dialogs) => (dialogs, Target::Dialog),
            None => {
                let (id, part) = text.rsplit_once('/')?;
                (Dialogs::parse(id)?, dialog::target(part)?)
            }
        };
        match dialogs {
            Dialogs::One(dialog) => Some((dialog, target)),
            Dialogs::AllOn(_) => None,
        }
    };
    let (dialog, target) = element.required("target", |it, name| it.value(name, expected, read))?;
    reader.note_form(&dialog.target);
    let send = dialog::send(element, target, Namelist::default(), reader)?;
    Ok(Operation::Send { dialog, send })
}

fn audit(element: &Element, reader: &mut Reader) -> Result<Audit, Error> {
    let objects = reader.objects(element, "queryid")?;
    let classes: &[&str] = match objects {
        Objects::One(ObjectId::Connection(_)) | Objects::Connections => &["conn"],
        Objects::One(ObjectId::Conference(_)) | Objects::Conferences => &["conf"],
        Objects::All => &["conn", "conf"],
    };
    let mut states = States::default();
    let list = element
        .get("statelist")
        .unwrap_or_default()
        .to_ascii_lowercase();
    for state in list.split([' ', ',']).filter(|state| !state.is_empty()) {
        let name = state.strip_prefix("audit.").unwrap_or_default();
        let fits = classes.iter().any(|class| name.starts_with(class));
        if !fits || !states.add(name) {
            let complaint = format_args!("{state:.80} is not a state of {objects}");
            return Err(element.bad_value(Code::InvalidValue, "statelist", complaint));
        }
    }
    Ok(Audit { objects, states })
}
