//! The whole control plane, as the program sees it.

mod muted;
mod wiring;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use actix::{AsyncContext, Recipient};
use serde_json::{Value, json};
use settings::Settings;
use slog::Logger;
use tokio::time::{sleep, timeout};

use self::wiring::{Mailboxes, Shared, http_rules, open_call_records};
use crate::directory::Entry;
use crate::errors::StartError;
use crate::messages::call::Describe;
use crate::messages::page::{OpenLine, PageLine};
use crate::messages::recordings::Flush;
use crate::supervise::{Ack, Shutdown};
use crate::transport::{Identity, Sockets};
use crate::tree::{Branch, Node};

/// For a connection to describe itself.
const PATIENCE: Duration = Duration::from_secs(2);
/// At the end, how long peers have to answer our BYE.
const LAST_WORDS: Duration = Duration::from_millis(1500);

#[derive(Clone)]
pub struct Server {
    shared: Shared,
    root: Branch,
    phone: Option<Recipient<OpenLine>>,
    /// The managers of connections and of conferences.
    to_shut_down: [Recipient<Shutdown>; 2],
    flush_recordings: Recipient<Flush>,
    started: Instant,
}

impl Server {
    /// Must be called inside an actix system, with which the server ends.
    pub async fn start(mut settings: Settings, log: Logger) -> Result<Self, StartError> {
        let sockets = Sockets::bind(&mut settings.sip)?;
        let (shared, mailboxes) = (Shared::new(settings, log)?, Mailboxes::default());
        shared.sweep();
        let to_shut_down = [
            mailboxes.connections.address().into(),
            mailboxes.conferences.address().into(),
        ];
        let flush_recordings = mailboxes.recordings.address().into();
        let (root, phone) = shared.start_actors(sockets, mailboxes)?;
        Ok(Self {
            to_shut_down,
            flush_recordings,
            root,
            phone,
            shared,
            started: Instant::now(),
        })
    }

    pub fn sip_address(&self) -> SocketAddr {
        self.shared.config.get().sip.listen
    }

    pub fn has_phone(&self) -> bool {
        self.phone.is_some()
    }

    /// A line of SIP for the console's phone in the browser at `peer`. There may be no room.
    pub async fn open_phone_line(&self, peer: SocketAddr) -> Option<PageLine> {
        let peer = SocketAddr::new(peer.ip().to_canonical(), peer.port());
        let mut local = self.sip_address();
        if local.ip().is_unspecified() {
            // Connecting a UDP socket picks a route, and sends nothing.
            let any = if peer.is_ipv4() {
                "0.0.0.0:0"
            } else {
                "[::]:0"
            };
            let socket = std::net::UdpSocket::bind(any).ok()?;
            socket.connect(peer).ok()?;
            local.set_ip(socket.local_addr().ok()?.ip());
        }
        self.phone
            .as_ref()?
            .send(OpenLine { peer, local })
            .await
            .ok()?
    }

    pub fn is_ready(&self) -> bool {
        self.shared.admission.check().is_ok()
    }

    pub async fn tree(&self) -> Node {
        let root = self.root.clone().explore().await;
        let mut root = root.unwrap_or_else(|| self.root.node("stopped"));
        muted::mark(&mut root);
        root
    }

    /// The conference manager's part of the tree.
    pub async fn conferences(&self) -> Option<Node> {
        self.root.explore_child("conference_manager").await
    }

    /// In the OpenMetrics text format.
    pub fn metrics(&self) -> String {
        let shared = &self.shared;
        shared.metrics.render(&shared.engine, &shared.admission)
    }

    pub fn status(&self) -> Value {
        let (shared, metrics) = (&self.shared, &self.shared.metrics);
        let busiest = shared.engine.loads().into_iter().fold(0.0, f32::max);
        json!({
            "state": shared.admission.state(),
            "version": env!("CARGO_PKG_VERSION"),
            "uptime_seconds": self.started.elapsed().as_secs(),
            "connections": shared.admission.calls(),
            "connections_limit": shared.admission.limit,
            "connections_accepted": metrics.connections_accepted.get(),
            "dialogs": metrics.dialogs.get(),
            "conferences": metrics.conferences.get(),
            "streams": metrics.streams.get(),
            "recordings": metrics.recordings.get(),
            "rtp_ports": metrics.rtp_ports.get(),
            "rtp_packets_received": metrics.rtp_packets_received.get(),
            "rtp_packets_lost": metrics.rtp_packets_lost.get(),
            "engine_load_percent": (busiest * 100.0).round() as u32,
            "engine_late_ticks": shared.engine.late_ticks(),
            "panics": metrics.panics.get(),
            "phone": self.has_phone(),
            "workers": metrics.workers.get(),
            "optional_parts": worker::parts::survey(),
        })
    }

    /// The records of the latest ended and refused calls.
    pub fn ended_calls(&self) -> Value {
        self.shared.archive.list()
    }

    /// The record and the ladder of a call in progress, or of one that ended lately. `id` names a
    /// connection, or is the Call-ID of the latest call that has it.
    pub async fn call(&self, id: &str) -> Option<Value> {
        let Shared {
            directory, archive, ..
        } = &self.shared;
        let describe = async |entry: Option<Arc<Entry>>| {
            let answer = timeout(PATIENCE, entry?.describe.send(Describe)).await;
            answer.ok()?.ok()?
        };
        let tag = id.strip_prefix("conn:").unwrap_or(id);
        if let Some(call) = describe(directory.by_tag(tag))
            .await
            .or_else(|| archive.by_tag(tag))
        {
            return Some(call);
        }
        let calls = [
            describe(directory.by_call_id(id)).await,
            archive.by_call_id(id),
        ];
        // Times in RFC 3339 sort as text.
        let started = |call: &Value| call["started"].as_str().map(str::to_owned);
        calls.into_iter().flatten().rev().max_by_key(started)
    }

    /// Takes the allow lists, the certificate and the media settings of new calls, and reopens the
    /// call records. An error changes nothing. It reads files, so it must not be called on an arbiter.
    pub fn reload(&self, new: &Settings) -> Result<(), StartError> {
        let shared = &self.shared;
        let rules = http_rules(new)?;
        let identity = Identity::read(&new.sip)?;
        open_call_records(&shared.archive, new)?;
        shared.identity.replace_with(&identity);
        shared.library.set_http_allow(rules);
        shared.config.set(shared.config.get().reloaded(new));
        Ok(())
    }

    /// Takes no new calls, gives the others `shutdown.drain` to end, and then stops.
    pub async fn drain(&self) {
        let Shared {
            admission, config, ..
        } = &self.shared;
        admission.drain();
        wait_until(config.get().shutdown.drain, || admission.calls() == 0).await;
        self.stop().await;
    }

    /// Hangs up every call, and returns when the recordings and call records are closed.
    pub async fn stop(&self) {
        let shared = &self.shared;
        shared.admission.stop();
        let (ack, dialogs_ended) = Ack::new();
        for manager in &self.to_shut_down {
            manager.do_send(Shutdown(ack.clone()));
        }
        drop(ack);
        let stored = async {
            dialogs_ended.await;
            self.flush_recordings.send(Flush).await
        };
        let _ = timeout(shared.config.get().http.timeout, stored).await;
        wait_until(LAST_WORDS, || shared.directory.is_empty()).await;
        let _ = timeout(LAST_WORDS, shared.archive.flush()).await;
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
