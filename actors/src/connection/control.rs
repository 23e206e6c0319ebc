//! MSML on a connection's SIP dialog: requests run one at a time, and events wait for their result.

use std::collections::VecDeque;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Instant;

use actix::{ActorFutureExt, AsyncContext, Context, Handler, Message, MessageResult, WrapFuture};
use msml::{AuditResult, Code, ConnectionReport, DialogId, Error, ObjectReport, Outcome, Style};
use sip::{InfoError, Request, answers};
use slog::{debug, warn};

use super::outbox::{DueResult, Notify, Outbox, Promise};
use super::{Cause, Connection};
use crate::admission::RETRY_AFTER;
use crate::conference::ControllerGone;
use crate::faults;
use crate::messages::controller::Controller;
use crate::messages::dialog::DialogCommand;
use crate::object::{AuditObject, Touch};
use crate::supervise::Farewell;
use crate::transaction::Transaction;
use crate::transport::Responder;
use crate::tree::Branch;

const MOST_WAITING_REQUESTS: usize = 256;
/// What a UDP datagram holds, less room for the SIP headers.
const MOST_RESULT_BYTES_BY_UDP: usize = 60_000;

#[derive(Message)]
#[rtype(result = "()")]
pub(crate) struct TransactionDone(pub(crate) Style, pub(crate) Outcome);

/// From a conference that wants to know when this SIP dialog ends.
#[derive(Message)]
#[rtype(result = "()")]
pub(crate) struct Watch(pub(crate) Farewell<ControllerGone>);

#[derive(Default)]
pub(super) struct Control {
    /// Of the request that the call is reading.
    pub(super) last_source: Option<IpAddr>,
    running: Option<(Carrier, Branch, Promise)>,
    waiting: VecDeque<(Carrier, Vec<u8>, Style)>,
    pub(super) outbox: Outbox,
    held_hang_up: Option<Cause>,
    watchers: Vec<Farewell<ControllerGone>>,
}

/// The SIP request in whose 200 the result travels.
enum Carrier {
    Info(Box<Request>, Responder),
    Invite,
}

impl Control {
    pub(super) fn is_idle(&self) -> bool {
        self.running.is_none()
    }

    pub(super) fn branch(&self) -> Option<Branch> {
        Some(self.running.as_ref()?.1.clone())
    }

    pub(super) fn end(&mut self) {
        self.watchers.clear();
    }
}

impl Connection {
    pub(super) fn take_info(
        &mut self,
        mut request: Request,
        token: Responder,
        context: &mut Context<Self>,
    ) {
        let allow = &self.services.settings().sip.allow;
        let is_allowed = (self.control.last_source).is_some_and(|source| allow.contains(source));
        let parts = request.parts().unwrap_or_default();
        let style = |part: &sip::Part| {
            Some((
                part.body.to_vec(),
                self.services.config.style(&part.content_type)?,
            ))
        };
        let refusal = match parts.iter().find_map(style) {
            None if request.body.is_empty() => request.response(200),
            None => answers::unsupported_type(&request),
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
                self.control.waiting.push_back((carrier, body, style));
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
                let request = (Carrier::Invite, body, style);
                self.control.waiting.push_back(request);
                self.run_next_request(context);
            }
        }
    }

    pub(super) fn controller(&self, style: Style, context: &Context<Self>) -> Controller {
        Controller {
            connection: context.address(),
            tag: Arc::clone(&self.tag),
            style,
        }
    }

    pub(super) fn hang_up_after_result(&mut self, cause: Cause) {
        match self.control.running {
            None => self.hang_up(cause),
            Some(_) => drop(self.control.held_hang_up.get_or_insert(cause)),
        }
    }

    pub(super) fn release_events(&mut self) {
        while let Some(Notify { style, body }) = self.control.outbox.pop() {
            debug!(self.log, # "MSML", "event: {}", body);
            let sent = (self.call).send_info(style.content_type(), body, Instant::now());
            if matches!(sent, Err(InfoError::QueueFull)) {
                self.drop_event();
            }
        }
    }

    fn drop_event(&self) {
        // Each doubling is logged, so that a flood of events is not one of lines as well.
        if (self.services.metrics.events_dropped.inc() + 1).is_power_of_two() {
            warn!(self.log, # "NETWORK_CONN", "an event is dropped: limits.queued_events are waiting");
        }
    }

    fn run_next_request(&mut self, context: &mut Context<Self>) {
        if self.control.running.is_none()
            && let Some((carrier, body, style)) = self.control.waiting.pop_front()
        {
            let controller = self.controller(style, context);
            let (result, promise) = DueResult::new();
            self.control.outbox.hold_later_events(result.clone());
            let branch = Transaction::launch(body, controller, result, &self.services, &self.log);
            self.control.running = Some((carrier, branch, promise));
        }
    }

    fn send_result(&mut self, carrier: Carrier, style: &Style, mut outcome: Outcome) {
        faults::trip("connection", outcome.mark.as_deref().unwrap_or_default());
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
        let results = &self.services.metrics.results;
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
        if let Some((carrier, _, _promise)) = self.control.running.take() {
            self.send_result(carrier, &done.0, done.1);
        }
        self.release_events();
        if let Some(cause) = self.control.held_hang_up.take() {
            self.hang_up(cause);
        }
        self.run_next_request(context);
        self.proceed(context);
    }
}

impl Handler<Notify> for Connection {
    type Result = ();

    fn handle(&mut self, event: Notify, context: &mut Context<Self>) {
        if self.control.outbox.len() >= self.services.call_settings.queued_infos {
            return self.drop_event();
        }
        self.control.outbox.push(event);
        self.release_events();
        self.proceed(context);
    }
}

impl Handler<DueResult> for Connection {
    type Result = ();

    fn handle(&mut self, result: DueResult, context: &mut Context<Self>) {
        self.control.outbox.hold_later_events(result.clone());
        context.spawn(result.leaving().into_actor(self).map(|(), this, context| {
            this.release_events();
            this.proceed(context);
        }));
    }
}

impl Handler<Touch> for Connection {
    type Result = ();

    fn handle(&mut self, touch: Touch, _: &mut Context<Self>) {
        touch.hold_events_of(self.dialogs.controllers());
    }
}

impl Handler<Watch> for Connection {
    type Result = ();

    fn handle(&mut self, Watch(watcher): Watch, _: &mut Context<Self>) {
        let watchers = &mut self.control.watchers;
        if watchers.len() == watchers.capacity() {
            watchers.retain(Farewell::is_awaited);
        }
        if self.live.is_some() {
            watchers.push(watcher);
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
