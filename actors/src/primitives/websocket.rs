//! `<websocket>`: streams the target's audio and DTMF to a voice agent, and plays what that sends.

use std::cell::RefCell;
use std::future::poll_fn;
use std::hash::{BuildHasher, RandomState};
use std::panic::resume_unwind;
use std::rc::Rc;
use std::sync::Arc;

use actix::{Actor, ActorFutureExt, AsyncContext, Context, Handler, WrapFuture};
use agent::{AgentNode, Conversation, Protocol, Terms};
use engine::Plugged;
use msml::{AgentProtocol, Code, End, Error, Shadow, TerminateEvent, mask};
use serde_json::json;
use slog::warn;
use store::Wire;
use tokio::task::JoinSet;
use websocket::{Opening, Socket};

use super::keypad::Listener;
use super::part::Part;
use super::scope::Slots;
use crate::errors::storage_error;
use crate::messages::primitive::{DigitNews, Event};
use crate::resources::Resources;
use crate::tree::{Inspect, Report};

pub(super) struct WebSocket {
    part: Part,
    spec: Arc<msml::WebSocket>,
    conversation: Rc<RefCell<Conversation<Box<dyn Wire>>>>,
    digits: Listener,
    has_ended: bool,
    _node: Plugged<AgentNode>,
}

impl WebSocket {
    pub(super) fn new(
        part: Part,
        spec: Arc<msml::WebSocket>,
        slots: Slots,
        context: &mut Context<Self>,
    ) -> Self {
        let terms = Terms {
            call: part.scope.target_id.to_string(),
            rate: spec.rate,
            both_tracks: spec.both_tracks,
            speaks: spec.speaks,
            parameters: spec.parameters.clone(),
        };
        let protocol = match spec.protocol {
            AgentProtocol::Twilio => Protocol::twilio(unique_number()),
            AgentProtocol::Jambonz => Protocol::jambonz(),
        };
        let (conversation, node) = Conversation::new(terms, protocol);
        Self {
            digits: (part.scope.target.keypad).listen_from_now(context.address().into()),
            part,
            spec,
            conversation: Rc::new(RefCell::new(conversation)),
            has_ended: false,
            _node: slots.own.plug(node),
        }
    }

    fn converse(&mut self, socket: Socket<Box<dyn Wire>>, context: &mut Context<Self>) {
        self.conversation.borrow_mut().open(socket);
        self.send_digits();
        // Waking the actor a hundred times a second would cost more. The task ends with its set.
        let (mut tasks, conversation) = (JoinSet::new(), Rc::clone(&self.conversation));
        tasks.spawn_local(poll_fn(move |task| conversation.borrow_mut().poll(task)));
        let ending = async move { tasks.join_next().await }.into_actor(self);
        context.spawn(ending.map(|outcome, this, context| match outcome {
            Some(Ok(Ok(()))) => this.finish(End::Closed, None, context),
            Some(Ok(Err(cause))) => {
                this.finish(End::Failed, Some(failure(&this.spec, &cause)), context)
            }
            Some(Err(fault)) if fault.is_panic() => resume_unwind(fault.into_panic()),
            Some(Err(_)) | None => {}
        }));
    }

    /// An agent that speaks uses its digits up, and one that listens leaves them for a collect.
    fn send_digits(&mut self) {
        while let Some(press) = self.digits.peek()
            && self.conversation.borrow_mut().press(press.digit)
        {
            if self.spec.speaks {
                self.digits.take();
            } else {
                self.digits.pass();
            }
        }
    }

    fn finish(&mut self, end: End, failure: Option<Error>, context: &mut Context<Self>) {
        if std::mem::replace(&mut self.has_ended, true) {
            return;
        }
        self.conversation.borrow_mut().stop();
        let ignored = self.conversation.borrow().figures().ignored;
        if ignored > 0 {
            let uri = mask(&self.spec.uri);
            warn!(self.part.scope.log, # "MOML", "{}: {} messages were malformed or unknown, and were ignored", uri, ignored);
        }
        (self.part).finish(Shadow::WebSocket(end), &self.spec.on_exit, failure, context);
    }
}

fn unique_number() -> u128 {
    let half = || u128::from(RandomState::new().hash_one(()));
    half() << 64 | half()
}

fn failure(spec: &msml::WebSocket, cause: &str) -> Error {
    Error::new(Code::FetchFailed, format!("{}: {cause}", mask(&spec.uri)))
}

async fn connect(
    resources: Arc<Resources>,
    spec: Arc<msml::WebSocket>,
    largest_message: usize,
) -> Result<Socket<Box<dyn Wire>>, Error> {
    let (library, limit) = (&resources.library, resources.config.get().http.timeout);
    let connecting = async {
        let url = library.locate_websocket(&spec.uri);
        let url = url.map_err(|error| storage_error(&error))?;
        let wire = library.connect(&url).await;
        let authorization = url.authorization();
        let credentials = authorization
            .iter()
            .map(|value| ("Authorization", &**value));
        let headers = spec.headers.iter().map(|(name, value)| (&**name, &**value));
        let opening = Opening {
            target: url.target(),
            host: url.host(),
            headers: &credentials.chain(headers).collect::<Vec<_>>(),
            largest_message,
        };
        let wire = wire.map_err(|error| storage_error(&error))?;
        let socket = websocket::connect(wire, &opening).await;
        socket.map_err(|error| failure(&spec, &error.to_string()))
    };
    let late = |_| failure(&spec, &format!("not open within {limit:?}"));
    tokio::time::timeout(limit, connecting)
        .await
        .map_err(late)?
}

impl Actor for WebSocket {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Context<Self>) {
        let resources = Arc::clone(&self.part.scope.target.resources);
        let largest_message = self.conversation.borrow().largest_message();
        let connecting = connect(resources, Arc::clone(&self.spec), largest_message);
        context.spawn(
            connecting
                .into_actor(self)
                .map(|socket, this, context| match socket {
                    Ok(socket) => this.converse(socket, context),
                    Err(error) => this.finish(End::Failed, Some(error), context),
                }),
        );
    }
}

impl Handler<Event<TerminateEvent>> for WebSocket {
    type Result = ();

    fn handle(&mut self, Event { event, .. }: Event<TerminateEvent>, context: &mut Context<Self>) {
        self.finish(End::Terminated(event.0), None, context);
    }
}

impl Handler<DigitNews> for WebSocket {
    type Result = ();

    fn handle(&mut self, _: DigitNews, _: &mut Context<Self>) {
        self.send_digits();
    }
}

impl Handler<Inspect> for WebSocket {
    type Result = Report;

    fn handle(&mut self, _: Inspect, _: &mut Context<Self>) -> Report {
        let figures = self.conversation.borrow().figures();
        Report::new(self.conversation.borrow().state()).with(json!({
            "uri": mask(&self.spec.uri),
            "sent_ms": figures.sent.as_millis() as u64,
            "received_ms": figures.received.as_millis() as u64,
            "waiting_ms": figures.waiting.as_millis() as u64,
            "ignored_messages": figures.ignored,
        }))
    }
}
