//! MSML on a connection's SIP dialog: requests run one at a time, and events wait for their result.

use std::sync::Arc;
use std::time::Instant;

use actix::{AsyncContext, Context, Handler, MessageResult};
use msml::{AuditResult, Code, ConnectionReport, DialogId, Error, ObjectReport, Outcome, Style};
use sip::{InfoError, Request, answers};
use slog::{debug, warn};

use super::actor::Connection;
use super::control::{Carrier, Running, Waiting};
use crate::admission::RETRY_AFTER;
use crate::faults;
use crate::messages::call::Cause;
use crate::messages::controller::{
    Controller, EventBody, PendingResult, ResultSent, ToController, TransactionDone,
};
use crate::messages::dialog::DialogCommand;
use crate::messages::object::{AuditObject, Touch};
use crate::messages::sip::Responder;
use crate::supervise::Farewell;
use crate::transaction::Transaction;

const MOST_WAITING_REQUESTS: usize = 256;
/// What a UDP datagram holds, less room for the SIP headers.
const MOST_RESULT_BYTES_BY_UDP: usize = 60_000;

impl Connection {
    pub(super) fn take_info(
        &mut self,
        mut request: Request,
        token: Responder,
        context: &mut Context<Self>,
    ) {
        let allow = &self.resources.config.get().sip.allow;
        let is_allowed = (self.control.last_source).is_some_and(|source| allow.contains(source));
        let parts = request.parts().unwrap_or_default();
        let style = |part: &sip::Part| {
            Some((
                part.body.to_vec(),
                self.resources.config.style(&part.content_type)?,
            ))
        };
        let refusal = match parts.iter().find_map(style) {
            None if request.body.is_empty() => request.response(200),
            None => answers::unsupported_type(&request),
            Some(_) if token.wire().transport.is_websocket() => {
                answers::forbidden(&request, "a WebSocket carries no MSML")
            }
            Some(_) if !is_allowed => {
                answers::forbidden(&request, "MSML needs a host in sip.allow")
            }
            Some(_) if self.control.waiting.len() >= MOST_WAITING_REQUESTS => {
                answers::unavailable(&request, "too many requests are waiting", RETRY_AFTER)
            }
            Some((body, style)) => {
                drop(parts);
                request.body = Vec::new();
                let carrier = Carrier::Info(Box::new(request), token);
                self.control.waiting.push_back(Waiting {
                    carrier,
                    body,
                    style,
                });
                return self.run_next_request(context);
            }
        };
        self.respond(&token, refusal);
    }

    /// Answers the INVITE, after running the MSML that came with it.
    pub(super) fn answer_after_request(&mut self, context: &mut Context<Self>) {
        match self.service.request.take() {
            None => self.answer(None),
            Some((body, style)) => {
                let request = Waiting {
                    carrier: Carrier::Invite,
                    body,
                    style,
                };
                self.control.waiting.push_back(request);
                self.run_next_request(context);
            }
        }
    }

    pub(super) fn controller(&self, style: Style, context: &Context<Self>) -> Controller {
        Controller::new(Arc::clone(&self.tag), style, context.address().into())
    }

    pub(super) fn hang_up_after_result(&mut self, cause: Cause) {
        match self.control.running {
            None => self.hang_up(cause),
            Some(_) => drop(self.control.held_hang_up.get_or_insert(cause)),
        }
    }

