//! The one place that wires the actors together.

use std::sync::Arc;
use std::time::Instant;

use actix::{Actor, AsyncContext, Context, Recipient};
use engine::{Engine, WorkersByDevice};
use settings::Settings;
use slog::{Logger, warn};
use store::{HostRule, Library, Voice};

use crate::admission::Admission;
use crate::config::Config;
use crate::connection::{self, Archive};
use crate::directory::Directory;
use crate::errors::StartError;
use crate::managers::arbiters::Arbiters;
use crate::managers::conferences::ConferenceManager;
use crate::managers::connections::ConnectionManager;
use crate::managers::ports::PortManager;
use crate::managers::prompts::PromptManager;
use crate::managers::recordings::RecordingManager;
use crate::managers::session::SessionManager;
use crate::managers::speech::SpeechManager;
use crate::managers::streams::StreamManager;
use crate::managers::workers::WorkerManager;
use crate::messages::page::OpenLine;
use crate::messages::workers::WorkerStarter;
use crate::metrics::Metrics;
use crate::transport::{self, Identity, Sockets, Trust};
use crate::tree::Branch;
use crate::video_coding::Video;
use crate::{conference, dialog, transaction};

/// Enough that one slow file does not hold up the rest.
const READER_THREADS: usize = 2;
const WRITER_THREADS: usize = 4;
/// The parts that are no actors. Each actor is given those that it needs.
#[derive(Clone)]
pub(super) struct Shared {
    pub(super) config: Config,
    pub(super) engine: Engine,
    pub(super) admission: Admission,
    pub(super) directory: Directory,
    pub(super) library: Library,
    pub(super) identity: Identity,
    trust: Trust,
    pub(super) archive: Arc<Archive>,
    pub(super) metrics: Arc<Metrics>,
    pub(super) log: Logger,
}

/// The managers' mailboxes, which exist before they do, so that each can know the others.
#[derive(Default)]
pub(super) struct Mailboxes {
    pub(super) connections: Context<ConnectionManager>,
    pub(super) conferences: Context<ConferenceManager>,
    pub(super) streams: Context<StreamManager>,
    pub(super) ports: Context<PortManager>,
    pub(super) prompts: Context<PromptManager>,
    pub(super) recordings: Context<RecordingManager>,
    pub(super) speech: Context<SpeechManager>,
    pub(super) workers: Context<WorkerManager>,
}

impl Shared {
    pub(super) fn new(settings: Settings, log: Logger) -> Result<Self, StartError> {
        let identity = Identity::read(&settings.sip)?;
        let engine =
            Engine::start(settings.engine_threads()).map_err(StartError::of("engine.threads"))?;
        let metrics = Metrics::new();
        metrics
            .connections_limit
            .set(settings.connection_limit() as i64);
        metrics
            .rtp_ports_limit
            .set(settings.rtp.ports.pairs() as i64);
        let dropped = metrics.call_records_dropped.clone();
        let archive = Archive::new(settings.admin.ended_calls, dropped, log.clone());
        open_call_records(&archive, &settings)?;
        Ok(Self {
            admission: Admission::new(settings.connection_limit(), engine.clone()),
            directory: Directory::default(),
            trust: Trust::read(&settings.sip)?,
            library: library(&settings)?,
            config: Config::new(settings),
            archive: Arc::new(archive),
            metrics: Arc::new(metrics),
            identity,
            engine,
            log,
        })
    }

    fn for_transports(&self, mailboxes: &Mailboxes) -> transport::Resources {
        transport::Resources {
            config: self.config.clone(),
            identity: self.identity.clone(),
            trust: self.trust.clone(),
            admission: self.admission.clone(),
            directory: self.directory.clone(),
            connections: mailboxes.connections.address().into(),
            metrics: Arc::clone(&self.metrics),
            log: self.log.clone(),
        }
    }

    fn for_dialogs(&self, mailboxes: &Mailboxes) -> Result<dialog::Resources, StartError> {
        let voice = Voice::new(self.config.get().media.voice.clone());
        let video = Video::new(
            mailboxes.workers.address().into(),
            self.config.clone(),
            self.library.clone(),
            Arc::clone(&self.metrics),
            self.log.clone(),
        );
        self.engine.set_video_coding(Arc::clone(&video.coding));
        Ok(dialog::Resources {
            video,
            config: self.config.clone(),
            log: self.log.clone(),
            metrics: Arc::clone(&self.metrics),
            readers: WorkersByDevice::start("reader", READER_THREADS)
                .map_err(StartError::of("reader"))?,
            library: self.library.clone(),
            directory: self.directory.clone(),
            voice: voice.map_err(StartError::of("media.voice"))?,
            prompts: mailboxes.prompts.address().into(),
            recordings: mailboxes.recordings.address().into(),
            synthesize: mailboxes.speech.address().into(),
            recognize: mailboxes.speech.address().into(),
            recognize_live: mailboxes.speech.address().into(),
            workers: WorkerStarter(mailboxes.workers.address().into()),
        })
    }

