//! SIP with one page. Its messages come and go whole, so they need no framing.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use actix::{
    Actor, ActorContext, AsyncContext, Context, Handler, Message, Recipient, StreamHandler,
};
use sip::{Reply, Transport};
use slog::debug;
use tokio::sync::mpsc::{Sender, channel};

use crate::messages::page::PageLine;
use crate::messages::wire::{Connect, Openness, Outgoing, Rights, StreamEnd, Wire};
use crate::supervise::Farewell;
use crate::transport::switchboard::{Resources, Switchboard};
use crate::tree::{Branch, Inspect, Report};

/// Each way. A page that leaves more than this unread loses its link.
const MOST_WAITING_MESSAGES: usize = 64;
const CHECK_EVERY: Duration = Duration::from_secs(1);

#[derive(Message)]
#[rtype(result = "()")]
pub(super) struct PageClosed(pub(super) u64);

/// It ends when the page's sender is dropped, and its calls end with it.
#[derive(Clone, Copy)]
pub(super) struct Ends {
    pub(super) transport: Transport,
    pub(super) rights: Rights,
    pub(super) peer: SocketAddr,
    pub(super) local: SocketAddr,
}

pub(super) struct PageLink {
    ends: Ends,
    switchboard: Switchboard,
    to_page: Sender<Vec<u8>>,
    last_heard: Instant,
    _openness: Openness,
    _farewell: Farewell<PageClosed>,
}

impl PageLink {
    pub(super) fn launch(
        ends: Ends,
        parent: Recipient<Connect>,
        farewell: Farewell<PageClosed>,
        resources: &Arc<Resources>,
    ) -> (PageLine, Branch) {
        let mut context = Context::<Self>::new();
        let (to_server, mut from_page) = channel(MOST_WAITING_MESSAGES);
        // Room for the responses to all the requests that may be waiting.
        let (to_page, from_server) = channel(4 * MOST_WAITING_MESSAGES);
        context.add_stream(futures_util::stream::poll_fn(move |task| {
            from_page.poll_recv(task)
        }));
        context.run_interval(CHECK_EVERY, Self::check);
        let (end, _openness) = StreamEnd::new(ends.peer);
        let mut wire = Wire::new(ends.transport, context.address().into(), parent, Some(end));
        wire.rights = ends.rights;
        let link = Self {
            ends,
            switchboard: Switchboard::new(wire, Arc::clone(resources)),
            to_page,
            last_heard: Instant::now(),
            _openness,
            _farewell: farewell,
        };
        let name = format!("{}:{}", ends.transport, ends.peer).to_lowercase();
        let branch = Branch::new("transport", name, &context.run(link));
        (
            PageLine {
                to_server,
                from_server,
            },
            branch,
        )
    }

    fn write(&self, bytes: Option<Vec<u8>>, context: &mut Context<Self>) {
        if bytes.is_some_and(|bytes| self.to_page.try_send(bytes).is_err()) {
            self.close("it takes nothing that we write", context);
        }
    }

    fn check(&mut self, context: &mut Context<Self>) {
        self.switchboard.transactions.expire(Instant::now());
        let has_calls = Arc::strong_count(&self.switchboard.wire) > 1;
        let longest = self.switchboard.resources.config.get().limits.tcp_idle;
        if !has_calls && self.last_heard.elapsed() > longest {
            self.close("it was idle for limits.tcp_idle", context);
        }
    }

    fn close(&self, cause: &str, context: &mut Context<Self>) {
        debug!(self.switchboard.log, # "SIP_RES", "the link with {} ends: {}", self.ends.peer, cause);
        context.stop();
    }
}

impl Actor for PageLink {
    type Context = Context<Self>;
}

impl StreamHandler<Vec<u8>> for PageLink {
    fn handle(&mut self, bytes: Vec<u8>, context: &mut Context<Self>) {
        self.last_heard = Instant::now();
        // The keep-alive of RFC 5626 §4.4.1.
        if bytes.trim_ascii().is_empty() {
            return self.write((bytes == b"\r\n\r\n").then(|| sip::PONG.to_vec()), context);
        }
        let Ends { peer, local, .. } = self.ends;
        let limit = self.switchboard.resources.config.get().limits.message_size;
        let reply = match sip::Message::parse(&bytes, limit.as_usize()) {
            Ok(message) => self.switchboard.receive(message, peer, local),
            Err(error) => self.switchboard.reject(&error, peer),
        };
        self.write(reply.map(|Reply { bytes, .. }| bytes), context);
    }
}

impl Handler<Outgoing> for PageLink {
    type Result = ();

    fn handle(&mut self, outgoing: Outgoing, context: &mut Context<Self>) {
        let reply = self.switchboard.prepare(outgoing);
        self.write(reply.map(|Reply { bytes, .. }| bytes), context);
    }
}

impl Handler<Inspect> for PageLink {
    type Result = Report;

    fn handle(&mut self, _: Inspect, _: &mut Context<Self>) -> Report {
        Report::new("connected").with(self.switchboard.details())
    }
}
