//! Makes conferences, knows them by name, and keeps count of what they have reserved.

use std::collections::BTreeMap;
use std::sync::Arc;

use actix::{Actor, Addr, AsyncContext, Context, Handler, Message, MessageResult};
use msml::{AudioMix, Code, ConferenceId, DeleteWhen, Error, Mixers, Reserve};
use serde_json::json;
use slog::debug;

use crate::conference::{Conference, Founder};
use crate::connection::Connection;
use crate::messages::controller::Controller;
use crate::object::Object;
use crate::services::Services;
use crate::supervise::{Dismiss, Farewell};
use crate::trace::traced;
use crate::tree::{Branch, Inspect, Report};

#[derive(Message)]
#[rtype(result = "Result<ConferenceId, Error>")]
pub(crate) struct CreateConference(pub(crate) msml::CreateConference, pub(crate) Controller);

/// RFC 4240's `conf=`: finds the conference, or makes it.
#[derive(Clone, Message)]
#[rtype(result = "Result<Addr<Conference>, Error>")]
pub(crate) struct EnterConference {
    pub(crate) id: ConferenceId,
    pub(crate) caller: Addr<Connection>,
    pub(crate) is_trusted: bool,
}

#[derive(Message)]
#[rtype(result = "Option<Addr<Conference>>")]
pub(crate) struct FindConference(pub(crate) ConferenceId);

#[derive(Message)]
#[rtype(result = "Vec<Object>")]
pub(crate) struct ListConferences;

#[derive(Message)]
#[rtype(result = "()")]
pub(crate) struct CloseAll;

/// A conference has ended, and its name is free. Its actor may still be closing a recording.
#[derive(Message)]
#[rtype(result = "()")]
pub(crate) struct Vacate(Arc<str>);

pub(crate) struct ConferenceManager {
    services: Arc<Services>,
    conferences: BTreeMap<Arc<str>, Entry>,
    /// Places for calls, over all conferences.
    reserved: usize,
    made: u64,
}

struct Entry {
    actor: Addr<Conference>,
    is_by_msml: bool,
    reserved: usize,
}

impl ConferenceManager {
    pub(crate) fn new(services: Arc<Services>) -> Self {
        Self {
            services,
            conferences: BTreeMap::new(),
            reserved: 0,
            made: 0,
        }
    }

    fn make(
        &mut self,
        (id, spec): (ConferenceId, msml::CreateConference),
        founder: Founder,
        context: &Context<Self>,
    ) -> Result<Addr<Conference>, Error> {
        traced!(self.services.log, "CNF_MGR", "ConferenceManager::make");
        crate::faults::trip("manager", &id.0);
        let most = self.services.settings().limits.conferences;
        if self.conferences.len() >= most {
            let text = format!("there are {most} conferences, which is limits.conferences");
            return Err(Error::new(Code::LimitExceeded, text));
        }
        let reserved = spec
            .reserve
            .as_ref()
            .map_or(Ok(0), |each| self.places(each))?;
        debug!(self.services.log, # "CNF_MGR", "making {}", id);
        self.made += 1;
        self.reserved += reserved;
        let (name, is_by_msml) = (Arc::clone(&id.0), founder.controller.is_some());
        let name_holder = Farewell::new(context.address(), Vacate(Arc::clone(&name)));
        let services = Arc::clone(&self.services);
        let actor = Conference::start_in_arbiter(self.services.arbiter(self.made), |context| {
            Conference::new((id, spec), founder, name_holder, services, context)
        });
        let entry = Entry {
            actor: actor.clone(),
            is_by_msml,
            reserved,
        };
        self.conferences.insert(name, entry);
        Ok(actor)
    }

    /// Reservations together never promise more calls than the server has room for.
    fn places(&self, reserve: &Reserve) -> Result<usize, Error> {
        let limits = &self.services.settings().limits;
        let unreserved = self.services.admission.limit - self.reserved;
        let room =
            (unreserved.min(self.services.admission.room())).min(limits.streams_per_conference / 2);
        let (members, shared) = (reserve.members as usize, reserve.shared as usize);
        let most_shared = limits.dialogs_per_object;
        match members <= room && shared <= most_shared {
            true => Ok(members),
            false if !reserve.required => Ok(0),
            false => {
                let text = format!(
                    "<reserve> asks for {members} members and {shared} shared resources, \
                     and there is room for {room} and {most_shared}"
                );
                Err(Error::new(Code::NoResource, text))
            }
        }
    }
}

impl Actor for ConferenceManager {
    type Context = Context<Self>;
}

impl Handler<CreateConference> for ConferenceManager {
    type Result = Result<ConferenceId, Error>;

