//! Hands out pairs of RTP and RTCP ports, the one that has rested longest first.

use std::collections::VecDeque;
use std::io::{self, ErrorKind};
use std::time::Duration;

use actix::{Actor, AsyncContext, Context, Handler};
use prometheus_client::metrics::gauge::Gauge;
use rtp::Sockets;
use serde_json::json;
use settings::PortRange;
use slog::{Logger, debug};

use crate::admission::Admission;
use crate::messages::ports::{Bind, Binding, Release};
use crate::supervise::Farewell;
use crate::trace::traced;
use crate::tree::{Inspect, Report};

/// When other programs hold all of the free ports, the server is not ready for this long.
const BEFORE_ANOTHER_TRY: Duration = Duration::from_secs(1);

pub(crate) struct PortManager {
    range: PortRange,
    free: VecDeque<u16>,
    in_use: usize,
    /// Other programs hold all of the free ports.
    is_crowded_out: bool,
    admission: Admission,
    gauge: Gauge,
    log: Logger,
}

impl PortManager {
    pub(crate) fn new(range: PortRange, admission: Admission, gauge: Gauge, log: Logger) -> Self {
        Self {
            range,
            free: (range.first..range.last)
                .filter(|port| port % 2 == 0)
                .collect(),
            in_use: 0,
            is_crowded_out: false,
            admission,
            gauge,
            log,
        }
    }

    fn publish(&self) {
        self.admission
            .set_has_ports(!self.free.is_empty() && !self.is_crowded_out);
        self.gauge.set(self.in_use as i64);
    }

    fn set_crowded_out(&mut self, is_crowded_out: bool) {
        self.is_crowded_out = is_crowded_out;
        self.publish();
    }
}

impl Actor for PortManager {
    type Context = Context<Self>;
}

impl Handler<Bind> for PortManager {
    type Result = io::Result<Binding>;

    fn handle(&mut self, Bind(address): Bind, context: &mut Context<Self>) -> Self::Result {
        traced!(self.log, "RESOURCE_MGR", "PortManager::bind");
        for _ in 0..self.free.len() {
            let port = self.free[0];
            match Sockets::bind(address, port) {
                Err(error) if error.kind() == ErrorKind::AddrInUse => self.free.rotate_left(1),
                Err(error) => return Err(error),
                Ok(sockets) => {
                    debug!(self.log, # "RESOURCE_MGR", "port {} is taken", port);
                    self.free.pop_front();
                    self.in_use += 1;
                    self.set_crowded_out(false);
                    let lease = Farewell::new(context.address(), Release(port));
                    return Ok(Binding {
                        port,
                        sockets,
                        lease,
                    });
                }
            }
        }
        if !self.free.is_empty() && !self.is_crowded_out {
            self.set_crowded_out(true);
            context.run_later(BEFORE_ANOTHER_TRY, |manager, _| {
                manager.set_crowded_out(false)
            });
        }
        Err(io::Error::other("all of rtp.ports are in use"))
    }
}

impl Handler<Release> for PortManager {
    type Result = ();

    fn handle(&mut self, Release(port): Release, _: &mut Context<Self>) {
        debug!(self.log, # "RESOURCE_MGR", "port {} is free", port);
        self.free.push_back(port);
        self.in_use -= 1;
        self.set_crowded_out(false);
    }
}

impl Handler<Inspect> for PortManager {
    type Result = Report;

    fn handle(&mut self, _: Inspect, _: &mut Context<Self>) -> Report {
        Report::new("running").with(json!({
            "range": format!("{}-{}", self.range.first, self.range.last),
            "pairs_in_use": self.in_use,
            "pairs_free": self.free.len(),
        }))
    }
}
