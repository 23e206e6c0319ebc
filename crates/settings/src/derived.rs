//! Defaults that follow from other keys, or from the machine.

use std::num::NonZero;
use std::thread;

use rlimit::Resource;

use crate::Settings;

/// RTP and RTCP.
const SOCKETS_PER_CALL: u64 = 2;

impl Settings {
    /// What is in force after a reload. The other keys need a restart.
    pub fn reloaded(&self, wanted: &Self) -> Self {
        let mut next = self.clone();
        next.log = wanted.log.clone();
        next.sip.allow = wanted.sip.allow.clone();
        next.sip.allow_services = wanted.sip.allow_services.clone();
        next.sip.websocket.origins = wanted.sip.websocket.origins.clone();
        next.sip.websocket.secret = wanted.sip.websocket.secret.clone();
        next.rtp.allow = wanted.rtp.allow.clone();
        next.rtp.latch = wanted.rtp.latch;
        next.rtp.timeout = wanted.rtp.timeout;
        next.rtp.codecs = wanted.rtp.codecs.clone();
        next.http.allow = wanted.http.allow.clone();
        next.admin.token = wanted.admin.token.clone();
        for (next, wanted) in [
            (&mut next.sip.tls, &wanted.sip.tls),
            (&mut next.sip.websocket.tls, &wanted.sip.websocket.tls),
        ] {
            if let (Some(next), Some(wanted)) = (next, wanted) {
                next.certificate = wanted.certificate.clone();
                next.key = wanted.key.clone();
            }
        }
        next
    }

    /// `limits.connections`, or as many audio calls as the ports and this process's descriptors allow.
    pub fn connection_limit(&self) -> usize {
        self.limits.connections.unwrap_or_else(|| {
            let descriptors = Resource::NOFILE.get_soft().unwrap_or(u64::MAX);
            // An eighth is left for files, TCP and HTTP.
            let by_descriptors = (descriptors - descriptors / 8) / SOCKETS_PER_CALL;
            by_descriptors.min(self.rtp.ports.pairs() as u64) as usize
        })
    }

    /// `engine.threads`, or one for each core that this process may use.
    pub fn engine_threads(&self) -> usize {
        NonZero::new(self.engine.threads)
            .or_else(|| thread::available_parallelism().ok())
            .map_or(1, NonZero::get)
    }
}
