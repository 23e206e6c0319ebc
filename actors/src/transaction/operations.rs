//! Each element of a request, as messages to the actors that it concerns.

use std::sync::Arc;
use std::time::Duration;

use msml::{
    ConferenceId, Dialogs, Direction, Error, Medium, ObjectId, Objects, Operation, Outcome, Stream,
    StreamProperties,
};
use tokio::sync::mpsc;

use super::audit;
use super::resources::Resources;
use crate::errors::{fault, missing};
use crate::messages::conference::{ChangeMixers, CreateConference};
use crate::messages::controller::{Controller, PendingResult};
use crate::messages::dialog::{DialogCommand, Origin};
use crate::messages::object::Object;
use crate::messages::party::Requested;
use crate::messages::streams::{ChangeStreams, Join, JoinKind, Selection};
use crate::supervise::Ack;

/// How long the next operation waits for a dialog that was ended. Only an upload takes so long.
const DIALOG_ENDING: Duration = Duration::from_secs(1);

/// What all operations of one request share.
#[derive(Clone)]
pub(super) struct Request {
    pub(super) controller: Controller,
    pub(super) result: PendingResult,
    /// Of the dialogs that it starts.
    pub(super) origin: Origin,
    pub(super) resources: Arc<Resources>,
}

impl Request {
    /// Returns what the result must tell of it.
    pub(super) async fn run(self, operation: Operation, is_last: bool) -> Result<Outcome, Error> {
        let mut made = Outcome::default();
        match operation {
            Operation::DialogStart(_) if self.controller.is_behind => {
                let text = "limits.queued_events are waiting for this SIP dialog to answer them";
                return Err(Error::new(msml::Code::LimitExceeded, text));
            }
            Operation::DialogStart(start) => {
                let command = DialogCommand::Start {
                    target: start.target.clone(),
                    name: start.name,
                    source: start.source,
                    origin: self.origin.clone(),
                };
                let target = self.resources.find(&start.target).await?;
                made.dialogs.extend(target.command(command).await?);
            }
            Operation::DialogEnd(dialogs) => {
                let target = self.touch(dialogs.target()).await?;
                let one = match dialogs {
                    Dialogs::One(id) => Some(id),
                    Dialogs::AllOn(_) => None,
                };
                let (waiter, mut gone) = mpsc::channel(1);
                target.command(DialogCommand::End(one, waiter)).await?;
                // What follows may play its recording, or take its name.
                if !is_last {
                    let _ = tokio::time::timeout(DIALOG_ENDING, gone.recv()).await;
                }
            }
            Operation::Send { dialog, send } => {
                let target = self.touch(&dialog.target).await?;
                target.command(DialogCommand::Send(dialog, send)).await?;
            }
            Operation::CreateConference(spec) => {
                let is_unnamed = spec.id.is_none();
                let create = CreateConference(spec, self.controller.clone());
                let id = self
                    .resources
                    .create_conference
                    .send(create)
                    .await
                    .map_err(fault)??;
                made.conferences.extend(is_unnamed.then_some(id));
            }
            Operation::ModifyConference { id, mixers } => {
                self.change_mixers(&id, ChangeMixers::Modify(Box::new(mixers)))
                    .await?;
            }
            Operation::DestroyConference { id, audio, video } => {
                self.change_mixers(&id, ChangeMixers::Remove { audio, video })
                    .await?;
            }
            Operation::Join {
                first,
                second,
                streams,
            } => self.join([first, second], streams, JoinKind::Plain).await?,
            Operation::HalfJoin {
                listener,
                source,
                streams,
            } => {
                self.join([listener, source], streams, JoinKind::Half)
                    .await?
            }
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
                self.join(
                    [monitored.into(), listener],
                    vec![stream],
                    JoinKind::Monitor,
                )
                .await?;
            }
            Operation::ModifyStream {
                first,
                second,
                streams,
            } => {
                let selection = self.select([first, second], streams).await?;
                self.change_streams(ChangeStreams::Modify(selection))
                    .await?;
            }
            Operation::Unjoin {
                first,
                second,
                streams,
            } => {
                self.unjoin(self.select([first, second], streams).await?)
                    .await?;
            }
            Operation::Audit(audit) => {
                made.audits = audit::run(audit, &self.controller.style, &self.resources).await?
            }
        }
        Ok(made)
    }

    /// Finds an object that the operation may cause to send events.
    async fn touch(&self, id: &ObjectId) -> Result<Arc<Object>, Error> {
        let object = self.resources.find(id).await?;
        object.touch(&self.result);
        Ok(object)
    }

    async fn join(
        &self,
        [first, second]: [ObjectId; 2],
        streams: Vec<Stream>,
        kind: JoinKind,
    ) -> Result<(), Error> {
        let first = self.resources.find(&first).await?.introduce().await?;
        let second = self.resources.find(&second).await?.introduce().await?;
        let join = Join {
            ends: [first, second],
            streams,
            kind,
        };
        self.resources.join.send(join).await.map_err(fault)?
    }

    /// The stream manager knows connections by their tags only.
    async fn select(
        &self,
        mut ends: [Objects; 2],
        streams: Vec<Stream>,
    ) -> Result<Selection, Error> {
        for end in &mut ends {
            if let Objects::One(id) = end {
                *id = self.touch(id).await?.id.clone();
            }
        }
        Ok(Selection { ends, streams })
    }

    /// Returns when each conference that lost its last member has ended.
    async fn unjoin(&self, selection: Selection) -> Result<(), Error> {
        let (_ack, taken_in) = Ack::new();
        let request = Requested {
            result: self.result.clone(),
            _ack,
        };
        self.change_streams(ChangeStreams::Unjoin(selection, request))
            .await?;
        taken_in.await;
        Ok(())
    }

    async fn change_streams(&self, change: ChangeStreams) -> Result<(), Error> {
        self.resources
            .change_streams
            .send(change)
            .await
            .map_err(fault)?
    }

    async fn change_mixers(&self, id: &ConferenceId, change: ChangeMixers) -> Result<(), Error> {
        let conference = self.resources.conference(id).await?;
        conference.object.touch(&self.result);
        conference
            .mixers
            .send(change)
            .await
            .map_err(|_| missing(id))?
    }
}
