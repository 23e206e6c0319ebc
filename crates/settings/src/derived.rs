//! Defaults that follow from other keys, or from the machine.

use std::num::NonZero;
use std::thread;

use rlimit::Resource;

use crate::Settings;

/// RTP and RTCP.
const SOCKETS_PER_CALL: u64 = 2;

impl Settings {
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
