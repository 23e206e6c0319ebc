//! Requests that arrive within a dialog (RFC 3261 §12.2.2).

use std::time::Instant;

use super::{Call, Ending, Output, Phase};
use crate::{Method, Request, Response, Signal, answers};

impl<T: Clone> Call<T> {
    /// Takes a new request, other than ACK or CANCEL, that carries our tag.
    pub fn receive(&mut self, request: Request, token: T, now: Instant) {
        if let Err(refusal) = self.admit(&request) {
            self.respond(token, refusal);
            return self.send_next(now);
        }
        match request.method {
            Method::Bye => {
                self.respond(token, request.response(200));
                self.finish(Ending::PeerHungUp);
            }
            _ if self.has_ended() => {
                self.respond(token, request.refusal(481, "the call is ending"));
            }
            Method::Invite | Method::Update => self.invited(request, token, now),
            Method::Prack => self.prack(&request, token, now),
            Method::Info => self.informed(request, token),
            Method::Options => self.respond(token, answers::options(&request)),
            _ => self.respond(token, answers::no_such_call(&request)),
        }
        self.send_next(now);
    }

    /// Takes the ACK of a 200, which has no token because it gets no response.
    pub fn receive_ack(&mut self, ack: &Request, now: Instant) {
        if self.dialog.owns(ack) && !matches!(self.phase, Phase::Early | Phase::Finished) {
            self.acknowledged(ack, now);
            self.confirm();
            self.send_next(now);
        }
    }

    fn admit(&mut self, request: &Request) -> Result<(), Response> {
        if self.phase == Phase::Finished || !self.dialog.owns(request) {
            return Err(answers::no_such_call(request));
        }
        // No media leaves before its bearer is there.
        if !self.is_progressing() {
            self.confirm();
        }
        self.abandon_probe();
        let cseq = request.headers.sequence();
        if cseq <= self.dialog.remote_cseq {
            let last = self.dialog.remote_cseq;
            let cause = format!("CSeq {cseq} is out of order: {last} has been seen");
            return Err(request.refusal(500, &cause));
        }
        self.dialog.remote_cseq = cseq;
        answers::screen(request).map_or(Ok(()), Err)
    }

    pub(super) fn confirm(&mut self) {
        if !std::mem::replace(&mut self.confirmed, true) && !self.has_ended() {
            self.outputs.push_back(Output::Confirmed);
        }
    }

    fn informed(&mut self, request: Request, token: T) {
        let content_type = request.headers.content_type().unwrap_or_default();
        // An INFO without a body only asks whether the call is alive (RFC 2976 §2.2).
        if content_type.is_empty() {
            return self.respond(token, request.response(200));
        }
        if !Signal::is_carried_by(content_type) {
            return self.outputs.push_back(Output::Info { request, token });
        }
        match Signal::read(content_type, &request.body) {
            Ok(signal) => {
                self.respond(token, request.response(200));
                self.outputs.extend(signal.map(Output::Signal));
            }
            Err(cause) => self.respond(token, request.refusal(400, cause)),
        }
    }
}
