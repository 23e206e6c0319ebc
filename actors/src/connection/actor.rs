//! The actor of a connection. The SIP rules are [`sip::Call`]'s: this carries out what that says,
//! and ends the call.

use std::cell::Cell;
use std::sync::Arc;
use std::time::{Duration, Instant};

use actix::{Actor, ActorContext, AsyncContext, Context, Handler, Message, SpawnHandle};
use engine::{Event, LegReport};
use msml::mask;
use sip::{Call, Hop, Output, Response, Setup, Signal};
use slog::{Logger, debug, error, o};

use super::call_record::CallRecord;
use super::control::Control;
use super::guard::MediaAddresses;
use super::ladder::Ladder;
use super::line::Line;
use super::next_hop::NextHop;
use super::resources::Resources;
use super::service::Service;
use crate::admission::{Admitted, Closure, SettingUp};
use crate::alarm::Alarm;
use crate::dialog::{DialogGone, Dialogs, Keypad, Media, Target};
use crate::directory::Listing;
use crate::messages::call::{Cause, ConnectionGone, HangUp};
use crate::messages::fax::FaxSignalling;
use crate::messages::party::Presence;
use crate::messages::sip::{FromPeer, Incoming, Responder};
use crate::messages::wire::{Rights, Wire};
use crate::supervise::{Ack, Farewell, Shutdown};
use crate::trace::traced;

/// How long the exit handlers may hold up our BYE, and then their events as long again.
const EVENTS_BEFORE_BYE: Duration = Duration::from_secs(1);

#[derive(Message)]
#[rtype(result = "()")]
pub(super) enum FromEngine {
    Event(Event),
    Figures(Box<LegReport>),
}

pub(crate) struct Connection {
    pub(super) call: Call<Responder>,
    pub(super) service: Service,
    pub(super) control: Control,
    pub(super) dialogs: Dialogs,
    /// What it holds until the call ends. The actor stays on to see dialogs and BYE through.
    pub(super) live: Option<Live>,
    pub(super) is_confirmed: bool,
    /// Why its INVITE got 503.
    pub(super) closure: Option<Closure>,
    /// The engine has not yet given the leg's last figures.
    pub(super) awaits_engine: bool,
    /// Those who have asked for these figures meanwhile.
    pub(super) askers: Vec<tokio::sync::oneshot::Sender<serde_json::Value>>,
    /// Given to the archive when the call has ended.
    pub(super) record: Option<CallRecord>,
    pub(super) ladder: Ladder,
    pub(super) tag: Arc<str>,
    pub(super) listing: Listing,
    pub(super) resources: Arc<Resources>,
    pub(super) log: Logger,
    pub(super) next_hop: NextHop,
    pub(super) delivery: Delivery,
    alarm: Alarm,
    /// We have ended the call, and its dialogs have until then to report their end.
    bye_due: Option<Instant>,
    is_sip_finished: bool,
    shutdown: Option<Ack>,
    _farewell: Farewell<ConnectionGone>,
}

pub(super) struct Live {
    pub(super) line: Line,
    pub(super) presence: Presence,
    /// Until the call has its ports.
    pub(super) setting_up: Option<SettingUp>,
    _admitted: Admitted,
}

/// What `delivery` and `probing` keep.
pub(super) struct Delivery {
    /// Requests for which the way is being found.
    pub(super) waiting: Vec<(Hop, Vec<u8>)>,
    /// On the streams of our latest request and our latest response.
    pub(super) request_watch: Option<(Arc<Wire>, SpawnHandle)>,
    pub(super) response_watch: Option<(Arc<Wire>, SpawnHandle)>,
    /// Of the peer's SIP.
    pub(super) last_heard: Instant,
    /// When the call was last found quiet.
    pub(super) packets_received: u64,
    pub(super) probed_at: Option<Instant>,
}

/// What the connection manager gives a call that it takes. Dropping each one gives it back.
pub(crate) struct Tickets {
    pub(crate) admitted: Admitted,
    pub(crate) setting_up: SettingUp,
    pub(crate) listing: Listing,
    pub(crate) farewell: Farewell<ConnectionGone>,
}

