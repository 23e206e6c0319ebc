//! SIP over UDP.

use std::net::SocketAddr;
use std::rc::Rc;
use std::sync::Arc;
use std::task::{Poll, ready};
use std::time::Instant;

use actix::{Actor, AsyncContext, Context, Handler, Recipient, StreamHandler};
use futures_util::Stream;
use sip::{Message, ParseError, Reply, Transport};
use slog::debug;

use super::datagrams::Datagrams;
use super::switchboard::{Resources, Switchboard};
use crate::alarm::Alarm;
use crate::messages::wire::{Connect, Outgoing, Wire};
use crate::supervise::keep_alive;
use crate::tree::{Branch, Inspect, Report};

const LARGEST_DATAGRAM: usize = 65_536;

struct Datagram {
    message: Result<Message, ParseError>,
    source: SocketAddr,
    local: SocketAddr,
}

pub(super) struct Udp {
    socket: Rc<Datagrams>,
    switchboard: Switchboard,
    alarm: Alarm,
}

impl Udp {
    /// `listener` is that of TCP on the same address.
    pub(super) fn launch(
        socket: Datagrams,
        listener: Recipient<Connect>,
        resources: &Arc<Resources>,
    ) -> Branch {
        let (mut context, socket) = (Context::<Self>::new(), Rc::new(socket));
        let limit = resources.config.get().limits.message_size.as_usize();
        context.add_stream(datagrams(Rc::clone(&socket), limit));
        let branch = Branch::new(
            "transport",
            format!("udp:{}", socket.address),
            &context.address(),
        );
        let wire = Wire::new(Transport::Udp, context.address().into(), listener, None);
        let switchboard = Switchboard::new(wire, Arc::clone(resources));
        let (errors, wire) = (Rc::clone(&socket), Arc::clone(&switchboard.wire));
        actix::spawn(async move {
            loop {
                wire.note_closed_port(errors.next_closed_port().await, Instant::now());
                tokio::task::yield_now().await;
            }
        });
        let udp = Self {
            socket,
            switchboard,
            alarm: Alarm::default(),
        };
        keep_alive(context, udp, resources.metrics.panics.clone());
        branch
    }

    /// A datagram that cannot leave is as good as lost, and SIP repeats what is lost.
    fn send(&mut self, replies: impl IntoIterator<Item = Reply>, context: &mut Context<Self>) {
        for reply in replies {
            if let Err(error) = self.socket.send(&reply) {
                debug!(self.switchboard.log, # "SIP_RES", "cannot send to {}: {}", reply.to, error);
            }
        }
        let deadline = self.switchboard.transactions.deadline();
        self.alarm.set(deadline, context, |udp, context| {
            udp.alarm.clear();
            let repeats = udp.switchboard.expire(Instant::now());
            udp.send(repeats, context);
        });
    }
}

fn datagrams(socket: Rc<Datagrams>, limit: usize) -> impl Stream<Item = Datagram> {
    let mut buffer = vec![0; LARGEST_DATAGRAM];
    futures_util::stream::poll_fn(move |task| {
        loop {
            let received = ready!(socket.poll_receive(task, &mut buffer));
            let bytes = &buffer[..received.length];
            // Blank lines keep a NAT's binding alive.
            if !bytes.trim_ascii().is_empty() {
                return Poll::Ready(Some(Datagram {
                    message: Message::parse(bytes, limit),
                    source: received.peer,
                    local: received.local,
                }));
            }
        }
    })
}

impl Actor for Udp {
    type Context = Context<Self>;
}

impl StreamHandler<Datagram> for Udp {
    fn handle(&mut self, datagram: Datagram, context: &mut Context<Self>) {
        let Datagram {
            message,
            source,
            local,
        } = datagram;
        let reply = match message {
            Ok(message) => self.switchboard.receive(message, source, local),
            Err(error) => self.switchboard.reject(&error, source),
        };
        let reply = reply.map(|reply| Reply {
            from: Some(local.ip()),
            ..reply
        });
        self.send(reply, context);
    }
}

impl Handler<Outgoing> for Udp {
    type Result = ();

    fn handle(&mut self, outgoing: Outgoing, context: &mut Context<Self>) {
        let reply = self.switchboard.prepare(outgoing);
        self.send(reply, context);
    }
}

impl Handler<Inspect> for Udp {
    type Result = Report;

    fn handle(&mut self, _: Inspect, _: &mut Context<Self>) -> Report {
        Report::new("listening").with(self.switchboard.details())
    }
}
