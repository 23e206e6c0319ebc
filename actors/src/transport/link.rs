//! SIP over one TCP or TLS stream.

use std::cell::Cell;
use std::io;
use std::net::SocketAddr;
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant};

use actix::{Actor, ActorContext, Addr, AsyncContext, Context, Handler, Message, Recipient};
use futures_util::future::LocalBoxFuture;
use sip::{Frame, Framer, Reply, Transport};
use slog::debug;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio::time::timeout;

use super::switchboard::{Resources, Switchboard, is_listed};
use crate::messages::wire::{Connect, Openness, Outgoing, StreamEnd, Wire};
use crate::supervise::Farewell;
use crate::tree::{Inspect, Report};

/// For a handshake, for the rest of a message that has begun, and for a peer to take what we write.
const PATIENCE: Duration = Duration::from_secs(32);
const STRANGERS_STAY: Duration = Duration::from_secs(5);
/// After our last word, unread input is drained this long, or closing would reset the stream.
const LINGER: Duration = Duration::from_secs(1);
const CHECK_EVERY: Duration = Duration::from_secs(1);
/// A peer that leaves more than this unread loses its stream.
const MOST_UNSENT: usize = 8 << 20;
const READ_SIZE: usize = 8192;

pub(super) trait Pipe: AsyncRead + AsyncWrite + Unpin {}

impl<T: AsyncRead + AsyncWrite + Unpin> Pipe for T {}

pub(super) type Opening = LocalBoxFuture<'static, io::Result<Box<dyn Pipe>>>;

#[derive(Message)]
#[rtype(result = "()")]
enum FromPipe {
    Bytes(Vec<u8>),
    End,
    Broken(io::Error),
}

#[derive(Message)]
#[rtype(result = "()")]
pub(super) struct LinkClosed(pub(super) u64);

#[derive(Clone, Copy)]
pub(super) struct Ends {
    pub(super) transport: Transport,
    pub(super) peer: SocketAddr,
    /// Our address, with the port on which we listen.
    pub(super) local: SocketAddr,
}

pub(super) struct Link {
    peer: SocketAddr,
    local: SocketAddr,
    _openness: Openness,
    switchboard: Switchboard,
    framer: Framer,
    unsent: UnboundedSender<Vec<u8>>,
    unsent_bytes: Rc<Cell<usize>>,
    opened: Instant,
    /// When a message was last complete, or the first byte of the next one came.
    progressed: Instant,
    _farewell: Farewell<LinkClosed>,
}

impl Link {
    pub(super) fn launch(
        opening: Opening,
        Ends {
            transport,
            peer,
            local,
        }: Ends,
        listener: Recipient<Connect>,
        farewell: Farewell<LinkClosed>,
        resources: &Arc<Resources>,
    ) -> (Addr<Self>, Arc<Wire>) {
        let (mut context, settings) = (Context::<Self>::new(), resources.config.get());
        let (end, _openness) = StreamEnd::new(peer);
        let wire = Wire::new(transport, context.address().into(), listener, Some(end));
        let ((unsent, outbox), unsent_bytes) = (unbounded_channel(), Rc::default());
        actix::spawn(pump(
            opening,
            context.address(),
            outbox,
            Rc::clone(&unsent_bytes),
        ));
        context.run_interval(CHECK_EVERY, Self::check);
        let link = Self {
            peer,
            local,
            _openness,
            switchboard: Switchboard::new(wire, Arc::clone(resources)),
            framer: Framer::new(settings.limits.message_size.as_usize()),
            unsent,
            unsent_bytes,
            opened: Instant::now(),
            progressed: Instant::now(),
            _farewell: farewell,
        };
        let wire = Arc::clone(&link.switchboard.wire);
        (context.run(link), wire)
    }

