//! What a conference says of itself, to `<audit>` and to the actor tree.

use actix::{Context, Handler, MessageResult};
use msml::{AuditResult, ConferenceReport, ObjectReport};
use serde_json::json;
use tokio::sync::oneshot;

use super::actor::Conference;
use crate::messages::controller::Controller;
use crate::messages::object::AuditObject;
use crate::messages::party::Party;
use crate::tree::{Inspect, Report};

impl Handler<AuditObject> for Conference {
    type Result = MessageResult<AuditObject>;

    fn handle(
        &mut self,
        AuditObject(states, _): AuditObject,
        _: &mut Context<Self>,
    ) -> Self::Result {
        MessageResult(self.live.as_ref().map(|_| AuditResult {
            states,
            object: ObjectReport::Conference(ConferenceReport {
                id: self.id.clone(),
                delete_when: self.membership.delete_when(),
                hang_up: self.hangs_up,
                mixers: self.mixers.clone(),
                controller: self.controller.as_ref().map(Controller::id),
            }),
            dialogs: self.dialogs.audit(),
            streams: Vec::new(),
        }))
    }
}

impl Handler<Inspect> for Conference {
    type Result = Report;

    fn handle(&mut self, _: Inspect, _: &mut Context<Self>) -> Report {
        let named = |member: &Party| (member.endpoint.id(), member.profile.id.to_string());
        let members: Vec<_> = self.membership.members().map(named).collect();
        let report = Report::new(if self.live.is_some() {
            "mixing"
        } else {
            "ending"
        })
        .with(json!({
            "members": members.iter().map(|(_, id)| id).collect::<Vec<_>>(),
            "deletewhen": format!("{:?}", self.membership.delete_when()).to_lowercase(),
            "samplerate": self.dialogs.target.media.get().rate.0,
            "controller": self.controller.as_ref().map(|each| each.id().to_string()),
        }));
        let (reply, speaking) = oneshot::channel();
        if let Some(live) = &self.live {
            live.mixer.report(move |mut speakers| {
                speakers.sort();
                let speaking = members
                    .iter()
                    .filter(|(id, _)| speakers.binary_search(id).is_ok());
                let speaking: Vec<_> = speaking.map(|(_, id)| id).collect();
                let _ = reply.send(json!({ "speaking": speaking }));
            });
        }
        report
            .with_later(speaking)
            .with_children(self.dialogs.branches())
    }
}
