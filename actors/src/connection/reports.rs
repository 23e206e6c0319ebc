//! What a connection says of itself, to the actor tree and the console.

use actix::{Context, Handler, ResponseFuture};
use serde_json::{Value, json};
use tokio::sync::oneshot;

use super::actor::Connection;
use super::call_record::{CallRecord, merge};
use crate::messages::call::Describe;
use crate::tree::{Inspect, Report};

impl Connection {
    fn ask_for_figures(&mut self) -> oneshot::Receiver<Value> {
        let (reply, figures_later) = oneshot::channel();
        if let Some((live, record)) = self.live.as_ref().zip(self.record.clone()) {
            let reply = move |report| drop(reply.send(record.into_measured(&report)));
            live.line.leg.report(reply);
        } else if self.awaits_engine {
            self.askers.push(reply);
        }
        figures_later
    }

    pub(super) fn tell_last_figures(&mut self) {
        for asker in self.askers.drain(..) {
            let _ = asker.send(
                self.record
                    .as_ref()
                    .map(CallRecord::measured)
                    .unwrap_or_default(),
            );
        }
    }
}

impl Handler<Inspect> for Connection {
    type Result = Report;

    fn handle(&mut self, _: Inspect, _: &mut Context<Self>) -> Report {
        let state = match self.live {
            None => "ending",
            Some(_) if self.is_confirmed => "connected",
            Some(_) => "answering",
        };
        let mut details = self.record.as_mut().map(|record| {
            record.journal = self.dialogs.target.journal.entries();
            record.to_json()
        });
        if let Some(Value::Object(details)) = &mut details {
            // Its children and the streams stand for the other lists.
            details.retain(|name, value| {
                name == "problems" || !(name == "id" || value.is_null() || value.is_array())
            });
        }
        Report::new(state)
            .with(details.unwrap_or_default())
            .with(json!({
                "local_media": self.listing.address(),
                "queued_events": self.call.queued_infos(),
            }))
            .with_later(self.ask_for_figures())
            .with_children(self.dialogs.branches().chain(self.control.branch()))
    }
}

impl Handler<Describe> for Connection {
    type Result = ResponseFuture<Option<Value>>;

    fn handle(&mut self, _: Describe, _: &mut Context<Self>) -> Self::Result {
        let record = self.record.as_mut().map(|record| {
            record.journal = self.dialogs.target.journal.entries();
            record.to_json_with(&self.ladder)
        });
        let figures = self.ask_for_figures();
        Box::pin(async move {
            let mut record = record?;
            merge(&mut record, figures.await.unwrap_or_default());
            Some(record)
        })
    }
}
