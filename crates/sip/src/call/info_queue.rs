//! Our INFOs that wait for their turn, and the one that the peer has asked for again.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use crate::message::syntax;
use crate::timers::TIMEOUT;
use crate::{Request, Response};

/// So that `Retry-After: 0` is no busy loop.
const LEAST_PAUSE: Duration = Duration::from_millis(100);

#[derive(Default)]
pub(super) struct InfoQueue {
    waiting: VecDeque<Info>,
    bytes: usize,
    held_until: Option<Instant>,
    /// When the INFO that is being tried first left.
    first_try: Option<Instant>,
}

pub(super) struct Info {
    pub(super) content_type: String,
    pub(super) body: Vec<u8>,
}

pub(super) enum Verdict {
    Taken,
    /// It is first in the queue again.
    Later,
    Refused {
        was_busy: bool,
    },
}

impl Info {
    pub(super) fn size(&self) -> usize {
        self.content_type.len() + self.body.len()
    }
}

impl InfoQueue {
    pub(super) fn len(&self) -> usize {
        self.waiting.len()
    }

    pub(super) fn bytes(&self) -> usize {
        self.bytes
    }

    pub(super) fn held_until(&self) -> Option<Instant> {
        self.held_until
    }

    pub(super) fn last(&self) -> Option<&Info> {
        self.waiting.back()
    }

    pub(super) fn push(&mut self, info: Info) {
        self.bytes += info.size();
        self.waiting.push_back(info);
    }

    pub(super) fn pop(&mut self, now: Instant) -> Option<Info> {
        self.held_until.take_if(|time| now >= *time);
        let info = self.waiting.pop_front_if(|_| self.held_until.is_none())?;
        self.bytes -= info.size();
        self.first_try.get_or_insert(now);
        if self.waiting.is_empty() {
            self.waiting.shrink_to(4);
        }
        Some(info)
    }

    /// A 500 or 503 with Retry-After is obeyed, for as long as a request may stay unanswered.
    pub(super) fn answered(
        &mut self,
        sent: &Request,
        response: &Response,
        now: Instant,
    ) -> Verdict {
        let first_try = self.first_try.take().unwrap_or(now);
        if response.is_success() {
            return Verdict::Taken;
        }
        let Some(pause) = retry_after(response) else {
            return Verdict::Refused { was_busy: false };
        };
        if pause.saturating_add(now - first_try) > TIMEOUT {
            return Verdict::Refused { was_busy: true };
        }
        let info = Info {
            content_type: sent.headers.get("Content-Type").unwrap_or_default().into(),
            body: sent.body.clone(),
        };
        self.bytes += info.size();
        self.waiting.push_front(info);
        (self.held_until, self.first_try) = (Some(now + pause), Some(first_try));
        Verdict::Later
    }
}

/// A comment or parameters may follow the seconds (RFC 3261 §20.33).
fn retry_after(response: &Response) -> Option<Duration> {
    let value = response
        .headers
        .get("Retry-After")
        .filter(|_| matches!(response.status, 500 | 503))?;
    let seconds = syntax::number(value.split([' ', '\t', '(', ';']).next()?)?;
    Some(Duration::from_secs(seconds).max(LEAST_PAUSE))
}
