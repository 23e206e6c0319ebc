//! Session timers (RFC 4028): who refreshes the call, when, and when it is given up.

use std::time::{Duration, Instant};

use crate::message::syntax;
use crate::timers::{T2, TIMEOUT};
use crate::{Headers, Request, Response};

/// In seconds (RFC 4028 §4).
const SHORTEST: u32 = 90;

#[derive(Clone, Copy, Debug)]
pub(super) struct Terms {
    seconds: u32,
    /// The highest Min-SE that we have seen.
    shortest: u32,
    we_refresh: bool,
    peer_supports: bool,
}

#[derive(Debug)]
pub(super) struct SessionTimer {
    terms: Terms,
    /// `None` while a refresh is under way, and where the peer does it.
    pub(super) refresh_at: Option<Instant>,
    pub(super) expires_at: Instant,
}

impl Terms {
    /// What an INVITE or UPDATE asks for, or its refusal (RFC 4028 §9).
    pub(super) fn asked_by(request: &Request) -> Result<Option<Self>, Response> {
        let headers = &request.headers;
        let Some(value) = headers.get("Session-Expires") else {
            return Ok(None);
        };
        let seconds = seconds(headers, "Session-Expires")
            .ok_or_else(|| request.refusal(400, "the Session-Expires header is malformed"))?;
        let peer_supports =
            headers.lists("Supported", "timer") || headers.lists("Require", "timer");
        // A peer without the extension did not write the header, and could not act on a 422.
        if seconds < SHORTEST && peer_supports {
            return Err(request.response(422).with("Min-SE", SHORTEST.to_string()));
        }
        let shortest = self::seconds(headers, "Min-SE").unwrap_or(0).max(SHORTEST);
        Ok(Some(Self {
            seconds: seconds.max(shortest),
            shortest,
            we_refresh: !peer_supports || names_the_server(value),
            peer_supports,
        }))
    }

    pub(super) fn state_in(self, response: &mut Response) {
        let refresher = if self.we_refresh { "uas" } else { "uac" };
        let value = format!("{};refresher={refresher}", self.seconds);
        response.headers.push("Session-Expires", &value);
        if self.peer_supports {
            response.headers.push("Require", "timer");
        }
    }
}

impl SessionTimer {
    /// RFC 4028 §10
    pub(super) fn start(terms: Terms, now: Instant) -> Self {
        let interval = Duration::from_secs(terms.seconds.into());
        let early = if terms.we_refresh {
            Duration::ZERO
        } else {
            TIMEOUT.min(interval / 3)
        };
        Self {
            terms,
            refresh_at: terms.we_refresh.then(|| now + interval / 2),
            expires_at: now + interval - early,
        }
    }

    pub(super) fn state_in(&self, refresh: Request) -> Request {
        let value = format!("{};refresher=uac", self.terms.seconds);
        refresh
            .with("Session-Expires", value)
            .with("Min-SE", self.terms.shortest.to_string())
    }

    /// A peer that says nothing of timers leaves the refreshing to us (RFC 4028 §7.2).
    pub(super) fn refreshed(&mut self, response: &Response, now: Instant) {
        let mut terms = self.terms;
        if let Some(seconds) = seconds(&response.headers, "Session-Expires") {
            let value = response.headers.get("Session-Expires");
            terms.seconds = seconds.max(SHORTEST);
            terms.we_refresh = !value.is_some_and(names_the_server);
        }
        *self = Self::start(terms, now);
    }

    /// Plans the next try after a refresh was refused.
    pub(super) fn refused(&mut self, response: &Response, now: Instant) {
        let demanded = seconds(&response.headers, "Min-SE").unwrap_or(0);
        let wait = match response.status {
            422 if demanded > self.terms.seconds => {
                (self.terms.seconds, self.terms.shortest) = (demanded, demanded);
                Duration::ZERO
            }
            // Up to 2 s for the side that did not choose the Call-ID (RFC 3261 §14.1).
            491 => Duration::from_millis(10) * (1 + crate::random::below(200)),
            _ => (self.expires_at.saturating_duration_since(now) / 2).max(T2),
        };
        self.retry_at(now + wait);
    }

    pub(super) fn retry_at(&mut self, time: Instant) {
        // The peer may have taken over while our refresh was under way.
        self.refresh_at = self.terms.we_refresh.then_some(time);
    }
}

fn seconds(headers: &Headers, name: &str) -> Option<u32> {
    syntax::number(syntax::bare(headers.get(name)?))
}

fn names_the_server(value: &str) -> bool {
    syntax::parameter(value, "refresher").is_some_and(|side| side.eq_ignore_ascii_case("uas"))
}
