//! One stream, from its first message to the last sample of the agent's audio.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, Wake, Waker};
use std::time::Duration;

use engine::{Footprint, RingReader, ring};
use formats::Digit;
use tokio::io::{AsyncRead, AsyncWrite};
use websocket::{Incoming, Socket};

use crate::node::Heard;
use crate::playout::{self, Playout};
use crate::protocol::Message;
use crate::{AgentNode, Order, Protocol, Terms};

/// An agent that leaves so much audio unread has failed.
const LONGEST_UNREAD: Duration = Duration::from_secs(5);
/// The steps that may wait while the task's thread is busy.
const RING_STEPS: usize = 128;

/// Its owner polls it from one task, and so chooses the thread.
pub struct Conversation<S> {
    terms: Terms,
    protocol: Protocol,
    state: State<S>,
    doorbell: Option<Arc<Doorbell>>,
    heard: RingReader<Heard>,
    playout: Playout,
    /// For each step's audio that has not left: where it ends among the socket's bytes, and
    /// [`Figures::sent`] before it.
    unread: VecDeque<(u64, Duration)>,
    figures: Figures,
}

/// Notes that it was the socket that woke the task, so that a step's audio does not cost a read too.
struct Doorbell {
    has_rung: AtomicBool,
    task: Waker,
}

impl Wake for Doorbell {
    fn wake(self: Arc<Self>) {
        self.has_rung.store(true, Ordering::Release);
        self.task.wake_by_ref();
    }
}

enum State<S> {
    /// What the caller says meanwhile is dropped, or it would delay all that follows.
    Connecting,
    Open(Box<Socket<S>>),
    /// The socket has closed, and how. The rest of the audio is being played.
    Draining(Result<(), String>),
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Figures {
    pub sent: Duration,
    pub received: Duration,
    /// Of the agent's audio, yet to be played.
    pub waiting: Duration,
    /// Messages that were malformed, or not of the protocol.
    pub ignored: u64,
}

impl<S: AsyncRead + AsyncWrite + Unpin + 'static> Conversation<S> {
    pub fn new(terms: Terms, protocol: Protocol) -> (Self, AgentNode) {
        let (writer, heard) = ring(RING_STEPS, 1);
        let (playout, speaker) = playout::playout(terms.rate);
        let node = AgentNode::new(&terms, writer, speaker);
        let conversation = Self {
            terms,
            protocol,
            state: State::Connecting,
            doorbell: None,
            heard,
            playout,
            unread: VecDeque::new(),
            figures: Figures::default(),
        };
        (conversation, node)
    }

    /// What the socket must allow.
    pub fn largest_message(&self) -> usize {
        playout::largest_message(self.terms.rate)
    }

