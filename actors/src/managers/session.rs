//! The root of the tree: the parent of the transports and the managers, which it keeps alive.

use std::sync::Arc;
use std::time::Instant;

use actix::{Actor, AsyncContext, Context, Handler};
use engine::Engine;
use serde_json::json;
use slog::{Logger, debug};

use crate::admission::Admission;
use crate::metrics::Metrics;
use crate::supervise::keep_alive;
use crate::trace::traced;
use crate::tree::{Branch, Inspect, Report};

pub(crate) struct SessionManager {
    pub(crate) children: Vec<Branch>,
    pub(crate) started: Instant,
    pub(crate) arbiters: usize,
    pub(crate) admission: Admission,
    pub(crate) engine: Engine,
    pub(crate) metrics: Arc<Metrics>,
    pub(crate) log: Logger,
}

impl SessionManager {
    pub(crate) fn adopt<A>(&mut self, kind: &'static str, context: Context<A>, manager: A)
    where
        A: Actor<Context = Context<A>> + Handler<Inspect>,
    {
        traced!(self.log, "SESSION_MGR", "SessionManager::adopt");
        debug!(self.log, # "SESSION_MGR", "starting the {}", kind);
        self.children
            .push(Branch::new(kind, kind, &context.address()));
        keep_alive(context, manager, self.metrics.panics.clone());
    }
}

impl Actor for SessionManager {
    type Context = Context<Self>;
}

impl Handler<Inspect> for SessionManager {
    type Result = Report;

    fn handle(&mut self, _: Inspect, _: &mut Context<Self>) -> Report {
        Report::new(self.admission.state())
            .with(json!({
                "seconds": self.started.elapsed().as_secs(),
                "arbiters": self.arbiters,
                "engine_loads": self.engine.loads(),
                "late_ticks": self.engine.late_ticks(),
                "panics": self.metrics.panics.get(),
            }))
            .with_children(self.children.iter().cloned())
    }
}
