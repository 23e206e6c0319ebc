//! An INVITE or UPDATE, from its arrival to its final response and the ACK of that.

use std::time::{Duration, Instant};

use super::session_timer::{SessionTimer, Terms};
use super::{Call, Ending, Output, Phase};
use crate::answers::{self, ACCEPTED_TYPES, ALLOW, SDP, SUPPORTED};
use crate::message::{headers, multipart, syntax};
use crate::sdp::Description;
use crate::timers::{Due, Repeats, T2, TIMEOUT};
use crate::{Method, Part, Ports, Request, Response, random};

/// RFC 3261 §17.2.1
const TRYING_AFTER: Duration = Duration::from_millis(200);
/// Proxies give up after this (RFC 3261 §16.6, timer C).
const LONGEST_DECISION: Duration = Duration::from_secs(180);

pub(super) struct Invitation<T> {
    pub(super) request: Request,
    pub(super) token: T,
    pub(super) terms: Option<Terms>,
    expires_at: Instant,
    pub(super) stage: Stage,
}

pub(super) enum Stage {
    /// Waiting for the owner of the call.
    Deciding {
        offer: Option<Description>,
        trying_at: Option<Instant>,
    },
    /// Waiting for the PRACK of a reliable 180 (RFC 3262 §3).
    Ringing {
        ringing: Provisional,
        carries_offer: bool,
        success: Response,
    },
    /// Our answer has left in a 183.
    Progressing {
        /// A reliable one, until its PRACK.
        unacknowledged: Option<Provisional>,
        /// It follows when the preconditions are met. `None` for early media, which is never answered.
        success: Option<Response>,
    },
}

pub(super) struct Provisional {
    rseq: u32,
    bytes: Vec<u8>,
    repeats: Repeats,
}

/// A 200 to INVITE, repeated until its ACK on every transport (RFC 3261 §13.3.1.4).
pub(super) struct Unacknowledged<T> {
    pub(super) repeats: Repeats,
    pub(super) carries_offer: bool,
    token: T,
    cseq: u32,
    bytes: Vec<u8>,
}

impl Provisional {
    /// Makes the response a reliable one (RFC 3262 §3).
    pub(super) fn of(response: &mut Response, now: Instant) -> Self {
        let rseq = 1 + random::below(1 << 30);
        let others = response
            .headers
            .get("Require")
            .map(|others| format!("100rel, {others}"));
        response
            .headers
            .set("Require", others.as_deref().unwrap_or("100rel"));
        response.headers.push("RSeq", &rseq.to_string());
        Self {
            rseq,
            bytes: response.to_bytes(),
            repeats: Repeats::start(now, TIMEOUT),
        }
    }
}

impl Stage {
    fn provisional(&mut self) -> Option<&mut Provisional> {
        match self {
            Self::Deciding { .. } => None,
            Self::Ringing { ringing, .. } => Some(ringing),
            Self::Progressing { unacknowledged, .. } => unacknowledged.as_mut(),
        }
    }
}

impl<T> Invitation<T> {
    pub(super) fn deadline(&self) -> Instant {
        let next = match &self.stage {
            Stage::Deciding { trying_at, .. } => *trying_at,
            Stage::Ringing { ringing, .. } => Some(ringing.repeats.deadline()),
            Stage::Progressing { unacknowledged, .. } => {
                unacknowledged.as_ref().map(|each| each.repeats.deadline())
            }
        };
        next.map_or(self.expires_at, |next| next.min(self.expires_at))
    }
}

impl<T: Clone> Call<T> {
    /// Answers the request that [`Output::Needs`] announced. Ports given earlier are kept.
    /// Does nothing if that request has been cancelled meanwhile.
    pub fn accept(&mut self, ports: Ports, now: Instant) {
        self.accept_with(ports, None, now);
    }

    /// As [`accept`](Self::accept), with one more body beside the SDP in the 200.
    pub fn accept_with(&mut self, ports: Ports, extra: Option<Part<'_>>, now: Instant) {
        self.answer(ports, extra, false, now);
    }

    /// As [`accept`](Self::accept), but with a 183 and no 200: [`Output::Confirmed`] says when
    /// media may leave, and [`hang_up`](Self::hang_up) gives 487. The caller has not shown that it
    /// knows our tag, so it must be trusted. An INVITE without an offer is answered as usual.
    pub fn accept_early(&mut self, ports: Ports, now: Instant) {
        self.answer(ports, None, true, now);
    }

