//! A call between its 183 and its final response: preconditions (RFC 3312) and early media.

use std::time::Instant;

use super::invitation::{Invitation, Provisional, Stage, offer_in};
use super::{Call, Output};
use crate::answers::{ALLOW, SDP};
use crate::sdp::Description;
use crate::{Request, Response};

impl<T: Clone> Call<T> {
    /// Whether it plays after a 183, and will never be answered.
    pub fn is_early_media(&self) -> bool {
        self.invitation
            .as_ref()
            .is_some_and(|each| matches!(each.stage, Stage::Progressing { success: None, .. }))
    }

    /// Sends our answer in a 183.
    pub(super) fn progress(
        &mut self,
        mut invitation: Box<Invitation<T>>,
        success: Option<Response>,
        now: Instant,
    ) {
        let request = &invitation.request;
        let mut progress = self
            .dialog_response(request, 183)
            .with_body(SDP, self.media.local.as_str());
        let is_waiting = self.media.has_unmet_preconditions();
        if is_waiting {
            progress = progress
                .with("Require", "precondition")
                .with("Allow", ALLOW);
        }
        let is_reliable = is_waiting || request.headers.lists("Require", "100rel");
        let unacknowledged = is_reliable.then(|| Provisional::of(&mut progress, now));
        invitation.stage = Stage::Progressing {
            unacknowledged,
            success,
        };
        self.respond(invitation.token.clone(), progress);
        self.invitation = Some(invitation);
        self.go_on_if_ready(now);
    }

    pub(super) fn is_progressing(&self) -> bool {
        self.invitation
            .as_ref()
            .is_some_and(|each| matches!(each.stage, Stage::Progressing { .. }))
    }

    /// A PRACK may bring a new offer (RFC 3262 §5).
    pub(super) fn progress_acknowledged(&mut self, prack: &Request, token: T, now: Instant) {
        if let Some(Invitation {
            stage: Stage::Progressing { unacknowledged, .. },
            ..
        }) = self.invitation.as_deref_mut()
        {
            *unacknowledged = None;
        }
        match offer_in(prack) {
            Ok(offer) => self.answer_early_offer(prack, offer, token, now),
            Err(refusal) => self.respond(token, refusal),
        }
    }

    /// Only media that has its port already is taken.
    pub(super) fn answer_early_offer(
        &mut self,
        request: &Request,
        offer: Option<Description>,
        token: T,
        now: Instant,
    ) {
        let response = match offer.map(|offer| self.media.answer(offer, &self.settings.codecs)) {
            None => request.response(200),
            Some(Err(cause)) => request.refusal(488, &cause),
            Some(Ok(session)) => {
                self.outputs.push_back(Output::Media(Box::new(session)));
                self.dialog.refresh_target(request.headers.contact());
                self.success(request, true, None)
            }
        };
        self.respond(token, response);
        self.go_on_if_ready(now);
    }

    fn go_on_if_ready(&mut self, now: Instant) {
        let Some(Invitation {
            stage:
                Stage::Progressing {
                    unacknowledged: None,
                    success,
                },
            ..
        }) = self.invitation.as_deref_mut()
        else {
            return;
        };
        if self.media.has_unmet_preconditions() {
            return;
        }
        let Some(success) = success.take() else {
            return self.confirm();
        };
        if let Some(invitation) = self.invitation.take() {
            let Invitation {
                request,
                token,
                terms,
                ..
            } = *invitation;
            self.succeed(&request, token, success, terms, false, now);
        }
    }
}