    fn read(&mut self, bytes: &[u8], context: &mut Context<Self>) {
        if !self.framer.is_mid_message() {
            self.progressed = Instant::now();
        }
        self.framer.push(bytes);
        while let Some(frame) = self.framer.poll() {
            self.progressed = Instant::now();
            let reply = match frame {
                Frame::Message(message) => self.switchboard.receive(message, self.peer, self.local),
                Frame::Skipped(error) => self.switchboard.reject(&error, self.peer),
                Frame::Ping => Some(Reply {
                    bytes: sip::PONG.to_vec(),
                    to: self.peer,
                    from: None,
                }),
                Frame::Broken(error) => {
                    let reply = self.switchboard.reject(&error, self.peer);
                    self.write(reply, context);
                    return self.close("what it sends cannot be framed", context);
                }
            };
            self.write(reply, context);
        }
    }

    fn write(&mut self, reply: Option<Reply>, context: &mut Context<Self>) {
        let Some(Reply { bytes, .. }) = reply else {
            return;
        };
        self.unsent_bytes.update(|unsent| unsent + bytes.len());
        if self.unsent_bytes.get() > MOST_UNSENT || self.unsent.send(bytes).is_err() {
            self.close("it takes nothing that we write", context);
        }
    }

    fn check(&mut self, context: &mut Context<Self>) {
        let now = Instant::now();
        self.switchboard.transactions.expire(now);
        let (resources, quiet) = (&self.switchboard.resources, now - self.progressed);
        let has_calls = Arc::strong_count(&self.switchboard.wire) > 1;
        let is_stranger = || !is_listed(resources, self.peer);
        if self.framer.is_mid_message() && quiet > PATIENCE {
            self.close("a message was begun and not finished", context);
        } else if !has_calls && quiet > resources.config.get().limits.tcp_idle {
            self.close("it was idle for limits.tcp_idle", context);
        } else if !has_calls && now - self.opened > STRANGERS_STAY && is_stranger() {
            self.close("its host is not allowed", context);
        }
    }

    fn close(&self, cause: &str, context: &mut Context<Self>) {
        debug!(self.switchboard.log, # "SIP_RES", "the stream with {} ends: {}", self.peer, cause);
        context.stop();
    }
}

/// Moves bytes both ways until the actor is gone and its last words are written.
async fn pump(
    opening: Opening,
    link: Addr<Link>,
    mut outbox: UnboundedReceiver<Vec<u8>>,
    unsent_bytes: Rc<Cell<usize>>,
) {
    let pumping = async {
        let (mut reader, mut writer) = tokio::io::split(timeout(PATIENCE, opening).await??);
        let reading = async {
            let mut buffer = vec![0; READ_SIZE];
            // Waiting for the actor keeps its mailbox short, and slows a peer that floods.
            while let Ok(length @ 1..) = reader.read(&mut buffer).await {
                let _ = link.send(FromPipe::Bytes(buffer[..length].to_vec())).await;
            }
            link.do_send(FromPipe::End);
            std::future::pending().await
        };
        let writing = async {
            while let Some(bytes) = outbox.recv().await {
                timeout(PATIENCE, writer.write_all(&bytes)).await??;
                timeout(PATIENCE, writer.flush()).await??;
                unsent_bytes.update(|unsent| unsent - bytes.len());
            }
            timeout(LINGER, writer.shutdown()).await??;
            tokio::time::sleep(LINGER).await;
            io::Result::Ok(())
        };
        tokio::select! {
            result = reading => result,
            result = writing => result,
        }
    };
    if let Err(error) = pumping.await {
        link.do_send(FromPipe::Broken(error));
    }
}

impl Actor for Link {
    type Context = Context<Self>;
}

impl Handler<FromPipe> for Link {
    type Result = ();

    fn handle(&mut self, news: FromPipe, context: &mut Context<Self>) {
        match news {
            FromPipe::Bytes(bytes) => self.read(&bytes, context),
            FromPipe::Broken(error) => self.close(&error.to_string(), context),
            FromPipe::End => self.close("the peer has closed it", context),
        }
    }
}

impl Handler<Outgoing> for Link {
    type Result = ();

    fn handle(&mut self, outgoing: Outgoing, context: &mut Context<Self>) {
        let reply = self.switchboard.prepare(outgoing);
        self.write(reply, context);
    }
}

impl Handler<Inspect> for Link {
    type Result = Report;

    fn handle(&mut self, _: Inspect, _: &mut Context<Self>) -> Report {
        Report::new("connected").with(self.switchboard.details())
    }
}
