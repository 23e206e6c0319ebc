//! What dialogs have done on one target, for its call record. It keeps the latest few of each.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::sync::Arc;
use std::time::SystemTime;

use msml::mask;

const MOST_ENTRIES: usize = 32;
/// An application chooses how long its names are.
const MOST_BYTES_OF_A_TEXT: usize = 512;

#[derive(Default)]
pub(crate) struct Journal(RefCell<Entries>);

#[derive(Clone, Default)]
pub(crate) struct Entries {
    pub(crate) dialogs: VecDeque<DialogEntry>,
    /// Apart from the dialogs, so that many good ones do not push a failure out.
    pub(crate) failures: VecDeque<Box<str>>,
    pub(crate) recordings: VecDeque<Box<str>>,
    pub(crate) faxes: VecDeque<serde_json::Value>,
    /// The objects that it was joined to.
    pub(crate) peers: VecDeque<Box<str>>,
}

#[derive(Clone)]
pub(crate) struct DialogEntry {
    number: u64,
    pub(crate) name: Box<str>,
    pub(crate) started: SystemTime,
    pub(crate) ended: Option<SystemTime>,
    /// Of a failure.
    pub(crate) status: Option<u16>,
}

impl Journal {
    pub(crate) fn dialog_started(&self, number: u64, name: &Arc<str>) {
        let entry = DialogEntry {
            number,
            name: kept(name),
            started: SystemTime::now(),
            ended: None,
            status: None,
        };
        push(&mut self.0.borrow_mut().dialogs, entry);
    }

    /// A failure is its status and a sentence.
    pub(crate) fn dialog_ended(&self, number: u64, failure: Option<(u16, &str)>) {
        let entries = &mut *self.0.borrow_mut();
        let (status, description) = failure.unzip();
        if let Some(entry) = entries
            .dialogs
            .iter_mut()
            .find(|each| each.number == number)
        {
            (entry.ended, entry.status) = (Some(SystemTime::now()), status);
        }
        if let Some(description) = description {
            push(&mut entries.failures, kept(description));
        }
    }

    pub(crate) fn recording_began(&self, uri: &str) {
        push_once(&mut self.0.borrow_mut().recordings, kept(uri));
    }

    pub(crate) fn fax_ended(&self, summary: serde_json::Value) {
        push(&mut self.0.borrow_mut().faxes, summary);
    }

    pub(crate) fn joined(&self, peer: &str) {
        push_once(&mut self.0.borrow_mut().peers, kept(peer));
    }

    pub(crate) fn entries(&self) -> Entries {
        self.0.borrow().clone()
    }
}

fn kept(text: &str) -> Box<str> {
    let text = mask(text);
    text[..text.floor_char_boundary(MOST_BYTES_OF_A_TEXT)].into()
}

fn push<T>(list: &mut VecDeque<T>, entry: T) {
    if list.len() == MOST_ENTRIES {
        list.pop_front();
    }
    list.push_back(entry);
}

fn push_once(list: &mut VecDeque<Box<str>>, entry: Box<str>) {
    if !list.contains(&entry) {
        push(list, entry);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failure_outlasts_any_number_of_good_dialogs() {
        let (journal, name) = (Journal::default(), "é".repeat(1000).into());
        for number in 0..100 {
            journal.dialog_started(number, &name);
            journal.dialog_ended(number, (number == 0).then_some((423, "no file")));
        }
        let entries = journal.entries();
        assert_eq!(entries.dialogs.len(), MOST_ENTRIES);
        assert_eq!(entries.dialogs[0].name.len(), MOST_BYTES_OF_A_TEXT);
        assert_eq!(entries.failures, ["no file".into()]);
    }
}