    fn handle(&mut self, create: CreateConference, context: &mut Context<Self>) -> Self::Result {
        let CreateConference(spec, controller) = create;
        if self.services.admission.is_draining() {
            let text = "<createconference> is refused: the server is shutting down";
            return Err(Error::new(Code::NotInService, text));
        }
        let id = (spec.id.clone()).unwrap_or_else(|| ConferenceId(sip::new_tag().into()));
        if self.conferences.contains_key(&id.0) {
            return Err(Error::new(
                Code::ConferenceNameInUse,
                format!("{id} exists"),
            ));
        }
        let founder = Founder {
            connection: controller.connection.clone(),
            controller: Some(controller),
        };
        self.make((id.clone(), spec), founder, context).map(|_| id)
    }
}

impl Handler<EnterConference> for ConferenceManager {
    type Result = Result<Addr<Conference>, Error>;

    fn handle(&mut self, enter: EnterConference, context: &mut Context<Self>) -> Self::Result {
        match self.conferences.get(&enter.id.0) {
            Some(entry) if entry.is_by_msml && !enter.is_trusted => {
                let text = format!("{} is not open to sip.allow_services", enter.id);
                return Err(Error::new(Code::ConferenceNameInUse, text));
            }
            Some(entry) => return Ok(entry.actor.clone()),
            None => {}
        }
        let spec = msml::CreateConference {
            id: None,
            delete_when: DeleteWhen::NoMedia,
            hang_up: true,
            mixers: Mixers {
                audio: Some(AudioMix::default()),
                video: None,
            },
            reserve: None,
        };
        let founder = Founder {
            connection: enter.caller,
            controller: None,
        };
        self.make((enter.id, spec), founder, context)
    }
}

impl Handler<FindConference> for ConferenceManager {
    type Result = Option<Addr<Conference>>;

    fn handle(
        &mut self,
        FindConference(id): FindConference,
        _: &mut Context<Self>,
    ) -> Self::Result {
        Some(self.conferences.get(&id.0)?.actor.clone())
    }
}

impl Handler<ListConferences> for ConferenceManager {
    type Result = MessageResult<ListConferences>;

    fn handle(&mut self, _: ListConferences, _: &mut Context<Self>) -> Self::Result {
        let object = |(name, entry): (&Arc<str>, &Entry)| {
            Object::Conference(ConferenceId(Arc::clone(name)), entry.actor.clone())
        };
        MessageResult(self.conferences.iter().map(object).collect())
    }
}

impl Handler<CloseAll> for ConferenceManager {
    type Result = ();

    fn handle(&mut self, _: CloseAll, _: &mut Context<Self>) {
        for entry in self.conferences.values() {
            entry.actor.do_send(Dismiss);
        }
    }
}

impl Handler<Vacate> for ConferenceManager {
    type Result = ();

    fn handle(&mut self, Vacate(name): Vacate, _: &mut Context<Self>) {
        debug!(self.services.log, # "CNF_MGR", "conf:{} has ended", name);
        if let Some(entry) = self.conferences.remove(&name) {
            self.reserved -= entry.reserved;
        }
    }
}

impl Handler<Inspect> for ConferenceManager {
    type Result = Report;

    fn handle(&mut self, _: Inspect, _: &mut Context<Self>) -> Report {
        let branch = |(name, entry): (_, &Entry)| {
            Branch::new("conference", format!("conf:{name}"), &entry.actor)
        };
        Report::new("running")
            .with(
                json!({ "conferences": self.conferences.len(), "places_reserved": self.reserved }),
            )
            .with_children(self.conferences.iter().map(branch))
    }
}
