//! Results and events, and their XML in each dialect (RFC 5707 §7.3 and §7.4).

mod audit;
mod nlsml;
mod value;
mod writer;

use std::fmt::Display;
use std::sync::Arc;

use crate::{AuditResult, ConferenceId, ConnectionId, DialogId, Error, Style, Values};
use writer::Writer;

/// What came of a request. The default is a plain success.
#[derive(Clone, Debug, Default)]
pub struct Outcome {
    pub error: Option<Error>,
    /// Of the last operation that succeeded and had one. The dialect decides whether it is shown.
    pub mark: Option<Arc<str>>,
    /// Every dialog that was started.
    pub dialogs: Vec<DialogId>,
    /// The conferences whose name the server chose.
    pub conferences: Vec<ConferenceId>,
    pub audits: Vec<AuditResult>,
}

impl From<Error> for Outcome {
    fn from(error: Error) -> Self {
        Self {
            error: Some(error),
            ..Self::default()
        }
    }
}

#[derive(Clone, Debug)]
pub enum Event {
    /// A `<send>` to the application.
    Sent {
        name: Arc<str>,
        values: Values,
    },
    /// The end of a dialog that `<dialogstart>` started.
    DialogEnded(Ending),
    /// The end of a script that SIP started by itself (RFC 5707 §9.4): a failure is `moml.error`,
    /// and a plain end is not reported.
    ScriptEnded(Ending),
    NoMedia,
    ActiveSpeakers(Vec<ConnectionId>),
}

/// How a dialog ended.
#[derive(Clone, Debug)]
pub enum Ending {
    /// It ran to its end, or was terminated.
    Finished,
    Exit(Values),
    Disconnect(Values),
    Failed(Error),
    /// The exit handler of what failed ran `<exit>`.
    FailedAndExited(Error, Values),
    /// It ran `<disconnect>`.
    FailedAndDisconnected(Error, Values),
}

const DIALOG_EXIT: &str = "msml.dialog.exit";

impl Style {
    /// The body of the response to a request.
    pub fn result(&self, outcome: &Outcome) -> String {
        let habits = self.habits();
        let error = outcome.error.as_ref();
        Writer::document(self.version, |xml| {
            xml.element("result", |xml| {
                xml.attribute("response", error.map_or(200, |each| self.status(each.code)));
                if error.is_some() || habits.marks_success {
                    xml.optional("mark", outcome.mark.as_ref());
                }
                if let Some(error) = error {
                    xml.text("description", error);
                }
                if habits.ids_inside_result {
                    write_ids(xml, outcome);
                }
                for result in &outcome.audits {
                    audit::write(xml, result);
                }
            });
            if !habits.ids_inside_result {
                write_ids(xml, outcome);
            }
        })
    }

    /// The bodies that report an event of the dialog or conference `source`: none, one or two,
    /// each for an INFO of its own, in order.
    pub fn events(&self, source: &dyn Display, event: &Event) -> Vec<String> {
        let with_values = |name, values| self.event(source, name, |xml| self.namelist(xml, values));
        let plain = |name| self.event(source, name, |_| {});
        let exit_failure =
            |error, values| self.failure(source, (DIALOG_EXIT, "dialog.exit"), error, values);
        match event {
            Event::Sent { name, values } => vec![with_values(name, values)],
            Event::DialogEnded(Ending::Finished) => vec![plain(DIALOG_EXIT)],
            Event::DialogEnded(Ending::Exit(values)) if self.habits().separate_exit_event => {
                vec![with_values("moml.exit", values), plain(DIALOG_EXIT)]
            }
            Event::DialogEnded(Ending::Exit(values)) => vec![with_values(DIALOG_EXIT, values)],
            Event::DialogEnded(Ending::Disconnect(values)) => {
                vec![with_values("moml.disconnect", values), plain(DIALOG_EXIT)]
            }
            Event::DialogEnded(Ending::Failed(error)) => {
                vec![exit_failure(error, None)]
            }
            Event::DialogEnded(Ending::FailedAndExited(error, values)) => {
                if self.habits().exit_event_before_failure {
                    vec![with_values("moml.exit", values), exit_failure(error, None)]
                } else {
                    vec![exit_failure(error, Some(values))]
                }
            }
            Event::DialogEnded(Ending::FailedAndDisconnected(error, values)) => {
                vec![
                    with_values("moml.disconnect", values),
                    exit_failure(error, None),
                ]
            }
            Event::ScriptEnded(Ending::Finished) => Vec::new(),
            Event::ScriptEnded(Ending::Exit(values)) => vec![with_values("moml.exit", values)],
            Event::ScriptEnded(Ending::Disconnect(values)) => {
                vec![with_values("moml.disconnect", values)]
            }
            Event::ScriptEnded(
                Ending::Failed(error)
                | Ending::FailedAndExited(error, _)
                | Ending::FailedAndDisconnected(error, _),
            ) => {
                vec![self.failure(source, ("moml.error", "moml.error"), error, None)]
            }
            Event::NoMedia => vec![plain("msml.conf.nomedia")],
            Event::ActiveSpeakers(speakers) => vec![self.event(source, "msml.conf.asn", |xml| {
                speakers.iter().for_each(|id| xml.pair("speaker", id));
            })],
        }
    }

    fn event(&self, source: &dyn Display, name: &str, pairs: impl FnOnce(&mut Writer)) -> String {
        Writer::document(self.version, |xml| {
            xml.element("event", |xml| {
                xml.attribute("name", name);
                xml.attribute("id", source);
                pairs(xml);
            });
        })
    }

    fn failure(
        &self,
        source: &dyn Display,
        (name, prefix): (&str, &str),
        error: &Error,
        values: Option<&Values>,
    ) -> String {
        let mut pairs = [
            (
                format!("{prefix}.status"),
                self.status(error.code).to_string(),
            ),
            (format!("{prefix}.description"), error.to_string()),
        ];
        if self.habits().sorts_namelist {
            pairs.sort();
        }
        self.event(source, name, |xml| {
            pairs.iter().for_each(|(name, value)| xml.pair(name, value));
            values
                .into_iter()
                .for_each(|values| self.namelist(xml, values));
        })
    }

    fn namelist(&self, xml: &mut Writer, values: &Values) {
        let habits = self.habits();
        let mut pairs: Vec<_> = values.0.iter().collect();
        if habits.sorts_namelist {
            pairs.sort_by_key(|(name, _)| name);
        }
        for (name, value) in pairs {
            xml.pair(name, value::Spelled { value, habits });
        }
    }
}

fn write_ids(xml: &mut Writer, outcome: &Outcome) {
    for id in &outcome.conferences {
        xml.text("confid", id);
    }
    for id in &outcome.dialogs {
        xml.text("dialogid", id);
    }
}
