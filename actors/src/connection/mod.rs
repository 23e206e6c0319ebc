//! A connection: one SIP dialog, its leg in the engine, and the MSML dialogs that run on it.
//!
//! The SIP rules are [`sip::Call`]'s. This file carries out what that says, and ends the call.

mod call_record;
mod control;
mod guard;
mod ladder;
mod line;
mod media;
mod next_hop;
mod outbox;
mod reports;
mod service;

use std::cell::Cell;
use std::sync::Arc;
use std::time::{Duration, Instant};

use actix::{Actor, ActorContext, AsyncContext, Context, Handler, Message};
use msml::{ConnectionId, mask};
use sip::{Call, Output, Request, Response, Signal};
use slog::{Logger, debug, error, o};

pub(crate) use self::call_record::CallRecord;
use self::control::Control;
pub(crate) use self::control::{TransactionDone, Watch};
pub(crate) use self::ladder::Ladder;
use self::line::Line;
pub(crate) use self::line::call_settings;
use self::next_hop::NextHop;
pub(crate) use self::outbox::{DueResult, Notify};
pub(crate) use self::reports::Describe;
use self::service::Service;
use crate::alarm::Alarm;
use crate::dialog::{DialogGone, Dialogs, Keypad, Media, Target};
use crate::directory::Listing;
use crate::messages::call::{Cause, HangUp};
use crate::metrics::Counted;
use crate::services::Services;
use crate::streams::Presence;
use crate::trace::traced;
use crate::transport::{Incoming, Responder};

/// How long the exit handlers may hold up our BYE, and then their events as long again.
const EVENTS_BEFORE_BYE: Duration = Duration::from_secs(1);

#[derive(Message)]
#[rtype(result = "()")]
pub(crate) enum FromPeer {
    Request(Incoming),
    Ack(Request),
    Cancel,
    Response(Response),
}

pub(crate) struct Connection {
    call: Call<Responder>,
    next_hop: NextHop,
    alarm: Alarm,
    service: Service,
    control: Control,
    dialogs: Dialogs,
    /// What it holds until the call ends. The actor stays on to see dialogs and BYE through.
    live: Option<Live>,
    is_confirmed: bool,
    /// We have ended the call, and its dialogs have until then to report their end.
    bye_due: Option<Instant>,
    is_sip_finished: bool,
    /// The engine has not yet given the leg's last figures.
    awaits_engine: bool,
    /// Given to the archive when the call has ended.
    history: Option<(CallRecord, Ladder)>,
    tag: Arc<str>,
    listing: Listing,
    services: Arc<Services>,
    log: Logger,
}

struct Live {
    line: Line,
    presence: Presence,
    _place: Counted,
}

impl Connection {
    pub(crate) const MAILBOX: usize = 16;

    pub(crate) fn new(
        invite: Incoming,
        (listing, place): (Listing, Counted),
        services: Arc<Services>,
        context: &mut Context<Self>,
    ) -> Self {
        let tag: Arc<str> = invite.request.local_tag().unwrap_or_default().into();
        let log = services.log.new(o!("id" => format!("conn:{tag}")));
        traced!(log, "NETWORK_CONN", "Connection::new");
        let addresses = guard::MediaAddresses::towards(invite.source.ip(), &services.settings());
        let actor = context.address();
        let events = move |event| actor.do_send(media::FromEngine::Event(event));
        let line = Line::new(services.engine.add_leg(events), addresses);
        let target = Target {
            endpoint: line.leg.endpoint().clone(),
            keypad: Keypad::default(),
            media: Cell::new(Media::of(None, None)),
            connection: Some(context.address().into()),
            resources: Arc::clone(&services.dialogs),
        };
        let mut ladder = Ladder::new();
        ladder.request_in(&invite.request);
        let service = Service::of(&invite, &services);
        let next_hop = NextHop::new(&invite);
        let (wire, config) = (invite.responder.wire(), services.config.clone());
        let local = config.get().sip_public_address(invite.source.ip());
        let setup = sip::Setup {
            settings: Arc::clone(&services.call_settings),
            transport: wire.transport,
            source: invite.source,
            local: std::net::SocketAddr::new(local, wire.port),
            guard: Box::new(move |to| addresses.check(to, &config.get())),
        };
        let call = Call::new(invite.request, invite.responder, setup, Instant::now());
        let id = ConnectionId::Tag(Arc::clone(&tag));
        Self {
            history: Some((CallRecord::new(Arc::clone(&tag), call.dialog()), ladder)),
            call,
            next_hop,
            alarm: Alarm::default(),
            service,
            control: Control::default(),
            dialogs: Dialogs::new(target, context.address().into(), log.clone()),
            live: Some(Live {
                line,
                presence: Presence::new(id.into(), &services),
                _place: place,
            }),
            is_confirmed: false,
            bye_due: None,
            is_sip_finished: false,
            awaits_engine: true,
            tag,
            listing,
            services,
            log,
        }
    }

    /// Carries out all that the call wants done. It follows every input.
    fn proceed(&mut self, context: &mut Context<Self>) {
        while let Some(output) = self.next_output() {
            self.carry_out(output, context);
        }
        let deadline = self.call.deadline().into_iter().chain(self.bye_due).min();
        self.alarm.set(deadline, context, |this, context| {
            this.alarm.clear();
            this.call.expire(Instant::now());
            this.proceed(context);
        });
        if self.live.is_none() && !self.awaits_engine && self.dialogs.is_empty() {
            // An unanswered BYE may take half a minute more, and the record does not wait for it.
            self.archive();
            if self.is_sip_finished && self.control.is_idle() {
                context.stop();
            }
        }
    }

