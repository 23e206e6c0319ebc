//! `<audit>`: asks each object for its state, and the stream manager for its streams.

use futures_util::future::join_all;
use msml::{Audit, AuditResult, Code, Error, Objects};

use super::operations::Operator;
use crate::errors::fault;
use crate::errors::missing;
use crate::managers::conferences::ListConferences;
use crate::object::{AuditObject, Object};
use crate::streams::AuditStreams;

/// In one result. It is more than a server has, so only repeated audits reach it.
const MOST_OBJECTS: usize = 50_000;

impl Operator {
    pub(super) async fn audit(&self, audit: Audit) -> Result<Vec<AuditResult>, Error> {
        if let Objects::One(id) = &audit.objects {
            let result = self.audit_one(self.find(id).await?, &audit).await;
            return Ok(vec![result.ok_or_else(|| missing(id))?]);
        }
        let mut objects = Vec::new();
        if !matches!(audit.objects, Objects::Connections) {
            let conferences = self.services.conferences.send(ListConferences).await;
            objects.extend(conferences.map_err(fault)?);
        }
        if !matches!(audit.objects, Objects::Conferences) {
            let connections = self.services.directory.all().into_iter();
            objects.extend(connections.map(|each| Object::Connection(each.tag, each.actor)));
        }
        let results = objects.into_iter().map(|each| self.audit_one(each, &audit));
        Ok(join_all(results).await.into_iter().flatten().collect())
    }

    /// `None` for an object that has ended meanwhile.
    async fn audit_one(&self, object: Object, audit: &Audit) -> Option<AuditResult> {
        let style = &self.controller.style;
        let result = object.ask(AuditObject(audit.states, style.clone())).await;
        let mut result = result.ok()??;
        if audit.states.wants_streams() {
            let streams = AuditStreams(object.id(), style.clone());
            result.streams = self.services.streams.send(streams).await.ok()?;
        }
        Some(result)
    }
}

pub(super) fn check_size(audits: &mut Vec<AuditResult>) -> Result<(), Error> {
    if audits
        .iter()
        .map(|each| 1 + each.streams.len())
        .sum::<usize>()
        <= MOST_OBJECTS
    {
        return Ok(());
    }
    audits.clear();
    let text = format!("the audits of one request name over {MOST_OBJECTS} objects and streams");
    Err(Error::new(Code::LimitExceeded, text))
}
