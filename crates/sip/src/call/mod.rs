//! The called side of one SIP dialog, from its INVITE to its last retransmission.

mod client_transaction;
mod early;
mod info_queue;
mod invitation;
mod offering;
mod output;
mod reaching;
mod receiving;
mod sending;
mod session_timer;

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

pub use output::{Ending, InfoError, Output};

use crate::sdp::Negotiation;
use crate::{Codecs, Dialog, Guard, Request, Response, Transport};
use client_transaction::{ClientTransaction, SentAck};
use info_queue::InfoQueue;
use invitation::{Invitation, Unacknowledged};
use offering::Offers;
use session_timer::SessionTimer;

/// What all calls share.
#[derive(Clone, Debug)]
pub struct Settings {
    pub codecs: Codecs,
    /// Media in the clear is neither taken nor offered.
    pub requires_srtp: bool,
    /// Of our DTLS certificate. Without one there is no WebRTC.
    pub fingerprint: Option<formats::Fingerprint>,
    /// A first INVITE that offers T.38 and no audio is taken.
    pub takes_t38: bool,
    /// Of the INFOs of ours that wait behind the one that is outstanding, in one call.
    pub queued_info_bytes: usize,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            codecs: Codecs::default(),
            requires_srtp: false,
            fingerprint: None,
            takes_t38: false,
            queued_info_bytes: 16 << 20,
        }
    }
}

/// The circumstances of one call.
pub struct Setup {
    pub settings: Arc<Settings>,
    /// How the INVITE came, and from where.
    pub transport: Transport,
    pub source: SocketAddr,
    /// Our host and port on that transport as the peer is to see it, for Contact and Via.
    pub local: String,
    pub guard: Guard,
}

/// After each input, take outputs from [`poll`](Self::poll) until there are none, and then wait
/// for [`deadline`](Self::deadline).
///
/// `T` comes with each request and goes back with each of its responses. It is cloned for
/// provisional responses and repeats.
pub struct Call<T> {
    settings: Arc<Settings>,
    phase: Phase,
    dialog: Dialog,
    media: Negotiation,
    confirmed: bool,
    /// An INVITE or UPDATE that has no final response yet.
    invitation: Option<Box<Invitation<T>>>,
    unacknowledged: Option<Unacknowledged<T>>,
    /// We send one request at a time, so that none can overtake another and spoil the CSeq order.
    outstanding: Option<Box<ClientTransaction>>,
    last_ack: Option<Box<SentAck>>,
    infos: InfoQueue,
    offers: Offers,
    timer: Option<SessionTimer>,
    peer_allows_update: bool,
    peer_answers_probes: bool,
    /// A large request has found no TCP port.
    peer_lacks_tcp: bool,
    outputs: VecDeque<Output<T>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    /// The first INVITE has no final response.
    Early,
    Established,
    /// Ended, but queued INFOs may still leave before the BYE.
    Closing {
        until: Instant,
    },
    ByeSent,
    Finished,
}

impl<T: Clone> Call<T> {
    /// Starts with an INVITE that has no To tag. The first outputs are [`Output::Needs`], or
    /// else a refusal and the end.
    pub fn new(mut invite: Request, token: T, setup: Setup, now: Instant) -> Self {
        let dialog = Dialog::new(&invite, setup.transport, setup.source, setup.local);
        invite.assigned_tag = Some(dialog.local_tag.clone());
        let requires_srtp = setup.settings.requires_srtp;
        let mut call = Self {
            settings: setup.settings,
            phase: Phase::Early,
            dialog,
            media: Negotiation::new(setup.guard, requires_srtp),
            confirmed: false,
            invitation: None,
            unacknowledged: None,
            outstanding: None,
            last_ack: None,
            infos: InfoQueue::default(),
            offers: Offers::default(),
            timer: None,
            peer_allows_update: false,
            peer_answers_probes: false,
            peer_lacks_tcp: false,
            outputs: VecDeque::new(),
        };
        call.media.take_first_t38(call.settings.takes_t38);
        match crate::answers::screen(&invite) {
            Some(refusal) => call.refuse(token, refusal),
            None => call.invited(invite, token, now),
        }
        call
    }

    pub fn poll(&mut self) -> Option<Output<T>> {
        self.outputs.pop_front()
    }

