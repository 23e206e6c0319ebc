//! `<audit>`: asks each object for its state, and the stream manager for its streams.

use std::sync::Arc;

use futures_util::future::join_all;
use msml::{Audit, AuditResult, Code, Error, Objects, Style};

use super::resources::Resources;
use crate::errors::{fault, missing};
use crate::messages::conference::ListConferences;
use crate::messages::object::Object;
use crate::messages::streams::AuditStreams;

/// In one result. It is more than a server has, so only repeated audits reach it.
const MOST_OBJECTS: usize = 50_000;

pub(super) async fn run(
    audit: Audit,
    style: &Style,
    resources: &Resources,
) -> Result<Vec<AuditResult>, Error> {
    // `None` for an object that has ended meanwhile.
    let audit_one = async |object: Arc<Object>| {
        let mut result = object.audit(audit.states, style.clone()).await?;
        if audit.states.wants_streams() {
            let streams = AuditStreams(object.id.clone(), style.clone());
            result.streams = resources.audit_streams.send(streams).await.ok()?;
        }
        Some(result)
    };
    if let Objects::One(id) = &audit.objects {
        let result = audit_one(resources.find(id).await?).await;
        return Ok(vec![result.ok_or_else(|| missing(id))?]);
    }
    let mut objects = Vec::new();
    if !matches!(audit.objects, Objects::Connections) {
        let conferences = resources.list_conferences.send(ListConferences).await;
        objects.extend(conferences.map_err(fault)?);
    }
    if !matches!(audit.objects, Objects::Conferences) {
        let connections = resources.directory.all().into_iter();
        objects.extend(connections.map(|each| Arc::clone(&each.object)));
    }
    let results = join_all(objects.into_iter().map(audit_one)).await;
    Ok(results.into_iter().flatten().collect())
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