    pub fn state(&self) -> &'static str {
        match self.state {
            State::Connecting => "connecting",
            State::Open(_) => "streaming",
            State::Draining(_) => "draining",
        }
    }

    pub fn figures(&self) -> Figures {
        let waiting = self.playout.waiting();
        Figures {
            waiting,
            ..self.figures
        }
    }

    pub fn open(&mut self, socket: Socket<S>) {
        while self.heard.pop().is_some() {}
        (self.state, self.doorbell) = (State::Open(Box::new(socket)), None);
        for message in self.protocol.0.start(&self.terms) {
            self.state.send(message);
        }
    }

    /// False if there is no socket to send it on.
    pub fn press(&mut self, digit: Digit) -> bool {
        let is_open = matches!(self.state, State::Open(_));
        if is_open {
            self.state.send(self.protocol.0.dtmf(digit));
        }
        is_open
    }

    /// Says goodbye, if the socket is still open. That goes on in a task of the thread's `LocalSet`.
    pub fn stop(&mut self) {
        if let Some(message) = self.protocol.0.stop(&self.terms) {
            self.state.send(message);
        }
        self.state.close(Ok(()));
    }

    /// Ready when the agent has failed, or when it has gone and its last sample has been played.
    pub fn poll(&mut self, task: &mut Context<'_>) -> Poll<Result<(), String>> {
        self.prefetch();
        self.heard.wake_by(task.waker());
        self.send_audio();
        let doorbell = self.doorbell.get_or_insert_with(|| {
            Arc::new(Doorbell {
                has_rung: AtomicBool::new(true),
                task: task.waker().clone(),
            })
        });
        if doorbell.has_rung.swap(false, Ordering::Acquire) {
            let waker = Waker::from(Arc::clone(doorbell));
            self.read(&mut Context::from_waker(&waker))?;
        }
        self.playout.feed();
        self.send_marks();
        self.flush(task)?;
        match &self.state {
            State::Draining(outcome) if self.playout.waiting().is_zero() => {
                Poll::Ready(outcome.clone())
            }
            _ => Poll::Pending,
        }
    }

    /// Among hundreds of streams none is still in the cache. Asked for together, its parts come together.
    fn prefetch(&self) {
        let mut footprint = Footprint::default();
        self.heard.trace(&mut footprint);
        self.playout.trace(&mut footprint);
        footprint.add(&*self.protocol.0);
        if let State::Open(socket) = &self.state {
            footprint.add(&**socket);
        }
        footprint.prefetch();
    }

    fn send_audio(&mut self) {
        while let Some(heard) = self.heard.pop() {
            if let State::Open(socket) = &mut self.state {
                self.protocol
                    .0
                    .audio(&heard, &mut |message| send(socket, message));
                self.unread.push_back((socket.queued(), self.figures.sent));
                self.figures.sent += self.terms.rate.duration_of(heard.inbound.len());
            }
            self.heard.give_back(heard);
        }
    }

    fn send_marks(&mut self) {
        while let Some(name) = self.playout.take_due_mark() {
            if let Some(message) = self.protocol.0.mark(&name) {
                self.state.send(message);
            }
        }
    }

    /// The runtime makes a busy socket pending now and then, so this does not starve the thread.
    fn read(&mut self, task: &mut Context<'_>) -> Result<(), &'static str> {
        while let State::Open(socket) = &mut self.state
            && let Poll::Ready(incoming) = socket.poll_next(task)
        {
            let order = match incoming {
                Ok(Incoming::Text(text)) => self.protocol.read_text(&text),
                Ok(Incoming::Binary(bytes)) => self.protocol.read_binary(&bytes),
                Ok(Incoming::Closed) => Some(Order::Disconnect),
                Err(error) => {
                    self.state.close(Err(error.to_string()));
                    continue;
                }
            };
            match order {
                Some(Order::Play(samples)) if self.terms.speaks => {
                    self.figures.received += self.terms.rate.duration_of(samples.len());
                    self.playout.add(&samples)?;
                }
                Some(Order::Play(_)) => {}
                Some(Order::Mark(name)) => self.playout.mark(name)?,
                Some(Order::Clear) => {
                    self.playout.clear();
                    self.send_marks();
                }
                Some(Order::Disconnect) => self.state.close(Ok(())),
                None => self.figures.ignored += 1,
            }
        }
        Ok(())
    }

    fn flush(&mut self, task: &mut Context<'_>) -> Result<(), &'static str> {
        let State::Open(socket) = &mut self.state else {
            return Ok(());
        };
        // An agent that has gone may have left audio behind. Reading finds that, and then the cause.
        let _ = socket.poll_flush(task);
        while self
            .unread
            .pop_front_if(|(end, _)| *end <= socket.written())
            .is_some()
        {}
        match self.unread.front() {
            Some(&(_, since)) if self.figures.sent - since >= LONGEST_UNREAD => {
                Err("the agent has left 5 s of audio unread")
            }
            _ => Ok(()),
        }
    }
}

impl<S: AsyncRead + AsyncWrite + Unpin + 'static> State<S> {
    fn send(&mut self, message: Message) {
        if let Self::Open(socket) = self {
            send(socket, message);
        }
    }

    fn close(&mut self, outcome: Result<(), String>) {
        if let Self::Open(socket) = std::mem::replace(self, Self::Draining(outcome)) {
            tokio::task::spawn_local(socket.close());
        }
    }
}

fn send<S: AsyncRead + AsyncWrite + Unpin>(socket: &mut Socket<S>, message: Message) {
    match message {
        Message::Text(text) => socket.send_text(text),
        Message::Binary(bytes) => socket.send_binary(bytes),
    }
}
