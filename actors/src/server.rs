//! The whole control plane, as the program sees it.

use std::fmt::{self, Display};
use std::net::SocketAddr;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use actix::{Arbiter, AsyncContext};
use engine::{Engine, Workers};
use serde_json::{Value, json};
use settings::Settings;
use slog::Logger;
use store::{HostRule, Library, Voice};
use tokio::time::{sleep, timeout};

use crate::admission::Admission;
use crate::archive::Archive;
use crate::connection::{Describe, call_settings};
use crate::directory::Directory;
use crate::managers::session::{Mailboxes, SessionManager};
use crate::messages::call::{Cause, HangUp};
use crate::metrics::Metrics;
use crate::services::Services;
use crate::transport::Bound;
use crate::tree::{Branch, Node};

/// Enough that one slow file does not hold up the rest.
const READER_THREADS: usize = 2;
const WRITER_THREADS: usize = 4;
/// At the end, how long peers have to answer our BYE.
const LAST_WORDS: Duration = Duration::from_millis(1500);

#[derive(Clone)]
pub struct Server {
    services: Arc<Services>,
    root: Branch,
    started: Instant,
}

/// Names the setting or the address that could not be used.
#[derive(Debug)]
pub struct StartError(String);

impl StartError {
    pub(crate) fn of<E: Display>(what: impl Display) -> impl FnOnce(E) -> Self {
        move |cause| Self(format!("{what}: {cause}"))
    }
}

impl Display for StartError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for StartError {}

impl Server {
    /// Must be called inside an actix system, with which the server ends.
    pub async fn start(mut settings: Settings, log: Logger) -> Result<Self, StartError> {
        let bound = Bound::bind(&mut settings.sip)?;
        let threads = settings.engine_threads();
        let engine = Engine::start(threads).map_err(StartError::of("engine.threads"))?;
        let workers = |name, count| Workers::start(name, count).map_err(StartError::of(name));
        let writers = workers("recorder", WRITER_THREADS)?;
        let metrics = Arc::new(Metrics::new());
        let limit = settings.connection_limit();
        metrics.connections_limit.set(limit as i64);
        metrics
            .rtp_ports_limit
            .set(settings.rtp.ports.pairs() as i64);
        let dropped = metrics.call_records_dropped.clone();
        let archive = Archive::new(settings.admin.ended_calls, dropped, log.clone());
        open_call_records(&archive, &settings)?;

        // The managers and transports share the first arbiter, so one core needs no other thread.
        let others = (1..threads).map(|_| Arbiter::new().handle());
        let mailboxes = Mailboxes::default();
        let (library, config) = (
            library(&settings)?,
            crate::config::Config::new(settings.clone()),
        );
        let dialogs = Arc::new(crate::dialog::Resources {
            config: config.clone(),
            log: log.clone(),
            metrics: Arc::clone(&metrics),
            readers: workers("reader", READER_THREADS)?,
            library: library.clone(),
            voice: Voice::new(settings.media.voice.clone())
                .map_err(StartError::of("media.voice"))?,
            prompts: mailboxes.prompts.address().into(),
            recordings: mailboxes.recordings.address().into(),
        });
        let services = Arc::new(Services {
            admission: Admission::new(limit, metrics.connections.clone(), engine.clone()),
            directory: Directory::default(),
            call_settings: Arc::new(
                call_settings(&settings).map_err(StartError::of("rtp.codecs"))?,
            ),
            library,
            dialogs,
            arbiters: [Arbiter::current()].into_iter().chain(others).collect(),
            transports: OnceLock::new(),
            connections: mailboxes.connections.address(),
            conferences: mailboxes.conferences.address(),
            streams: mailboxes.streams.address(),
            ports: mailboxes.ports.address(),
            config,
            archive,
            engine,
            metrics,
            log,
        });
        let root = SessionManager::launch(&services, mailboxes, bound, writers);
        Ok(Self {
            services,
            root: Branch::new("session_manager", "session_manager", &root),
            started: Instant::now(),
        })
    }

    pub fn sip_address(&self) -> SocketAddr {
        self.services.settings().sip.listen
    }

    pub fn is_ready(&self) -> bool {
        self.services.admission.check().is_ok()
    }

    pub async fn tree(&self) -> Node {
        let root = self.root.clone().explore().await;
        root.unwrap_or_else(|| self.root.node("stopped"))
    }

    /// The conference manager's part of the tree.
    pub async fn conferences(&self) -> Option<Node> {
        self.root.explore_child("conference_manager").await
    }

    /// In the OpenMetrics text format.
    pub fn metrics(&self) -> String {
        (self.services.metrics).render(&self.services.engine, self.is_ready())
    }