    fn answer(&mut self, ports: Ports, extra: Option<Part<'_>>, is_early: bool, now: Instant) {
        let Some(mut invitation) = self.invitation.take() else {
            return;
        };
        let Stage::Deciding { offer, .. } = &mut invitation.stage else {
            self.invitation = Some(invitation);
            return;
        };
        self.media.add_ports(ports);
        let we_offer = offer.is_none();
        match offer.take() {
            None => {
                let room = self.room_for_offer(&invitation.request, extra.as_ref());
                self.media.offer(&self.settings.codecs, room);
            }
            Some(offer) => match self.media.answer(offer, &self.settings.codecs) {
                Ok(session) => self.outputs.push_back(Output::Media(Box::new(session))),
                Err(cause) => {
                    self.invitation = Some(invitation);
                    self.refuse_invitation(488, &cause);
                    return self.send_next(now);
                }
            },
        }
        let first = self.phase == Phase::Early;
        if first && self.media.has_impossible_preconditions() {
            self.invitation = Some(invitation);
            return self.refuse_invitation(580, "a mandatory precondition is of an unknown type");
        }
        if first && !we_offer && (is_early || self.media.has_unmet_preconditions()) {
            let success = (!is_early).then(|| self.success(&invitation.request, false, extra));
            return self.progress(invitation, success, now);
        }
        if first && invitation.request.headers.lists("Require", "100rel") {
            return self.ring_reliably(invitation, we_offer, extra, now);
        }
        if first {
            let ringing = self.dialog_response(&invitation.request, 180);
            self.respond(invitation.token.clone(), ringing);
        }
        let success = self.success(&invitation.request, true, extra);
        let Invitation {
            request,
            token,
            terms,
            ..
        } = *invitation;
        self.succeed(&request, token, success, terms, we_offer, now);
        self.send_next(now);
    }

    /// Refuses the request that [`Output::Needs`] announced, with a status of 300 or more.
    /// That ends the call only if it was the first INVITE. A 503 gets a Retry-After.
    pub fn reject(&mut self, status: u16, cause: &str) {
        self.refuse_invitation(status, cause);
    }

    /// The pending INVITE was cancelled. Does nothing if it has been answered meanwhile.
    pub fn cancel(&mut self) {
        if self.phase == Phase::Early {
            return self.finish(Ending::Cancelled);
        }
        let is_invite = |each: &mut Box<Invitation<T>>| each.request.method == Method::Invite;
        if let Some(invitation) = self.invitation.take_if(is_invite) {
            self.respond(invitation.token, invitation.request.response(487));
        }
    }

    pub(super) fn invited(&mut self, request: Request, token: T, now: Instant) {
        let read = Terms::asked_by(&request).and_then(|terms| Ok((terms, offer_in(&request)?)));
        let (terms, offer) = match read {
            Ok(read) => read,
            Err(refusal) => return self.refuse(token, refusal),
        };
        let is_invite = request.method == Method::Invite;
        if !is_invite && offer.is_none() {
            let success = self.success(&request, false, None);
            return self.succeed(&request, token, success, terms, false, now);
        }
        if !is_invite && self.is_progressing() {
            return self.answer_early_offer(&request, offer, token, now);
        }
        if self.phase == Phase::Early && self.invitation.is_none() {
            let lists = |header| request.headers.lists(header, "100rel");
            self.media.ignores_preconditions = !lists("Supported") && !lists("Require");
            if self.media.ignores_preconditions && request.headers.lists("Require", "precondition")
            {
                let refusal = request.refusal(421, "preconditions need reliable responses");
                return self.refuse(token, refusal.with("Require", "100rel"));
            }
        }
        if let Some(refusal) = self.collision(&request) {
            return self.refuse(token, refusal);
        }
        let asks_for_webrtc = request
            .parameter("webrtc")
            .is_some_and(|value| value.eq_ignore_ascii_case("yes"));
        (self.media).choose_webrtc(
            offer.as_ref(),
            asks_for_webrtc,
            self.settings.fingerprint.as_ref(),
        );
        let needs = match self.media.needs(offer.as_ref(), &self.settings.codecs) {
            Ok(needs) => needs,
            Err(cause) => return self.refuse(token, request.refusal(488, &cause)),
        };
        let expires = request.headers.get("Expires").and_then(syntax::number);
        let patience = expires.map_or(LONGEST_DECISION, Duration::from_secs);
        let trying_at = is_invite.then(|| now + TRYING_AFTER);
        self.invitation = Some(Box::new(Invitation {
            request,
            token,
            terms,
            expires_at: now + patience.clamp(T2, LONGEST_DECISION),
            stage: Stage::Deciding { offer, trying_at },
        }));
        match self.media.ports_for(&needs) {
            Some(ports) if self.phase == Phase::Established => self.accept(ports, now),
            _ => self.outputs.push_back(Output::Needs(needs)),
        }
    }