    fn next_output(&mut self) -> Option<Output<Responder>> {
        let is_time = |due: &mut Instant| self.dialogs.is_empty() || *due <= Instant::now();
        if self.bye_due.take_if(is_time).is_some() {
            self.control.outbox.lift_barriers();
            self.release_events();
            self.call.hang_up(EVENTS_BEFORE_BYE, Instant::now());
        }
        self.call.poll()
    }

    fn carry_out(&mut self, output: Output<Responder>, context: &mut Context<Self>) {
        match output {
            Output::Respond { token, response } => self.respond(&token, response),
            Output::RespondAgain { token, bytes } => token.repeat(bytes),
            Output::Send { hop, bytes } => {
                self.note(|ladder| ladder.request_out(&bytes));
                self.dispatch(hop, bytes, context);
            }
            Output::Needs(needs) => self.prepare_answer(needs, context),
            Output::Media(media) => self.set_media(*media, context),
            Output::Confirmed => {
                debug!(self.log, # "NETWORK_CONN", "the call is confirmed");
                self.is_confirmed = true;
                self.live.iter().for_each(|live| live.line.leg.open());
                self.begin_service(context);
            }
            Output::Info { request, token } => self.take_info(request, token, context),
            Output::Signal(Signal::Digit { key, duration }) => self.press(key, duration),
            Output::Signal(Signal::KeyFrameWanted) => {
                (self.live.iter()).for_each(|live| live.line.leg.pass_key_frame_request());
            }
            Output::InfoRefused { status } => {
                debug!(self.log, # "NETWORK_CONN", "an INFO of ours got {}", status);
            }
            Output::Ended(ending) => self.end(Cause::Sip(ending)),
            Output::Finished => self.is_sip_finished = true,
        }
    }

    fn respond(&mut self, token: &Responder, response: Response) {
        self.note(|ladder| ladder.response(false, &response));
        if response.is_success()
            && matches!(response.headers.cseq(), Some((_, sip::Method::Invite)))
            && let Some((record, _)) = &mut self.history
            && record.answer()
        {
            self.services.metrics.connections_accepted.inc();
        }
        token.respond(response);
    }

    fn note(&mut self, entry: impl FnOnce(&mut Ladder)) {
        if let Some((_, ladder)) = &mut self.history {
            entry(ladder);
        }
    }

    fn hang_up(&mut self, cause: Cause) {
        self.end(cause);
        self.bye_due
            .get_or_insert(Instant::now() + EVENTS_BEFORE_BYE);
    }

    fn end(&mut self, cause: Cause) {
        traced!(self.log, "NETWORK_CONN", "Connection::end");
        if self.live.is_none() {
            return;
        }
        debug!(self.log, # "NETWORK_CONN", "the call has ended: {}", mask(&cause.to_string()));
        self.dialogs.close();
        self.live = None;
        self.control.end();
        if let Some((record, _)) = &mut self.history {
            record.end(cause);
        }
    }

    fn archive(&mut self) {
        if let Some((record, ladder)) = self.history.take() {
            self.services.archive.add(record, ladder);
        }
    }
}

impl Actor for Connection {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Context<Self>) {
        self.proceed(context);
    }
}

/// After a panic the peer gets one BYE, which nobody is left to repeat.
impl Drop for Connection {
    fn drop(&mut self) {
        if self.live.is_none() || !std::thread::panicking() {
            return;
        }
        error!(self.log, # "NETWORK_CONN", "the call ends by a fault of the server");
        self.services.metrics.panics.inc();
        let last_words = std::panic::AssertUnwindSafe(|| {
            self.end(Cause::Fault);
            self.archive();
            self.call.hang_up(Duration::ZERO, Instant::now());
            while let Some(output) = self.call.poll() {
                if let Output::Send { hop, bytes } = output {
                    self.next_hop.send_at_once(&hop, bytes, &self.services);
                }
            }
        });
        let _ = std::panic::catch_unwind(last_words);
    }
}

impl Handler<FromPeer> for Connection {
    type Result = ();

    fn handle(&mut self, message: FromPeer, context: &mut Context<Self>) {
        traced!(self.log, "NETWORK_CONN", "Connection::receive");
        let now = Instant::now();
        match message {
            FromPeer::Request(incoming) => {
                self.note(|ladder| ladder.request_in(&incoming.request));
                self.next_hop.follow(&incoming);
                self.control.last_source = Some(incoming.source.ip());
                self.call.receive(incoming.request, incoming.responder, now);
            }
            FromPeer::Ack(ack) => {
                self.note(|ladder| ladder.request_in(&ack));
                self.call.receive_ack(&ack, now);
            }
            FromPeer::Cancel => self.call.cancel(),
            FromPeer::Response(response) => {
                self.note(|ladder| ladder.response(true, &response));
                self.call.receive_response(&response, now);
            }
        }
        self.proceed(context);
    }
}

impl Handler<HangUp> for Connection {
    type Result = ();

    fn handle(&mut self, HangUp(cause): HangUp, context: &mut Context<Self>) {
        match cause {
            Cause::Shutdown => self.hang_up(cause),
            _ => self.hang_up_after_result(cause),
        }
        self.proceed(context);
    }
}

impl Handler<DialogGone> for Connection {
    type Result = ();

    fn handle(&mut self, gone: DialogGone, context: &mut Context<Self>) {
        self.dialogs.forget(&gone);
        if gone.is_fault {
            self.services.metrics.panics.inc();
            self.hang_up_after_result(Cause::Fault);
        }
        self.proceed(context);
    }
}