impl Connection {
    pub(crate) fn new(
        invite: Incoming,
        ladder: Ladder,
        tickets: Tickets,
        resources: Arc<Resources>,
        context: &mut Context<Self>,
    ) -> Self {
        let tag: Arc<str> = invite.request.local_tag().unwrap_or_default().into();
        let log = resources.log.new(o!("id" => format!("conn:{tag}")));
        traced!(log, "NETWORK_CONN", "Connection::new");
        let addresses = MediaAddresses::towards(
            invite.source.ip(),
            invite.local.ip(),
            &resources.config.get(),
        );
        let actor = context.address();
        let events = move |event| actor.do_send(FromEngine::Event(event));
        let line = Line::new(resources.engine.add_leg(events), addresses);
        let target = Target {
            announcement: Default::default(),
            endpoint: line.leg.endpoint().clone(),
            keypad: Keypad::default(),
            journal: Default::default(),
            fax: FaxSignalling::of(context.address().into()),
            media: Cell::new(Media::of(None, None)),
            connection: Some(context.address().into()),
            is_confined: invite.responder.wire().rights == Rights::Console,
            resources: Arc::clone(&resources.dialogs),
        };
        let record = Some(CallRecord::new(&invite));
        let service = Service::of(&invite, tickets.admitted.group.is_some(), &resources);
        let mut next_hop = NextHop::new(&invite);
        let setup = call_setup(&invite, addresses, &resources);
        let call = Call::new(invite.request, invite.responder, setup, Instant::now());
        next_hop.set_home(call.dialog().next_hop());
        Self {
            delivery: Delivery {
                waiting: Vec::new(),
                request_watch: None,
                response_watch: None,
                last_heard: Instant::now(),
                packets_received: 0,
                probed_at: None,
            },
            record,
            ladder,
            call,
            next_hop,
            alarm: Alarm::default(),
            service,
            control: Control::new(),
            dialogs: Dialogs::new(target, context.address().into(), log.clone()),
            live: Some(Live {
                line,
                presence: Presence::new(),
                setting_up: Some(tickets.setting_up),
                _admitted: tickets.admitted,
            }),
            is_confirmed: false,
            closure: None,
            bye_due: None,
            is_sip_finished: false,
            awaits_engine: true,
            askers: Vec::new(),
            shutdown: None,
            tag,
            listing: tickets.listing,
            _farewell: tickets.farewell,
            resources,
            log,
        }
    }

    /// Carries out all that the call wants done. It follows every input.
    pub(super) fn proceed(&mut self, context: &mut Context<Self>) {
        while let Some(output) = self.next_output() {
            self.carry_out(output, context);
        }
        let handshakes =
            (self.live.as_ref()).and_then(|live| live.line.webrtc.as_ref()?.deadline());
        let deadline = self
            .call
            .deadline()
            .into_iter()
            .chain(handshakes)
            .chain(self.bye_due)
            .min();
        self.alarm.set(deadline, context, |this, context| {
            this.alarm.clear();
            this.call.expire(Instant::now());
            this.expire_handshakes(Instant::now());
            this.proceed(context);
        });
        if self.live.is_none() && !self.awaits_engine && self.dialogs.is_empty() {
            // An unanswered BYE may take half a minute more, and the record does not wait for it.
            self.archive();
            self.shutdown = None;
            if self.is_sip_finished && self.control.is_idle() {
                context.stop();
            }
        }
    }

    fn next_output(&mut self) -> Option<Output<Responder>> {
        let is_time = |due: &mut Instant| self.dialogs.is_empty() || *due <= Instant::now();
        if self.bye_due.take_if(is_time).is_some() {
            self.control.outbox.stop_waiting();
            self.release_events();
            self.call.hang_up(EVENTS_BEFORE_BYE, Instant::now());
        }
        self.call.poll()
    }

