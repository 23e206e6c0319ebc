//! Admits new calls, spreads their connections over the arbiters, and holds them until they end.

use std::collections::{BTreeMap, HashMap};
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::time::{Duration, Instant};

use actix::{Actor, Addr, AsyncContext, Context, Handler};
use msml::ConnectionId;
use serde_json::json;
use slog::debug;

use super::arbiters::Arbiters;
use crate::admission::{Admission, Closure, Group, RETRY_AFTER};
use crate::connection::{CallRecord, Connection, Ladder, Resources, Tickets};
use crate::directory::{Directory, Entry};
use crate::messages::call::{Cause, ConnectionGone};
use crate::messages::object::Object;
use crate::messages::sip::{FromPeer, FromTransport, Incoming};
use crate::supervise::{Farewell, Shutdown};
use crate::trace::traced;
use crate::tree::{Branch, Inspect, Report};

const MAILBOX: usize = 16;
/// For so long a copy of an INVITE may come by another path (RFC 3261 §8.2.2.2).
const MERGING: Duration = Duration::from_secs(32);

pub(crate) struct ConnectionManager {
    /// By their tags.
    connections: BTreeMap<Arc<str>, Call>,
    /// The same, for those who must find one without asking.
    directory: Directory,
    /// The tags again, by a hash of the From tag, Call-ID and CSeq of their INVITEs.
    by_invite: HashMap<u64, Arc<str>>,
    hasher: RandomState,
    admitted: u64,
    admission: Admission,
    arbiters: Arbiters,
    resources: Arc<Resources>,
}

struct Call {
    actor: Addr<Connection>,
    ladder: Ladder,
    /// Hashes of its INVITE, and of the branch of that.
    invite: u64,
    branch: u64,
    admitted_at: Instant,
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
            by_invite: HashMap::new(),
            hasher: RandomState::new(),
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
        self.turn_away(invite, response);
    }

    fn turn_away(&self, invite: Incoming, response: sip::Response) {
        let (mut record, ladder) = (CallRecord::new(&invite), Ladder::new(&invite.request));
        record.end(Cause::Sip(sip::Ending::Rejected {
            status: response.status,
            cause: response.cause(),
        }));
        ladder.response(false, &response);
        self.resources.archive.remember(record, ladder);
        invite.responder.respond(response);
    }

    fn hashes(&self, invite: &Incoming) -> (u64, u64) {
        let headers = &invite.request.headers;
        let identity = (
            headers.from_tag(),
            headers.call_id(),
            headers.cseq().map(|(number, _)| number),
        );
        (
            self.hasher.hash_one(identity),
            self.hasher.hash_one((headers.branch(), invite.source.ip())),
        )
    }

    fn take_invite(&mut self, invite: Incoming, context: &Context<Self>) {
        let (identity, branch) = self.hashes(&invite);
        let first = self
            .by_invite
            .get(&identity)
            .and_then(|tag| self.connections.get(tag));
        match first.filter(|call| call.admitted_at.elapsed() < MERGING) {
            None => self.admit(invite, context),
            // The same transaction, sent again on another stream.
            Some(call) if call.branch == branch => call.actor.do_send(FromPeer::Request(invite)),
            Some(_) => {
                let cause = "this INVITE has already come by another path";
                let text =
                    format_args!("a call from {} is refused with 482: {cause}", invite.source);
                self.resources
                    .metrics
                    .connections_rejected
                    .report(&self.resources.log, 482, text);
                let response = invite.request.refusal(482, cause);
                self.turn_away(invite, response);
            }
        }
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
        let user = invite.request.user().unwrap_or_default();
        let room = user
            .split_once('=')
            .filter(|(service, _)| service.eq_ignore_ascii_case("conf"));
        let named = invite
            .request
            .parameter("group")
            .filter(|name| !name.is_empty());
        let group = room
            .map(|(_, name)| name)
            .or(named.as_deref())
            .map(|name| Group(self.hasher.hash_one(name)));
        let (admitted, setting_up) = match self.admission.admit(group, room.is_some()) {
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
            wire: Arc::downgrade(invite.responder.wire()),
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
        let (identity, branch) = self.hashes(&invite);
        self.by_invite.insert(identity, Arc::clone(&tag));
        let call = Call {
            actor,
            ladder: ladder.clone(),
            invite: identity,
            branch,
            admitted_at: Instant::now(),
        };
        self.connections.insert(tag, call);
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
            FromTransport::FirstInvite(invite) => self.take_invite(*invite, context),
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
        if let Some(call) = self.connections.remove(&tag)
            && self.by_invite.get(&call.invite) == Some(&tag)
        {
            self.by_invite.remove(&call.invite);
        }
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