    pub fn status(&self) -> Value {
        let (services, metrics) = (&self.services, &self.services.metrics);
        let busiest = services.engine.loads().into_iter().fold(0.0, f32::max);
        json!({
            "state": services.admission.state(),
            "version": env!("CARGO_PKG_VERSION"),
            "uptime_seconds": self.started.elapsed().as_secs(),
            "connections": metrics.connections.get(),
            "connections_limit": services.admission.limit,
            "connections_accepted": metrics.connections_accepted.get(),
            "dialogs": metrics.dialogs.get(),
            "conferences": metrics.conferences.get(),
            "streams": metrics.streams.get(),
            "recordings": metrics.recordings.get(),
            "rtp_ports": metrics.rtp_ports.get(),
            "rtp_packets_received": metrics.rtp_packets_received.get(),
            "rtp_packets_lost": metrics.rtp_packets_lost.get(),
            "engine_load_percent": (busiest * 100.0).round() as u32,
            "engine_late_ticks": services.engine.late_ticks(),
            "panics": metrics.panics.get(),
        })
    }

    /// The records of the latest ended calls.
    pub fn ended_calls(&self) -> Value {
        self.services.archive.list()
    }

    /// The record and the ladder of a call in progress, or of one that ended lately.
    pub async fn call(&self, id: &str) -> Option<Value> {
        let tag = id.strip_prefix("conn:").unwrap_or(id);
        let living = async {
            let connection = self.services.directory.by_tag(tag)?.actor;
            connection.send(Describe).await.ok()?
        };
        let living = timeout(Duration::from_secs(2), living).await.ok().flatten();
        living.or_else(|| self.services.archive.find(tag))
    }

    /// Takes the allow lists and the certificate, and reopens the call records. An error changes nothing.
    pub fn reload(&self, new: &Settings) -> Result<(), StartError> {
        let services = &self.services;
        let rules = http_rules(new)?;
        let identity = services.transports().read_identity(&new.sip)?;
        open_call_records(&services.archive, new)?;
        services.transports().set_identity(identity);
        services.library.set_http_allow(rules);
        let mut settings = Settings::clone(&services.settings());
        settings.sip.allow = new.sip.allow.clone();
        settings.sip.allow_services = new.sip.allow_services.clone();
        settings.rtp.allow = new.rtp.allow.clone();
        settings.http.allow = new.http.allow.clone();
        services.config.set(settings);
        Ok(())
    }

    /// Takes no new calls, gives the others `shutdown.drain` to end, and then stops.
    pub async fn drain(&self) {
        self.services.admission.drain();
        let connections = &self.services.metrics.connections;
        let patience = self.services.settings().shutdown.drain;
        wait_until(patience, || connections.get() == 0).await;
        self.stop().await;
    }

    /// Hangs up every call, and returns when the recordings and call records are closed.
    pub async fn stop(&self) {
        let (services, metrics) = (&self.services, &self.services.metrics);
        services.admission.drain();
        for entry in services.directory.all() {
            entry.actor.do_send(HangUp(Cause::Shutdown));
        }
        services
            .conferences
            .do_send(crate::managers::conferences::CloseAll);
        let is_stored = || metrics.dialogs.get() == 0 && metrics.recordings.get() == 0;
        wait_until(services.settings().http.timeout, is_stored).await;
        wait_until(LAST_WORDS, || services.directory.is_empty()).await;
        let _ = timeout(LAST_WORDS, services.archive.flush()).await;
    }
}

async fn wait_until(patience: Duration, is_done: impl Fn() -> bool) {
    let waiting = async {
        while !is_done() {
            sleep(Duration::from_millis(20)).await;
        }
    };
    let _ = timeout(patience, waiting).await;
}

fn open_call_records(archive: &Archive, settings: &Settings) -> Result<(), StartError> {
    let path = settings.log.call_records.as_deref();
    let name = path
        .map(|path| path.display().to_string())
        .unwrap_or_default();
    (archive.write_to(path)).map_err(StartError::of(format!("log.call_records: {name}")))
}

fn library(settings: &Settings) -> Result<Library, StartError> {
    let mount = |mount: &settings::Mount| {
        let text = format!("{}={}", mount.prefix.display(), mount.folder.display());
        text.parse().map_err(StartError::of("media.mounts"))
    };
    let mounts = settings.media.mounts.iter().map(mount);
    let library = Library::new(store::Settings {
        root: settings.media.root.clone(),
        mounts: mounts.collect::<Result<_, _>>()?,
        public: settings.media.public.clone(),
        http_allow: http_rules(settings)?,
        admin: Some(settings.admin.listen),
        ca_file: settings.http.ca_file.clone(),
        prompt_bytes: settings.limits.prompt_size.0,
        fetch_time: settings.http.timeout,
        http_cache_bytes: settings.http.cache_size.0,
        free_disk_bytes: settings.limits.free_disk.0,
    });
    library.map_err(StartError::of("the media store"))
}

fn http_rules(settings: &Settings) -> Result<Vec<HostRule>, StartError> {
    let allow = &settings.http.allow;
    let networks = (allow.networks.iter()).map(|(address, length)| format!("{address}/{length}"));
    let rules = networks.chain(allow.names.iter().cloned());
    rules
        .map(|rule| rule.parse().map_err(StartError::of("http.allow")))
        .collect()
}