    fn carry_out(&mut self, output: Output<Responder>, context: &mut Context<Self>) {
        match output {
            Output::Respond { token, response } => {
                if !matches!(response.headers.cseq(), Some((_, sip::Method::Invite))) {
                    self.watch_response(token.wire(), context);
                }
                self.respond(&token, response);
            }
            Output::RespondAgain { token, bytes } => {
                if let Ok(response) = sip::Message::parse(&bytes, usize::MAX) {
                    self.ladder.message(false, &response);
                }
                token.repeat(bytes);
            }
            Output::Send { hop, bytes } => {
                self.ladder.request_out(&bytes);
                self.dispatch(hop, bytes, context);
            }
            Output::Needs(needs) => self.prepare_answer(needs, context),
            Output::Media(media) => self.set_media(*media, context),
            Output::Confirmed => {
                debug!(self.log, # "NETWORK_CONN", "the call is confirmed");
                self.is_confirmed = true;
                self.await_silence(Duration::ZERO, context);
                self.live.iter().for_each(|live| live.line.leg.open());
                self.begin_service(context);
            }
            Output::Info { request, token } => self.take_info(request, token, context),
            Output::Signal(Signal::Digit { digit, duration }) => self.press(digit, duration),
            Output::Signal(Signal::KeyFrameWanted) => {
                (self.live.iter()).for_each(|live| live.line.leg.pass_key_frame_request());
            }
            Output::InfoRefused { status, was_busy } => {
                let (text, reason) = (
                    format_args!("the application refused an INFO with {status}"),
                    if was_busy { "busy" } else { "rejected" },
                );
                self.resources
                    .metrics
                    .events_refused
                    .report(&self.log, reason, text);
            }
            Output::Ended(ending) => self.end(Cause::Sip(ending)),
            Output::Finished => self.is_sip_finished = true,
        }
    }

    pub(super) fn respond(&mut self, token: &Responder, response: Response) {
        self.ladder.response(false, &response);
        if response.is_success()
            && matches!(response.headers.cseq(), Some((_, sip::Method::Invite)))
            && let Some(record) = &mut self.record
            && record.answer()
        {
            self.resources.metrics.connections_accepted.inc();
        }
        self.next_hop.note_response(&response, Instant::now());
        token.respond(response);
    }

    pub(super) fn hang_up(&mut self, cause: Cause) {
        self.end(cause);
        self.bye_due
            .get_or_insert(Instant::now() + EVENTS_BEFORE_BYE);
    }

    pub(super) fn end(&mut self, cause: Cause) {
        traced!(self.log, "NETWORK_CONN", "Connection::end");
        if self.live.is_none() {
            return;
        }
        debug!(self.log, # "NETWORK_CONN", "the call has ended: {}", mask(&cause.to_string()));
        self.report_end(&cause);
        self.dialogs.target.fax.has_call_ended.set(true);
        self.dialogs.close();
        self.live = None;
        self.control.watchers.clear();
        self.service.end();
        if let Some(record) = &mut self.record {
            record.end(cause);
        }
    }

    fn report_end(&self, cause: &Cause) {
        let (metrics, peer) = (&self.resources.metrics, self.call.dialog().source);
        if let Some(status) = cause.refusal() {
            let text = format_args!("a call from {peer} is {cause}");
            match self.closure {
                Some(closure) => {
                    metrics
                        .connections_refused
                        .report(&self.log, closure.name(), text)
                }
                None => metrics.connections_rejected.report(&self.log, status, text),
            }
        } else if cause.is_giving_up() {
            let (_, reason) = cause.names();
            let text = format_args!("the call from {peer} is given up: {cause}");
            metrics.connections_given_up.report(&self.log, reason, text);
        }
    }

    fn archive(&mut self) {
        if let Some(mut record) = self.record.take() {
            record.journal = self.dialogs.target.journal.entries();
            self.resources.archive.add(record, self.ladder.clone());
        }
    }
}

fn call_setup(invite: &Incoming, addresses: MediaAddresses, resources: &Resources) -> Setup {
    let (wire, config) = (invite.responder.wire(), resources.config.clone());
    // The port of sip.public_address is that of UDP and TCP.
    let is_tls = wire.transport == sip::Transport::Tls || wire.transport.is_websocket();
    let local = config
        .get()
        .contact_address(invite.source.ip(), invite.local, is_tls);
    Setup {
        settings: Arc::new(super::line::call_settings(&resources.config.get())),
        transport: wire.transport,
        source: invite.source,
        local,
        guard: Box::new(move |to| addresses.check(to, &config.get())),
    }
}

impl Actor for Connection {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Context<Self>) {
        self.end_with_page(context);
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
        self.resources.metrics.panics.inc();
        let last_words = std::panic::AssertUnwindSafe(|| {
            self.end(Cause::Fault);
            self.archive();
            self.call.hang_up(Duration::ZERO, Instant::now());
            while let Some(output) = self.call.poll() {
                if let Output::Send { hop, bytes } = output {
                    let _ = self.next_hop.send(&hop, bytes);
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
        self.delivery.last_heard = now;
        match message {
            FromPeer::Request(incoming) => {
                self.ladder.request_in(&incoming.request);
                let is_new_stream = self.next_hop.follow(&incoming);
                if self.next_hop.begin_exchange(&incoming)
                    && incoming.request.headers.to_tag().is_some()
                {
                    self.control.last_source = Some(incoming.source.ip());
                    self.decide_on_t38(now);
                    self.call.receive(incoming.request, incoming.responder, now);
                } else {
                    incoming.responder.excuse();
                }
                if is_new_stream {
                    self.call.transport_renewed(now);
                }
            }
            FromPeer::Ack(ack) => {
                self.ladder.request_in(&ack);
                self.call.receive_ack(&ack, now);
            }
            FromPeer::Cancel => self.call.cancel(),
            FromPeer::Response(response) => {
                self.ladder.response(true, &response);
                self.call.receive_response(&response, now);
            }
        }
        self.proceed(context);
    }
}

impl Handler<HangUp> for Connection {
    type Result = ();

    fn handle(&mut self, HangUp(cause): HangUp, context: &mut Context<Self>) {
        self.hang_up_after_result(cause);
        self.proceed(context);
    }
}

impl Handler<Shutdown> for Connection {
    type Result = ();

    fn handle(&mut self, Shutdown(ack): Shutdown, context: &mut Context<Self>) {
        self.shutdown = Some(ack);
        self.hang_up(Cause::Shutdown);
        self.proceed(context);
    }
}

impl Handler<DialogGone> for Connection {
    type Result = ();

    fn handle(&mut self, gone: DialogGone, context: &mut Context<Self>) {
        self.dialogs.forget(&gone);
        if gone.is_fault {
            self.resources.metrics.panics.inc();
            self.hang_up_after_result(Cause::Fault);
        }
        self.proceed(context);
    }
}
