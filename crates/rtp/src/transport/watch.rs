//! Notices a peer that has vanished, or whose media comes only from a host that we refuse.

use std::net::IpAddr;
use std::time::{Duration, Instant};

use crate::Notice;

/// So many refused packets, with no accepted one between them, are a peer and not a stray.
const REFUSALS_TO_REPORT: u8 = 5;

#[derive(Default)]
pub(super) struct Watch {
    pub(super) last_heard: Option<Instant>,
    /// Since when the peer has been expected to send.
    expected_since: Option<Instant>,
    pub(super) is_silent: bool,
    refused: Option<IpAddr>,
    refusals: u8,
    refusal_reported: bool,
}

impl Watch {
    /// An offer is a sign of life, so the wait starts afresh.
    pub(super) fn restart(&mut self) {
        self.expected_since = None;
        self.is_silent = false;
    }

    pub(super) fn hear(&mut self, now: Instant) {
        self.last_heard = Some(now);
        self.is_silent = false;
        self.refusals = 0;
    }

    pub(super) fn refuse(&mut self, host: IpAddr) {
        self.refused = Some(host);
        self.refusals = self.refusals.saturating_add(1);
    }

    /// `timeout` is `None` while the peer may be silent for ever.
    pub(super) fn notices(
        &mut self,
        now: Instant,
        timeout: Option<Duration>,
        notify: &mut impl FnMut(Notice),
    ) {
        if self.refusals >= REFUSALS_TO_REPORT
            && !self.refusal_reported
            && let Some(host) = self.refused
        {
            self.refusal_reported = true;
            notify(Notice::RefusedHost(host));
        }
        let Some(timeout) = timeout else {
            return;
        };
        let expected = *self.expected_since.get_or_insert(now);
        let since = self
            .last_heard
            .map_or(expected, |heard| heard.max(expected));
        if !self.is_silent && now.saturating_duration_since(since) >= timeout {
            self.is_silent = true;
            notify(Notice::Silent);
        }
    }
}