    fn for_transactions(&self, mailboxes: &Mailboxes) -> transaction::Resources {
        transaction::Resources {
            config: self.config.clone(),
            library: self.library.clone(),
            directory: self.directory.clone(),
            create_conference: mailboxes.conferences.address().into(),
            find_conference: mailboxes.conferences.address().into(),
            list_conferences: mailboxes.conferences.address().into(),
            join: mailboxes.streams.address().into(),
            change_streams: mailboxes.streams.address().into(),
            audit_streams: mailboxes.streams.address().into(),
        }
    }

    fn for_conferences(
        &self,
        mailboxes: &Mailboxes,
        dialogs: Arc<dialog::Resources>,
    ) -> conference::Resources {
        conference::Resources {
            engine: self.engine.clone(),
            dialogs,
            streams: mailboxes.streams.address().into(),
            departures: mailboxes.streams.address().into(),
            metrics: Arc::clone(&self.metrics),
            log: self.log.clone(),
        }
    }

    /// Starts the transports and the managers, and gives the root of the tree, and the way to a
    /// line for the console's phone.
    pub(super) fn start_actors(
        &self,
        sockets: Sockets,
        mailboxes: Mailboxes,
    ) -> Result<(Branch, Option<Recipient<OpenLine>>), StartError> {
        let Self {
            config,
            admission,
            metrics,
            log,
            ..
        } = self;
        let settings = config.get();
        let writers = WorkersByDevice::start("recorder", WRITER_THREADS)
            .map_err(StartError::of("recorder"))?;
        let dialogs = Arc::new(self.for_dialogs(&mailboxes)?);
        let (transports, phone) = sockets.launch(self.for_transports(&mailboxes));
        let for_connections = connection::Resources {
            config: config.clone(),
            engine: self.engine.clone(),
            library: self.library.clone(),
            archive: Arc::clone(&self.archive),

            ports: mailboxes.ports.address().into(),
            enter_conference: mailboxes.conferences.address().into(),
            join: mailboxes.streams.address().into(),
            change_streams: mailboxes.streams.address().into(),
            departures: mailboxes.streams.address().into(),
            dialogs: Arc::clone(&dialogs),
            transactions: Arc::new(self.for_transactions(&mailboxes)),
            metrics: Arc::clone(metrics),
            log: log.clone(),
        };
        let for_conferences = self.for_conferences(&mailboxes, Arc::clone(&dialogs));

        let arbiters = Arbiters::start(settings.engine_threads());
        let connections = ConnectionManager::new(
            for_connections,
            self.directory.clone(),
            admission.clone(),
            arbiters.clone(),
        );
        let conferences =
            ConferenceManager::new(for_conferences, config.clone(), admission.clone(), arbiters);
        let streams = StreamManager::new(
            config.clone(),
            dialogs.video.clone(),
            metrics.streams.clone(),
            log.clone(),
        );
        let ports = PortManager::new(
            settings.rtp.ports,
            admission.clone(),
            metrics.rtp_ports.clone(),
            log.clone(),
        );
        let prompts = PromptManager::new(Arc::clone(&dialogs));
        let service = store::Service::new(settings.http.ca_file.as_deref());
        let speech = SpeechManager::new(
            Arc::clone(&dialogs),
            service.map_err(StartError::of("speech"))?,
        );
        let recordings = RecordingManager::new(dialogs, writers);
        let workers = WorkerManager::new(Arc::clone(metrics), log.clone());

        let mut root = SessionManager {
            children: transports,
            started: Instant::now(),
            arbiters: settings.engine_threads(),
            admission: admission.clone(),
            engine: self.engine.clone(),
            metrics: Arc::clone(metrics),
            log: log.clone(),
        };
        root.adopt("connection_manager", mailboxes.connections, connections);
        root.adopt("conference_manager", mailboxes.conferences, conferences);
        root.adopt("stream_manager", mailboxes.streams, streams);
        root.adopt("port_manager", mailboxes.ports, ports);
        root.adopt("prompt_manager", mailboxes.prompts, prompts);
        root.adopt("recording_manager", mailboxes.recordings, recordings);
        root.adopt("speech_manager", mailboxes.speech, speech);
        root.adopt("worker_manager", mailboxes.workers, workers);
        let root = Branch::new("session_manager", "session_manager", &root.start());
        Ok((root, phone))
    }

    /// Looks for what a killed server left of its recordings. The media folders may be large or slow.
    pub(super) fn sweep(&self) {
        let (library, log) = (self.library.clone(), self.log.clone());
        std::thread::spawn(move || {
            for path in library.sweep() {
                warn!(log, # "SESSION_MGR", "{} is an unfinished recording", path.display());
            }
        });
    }
}

pub(super) fn open_call_records(archive: &Archive, settings: &Settings) -> Result<(), StartError> {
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
        spool: settings.media.spool.clone(),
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

pub(super) fn http_rules(settings: &Settings) -> Result<Vec<HostRule>, StartError> {
    let allow = &settings.http.allow;
    let networks = (allow.networks.iter()).map(|(address, length)| format!("{address}/{length}"));
    let rules = networks.chain(allow.names.iter().cloned());
    rules
        .map(|rule| rule.parse().map_err(StartError::of("http.allow")))
        .collect()
}