    pub(super) fn release_events(&mut self) {
        while let Some(EventBody { style, body }) = self.control.outbox.pop() {
            self.control.held_bytes -= body.len();
            debug!(self.log, # "MSML", "event: {}", body);
            let sent = (self.call).send_info(style.content_type(), body, Instant::now());
            if matches!(sent, Err(InfoError::QueueFull)) {
                self.drop_event();
            }
        }
    }

    fn drop_event(&self) {
        // Each doubling is logged, so that a flood of events is not one of lines as well.
        if (self.resources.metrics.events_dropped.inc() + 1).is_power_of_two() {
            warn!(self.log, # "NETWORK_CONN", "an event is dropped: the application has left 16 MiB of them unanswered");
        }
    }

    fn run_next_request(&mut self, context: &mut Context<Self>) {
        if self.control.running.is_none()
            && let Some(Waiting {
                carrier,
                body,
                style,
            }) = self.control.waiting.pop_front()
        {
            let mut controller = self.controller(style, context);
            let waiting = self.control.outbox.len() + self.call.queued_infos();
            controller.has_group = self.service.caller.has_group;
            controller.is_behind = waiting >= self.resources.config.get().limits.queued_events;
            let result = PendingResult::new(Arc::clone(&self.tag));
            let (done, resources) = (context.address().into(), &self.resources.transactions);
            self.control.running = Some(Running {
                carrier,
                number: self.control.outbox.await_result(),
                _result: result.clone(),
                branch: Transaction::launch(body, controller, result, done, resources, &self.log),
            });
        }
    }

    fn send_result(&mut self, carrier: Carrier, style: &Style, mut outcome: Outcome) {
        let mark = outcome.mark.as_deref().unwrap_or_default();
        faults::trip("connection", mark);
        faults::trip_in_thread(&self.dialogs.target.endpoint, mark);
        let mut body = style.result(&outcome);
        let transport = match &carrier {
            Carrier::Info(_, token) => token.wire().transport,
            Carrier::Invite => self.call.dialog().transport,
        };
        if body.len() > MOST_RESULT_BYTES_BY_UDP && !transport.is_reliable() {
            let text = format!(
                "a result of {} bytes is too large for UDP: use TCP",
                body.len()
            );
            outcome = Outcome {
                mark: outcome.mark,
                ..Error::new(Code::LimitExceeded, text).into()
            };
            body = style.result(&outcome);
        }
        debug!(self.log, # "MSML", "result: {}", body);
        let code = (outcome.error).map_or(200, |error| style.status(error.code));
        let results = &self.resources.metrics.results;
        results.get_or_create(&[("code", code)]).inc();
        match carrier {
            Carrier::Invite => {
                self.answer(Some(sip::Part::new(style.content_type(), body.as_bytes())))
            }
            Carrier::Info(request, token) => {
                let response = request.response(200).with_body(style.content_type(), body);
                self.respond(&token, response);
            }
        }
    }
}

impl Handler<TransactionDone> for Connection {
    type Result = ();

    fn handle(&mut self, done: TransactionDone, context: &mut Context<Self>) {
        let TransactionDone(style, outcome) = done;
        if let Some(running) = self.control.running.take() {
            if let Carrier::Info(_, token) = &running.carrier {
                self.watch_response(token.wire(), context);
            }
            self.send_result(running.carrier, &style, outcome);
            self.control.outbox.result_sent(running.number);
        }
        self.release_events();
        if let Some(cause) = self.control.held_hang_up.take() {
            self.hang_up(cause);
        }
        self.run_next_request(context);
        self.proceed(context);
    }
}

impl Handler<ToController> for Connection {
    type Result = ();

    fn handle(&mut self, message: ToController, context: &mut Context<Self>) {
        match message {
            ToController::Event(_)
                if self.control.held_bytes + self.call.queued_info_bytes()
                    >= super::line::MOST_EVENT_BYTES =>
            {
                self.drop_event()
            }
            ToController::Event(event) => {
                self.control.held_bytes += event.body.len();
                self.control.outbox.push(event);
                self.release_events();
                self.proceed(context);
            }
            ToController::AwaitResult(result) => {
                let sent = ResultSent(self.control.outbox.await_result());
                result.when_sent(Farewell::new(context.address(), sent));
            }
            ToController::Watch(watcher) if self.live.is_some() => {
                self.control.add_watcher(watcher)
            }
            ToController::Watch(watcher) => drop(watcher),
        }
    }
}

impl Handler<ResultSent> for Connection {
    type Result = ();

    fn handle(&mut self, ResultSent(number): ResultSent, context: &mut Context<Self>) {
        self.control.outbox.result_sent(number);
        self.release_events();
        self.proceed(context);
    }
}

impl Handler<Touch> for Connection {
    type Result = ();

    fn handle(&mut self, Touch(result): Touch, _: &mut Context<Self>) {
        for controller in self.dialogs.controllers() {
            controller.await_result(&result);
        }
    }
}

impl Handler<DialogCommand> for Connection {
    type Result = Result<Option<DialogId>, Error>;

    fn handle(&mut self, command: DialogCommand, _: &mut Context<Self>) -> Self::Result {
        self.dialogs.obey(command)
    }
}

impl Handler<AuditObject> for Connection {
    type Result = MessageResult<AuditObject>;

    fn handle(
        &mut self,
        AuditObject(states, style): AuditObject,
        _: &mut Context<Self>,
    ) -> Self::Result {
        let dialog = self.call.dialog();
        let sdp = |text: &str| (!text.is_empty()).then(|| text.to_owned());
        let report = ConnectionReport {
            id: style.connection_id(&self.tag, self.listing.address()),
            call_id: dialog.call_id.clone(),
            local_tag: dialog.local_tag.clone(),
            remote_tag: dialog.remote_tag.clone(),
            local_sequence: Some(dialog.local_cseq).filter(|&number| number > 0),
            remote_sequence: Some(dialog.remote_cseq),
            local_uri: dialog.local_uri.clone(),
            remote_uri: dialog.remote_uri.clone(),
            remote_target: dialog.remote_target.clone(),
            route_set: dialog.route_set.clone(),
            local_sdp: sdp(self.call.local_sdp()),
            remote_sdp: sdp(self.call.remote_sdp()),
        };
        MessageResult(self.live.as_ref().map(|_| AuditResult {
            states,
            object: ObjectReport::Connection(report),
            dialogs: self.dialogs.audit(),
            streams: Vec::new(),
        }))
    }
}
