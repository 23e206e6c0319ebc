//! Admits new calls, spreads their connections over the arbiters, and holds them until they end.

use std::collections::BTreeMap;
use std::sync::Arc;

use actix::{Actor, Addr, AsyncContext, Context, Handler};
use msml::ConnectionId;
use serde_json::json;
use slog::debug;

use super::arbiters::Arbiters;
use crate::admission::{Admission, Closure, RETRY_AFTER};
use crate::connection::{CallRecord, Connection, Ladder, Resources, Tickets};
use crate::directory::{Directory, Entry};
use crate::messages::call::{Cause, ConnectionGone};
use crate::messages::object::Object;
use crate::messages::sip::{FromPeer, FromTransport, Incoming};
use crate::supervise::{Farewell, Shutdown};
use crate::trace::traced;
use crate::tree::{Branch, Inspect, Report};

const MAILBOX: usize = 16;

pub(crate) struct ConnectionManager {
    /// By their tags.
    connections: BTreeMap<Arc<str>, Call>,
    /// The same, for those who must find one without asking.
    directory: Directory,
    admitted: u64,
    admission: Admission,
    arbiters: Arbiters,
    resources: Arc<Resources>,
}

struct Call {
    actor: Addr<Connection>,
    ladder: Ladder,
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

    fn refuse(&self, invite: Incoming, closure: Closure) {
        let (resources, cause) = (&self.resources, closure.cause());
        let text = format_args!("a call from {} is refused with 503: {cause}", invite.source);
        resources
            .metrics
            .connections_refused
            .report(&resources.log, closure.name(), text);
        let response = sip::answers::unavailable(&invite.request, cause, RETRY_AFTER);
        let (mut record, ladder) = (CallRecord::new(&invite), Ladder::new(&invite.request));
        record.end(Cause::Sip(sip::Ending::Rejected {
            status: response.status,
            cause: cause.into(),
        }));
        ladder.response(false, &response);
        resources.archive.remember(record, ladder);
        invite.responder.respond(response);
    }

    fn ladder_of(&self, message: &sip::Message) -> Option<Ladder> {
        let tag = match message {
            sip::Message::Request(request) => request.local_tag()?,
            sip::Message::Response(response) => response.headers.to_tag()?,
        };
        let living = self.connections.get(tag).map(|call| call.ladder.clone());
        living.or_else(|| self.resources.archive.ladder(tag))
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
            Err(closure) => return self.refuse(invite, closure),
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
            call_id: invite.request.headers.call_id().into(),
            number: self.admitted,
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
        let ladder = Ladder::new(&invite.request);
        self.connections.insert(
            tag,
            Call {
                actor,
                ladder: ladder.clone(),
            },
        );
        self.arbiters.take_turn().spawn_fn(move || {
            let mut context = Context::with_receiver(mailbox);
            let connection = Connection::new(invite, ladder, tickets, resources, &mut context);
            context.run(connection);
        });
    }
}

impl Actor for ConnectionManager {
    type Context = Context<Self>;
}

impl Handler<FromTransport> for ConnectionManager {
    type Result = ();

    fn handle(&mut self, news: FromTransport, context: &mut Context<Self>) {
        match news {
            FromTransport::FirstInvite(invite) => self.admit(*invite, context),
            FromTransport::Cancelled(tag) => {
                if let Some(call) = self.connections.get(tag.as_str()) {
                    call.actor.do_send(FromPeer::Cancel);
                }
            }
            FromTransport::Seen {
                is_received,
                message,
            } => {
                if let Some(ladder) = self.ladder_of(&message) {
                    ladder.message(is_received, &message);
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
        for call in self.connections.values() {
            call.actor.do_send(shutdown.clone());
        }
    }
}

impl Handler<Inspect> for ConnectionManager {
    type Result = Report;

    fn handle(&mut self, _: Inspect, _: &mut Context<Self>) -> Report {
        let branch =
            |(tag, call): (_, &Call)| Branch::new("connection", format!("conn:{tag}"), &call.actor);
        Report::new(self.admission.state())
            .with(json!({
                "connections": self.admission.calls(),
                "limit": self.admission.limit,
                "admitted": self.admitted,
            }))
            .with_children(self.connections.iter().map(branch))
    }
}
