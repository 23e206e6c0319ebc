//! SIP over UDP.

use std::net::SocketAddr;
use std::rc::Rc;
use std::sync::Arc;
use std::task::{Poll, ready};
use std::time::Instant;

use actix::{Actor, AsyncContext, Context, Handler, StreamHandler};
use futures_util::Stream;
use sip::{Message, ParseError, Reply, Transport};
use slog::debug;
use socket2::SockRef;
use tokio::io::ReadBuf;
use tokio::net::UdpSocket;

use super::switchboard::{Resources, Switchboard, canonical};
use crate::alarm::Alarm;
use crate::messages::sip::{Outgoing, Wire};
use crate::supervise::keep_alive;
use crate::tree::{Branch, Inspect, Report};

const LARGEST_DATAGRAM: usize = 65_536;

type Datagram = (Result<Message, ParseError>, SocketAddr);

pub(super) struct Udp {
    socket: Rc<UdpSocket>,
    address: SocketAddr,
    switchboard: Switchboard,
    alarm: Alarm,
}

impl Udp {
    pub(super) fn launch(
        socket: UdpSocket,
        address: SocketAddr,
        resources: &Arc<Resources>,
    ) -> (Arc<Wire>, Branch) {
        let (mut context, socket) = (Context::<Self>::new(), Rc::new(socket));
        let limit = resources.config.get().limits.message_size.as_usize();
        context.add_stream(datagrams(Rc::clone(&socket), limit));
        let branch = Branch::new("transport", format!("udp:{address}"), &context.address());
        let wire = Wire {
            transport: Transport::Udp,
            port: address.port(),
            actor: context.address().into(),
        };
        let udp = Self {
            socket,
            address,
            switchboard: Switchboard::new(wire, Arc::clone(resources)),
            alarm: Alarm::default(),
        };
        let wire = Arc::clone(&udp.switchboard.wire);
        keep_alive(context, udp, resources.metrics.panics.clone());
        (wire, branch)
    }

    /// A datagram that cannot leave is as good as lost, and SIP repeats what is lost.
    fn send(&mut self, replies: impl IntoIterator<Item = Reply>, context: &mut Context<Self>) {
        for Reply { bytes, mut to } in replies {
            if let (SocketAddr::V6(_), SocketAddr::V4(peer)) = (self.address, to) {
                to = SocketAddr::from((peer.ip().to_ipv6_mapped(), peer.port()));
            }
            if let Err(error) = SockRef::from(&*self.socket).send_to(&bytes, &to.into()) {
                debug!(self.switchboard.log, # "SIP_RES", "cannot send to {}: {}", to, error);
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

fn datagrams(socket: Rc<UdpSocket>, limit: usize) -> impl Stream<Item = Datagram> {
    let mut buffer = vec![0; LARGEST_DATAGRAM];
    futures_util::stream::poll_fn(move |task| {
        loop {
            let mut datagram = ReadBuf::new(&mut buffer);
            // An error here is only the echo of an earlier send.
            let Ok(source) = ready!(socket.poll_recv_from(task, &mut datagram)) else {
                continue;
            };
            // Blank lines keep a NAT's binding alive.
            if !datagram.filled().trim_ascii().is_empty() {
                let message = Message::parse(datagram.filled(), limit);
                return Poll::Ready(Some((message, canonical(source))));
            }
        }
    })
}

impl Actor for Udp {
    type Context = Context<Self>;
}

impl StreamHandler<Datagram> for Udp {
    fn handle(&mut self, (message, source): Datagram, context: &mut Context<Self>) {
        let reply = match message {
            Ok(message) => self.switchboard.receive(message, source),
            Err(error) => self.switchboard.reject(&error, source),
        };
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
