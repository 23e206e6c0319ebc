//! Offers of our own, by re-INVITE (RFC 3261 §14.1). Their outcome is an [`Output::Media`], or none.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::{Call, Ending, Output, Phase};
use crate::answers::{ALLOW, SDP};
use crate::{Change, Method, Response, random};

/// How often an offer is made again after it has crossed one of the peer's.
const MOST_CROSSINGS: u8 = 5;

#[derive(Default)]
pub(super) struct Offers {
    waiting: VecDeque<Change>,
    /// The change that the outstanding INVITE offers.
    pub(super) sent: Option<Change>,
    pub(super) not_before: Option<Instant>,
    crossings: u8,
}

impl<T: Clone> Call<T> {
    /// Whether the peer's offer may move the call to T.38 now.
    pub fn take_t38(&mut self, takes: bool) {
        self.media.take_later_t38(takes);
    }

    /// Offers these changes one after the other, in place of any that still wait. A refusal
    /// leaves the call as it was.
    pub fn offer(&mut self, changes: &[Change], now: Instant) {
        self.offers.waiting = changes.iter().copied().collect();
        self.offers.crossings = 0;
        self.abandon_probe();
        self.send_next(now);
    }

    /// Call it when no request of ours is out. An offer waits for the exchange that is under way.
    pub(super) fn send_offer(&mut self, now: Instant) {
        self.offers.not_before.take_if(|time| now >= *time);
        if self.phase != Phase::Established
            || !self.may_refresh()
            || self.offers.not_before.is_some()
        {
            return;
        }
        while let Some(change) = self.offers.waiting.pop_front() {
            if !self.media.propose(change, &self.settings.codecs) {
                continue;
            }
            let (mut invite, hop) = self.dialog.request(Method::Invite);
            if let Some(timer) = &self.timer {
                invite = timer.state_in(invite);
            }
            let invite = invite
                .with("Contact", self.dialog.contact())
                .with("Allow", ALLOW)
                .with("Supported", "timer")
                .with_body(SDP, self.media.local.as_str());
            self.offers.sent = Some(change);
            return self.send(invite, hop, now);
        }
    }

    pub(super) fn offer_answered(&mut self, change: Change, response: &Response, now: Instant) {
        if !response.is_success() {
            self.media.withdraw_proposal();
            let is_overtaken =
                change != Change::Back && self.offers.waiting.back() == Some(&Change::Back);
            if response.status == 491 && self.offers.crossings < MOST_CROSSINGS && !is_overtaken {
                // Up to 2 s for the side that did not choose the Call-ID.
                self.offers.not_before =
                    Some(now + Duration::from_millis(10) * (1 + random::below(200)));
                self.offers.crossings += 1;
                self.offers.waiting.push_front(change);
            }
            return;
        }
        if let Some(timer) = &mut self.timer {
            timer.refreshed(response, now);
        }
        self.media.confirm_proposal(change);
        if self.has_ended() {
            return;
        }
        match self.take_answer(response.parts()) {
            Ok(()) => {}
            Err(cause) if change == Change::Back => {
                return self.close(Ending::BadAnswer(cause), now);
            }
            Err(_) => {
                self.media.lose_media();
                self.outputs.push_back(Output::Media(Box::default()));
            }
        }
        // Some peers refuse with a 200 that declines the line, which ends the audio too.
        if !self.media.has_media() && self.offers.waiting.back() != Some(&Change::Back) {
            match change {
                Change::ToT38 => self.offers.waiting.push_front(Change::ToG711),
                Change::ToG711 => self.offers.waiting.push_front(Change::Back),
                Change::Back => {}
            }
        }
    }
}
