//! Admits new calls, and spreads their connections over the arbiters.

use std::sync::Arc;

use actix::{Actor, Context, Handler, Message};
use serde_json::json;
use slog::debug;

use crate::admission::RETRY_AFTER;
use crate::connection::{Connection, FromPeer};
use crate::directory::Entry;
use crate::metrics::Counted;
use crate::services::Services;
use crate::trace::traced;
use crate::transport::Incoming;
use crate::tree::{Branch, Inspect, Report};

/// A first INVITE.
#[derive(Message)]
#[rtype(result = "()")]
pub(crate) struct NewCall(pub(crate) Incoming);

/// It comes this way so that it cannot overtake its INVITE.
#[derive(Message)]
#[rtype(result = "()")]
pub(crate) struct CancelCall(pub(crate) String);

pub(crate) struct ConnectionManager {
    services: Arc<Services>,
    admitted: u64,
}

impl ConnectionManager {
    pub(crate) fn new(services: Arc<Services>) -> Self {
        let admitted = 0;
        Self { services, admitted }
    }
}

impl Actor for ConnectionManager {
    type Context = Context<Self>;
}

impl Handler<NewCall> for ConnectionManager {
    type Result = ();

    fn handle(&mut self, NewCall(invite): NewCall, _: &mut Context<Self>) {
        let services = Arc::clone(&self.services);
        traced!(services.log, "NETWORK_CONN_MGR", "ConnectionManager::admit");
        if let Err(closure) = services.admission.check() {
            debug!(services.log, # "NETWORK_CONN_MGR", "a call is refused: {}", closure.cause());
            let refused = &services.metrics.connections_refused;
            refused.get_or_create(&[("reason", closure.name())]).inc();
            let response = sip::answers::unavailable(&invite.request, closure.cause(), RETRY_AFTER);
            return invite.responder.respond(response);
        }
        let Some(tag) = invite.request.local_tag().map(Arc::<str>::from) else {
            return;
        };
        debug!(services.log, # "NETWORK_CONN_MGR", "conn:{} is admitted", tag);
        self.admitted += 1;
        let (sender, mailbox) = actix::dev::channel::channel(Connection::MAILBOX);
        let listing = services.directory.add(Entry {
            tag,
            actor: actix::Addr::new(sender),
            peer: invite.source.ip(),
        });
        let place = Counted::new(&services.metrics.connections);
        self.services.arbiter(self.admitted).spawn_fn(move || {
            let mut context = Context::with_receiver(mailbox);
            let connection = Connection::new(invite, (listing, place), services, &mut context);
            context.run(connection);
        });
    }
}

impl Handler<CancelCall> for ConnectionManager {
    type Result = ();

    fn handle(&mut self, CancelCall(tag): CancelCall, _: &mut Context<Self>) {
        if let Some(entry) = self.services.directory.by_tag(&tag) {
            entry.actor.do_send(FromPeer::Cancel);
        }
    }
}

impl Handler<Inspect> for ConnectionManager {
    type Result = Report;

    fn handle(&mut self, _: Inspect, _: &mut Context<Self>) -> Report {
        let admission = &self.services.admission;
        let branch =
            |each: Entry| Branch::new("connection", format!("conn:{}", each.tag), &each.actor);
        Report::new(admission.state())
            .with(json!({
                "connections": self.services.metrics.connections.get(),
                "limit": admission.limit,
                "admitted": self.admitted,
            }))
            .with_children(self.services.directory.all().into_iter().map(branch))
    }
}
