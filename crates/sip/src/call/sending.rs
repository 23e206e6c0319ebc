//! Our requests within a dialog: INFO, session refreshes and BYE, and the responses to them.

use std::time::Instant;

use super::client_transaction::{ClientTransaction, SentAck};
use super::info_queue::{Info, InfoQueue, Verdict};
use super::{Call, Ending, InfoError, Output, Phase};
use crate::answers::{ALLOW, SDP};
use crate::timers::Due;
use crate::{Hop, MEDIA_CONTROL, Method, PICTURE_FAST_UPDATE, Request, Response};

impl<T: Clone> Call<T> {
    /// INFOs leave in order, one at a time, and not before the call is confirmed.
    pub fn send_info(
        &mut self,
        content_type: &str,
        body: impl Into<Vec<u8>>,
        now: Instant,
    ) -> Result<(), InfoError> {
        if matches!(self.phase, Phase::ByeSent | Phase::Finished) {
            return Err(InfoError::CallEnded);
        }
        let info = Info {
            content_type: content_type.into(),
            body: body.into(),
        };
        if self.infos.bytes() + info.size() > self.settings.queued_info_bytes {
            return Err(InfoError::QueueFull);
        }
        self.infos.push(info);
        self.abandon_probe();
        self.send_next(now);
        Ok(())
    }

    /// Asks for a key frame by INFO (RFC 5168), unless such a request is already next in line.
    pub fn request_key_frame(&mut self, now: Instant) -> Result<(), InfoError> {
        match self.infos.last() {
            Some(info) if info.content_type == MEDIA_CONTROL => Ok(()),
            _ => self.send_info(MEDIA_CONTROL, PICTURE_FAST_UPDATE, now),
        }
    }

    /// Takes a response whose From tag is ours.
    pub fn receive_response(&mut self, response: &Response, now: Instant) {
        match self
            .outstanding
            .take_if(|sent| sent.is_answered_by(response))
        {
            Some(sent) if response.is_final() => self.answered(&sent, response, now),
            Some(mut sent) => {
                sent.proceed();
                self.outstanding = Some(sent);
            }
            None => {
                if let Some(ack) = &self.last_ack
                    && response.is_final()
                    && response.headers.branch() == Some(&ack.invite_branch)
                {
                    self.outputs.push_back(ack.transmission());
                }
            }
        }
        self.send_next(now);
    }

    /// Starts whichever request is next, if one may leave now.
    pub(super) fn send_next(&mut self, now: Instant) {
        let is_refresh_due =
            |timer: &super::SessionTimer| timer.refresh_at.is_some_and(|time| now >= time);
        if self.has_ended() && self.phase != Phase::ByeSent
            || self.timer.as_ref().is_some_and(is_refresh_due)
        {
            self.abandon_probe();
        }
        if let Phase::Closing { until } = self.phase {
            // No BYE until the peer has our 200, or we have given up on that (RFC 3261 §15).
            let may_say_bye = self.confirmed || self.unacknowledged.is_none();
            let delivered = self.outstanding.is_none() && self.infos.len() == 0;
            if may_say_bye && (delivered || now >= until) {
                return self.send_bye(now);
            }
        }
        if self.outstanding.is_some() || !self.confirmed || self.phase == Phase::Early {
            return;
        }
        if self.may_refresh()
            && let Some(timer) = &mut self.timer
            && timer.refresh_at.take_if(|time| now >= *time).is_some()
        {
            return self.send_refresh(now);
        }
        if let Some(Info { content_type, body }) = self.infos.pop(now) {
            let (info, hop) = self.dialog.request(Method::Info);
            return self.send(info.with_body(&content_type, body), hop, now);
        }
        self.send_offer(now);
    }

    pub(super) fn may_refresh(&self) -> bool {
        let busy = self.outstanding.is_some() || self.invitation.is_some();
        self.confirmed && !busy && self.unacknowledged.is_none()
    }

