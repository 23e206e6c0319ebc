//! What happens when an actor ends, by design or by a panic.
//!
//! An actor that serves one call dies of a panic, and a [`Farewell`] tells its parent. One that
//! serves them all is started with [`keep_alive`], and loses only the message that it was handling.

use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::task::Poll;

use actix::{Actor, Context, Handler, Message, Recipient};
use prometheus_client::metrics::counter::Counter;
use tokio::sync::mpsc;

/// Sends its message when it is dropped, however that comes about.
pub(crate) struct Farewell<M: Message<Result = ()> + Send> {
    to: Recipient<M>,
    message: Option<M>,
}

impl<M: Message<Result = ()> + Send> Farewell<M> {
    pub(crate) fn new(to: impl Into<Recipient<M>>, message: M) -> Self {
        Self {
            to: to.into(),
            message: Some(message),
        }
    }

    /// Puts other last words in place of those that it was made with.
    pub(crate) fn revise(&mut self, message: M) {
        self.message = Some(message);
    }

    pub(crate) fn is_awaited(&self) -> bool {
        self.to.connected()
    }
}

impl<M: Message<Result = ()> + Send> Drop for Farewell<M> {
    fn drop(&mut self) {
        if let Some(message) = self.message.take() {
            self.to.do_send(message);
        }
    }
}

/// From an owner to an actor that should end with it.
#[derive(Message)]
#[rtype(result = "()")]
pub(crate) struct Dismiss;

/// Travels with a piece of work. The work is acknowledged when the last clone is dropped, which
/// happens too if the actor that held it has died.
#[derive(Clone)]
pub(crate) struct Ack {
    _sender: mpsc::Sender<()>,
}

impl Ack {
    /// With a future that ends at the acknowledgement.
    pub(crate) fn new() -> (Self, impl Future<Output = ()>) {
        let (_sender, mut receiver) = mpsc::channel(1);
        (Self { _sender }, async move {
            receiver.recv().await;
        })
    }
}

/// The server is stopping. Acknowledged when the dialogs below the receiver have ended.
#[derive(Clone, Message)]
#[rtype(result = "()")]
pub(crate) struct Shutdown(pub(crate) Ack);

/// Runs an actor so that it outlives its panics, with its state and its mailbox.
/// It must not spawn async blocks into its own context: one that has panicked panics again.
pub(crate) fn keep_alive<A>(context: Context<A>, actor: A, panics: Counter)
where
    A: Actor<Context = Context<A>> + Handler<crate::tree::Inspect>,
{
    let mut life = context.into_future(actor);
    actix::spawn(poll_fn(move |task| {
        catch_unwind(AssertUnwindSafe(|| Pin::new(&mut life).poll(task))).unwrap_or_else(|_| {
            panics.inc();
            task.waker().wake_by_ref();
            Poll::Pending
        })
    }));
}