    /// One exchange of offer and answer at a time (RFC 3261 §14.2, RFC 3311 §5.2).
    fn collision(&self, request: &Request) -> Option<Response> {
        if self.invitation.is_some() {
            let refusal = request.refusal(500, "an earlier offer has not been answered yet");
            return Some(refusal.with("Retry-After", random::below(11).to_string()));
        }
        let in_success = self.unacknowledged.as_ref();
        let in_invite = self.outstanding.as_ref();
        let we_offered = in_success.is_some_and(|success| success.carries_offer)
            || in_invite.is_some_and(|sent| sent.request.method == Method::Invite);
        we_offered.then(|| request.refusal(491, "our own offer has not been answered yet"))
    }

    /// Without an offer in the INVITE, ours must be in the first reliable response (RFC 3262 §5).
    fn ring_reliably(
        &mut self,
        mut invitation: Box<Invitation<T>>,
        we_offer: bool,
        extra: Option<Part<'_>>,
        now: Instant,
    ) {
        let mut ringing = self.dialog_response(&invitation.request, 180);
        if we_offer {
            ringing = ringing.with_body(SDP, self.media.local.as_str());
        }
        invitation.stage = Stage::Ringing {
            ringing: Provisional::of(&mut ringing, now),
            carries_offer: we_offer,
            success: self.success(&invitation.request, !we_offer, extra),
        };
        self.respond(invitation.token.clone(), ringing);
        self.invitation = Some(invitation);
    }

    pub(super) fn prack(&mut self, prack: &Request, token: T, now: Instant) {
        let acknowledged = prack.headers.get("RAck").and_then(|value| {
            let (rseq, cseq) = value.split_once([' ', '\t'])?;
            Some((syntax::number(rseq)?, headers::read_cseq(cseq.trim())?))
        });
        let is_awaited = self.invitation.as_mut().is_some_and(|each| {
            let rseq = each.stage.provisional().map(|provisional| provisional.rseq);
            acknowledged.is_some() && acknowledged == rseq.zip(each.request.headers.cseq())
        });
        if is_awaited && self.is_progressing() {
            return self.progress_acknowledged(prack, token, now);
        }
        let matching = self.invitation.take_if(|_| is_awaited);
        let Some(Invitation {
            request,
            token: invite_token,
            terms,
            stage:
                Stage::Ringing {
                    carries_offer,
                    success,
                    ..
                },
            ..
        }) = matching.map(|invitation| *invitation)
        else {
            let refusal = prack.refusal(481, "RAck names no response that awaits a PRACK");
            return self.respond(token, refusal);
        };
        self.respond(token, prack.response(200));
        if carries_offer && let Err(cause) = self.take_answer(prack.parts()) {
            return self.refuse(invite_token, request.refusal(488, &cause));
        }
        self.succeed(&request, invite_token, success, terms, false, now);
    }

    /// How long our offer may be for its 200 to pass a network that drops fragments. What proxies
    /// have added to Via and Record-Route does not count.
    fn room_for_offer(&self, request: &Request, extra: Option<&Part<'_>>) -> usize {
        /// RFC 3261 §18.1.1
        const MOST_BYTES: usize = 1300;
        /// The headers of the body and of the session timer.
        const ADDED_LATER: usize = 95;
        const MULTIPART_FRAME: usize = 250;
        if self.dialog.transport != crate::Transport::Udp {
            return usize::MAX;
        }
        let bare = self.success(request, false, None);
        let routes = bare
            .headers
            .list("Via")
            .skip(1)
            .chain(bare.headers.all("Record-Route"));
        let of_proxies: usize = routes.map(str::len).sum();
        let beside = extra.map_or(0, |part| part.body.len() + MULTIPART_FRAME);
        (MOST_BYTES + of_proxies).saturating_sub(bare.to_bytes().len() + ADDED_LATER + beside)
    }

    pub(super) fn dialog_response(&self, request: &Request, status: u16) -> Response {
        let mut response = request.response(status);
        for route in request.headers.all("Record-Route") {
            response.headers.push("Record-Route", route);
        }
        response.with("Contact", self.dialog.contact())
    }

    pub(super) fn success(
        &self,
        request: &Request,
        with_sdp: bool,
        extra: Option<Part<'_>>,
    ) -> Response {
        let response = self.dialog_response(request, 200);
        let response = response.with("Allow", ALLOW).with("Supported", SUPPORTED);
        let sdp = with_sdp.then(|| Part::new(SDP, self.media.local.as_bytes()));
        match (sdp, extra) {
            (None, None) => response,
            (Some(one), None) | (None, Some(one)) => {
                response.with_body(&one.content_type, one.body)
            }
            (Some(sdp), Some(extra)) => {
                let (content_type, body) = multipart(&[sdp, extra]);
                response.with_body(&content_type, body)
            }
        }
    }

