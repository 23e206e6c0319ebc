//! Each element of a request, as messages to the actors that it concerns.

use std::sync::Arc;
use std::time::Duration;

use actix::{Handler, Message};
use msml::{
    Dialogs, Direction, Error, Medium, ObjectId, Objects, Operation, Outcome, Stream,
    StreamProperties,
};
use tokio::sync::mpsc;

use crate::conference::{Conference, Modify, RemoveMixers};
use crate::connection::DueResult;
use crate::errors::fault;
use crate::errors::missing;
use crate::managers::conferences::CreateConference;
use crate::messages::controller::Controller;
use crate::messages::dialog::{DialogCommand, Origin};
use crate::object::{Object, Touch};
use crate::services::Services;
use crate::streams::{Change, Join, Selection, StreamManager};

/// How long the next operation waits for a dialog that was ended. Only an upload takes so long.
const DIALOG_ENDING: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub(super) struct Operator {
    pub(super) controller: Controller,
    pub(super) result: DueResult,
    /// Of the dialogs that it starts.
    pub(super) origin: Origin,
    pub(super) services: Arc<Services>,
}

impl Operator {
    /// Returns what the result must tell of it.
    pub(super) async fn run(self, operation: Operation, is_last: bool) -> Result<Outcome, Error> {
        let mut made = Outcome::default();
        match operation {
            Operation::DialogStart(start) => {
                let command = DialogCommand::Start {
                    target: start.target.clone(),
                    name: start.name,
                    source: start.source,
                    origin: self.origin.clone(),
                };
                let target = self.find(&start.target).await?;
                made.dialogs.extend(target.ask(command).await??);
            }
            Operation::DialogEnd(dialogs) => {
                let target = self.touch(dialogs.target()).await?;
                let one = match dialogs {
                    Dialogs::One(id) => Some(id),
                    Dialogs::AllOn(_) => None,
                };
                let (waiter, mut gone) = mpsc::channel(1);
                target.ask(DialogCommand::End(one, waiter)).await??;
                // What follows may play its recording, or take its name.
                if !is_last {
                    let _ = tokio::time::timeout(DIALOG_ENDING, gone.recv()).await;
                }
            }
            Operation::Send { dialog, send } => {
                let target = self.touch(&dialog.target).await?;
                target.ask(DialogCommand::Send(dialog, send)).await??;
            }
            Operation::CreateConference(spec) => {
                let is_unnamed = spec.id.is_none();
                let create = CreateConference(spec, self.controller.clone());
                let id = self
                    .services
                    .conferences
                    .send(create)
                    .await
                    .map_err(fault)??;
                made.conferences.extend(is_unnamed.then_some(id));
            }
            Operation::ModifyConference { id, mixers } => {
                self.tell_conference(id, Modify(mixers)).await?;
            }
            Operation::DestroyConference { id, audio, video } => {
                self.tell_conference(id, RemoveMixers { audio, video })
                    .await?;
            }
            Operation::Join {
                first,
                second,
                streams,
            } => self.join([first, second], streams, false).await?,
            Operation::Monitor {
                monitored,
                listener,
                compressed,
            } => {
                let stream = Stream {
                    medium: Medium::Audio,
                    direction: Direction::FromFirst,
                    properties: StreamProperties {
                        compressed: compressed.then_some(true),
                        ..StreamProperties::default()
                    },
                };
                self.join([monitored.into(), listener], vec![stream], true)
                    .await?;
            }
            Operation::ModifyStream {
                first,
                second,
                streams,
            } => {
                let (selection, _) = self.select([first, second], streams).await?;
                self.tell_streams(Change::Modify(selection)).await?;
            }
            Operation::Unjoin {
                first,
                second,
                streams,
            } => {
                let (selection, named) = self.select([first, second], streams).await?;
                self.tell_streams(Change::Unjoin(selection)).await?;
                // Once a conference answers, it has ended if that was its last member.
                for object in named
                    .iter()
                    .filter(|it| matches!(it, Object::Conference(..)))
                {
                    let _ = object.party().await;
                }
            }
            Operation::Audit(audit) => made.audits = self.audit(audit).await?,
        }
        Ok(made)
    }

    pub(super) async fn find(&self, id: &ObjectId) -> Result<Object, Error> {
        Object::find(id, &self.services).await
    }

    /// Finds an object that the operation may cause to send events.
    async fn touch(&self, id: &ObjectId) -> Result<Object, Error> {
        let object = self.find(id).await?;
        object.touch(Touch {
            requester: Arc::clone(&self.controller.tag),
            result: self.result.clone(),
        });
        Ok(object)
    }

    async fn join(
        &self,
        [first, second]: [ObjectId; 2],
        streams: Vec<Stream>,
        monitors: bool,
    ) -> Result<(), Error> {
        let first = self.find(&first).await?.party().await?;
        let second = self.find(&second).await?.party().await?;
        let join = Join {
            ends: [first, second],
            streams,
            monitors,
        };
        self.tell_streams(join).await
    }

    /// The stream manager knows connections by their tags only. Also gives the objects that are named.
    async fn select(
        &self,
        mut ends: [Objects; 2],
        streams: Vec<Stream>,
    ) -> Result<(Selection, Vec<Object>), Error> {
        let mut named = Vec::new();
        for end in &mut ends {
            if let Objects::One(id) = end {
                let object = self.touch(id).await?;
                *id = object.id();
                named.push(object);
            }
        }
        Ok((Selection { ends, streams }, named))
    }

    async fn tell_streams<M>(&self, message: M) -> Result<(), Error>
    where
        M: Message<Result = Result<(), Error>> + Send + 'static,
        StreamManager: Handler<M>,
    {
        self.services.streams.send(message).await.map_err(fault)?
    }

    async fn tell_conference<M>(&self, id: msml::ConferenceId, message: M) -> Result<(), Error>
    where
        M: Message<Result = Result<(), Error>> + Send + 'static,
        Conference: Handler<M>,
    {
        let Object::Conference(id, conference) = self.touch(&id.into()).await? else {
            unreachable!("the identifier of a conference finds no connection");
        };
        conference.send(message).await.map_err(|_| missing(&id))?
    }
}
