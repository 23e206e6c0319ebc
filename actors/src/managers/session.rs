//! The root of the tree: starts the transports and the managers, and keeps them alive.

use std::sync::Arc;
use std::time::Instant;

use actix::{Actor, Addr, AsyncContext, Context, Handler};
use engine::Workers;
use serde_json::json;
use slog::{debug, warn};

use crate::managers::conferences::ConferenceManager;
use crate::managers::connections::ConnectionManager;
use crate::managers::ports::PortManager;
use crate::managers::prompts::PromptManager;
use crate::managers::recordings::RecordingManager;
use crate::services::Services;
use crate::streams::StreamManager;
use crate::supervise::keep_alive;
use crate::trace::traced;
use crate::transport::{Bound, Transports};
use crate::tree::{Branch, Inspect, Report};

/// The managers' mailboxes, which exist before they do, so that each can know the others.
#[derive(Default)]
pub(crate) struct Mailboxes {
    pub(crate) connections: Context<ConnectionManager>,
    pub(crate) conferences: Context<ConferenceManager>,
    pub(crate) streams: Context<StreamManager>,
    pub(crate) ports: Context<PortManager>,
    pub(crate) prompts: Context<PromptManager>,
    pub(crate) recordings: Context<RecordingManager>,
}

pub(crate) struct SessionManager {
    services: Arc<Services>,
    started: Instant,
    children: Vec<Branch>,
}

impl SessionManager {
    pub(crate) fn launch(
        services: &Arc<Services>,
        mailboxes: Mailboxes,
        bound: Bound,
        writers: Workers,
    ) -> Addr<Self> {
        traced!(services.log, "SESSION_MGR", "SessionManager::launch");
        let (transports, children) = Transports::launch(bound, services);
        services.transports.get_or_init(|| transports);
        let mut this = Self {
            services: Arc::clone(services),
            started: Instant::now(),
            children,
        };
        let shared = || Arc::clone(services);
        let (range, in_use) = (services.settings().rtp.ports, &services.metrics.rtp_ports);
        let connections = ConnectionManager::new(shared());
        let conferences = ConferenceManager::new(shared());
        let ports = PortManager::new(range, in_use.clone(), services.log.clone());
        let recordings = RecordingManager::new(Arc::clone(&services.dialogs), writers);
        this.adopt("connection_manager", mailboxes.connections, connections);
        this.adopt("conference_manager", mailboxes.conferences, conferences);
        this.adopt(
            "stream_manager",
            mailboxes.streams,
            StreamManager::new(shared()),
        );
        this.adopt("port_manager", mailboxes.ports, ports);
        this.adopt(
            "prompt_manager",
            mailboxes.prompts,
            PromptManager::new(Arc::clone(&services.dialogs)),
        );
        this.adopt("recording_manager", mailboxes.recordings, recordings);
        sweep(shared());
        this.start()
    }

    fn adopt<A>(&mut self, kind: &'static str, context: Context<A>, manager: A)
    where
        A: Actor<Context = Context<A>> + Handler<Inspect>,
    {
        debug!(self.services.log, # "SESSION_MGR", "starting the {}", kind);
        self.children
            .push(Branch::new(kind, kind, &context.address()));
        keep_alive(context, manager, self.services.metrics.panics.clone());
    }
}

/// Looks for what a killed server left of its recordings. The media folders may be large or slow.
fn sweep(services: Arc<Services>) {
    std::thread::spawn(move || {
        for path in services.library.sweep() {
            warn!(services.log, # "SESSION_MGR", "{} is an unfinished recording", path.display());
        }
    });
}

impl Actor for SessionManager {
    type Context = Context<Self>;
}

impl Handler<Inspect> for SessionManager {
    type Result = Report;

    fn handle(&mut self, _: Inspect, _: &mut Context<Self>) -> Report {
        let services = &self.services;
        Report::new(services.admission.state())
            .with(json!({
                "seconds": self.started.elapsed().as_secs(),
                "arbiters": services.arbiters.len(),
                "engine_loads": services.engine.loads(),
                "late_ticks": services.engine.late_ticks(),
                "panics": services.metrics.panics.get(),
            }))
            .with_children(self.children.iter().cloned())
    }
}
