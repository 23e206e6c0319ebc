//! What a dialog, its groups and its primitives say to each other. A group or a primitive is a *part*.

use std::sync::{Arc, Mutex, PoisonError, Weak};

use actix::{Message, Recipient};
use msml::{Actions, Error, Shadow};

/// A MOML event, in the type that the part takes.
pub(crate) struct Event<E> {
    pub(crate) event: E,
    pub(crate) _receipt: Receipt,
}

impl<E> Message for Event<E> {
    type Result = ();
}

/// To the dialog, from a part.
#[derive(Message)]
#[rtype(result = "()")]
pub(crate) struct RunHandler {
    pub(crate) run: HandlerRun,
    pub(crate) _receipt: Receipt,
}

/// Set the variables, then run the actions, and then end the dialog if there is a failure.
#[derive(Clone, Debug, Default)]
pub(crate) struct HandlerRun {
    /// The part's `id`, under which its variables are kept too.
    pub(crate) id: Option<Arc<str>>,
    pub(crate) shadow: Option<Shadow>,
    pub(crate) actions: Actions,
    pub(crate) failure: Option<Error>,
}

/// To a parent, from a part that is gone.
#[derive(Message)]
#[rtype(result = "()")]
pub(crate) struct PartEnded {
    pub(crate) part: PartId,
    pub(crate) was_barged: bool,
    pub(crate) _receipt: Receipt,
}

/// Never used twice in one dialog.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct PartId(pub(crate) u64);

/// A DTMF digit went down or came up.
#[derive(Message)]
#[rtype(result = "()")]
pub(crate) struct DigitNews;

/// To a play with `barge`: a `<speech>` of its dialog has heard the start of speech.
#[derive(Message)]
#[rtype(result = "()")]
pub(crate) struct SpeechBegan;

/// No message is on its way within the dialog: every send has been handled, and so has each
/// message that handling it gave rise to.
#[derive(Message)]
#[rtype(result = "()")]
pub(crate) struct Landed;

/// Travels in each message within a dialog, and is dropped when that message has been handled, or
/// when its receiver is gone. Dropping a dialog's last receipt sends [`Landed`] to those who wait.
pub(crate) struct Receipt(Arc<Waiters>);

/// Hands out the receipts of one dialog.
#[derive(Default)]
pub(crate) struct Receipts(Weak<Waiters>);

/// The lock is never contended: it is there because a message must be `Send`.
#[derive(Default)]
struct Waiters(Mutex<Vec<Recipient<Landed>>>);

impl Receipts {
    pub(crate) fn issue(&mut self) -> Receipt {
        let waiters = self.0.upgrade().unwrap_or_default();
        self.0 = Arc::downgrade(&waiters);
        Receipt(waiters)
    }

    /// Sends [`Landed`] once no receipt is out, which may be now.
    pub(crate) fn wait(&mut self, waiter: Recipient<Landed>) {
        let Receipt(waiters) = self.issue();
        let mut waiters = waiters.0.lock().unwrap_or_else(PoisonError::into_inner);
        waiters.push(waiter);
    }
}

impl Drop for Waiters {
    fn drop(&mut self) {
        for waiter in self.0.get_mut().unwrap_or_else(PoisonError::into_inner) {
            waiter.do_send(Landed);
        }
    }
}
