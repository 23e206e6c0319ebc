//! What the connections of the whole server draw on.

use std::sync::Arc;

use actix::Recipient;
use engine::Engine;
use slog::Logger;
use store::Library;

use super::archive::Archive;
use crate::config::Config;
use crate::messages::conference::EnterConference;
use crate::messages::party::Departure;
use crate::messages::ports::Bind;
use crate::messages::streams::{ChangeStreams, Join};
use crate::metrics::Metrics;
use crate::{dialog, transaction};

pub(crate) struct Resources {
    pub(crate) config: Config,
    pub(crate) engine: Engine,
    pub(crate) library: Library,
    pub(crate) archive: Arc<Archive>,
    pub(crate) ports: Recipient<Bind>,
    pub(crate) enter_conference: Recipient<EnterConference>,
    pub(crate) join: Recipient<Join>,
    pub(crate) change_streams: Recipient<ChangeStreams>,
    pub(crate) departures: Recipient<Departure>,
    /// For its children.
    pub(crate) dialogs: Arc<dialog::Resources>,
    pub(crate) transactions: Arc<transaction::Resources>,
    pub(crate) metrics: Arc<Metrics>,
    pub(crate) log: Logger,
}