    fn send_bye(&mut self, now: Instant) {
        self.phase = Phase::ByeSent;
        self.infos = InfoQueue::default();
        self.unacknowledged = None;
        let (bye, hop) = self.dialog.request(Method::Bye);
        self.send(bye, hop, now);
    }

    /// RFC 4028 §7.4
    fn send_refresh(&mut self, now: Instant) {
        let Some(timer) = &self.timer else { return };
        let method = if self.peer_allows_update {
            Method::Update
        } else {
            Method::Invite
        };
        let (refresh, hop) = self.dialog.request(method);
        let mut refresh = timer
            .state_in(refresh)
            .with("Contact", self.dialog.contact())
            .with("Allow", ALLOW)
            .with("Supported", "timer");
        if refresh.method == Method::Invite {
            self.media.offer_again();
            refresh = refresh.with_body(SDP, self.media.local.as_str());
        }
        self.send(refresh, hop, now);
    }

    pub(super) fn send(&mut self, request: Request, hop: Hop, now: Instant) {
        let transaction = ClientTransaction::start(request, hop, !self.peer_lacks_tcp, now);
        self.outputs.push_back(transaction.transmission());
        self.outstanding = Some(Box::new(transaction));
    }

    pub(super) fn repeat_request(&mut self, now: Instant) {
        let Some(sent) = &mut self.outstanding else {
            return;
        };
        match sent.due(now) {
            Due::Nothing => {}
            Due::Repeat => self.outputs.push_back(sent.transmission()),
            Due::GiveUp => {
                if let Some(sent) = self.outstanding.take() {
                    self.went_unanswered(&sent, now);
                }
            }
        }
    }

    fn answered(&mut self, sent: &ClientTransaction, response: &Response, now: Instant) {
        let method = &sent.request.method;
        if response.is_success() && matches!(method, Method::Invite | Method::Update) {
            self.dialog.refresh_target(response.headers.contact());
        }
        if *method == Method::Invite {
            self.send_ack(sent, response);
        }
        let offered = self.offers.sent.take();
        match (method, response.status) {
            (Method::Bye, _) => self.finish(Ending::WeHungUp),
            // RFC 3261 §12.2.1.2
            (_, 481) => self.finish(Ending::PeerForgotCall),
            (Method::Options, 408) if !self.peer_answers_probes => {}
            (_, 408) => self.close(Ending::NoResponse, now),
            (Method::Options, _) => self.peer_answers_probes = true,
            (Method::Info, status) => {
                if let Verdict::Refused { was_busy } =
                    self.infos.answered(&sent.request, response, now)
                {
                    self.outputs
                        .push_back(Output::InfoRefused { status, was_busy });
                }
            }
            _ => match offered {
                Some(change) => self.offer_answered(change, response, now),
                None => self.refresh_answered(method, response, now),
            },
        }
    }

    fn send_ack(&mut self, invite: &ClientTransaction, response: &Response) {
        let (ack, hop) = if response.is_success() {
            self.dialog.request(Method::Ack)
        } else {
            (invite.failure_ack(), invite.hop.clone())
        };
        let ack = SentAck {
            invite_branch: invite.request.headers.branch().unwrap_or_default().into(),
            hop,
            bytes: ack.to_bytes(),
        };
        self.outputs.push_back(ack.transmission());
        self.last_ack = Some(Box::new(ack));
    }

    fn refresh_answered(&mut self, method: &Method, response: &Response, now: Instant) {
        if let Some(timer) = &mut self.timer {
            match response.status {
                200..300 => timer.refreshed(response, now),
                405 | 501 if *method == Method::Update => {
                    self.peer_allows_update = false;
                    timer.retry_at(now);
                }
                _ => timer.refused(response, now),
            }
        }
        // Nothing new was offered, so a 200 that leaves out its answer does no harm.
        let has_answer =
            *method == Method::Invite && response.is_success() && !response.body.is_empty();
        if has_answer
            && !self.has_ended()
            && let Err(cause) = self.take_answer(response.parts())
        {
            self.close(Ending::BadAnswer(cause), now);
        }
    }
}
