//! Makes conferences, knows them by name, and keeps count of what they have reserved.

use std::collections::BTreeMap;
use std::sync::Arc;

use actix::{Actor, Addr, AsyncContext, Context, Handler, MessageResult};
use msml::{AudioMix, Code, ConferenceId, DeleteWhen, Error, Mixers, Reserve};
use serde_json::json;
use slog::debug;

use super::arbiters::Arbiters;
use crate::admission::Admission;
use crate::conference::{Conference, Resources};
use crate::config::Config;
use crate::messages::conference::{
    ConferenceAddress, CreateConference, EnterConference, FindConference, ListConferences, Vacate,
};
use crate::messages::controller::Controller;
use crate::messages::object::Object;
use crate::supervise::{Farewell, Shutdown};
use crate::trace::traced;
use crate::tree::{Branch, Inspect, Report};

pub(crate) struct ConferenceManager {
    conferences: BTreeMap<Arc<str>, Entry>,
    /// Places for calls, over all conferences.
    reserved: usize,
    arbiters: Arbiters,
    admission: Admission,
    config: Config,
    resources: Arc<Resources>,
}

struct Entry {
    actor: Addr<Conference>,
    object: Arc<Object>,
    is_by_msml: bool,
    reserved: usize,
}

impl ConferenceManager {
    pub(crate) fn new(
        resources: Resources,
        config: Config,
        admission: Admission,
        arbiters: Arbiters,
    ) -> Self {
        Self {
            conferences: BTreeMap::new(),
            reserved: 0,
            arbiters,
            admission,
            config,
            resources: Arc::new(resources),
        }
    }

    fn make(
        &mut self,
        id: ConferenceId,
        spec: msml::CreateConference,
        controller: Option<Controller>,
        context: &Context<Self>,
    ) -> Result<Addr<Conference>, Error> {
        traced!(self.resources.log, "CNF_MGR", "ConferenceManager::make");
        crate::faults::trip("manager", &id.0);
        let most = self.config.get().limits.conferences;
        if self.conferences.len() >= most {
            let text = format!("there are {most} conferences, which is limits.conferences");
            return Err(Error::new(Code::LimitExceeded, text));
        }
        let reserved = spec
            .reserve
            .as_ref()
            .map_or(Ok(0), |each| self.places(each))?;
        debug!(self.resources.log, # "CNF_MGR", "making {}", id);
        self.reserved += reserved;
        let (name, is_by_msml) = (Arc::clone(&id.0), controller.is_some());
        let name_holder = Farewell::new(context.address(), Vacate(Arc::clone(&name)));
        let (resources, object_id) = (Arc::clone(&self.resources), id.clone().into());
        let actor = Conference::start_in_arbiter(self.arbiters.take_turn(), |context| {
            Conference::new(id, spec, controller, name_holder, resources, context)
        });
        let entry = Entry {
            object: Arc::new(Object::new(object_id, &actor)),
            actor: actor.clone(),
            is_by_msml,
            reserved,
        };
        self.conferences.insert(name, entry);
        self.resources
            .metrics
            .conferences
            .set(self.conferences.len() as i64);
        Ok(actor)
    }

    fn find_or_make(
        &mut self,
        enter: &EnterConference,
        context: &Context<Self>,
    ) -> Result<Addr<Conference>, Error> {
        match self.conferences.get(&enter.id.0) {
            Some(entry) if entry.is_by_msml && !enter.is_trusted => {
                let text = format!("{} is not open to sip.allow_services", enter.id);
                return Err(Error::new(Code::ConferenceNameInUse, text));
            }
            Some(entry) => return Ok(entry.actor.clone()),
            None => {}
        }
        self.check_service(enter.has_group)?;
        let spec = msml::CreateConference {
            id: None,
            delete_when: DeleteWhen::NoMedia,
            hang_up: true,
            mixers: Mixers {
                audio: Some(AudioMix::default()),
                video: enter.wants_grid.then(msml::VideoLayout::grid),
            },
            reserve: None,
        };
        self.make(enter.id.clone(), spec, None, context)
    }

    fn check_service(&self, has_group: bool) -> Result<(), Error> {
        if self.admission.allows_conference(has_group) {
            return Ok(());
        }
        let text = "a new conference is refused: the server is shutting down";
        Err(Error::new(Code::NotInService, text))
    }

    /// Reservations together never promise more calls than the server has room for.
    fn places(&self, reserve: &Reserve) -> Result<usize, Error> {
        let limits = &self.config.get().limits;
        let unreserved = self.admission.limit - self.reserved;
        let room = (unreserved.min(self.admission.room())).min(limits.streams_per_conference / 2);
        let (members, shared) = (reserve.members as usize, reserve.shared as usize);
        let most_shared = limits.dialogs_per_object;
        if members <= room && shared <= most_shared {
            return Ok(members);
        }
        if !reserve.required {
            return Ok(0);
        }
        let text = format!(
            "<reserve> asks for {members} members and {shared} shared resources, \
             and there is room for {room} and {most_shared}"
        );
        Err(Error::new(Code::NoResource, text))
    }
}

impl Actor for ConferenceManager {
    type Context = Context<Self>;
}

impl Handler<CreateConference> for ConferenceManager {
    type Result = Result<ConferenceId, Error>;

    fn handle(&mut self, create: CreateConference, context: &mut Context<Self>) -> Self::Result {
        let CreateConference(spec, controller) = create;
        self.check_service(controller.has_group)?;
        let id = (spec.id.clone()).unwrap_or_else(|| ConferenceId(sip::new_tag().into()));
        if self.conferences.contains_key(&id.0) {
            return Err(Error::new(
                Code::ConferenceNameInUse,
                format!("{id} exists"),
            ));
        }
        self.make(id.clone(), spec, Some(controller), context)
            .map(|_| id)
    }
}

impl Handler<EnterConference> for ConferenceManager {
    type Result = ();

    fn handle(&mut self, enter: EnterConference, context: &mut Context<Self>) {
        match self.find_or_make(&enter, context) {
            Ok(conference) => conference.do_send(enter),
            Err(error) => drop(enter.reply.send(Err(error))),
        }
    }
}

impl Handler<FindConference> for ConferenceManager {
    type Result = Option<ConferenceAddress>;

    fn handle(
        &mut self,
        FindConference(id): FindConference,
        _: &mut Context<Self>,
    ) -> Self::Result {
        let entry = self.conferences.get(&id.0)?;
        Some(ConferenceAddress {
            object: Arc::clone(&entry.object),
            mixers: entry.actor.clone().into(),
        })
    }
}

impl Handler<ListConferences> for ConferenceManager {
    type Result = MessageResult<ListConferences>;

    fn handle(&mut self, _: ListConferences, _: &mut Context<Self>) -> Self::Result {
        let object = |entry: &Entry| Arc::clone(&entry.object);
        MessageResult(self.conferences.values().map(object).collect())
    }
}

impl Handler<Shutdown> for ConferenceManager {
    type Result = ();

    fn handle(&mut self, shutdown: Shutdown, _: &mut Context<Self>) {
        for entry in self.conferences.values() {
            entry.actor.do_send(shutdown.clone());
        }
    }
}

impl Handler<Vacate> for ConferenceManager {
    type Result = ();

    fn handle(&mut self, Vacate(name): Vacate, _: &mut Context<Self>) {
        debug!(self.resources.log, # "CNF_MGR", "conf:{} has ended", name);
        if let Some(entry) = self.conferences.remove(&name) {
            self.reserved -= entry.reserved;
        }
        self.resources
            .metrics
            .conferences
            .set(self.conferences.len() as i64);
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
