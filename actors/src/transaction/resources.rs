//! What a request may ask for, and how it finds the objects that it names.

use std::sync::Arc;

use actix::Recipient;
use msml::{ConferenceId, Error, ObjectId};
use store::Library;

use crate::config::Config;
use crate::directory::Directory;
use crate::errors::{fault, missing};
use crate::messages::conference::{
    ConferenceAddress, CreateConference, FindConference, ListConferences,
};
use crate::messages::object::Object;
use crate::messages::streams::{AuditStreams, ChangeStreams, Join};

pub(crate) struct Resources {
    pub(crate) config: Config,
    pub(crate) library: Library,
    pub(crate) directory: Directory,
    pub(crate) create_conference: Recipient<CreateConference>,
    pub(crate) find_conference: Recipient<FindConference>,
    pub(crate) list_conferences: Recipient<ListConferences>,
    pub(crate) join: Recipient<Join>,
    pub(crate) change_streams: Recipient<ChangeStreams>,
    pub(crate) audit_streams: Recipient<AuditStreams>,
}

impl Resources {
    pub(super) async fn find(&self, id: &ObjectId) -> Result<Arc<Object>, Error> {
        match id {
            ObjectId::Conference(id) => Ok(self.conference(id).await?.object),
            ObjectId::Connection(connection) => {
                let entry = self.directory.find(connection).ok_or_else(|| missing(id))?;
                Ok(Arc::clone(&entry.object))
            }
        }
    }

    pub(super) async fn conference(&self, id: &ConferenceId) -> Result<ConferenceAddress, Error> {
        let found = self.find_conference.send(FindConference(id.clone())).await;
        found.map_err(fault)?.ok_or_else(|| missing(id))
    }
}
