//! Connections and conferences, where a request may name either.

use std::sync::Arc;

use actix::{Addr, Handler, Message};
use msml::{AuditResult, ConnectionId, Error, ObjectId, States, Style};

use crate::conference::Conference;
use crate::connection::{Connection, DueResult};
use crate::errors::fault;
use crate::errors::missing;
use crate::managers::conferences::FindConference;
use crate::messages::controller::Controller;
use crate::services::Services;
use crate::streams::Party;

#[derive(Clone)]
pub(crate) enum Object {
    Connection(Arc<str>, Addr<Connection>),
    Conference(msml::ConferenceId, Addr<Conference>),
}

/// Asks what a join needs to know. An object that is ending gives `None`.
#[derive(Message)]
#[rtype(result = "Option<Party>")]
pub(crate) struct Introduce;

/// Asks for all but the streams. An object that is ending gives `None`.
#[derive(Message)]
#[rtype(result = "Option<AuditResult>")]
pub(crate) struct AuditObject(pub(crate) States, pub(crate) Style);

/// A request is about to act on it. Events that follow wait for the result, whoever gets them.
#[derive(Message)]
#[rtype(result = "()")]
pub(crate) struct Touch {
    /// The tag of the SIP dialog that carries the request, which holds its own events back.
    pub(crate) requester: Arc<str>,
    pub(crate) result: DueResult,
}

impl Touch {
    pub(crate) fn hold_events_of<'a>(&self, controllers: impl Iterator<Item = &'a Controller>) {
        for controller in controllers.filter(|each| each.tag != self.requester) {
            controller.connection.do_send(self.result.clone());
        }
    }
}

impl Object {
    pub(crate) async fn find(id: &ObjectId, services: &Services) -> Result<Self, Error> {
        let found = match id {
            ObjectId::Connection(id) => {
                (services.directory.find(id)).map(|entry| Self::Connection(entry.tag, entry.actor))
            }
            ObjectId::Conference(id) => {
                let found = services.conferences.send(FindConference(id.clone())).await;
                (found.map_err(fault)?).map(|actor| Self::Conference(id.clone(), actor))
            }
        };
        found.ok_or_else(|| missing(id))
    }

    /// A connection by its tag, however the request named it.
    pub(crate) fn id(&self) -> ObjectId {
        match self {
            Self::Connection(tag, _) => ConnectionId::Tag(Arc::clone(tag)).into(),
            Self::Conference(id, _) => id.clone().into(),
        }
    }

    pub(crate) async fn ask<M>(&self, message: M) -> Result<M::Result, Error>
    where
        M: Message<Result: Send> + Send + 'static,
        Connection: Handler<M>,
        Conference: Handler<M>,
    {
        let answer = match self {
            Self::Connection(_, actor) => actor.send(message).await,
            Self::Conference(_, actor) => actor.send(message).await,
        };
        answer.map_err(|_| missing(&self.id()))
    }

    pub(crate) fn touch(&self, touch: Touch) {
        match self {
            Self::Connection(_, actor) => actor.do_send(touch),
            Self::Conference(_, actor) => actor.do_send(touch),
        }
    }

    pub(crate) async fn party(&self) -> Result<Party, Error> {
        let party = self.ask(Introduce).await?;
        party.ok_or_else(|| missing(&self.id()))
    }
}
