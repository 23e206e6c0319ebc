//! Admits new calls, spreads their connections over the arbiters, and holds them until they end.

use std::collections::BTreeMap;
use std::sync::Arc;

use actix::{Actor, Addr, AsyncContext, Context, Handler};
use msml::ConnectionId;
use serde_json::json;
use slog::debug;

use super::arbiters::Arbiters;
use crate::admission::{Admission, RETRY_AFTER};
use crate::connection::{Connection, Resources, Tickets};
use crate::directory::{Directory, Entry};
use crate::messages::call::ConnectionGone;
use crate::messages::object::Object;
use crate::messages::sip::{FirstInvite, FromPeer, Incoming};
use crate::supervise::{Farewell, Shutdown};
use crate::trace::traced;
use crate::tree::{Branch, Inspect, Report};

const MAILBOX: usize = 16;

pub(crate) struct ConnectionManager {
    /// By their tags.
    connections: BTreeMap<Arc<str>, Addr<Connection>>,
    /// The same, for those who must find one without asking.
    directory: Directory,
    admitted: u64,
    admission: Admission,
    arbiters: Arbiters,
    resources: Arc<Resources>,
}

impl ConnectionManager {
    pub(crate) fn new(
        resources: Resources,
        directory: Directory,
        admission: Admission,
        arbiters: Arbiters,
    ) -> Self {
        Self {
            connections: BTreeMap::new(),
            directory,
            admitted: 0,
            admission,
            arbiters,
            resources: Arc::new(resources),
        }
    }

    fn admit(&mut self, invite: Incoming, context: &Context<Self>) {
        let resources = Arc::clone(&self.resources);
        traced!(
            resources.log,
            "NETWORK_CONN_MGR",
            "ConnectionManager::admit"
        );
        let (admitted, setting_up) = match self.admission.admit() {
            Ok(tickets) => tickets,
            Err(closure) => {
                debug!(resources.log, # "NETWORK_CONN_MGR", "a call is refused: {}", closure.cause());
                let refused = &resources.metrics.connections_refused;
                refused.get_or_create(&[("reason", closure.name())]).inc();
                let response =
                    sip::answers::unavailable(&invite.request, closure.cause(), RETRY_AFTER);
                return invite.responder.respond(response);
            }
        };
        let Some(tag) = invite.request.local_tag().map(Arc::<str>::from) else {
            return;
        };
        debug!(resources.log, # "NETWORK_CONN_MGR", "conn:{} is admitted", tag);
        self.admitted += 1;
        let (sender, mailbox) = actix::dev::channel::channel(MAILBOX);
        let actor = Addr::new(sender);
        let listing = self.directory.add(Entry {
            tag: Arc::clone(&tag),
            peer: invite.source.ip(),
            object: Arc::new(Object::new(
                ConnectionId::Tag(Arc::clone(&tag)).into(),
                &actor,
            )),
            sip: actor.clone().into(),
            describe: actor.clone().into(),
        });
        let farewell = Farewell::new(context.address(), ConnectionGone(Arc::clone(&tag)));
        let tickets = Tickets {
            admitted,
            setting_up,
            listing,
            farewell,
        };
        self.connections.insert(tag, actor);
        self.arbiters.take_turn().spawn_fn(move || {
            let mut context = Context::with_receiver(mailbox);
            let connection = Connection::new(invite, tickets, resources, &mut context);
            context.run(connection);
        });
    }
}

impl Actor for ConnectionManager {
    type Context = Context<Self>;
}

impl Handler<FirstInvite> for ConnectionManager {
    type Result = ();

    fn handle(&mut self, invite: FirstInvite, context: &mut Context<Self>) {
        match invite {
            FirstInvite::New(invite) => self.admit(*invite, context),
            FirstInvite::Cancelled(tag) => {
                if let Some(connection) = self.connections.get(tag.as_str()) {
                    connection.do_send(FromPeer::Cancel);
                }
            }
        }
    }
}

impl Handler<ConnectionGone> for ConnectionManager {
    type Result = ();

    fn handle(&mut self, ConnectionGone(tag): ConnectionGone, _: &mut Context<Self>) {
        self.connections.remove(&tag);
    }
}

impl Handler<Shutdown> for ConnectionManager {
    type Result = ();

    fn handle(&mut self, shutdown: Shutdown, _: &mut Context<Self>) {
        for connection in self.connections.values() {
            connection.do_send(shutdown.clone());
        }
    }
}

impl Handler<Inspect> for ConnectionManager {
    type Result = Report;

    fn handle(&mut self, _: Inspect, _: &mut Context<Self>) -> Report {
        let branch = |(tag, actor)| Branch::new("connection", format!("conn:{tag}"), actor);
        Report::new(self.admission.state())
            .with(json!({
                "connections": self.admission.calls(),
                "limit": self.admission.limit,
                "admitted": self.admitted,
            }))
            .with_children(self.connections.iter().map(branch))
    }
}
