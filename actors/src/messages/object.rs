//! What a request may ask of a connection and of a conference alike.

use actix::{Actor, Addr, Context, Handler, Message, Recipient};
use msml::{AuditResult, DialogId, Error, ObjectId, States, Style};

use super::controller::PendingResult;
use super::dialog::DialogCommand;
use super::party::Party;
use crate::errors::missing;
use crate::supervise::Farewell;

pub(crate) struct Object {
    /// A connection by its tag, however the request named it.
    pub(crate) id: ObjectId,
    dialogs: Recipient<DialogCommand>,
    introduce: Recipient<Introduce>,
    audit: Recipient<AuditObject>,
    touch: Recipient<Touch>,
}

/// Asks what a join needs. An object that is ending gives `None`.
#[derive(Message)]
#[rtype(result = "Option<Introduction>")]
pub(crate) struct Introduce;

pub(crate) struct Introduction {
    pub(crate) party: Party,
    pub(crate) _seat: Option<Seat>,
}

/// A conference hands one out before each join, and is not empty while one is out.
pub(crate) type Seat = Farewell<SeatReturned>;

#[derive(Message)]
#[rtype(result = "()")]
pub(crate) struct SeatReturned;

/// Asks for all but the streams. An object that is ending gives `None`.
#[derive(Message)]
#[rtype(result = "Option<AuditResult>")]
pub(crate) struct AuditObject(pub(crate) States, pub(crate) Style);

/// A request is about to act on it. Events that follow wait for the result, whoever gets them.
#[derive(Message)]
#[rtype(result = "()")]
pub(crate) struct Touch(pub(crate) PendingResult);

impl Object {
    pub(crate) fn new<A>(id: ObjectId, actor: &Addr<A>) -> Self
    where
        A: Actor<Context = Context<A>>
            + Handler<DialogCommand>
            + Handler<Introduce>
            + Handler<AuditObject>
            + Handler<Touch>,
    {
        Self {
            id,
            dialogs: actor.clone().recipient(),
            introduce: actor.clone().recipient(),
            audit: actor.clone().recipient(),
            touch: actor.clone().recipient(),
        }
    }

    /// Returns the identifier of a dialog that it started.
    pub(crate) async fn command(&self, command: DialogCommand) -> Result<Option<DialogId>, Error> {
        let answer = self.dialogs.send(command).await;
        answer.map_err(|_| missing(&self.id))?
    }

    pub(crate) async fn introduce(&self) -> Result<Introduction, Error> {
        let answer = self.introduce.send(Introduce).await;
        answer.ok().flatten().ok_or_else(|| missing(&self.id))
    }

    pub(crate) async fn audit(&self, states: States, style: Style) -> Option<AuditResult> {
        self.audit.send(AuditObject(states, style)).await.ok()?
    }

    pub(crate) fn touch(&self, result: &PendingResult) {
        self.touch.do_send(Touch(result.clone()));
    }
}