    /// When to call [`expire`](Self::expire).
    pub fn deadline(&self) -> Option<Instant> {
        let closing = match self.phase {
            Phase::Closing { until } if self.confirmed => Some(until),
            _ => None,
        };
        let timer = self.timer.as_ref();
        let refresh = timer.and_then(|timer| timer.refresh_at);
        let deadlines = [
            self.invitation.as_ref().map(|each| each.deadline()),
            self.unacknowledged.as_ref().map(|u| u.repeats.deadline()),
            self.outstanding.as_ref().map(|sent| sent.deadline()),
            self.infos
                .held_until()
                .filter(|_| self.outstanding.is_none()),
            timer.map(|timer| timer.expires_at),
            refresh.filter(|_| self.may_refresh()),
            (self.offers.not_before)
                .filter(|_| self.phase == Phase::Established && self.may_refresh()),
            closing,
        ];
        deadlines.into_iter().flatten().min()
    }

    pub fn expire(&mut self, now: Instant) {
        self.expire_invitation(now);
        self.repeat_success(now);
        self.repeat_request(now);
        if self.timer.as_ref().is_some_and(|t| now >= t.expires_at) {
            self.close(Ending::SessionExpired, now);
        }
        self.send_next(now);
    }

    /// Ends the call. Queued INFOs have `patience` to be delivered, and then the BYE leaves
    /// without them; a second call can shorten that. A first INVITE still unanswered gets 480.
    pub fn hang_up(&mut self, patience: Duration, now: Instant) {
        match self.phase {
            Phase::Early if self.is_early_media() => {
                self.refuse_invitation(487, "the early media is over")
            }
            Phase::Early => self.refuse_invitation(480, "the call was ended before its answer"),
            _ => self.close(Ending::WeHungUp, now + patience),
        }
        self.send_next(now);
    }

    /// Ends the call with no BYE, for a peer that can never be reached again.
    pub fn abandon(&mut self) {
        self.finish(Ending::TransportFailed);
    }

    /// Our tag, which names the call.
    pub fn tag(&self) -> &str {
        &self.dialog.local_tag
    }

    pub fn dialog(&self) -> &Dialog {
        &self.dialog
    }

    /// Empty before the first. It holds our SRTP keys, if any.
    pub fn local_sdp(&self) -> &str {
        &self.media.local
    }

    /// Empty before the first is agreed. It holds the peer's SRTP keys, if any.
    pub fn remote_sdp(&self) -> &str {
        &self.media.remote
    }

    /// Whether the ports that [`Output::Needs`] asks for are for ICE and DTLS.
    pub fn is_webrtc(&self) -> bool {
        self.media.is_webrtc()
    }

    pub fn queued_infos(&self) -> usize {
        self.infos.len()
    }

    pub fn queued_info_bytes(&self) -> usize {
        self.infos.bytes()
    }

    fn has_ended(&self) -> bool {
        !matches!(self.phase, Phase::Early | Phase::Established)
    }

    fn respond(&mut self, token: T, response: Response) {
        self.outputs.push_back(Output::Respond { token, response });
    }

    /// Ends the call, and leaves the BYE to `send_next`.
    fn close(&mut self, ending: Ending, until: Instant) {
        match self.phase {
            Phase::Early => self.finish(ending),
            Phase::Established => {
                self.end(ending);
                self.phase = Phase::Closing { until };
            }
            Phase::Closing { until: earlier } => {
                let until = until.min(earlier);
                self.phase = Phase::Closing { until };
            }
            Phase::ByeSent | Phase::Finished => {}
        }
    }

    /// Ends the call with nothing more to send.
    fn finish(&mut self, ending: Ending) {
        if self.phase == Phase::Finished {
            return;
        }
        if !self.has_ended() {
            self.end(ending);
        }
        self.phase = Phase::Finished;
        self.unacknowledged = None;
        self.outstanding = None;
        self.last_ack = None;
        self.infos = InfoQueue::default();
        self.outputs.push_back(Output::Finished);
    }

    fn end(&mut self, ending: Ending) {
        // RFC 3261 §15.1.2
        if let Some(invitation) = self.invitation.take() {
            self.respond(invitation.token, invitation.request.response(487));
        }
        self.timer = None;
        self.outputs.push_back(Output::Ended(ending));
    }
}
