//! What every actor may use: the settings, the engine, the stores and the managers' addresses.

use std::sync::{Arc, OnceLock};

use actix::{Addr, ArbiterHandle};
use engine::Engine;
use settings::Settings;
use slog::Logger;
use store::Library;

use crate::admission::Admission;
use crate::archive::Archive;
use crate::config::Config;
use crate::dialog::Resources;
use crate::directory::Directory;
use crate::managers::conferences::ConferenceManager;
use crate::managers::connections::ConnectionManager;
use crate::managers::ports::PortManager;
use crate::metrics::Metrics;
use crate::streams::StreamManager;
use crate::transport::Transports;

pub(crate) struct Services {
    pub(crate) config: Config,
    pub(crate) dialogs: Arc<Resources>,
    pub(crate) call_settings: Arc<sip::Settings>,
    pub(crate) log: Logger,
    pub(crate) metrics: Arc<Metrics>,
    pub(crate) admission: Admission,
    pub(crate) directory: Directory,
    pub(crate) archive: Archive,
    pub(crate) engine: Engine,
    pub(crate) library: Library,
    /// Connections and conferences are spread over these.
    pub(crate) arbiters: Vec<ArbiterHandle>,
    pub(crate) transports: OnceLock<Transports>,
    pub(crate) connections: Addr<ConnectionManager>,
    pub(crate) conferences: Addr<ConferenceManager>,
    pub(crate) streams: Addr<StreamManager>,
    pub(crate) ports: Addr<PortManager>,
}

impl Services {
    pub(crate) fn settings(&self) -> Arc<Settings> {
        self.config.get()
    }

    pub(crate) fn transports(&self) -> &Transports {
        (self.transports.get()).expect("the transports are there before the first request")
    }

    pub(crate) fn arbiter(&self, number: u64) -> &ArbiterHandle {
        &self.arbiters[number as usize % self.arbiters.len()]
    }
}