    pub(super) fn succeed(
        &mut self,
        request: &Request,
        token: T,
        mut success: Response,
        terms: Option<Terms>,
        carries_offer: bool,
        now: Instant,
    ) {
        if let Some(terms) = terms {
            terms.state_in(&mut success);
        }
        self.timer = terms.map(|terms| SessionTimer::start(terms, now));
        self.dialog.refresh_target(request.headers.contact());
        if request.headers.get("Allow").is_some() {
            self.peer_allows_update = request.headers.lists("Allow", "UPDATE");
        }
        if request.method == Method::Invite {
            self.phase = Phase::Established;
            self.unacknowledged = Some(Unacknowledged {
                repeats: Repeats::start(now, T2),
                carries_offer,
                token: token.clone(),
                cseq: request.headers.sequence(),
                bytes: success.to_bytes(),
            });
        }
        self.respond(token, success);
    }

    pub(super) fn acknowledged(&mut self, ack: &Request, now: Instant) {
        // Some peers number an ACK after their latest request, not after its INVITE.
        let cseq = ack.headers.sequence();
        let success = self.unacknowledged.take_if(|success| cseq >= success.cseq);
        if success.is_some_and(|success| success.carries_offer)
            && !self.has_ended()
            && let Err(cause) = self.take_answer(ack.parts())
        {
            self.close(Ending::BadAnswer(cause), now);
        }
    }

    pub(super) fn take_answer(&mut self, parts: Result<Vec<Part<'_>>, &str>) -> Result<(), String> {
        let parts = parts?;
        let sdp = parts.iter().find(|part| part.is(SDP));
        let sdp = sdp.ok_or("our offer got no answer")?;
        let session = self.media.take_answer(sdp.body, &self.settings.codecs)?;
        self.outputs.push_back(Output::Media(Box::new(session)));
        Ok(())
    }

    pub(super) fn refuse_invitation(&mut self, status: u16, cause: &str) {
        let Some(invitation) = self.invitation.take() else {
            return;
        };
        let refusal = match status {
            503 => answers::unavailable(&invitation.request, cause, Duration::from_secs(5)),
            _ => invitation.request.refusal(status, cause),
        };
        self.refuse(invitation.token, refusal);
    }

    /// Sends a failure. If that leaves the first INVITE refused, the call is over.
    pub(super) fn refuse(&mut self, token: T, refusal: Response) {
        let ends_call = self.phase == Phase::Early && self.invitation.is_none();
        let ending = ends_call.then(|| Ending::Rejected {
            status: refusal.status,
            cause: refusal.cause(),
        });
        self.respond(token, refusal);
        if let Some(ending) = ending {
            self.finish(ending);
        }
    }

    pub(super) fn expire_invitation(&mut self, now: Instant) {
        let Some(invitation) = &mut self.invitation else {
            return;
        };
        let token = invitation.token.clone();
        match &mut invitation.stage {
            Stage::Progressing {
                success: Some(_), ..
            } if now >= invitation.expires_at => {
                self.refuse_invitation(580, "the preconditions were not met in time");
            }
            _ if now >= invitation.expires_at => {
                self.refuse_invitation(487, "the request expired before it could be answered");
            }
            Stage::Deciding { trying_at, .. } => {
                if trying_at.take_if(|time| now >= *time).is_some() {
                    let trying = invitation.request.response(100);
                    self.respond(token, trying);
                }
            }
            stage => {
                let Some(provisional) = stage.provisional() else {
                    return;
                };
                match provisional.repeats.due(now) {
                    Due::Nothing => {}
                    Due::Repeat => {
                        let bytes = provisional.bytes.clone();
                        self.outputs
                            .push_back(Output::RespondAgain { token, bytes });
                    }
                    Due::GiveUp => self.refuse_invitation(504, "no PRACK came"),
                }
            }
        }
    }

    pub(super) fn repeat_success(&mut self, now: Instant) {
        let Some(success) = &mut self.unacknowledged else {
            return;
        };
        match success.repeats.due(now) {
            Due::Nothing => {}
            Due::Repeat => {
                let (token, bytes) = (success.token.clone(), success.bytes.clone());
                self.outputs
                    .push_back(Output::RespondAgain { token, bytes });
            }
            Due::GiveUp => {
                self.unacknowledged = None;
                self.close(Ending::NoAck, now);
            }
        }
    }
}

/// Other parts of a known type are for the owner of the call, who saw the request first.
pub(super) fn offer_in(request: &Request) -> Result<Option<Description>, Response> {
    let malformed = |cause: &str| request.refusal(400, cause);
    let parts = request.parts().map_err(malformed)?;
    let is_known = |part: &Part<'_>| ACCEPTED_TYPES.iter().any(|known| part.is(known));
    if !parts.is_empty() && !parts.iter().any(is_known) {
        return Err(answers::unsupported_type(request));
    }
    let sdp = parts.iter().find(|part| part.is(SDP));
    let offer = sdp.map(|part| Description::read(part.body)).transpose();
    offer.map_err(|cause| malformed(&cause))
}
