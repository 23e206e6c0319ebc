//! One call's SIP: its request in flight, and the mishap that it may be dealt.

use std::time::{Duration, Instant};

use client::{Description, Dialog, Event, Flow, Offer, Outcome, SDP, msml};
use formats::AudioCodec;
use sip::{Method, Request, Response};

use crate::mishap::Mishap;
use crate::phones::PhoneId;
use crate::run::Desk;
use crate::srtp::Srtp;

// RFC 3261 §17.1.1.1
const T1: Duration = Duration::from_millis(500);
const T2: Duration = Duration::from_secs(4);
const TIMEOUT: Duration = Duration::from_secs(32);
/// Longer than the server waits for an ACK, or by default for RTP.
const LONGEST_ABSENCE: Duration = Duration::from_secs(90);
const TIME_ON_HOLD: Duration = Duration::from_millis(600);
const NO_SUCH_OBJECT: u16 = 430;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Phase {
    Inviting,
    /// Waits for its party to give it work.
    Answered,
    Starting,
    Working,
    /// Waits for the server to notice.
    Absent,
    Leaving,
    Ended,
}

pub(crate) struct Call {
    pub(crate) phase: Phase,
    pub(crate) phone: Option<PhoneId>,
    /// Whether its party's requests may now fail, and its party's sound may stop.
    pub(crate) is_disturbed: bool,
    dialog: Dialog,
    offer: Offer,
    port: u16,
    offers_made: u32,
    pending: Option<Pending>,
    /// For a final response that is repeated, with the INVITE's sequence number.
    ack: Option<(u32, Vec<u8>)>,
    mishap: Option<(Instant, Mishap)>,
    /// When it last began to listen, or to be absent.
    since: Instant,
    /// Hangs up once its INVITE is answered.
    wants_to_leave: bool,
    has_failed: bool,
}

struct Pending {
    request: Request,
    sent: Instant,
    repeated: Instant,
    interval: Duration,
}

impl Call {
    /// A call with no phone offers the port that the desk keeps for all such.
    pub(crate) fn dial(
        codec: AudioCodec,
        has_phone: bool,
        mishap: Option<(Instant, Mishap)>,
        desk: &mut Desk,
    ) -> Self {
        let mut call = Self {
            phase: Phase::Inviting,
            phone: None,
            is_disturbed: false,
            dialog: desk.line.dialog(),
            offer: Offer::audio(codec),
            port: desk.unheard_port,
            offers_made: 0,
            pending: None,
            ack: None,
            mishap,
            since: desk.now,
            wants_to_leave: false,
            has_failed: false,
        };
        match has_phone.then(|| desk.phones.open()).transpose() {
            Ok(Some((phone, port))) => (call.phone, call.port) = (Some(phone), port),
            Ok(None) => {}
            Err(cause) => {
                call.abandon(&format!("the load has no socket: {cause}"), desk);
                return call;
            }
        }
        call.invite(desk);
        call
    }

    pub(crate) fn call_id(&self) -> &str {
        self.dialog.call_id()
    }

    /// Its MSML identifier.
    pub(crate) fn id(&self) -> String {
        format!("conn:{}", self.dialog.tag().unwrap_or_default())
    }

    pub(crate) fn start(&mut self, elements: &str, desk: &mut Desk) {
        let info = self.dialog.request(Method::Info);
        self.send(info.with_body(msml::RFC, msml::document(elements)), desk);
        self.phase = Phase::Starting;
    }

    /// For a call that should have been hearing sound since `since`.
    pub(crate) fn judge_sound(&mut self, since: Instant, desk: &mut Desk) {
        let ear = (self.phone).and_then(|phone| desk.phones.listen(phone, &mut desk.tally));
        if let Some(cause) = ear.and_then(|ear| ear.complaint(since.max(self.since), desk.now)) {
            self.fail(cause, desk);
        }
    }

    pub(crate) fn hang_up(&mut self, desk: &mut Desk) {
        (self.mishap, self.wants_to_leave) = (None, true);
        if self.phase < Phase::Absent && !self.is_inviting() {
            self.fall_silent(desk);
            let bye = self.dialog.request(Method::Bye);
            self.send(bye, desk);
            self.phase = Phase::Leaving;
        }
    }

    /// Ends it with no further word to the server.
    pub(crate) fn abandon(&mut self, cause: &str, desk: &mut Desk) {
        if self.phase != Phase::Ended {
            self.fail(cause, desk);
            self.end(desk);
        }
    }

    pub(crate) fn due(&self) -> Option<Instant> {
        let repeat = self.pending.as_ref().map(Pending::due);
        let absence = (self.phase == Phase::Absent).then(|| self.since + LONGEST_ABSENCE);
        let mishap = self.ready_mishap().map(|(at, _)| at);
        [repeat, absence, mishap].into_iter().flatten().min()
    }

    pub(crate) fn on_time(&mut self, desk: &mut Desk) {
        if let Some((_, mishap)) = self.ready_mishap().filter(|&(at, _)| at <= desk.now) {
            self.suffer(mishap, desk);
        }
        if self.phase == Phase::Absent && desk.now >= self.since + LONGEST_ABSENCE {
            self.abandon("the server kept a call whose phone was gone", desk);
        }
        let Some(pending) = self.pending.as_mut().filter(|it| it.due() <= desk.now) else {
            return;
        };
        if desk.now >= pending.sent + TIMEOUT {
            let cause = format!("no answer to {}", pending.request.method);
            return self.abandon(&cause, desk);
        }
        (pending.repeated, pending.interval) = (desk.now, T2.min(pending.interval * 2));
        desk.tally.sip_repeats += 1;
        desk.line.send(&pending.request.to_bytes());
    }

    /// `is_excused` if another call of the party is gone, so that a join may find nothing.
    pub(crate) fn on_response(
        &mut self,
        response: &Response,
        at: Instant,
        is_excused: bool,
        desk: &mut Desk,
    ) {
        let Some(cseq) = response.headers.cseq().filter(|_| response.is_final()) else {
            return;
        };
        let answers = |it: &mut Pending| it.request.headers.cseq().as_ref() == Some(&cseq);
        match (self.pending.take_if(answers), &cseq.1) {
            (Some(invite), Method::Invite) => self.on_answer(&invite, response, at, desk),
            (Some(_), Method::Info) => self.on_result(response, is_excused, desk),
            (Some(_), _) if response.is_success() => self.end(desk),
            (Some(_), _) => self.abandon(&refusal("BYE", response), desk),
            (None, Method::Invite) if self.phase != Phase::Absent => {
                if let Some((_, ack)) = self.ack.as_ref().filter(|ack| ack.0 == cseq.0) {
                    desk.line.send(ack);
                }
            }
            (None, _) => {}
        }
    }

    /// Returns the status to answer with.
    pub(crate) fn on_request(&mut self, request: &Request, desk: &mut Desk) -> u16 {
        let status = if self.phase == Phase::Absent {
            481
        } else {
            200
        };
        match request.method {
            Method::Invite => return 488,
            Method::Bye if self.phase >= Phase::Absent => self.end(desk),
            // The 481 of a restarted phone ends the call with no BYE (RFC 3261 §12.2.1.2).
            _ if status == 481 && !desk.vanished.contains(self.call_id()) => self.end(desk),
            Method::Bye => {
                let reason = request.headers.get("Reason").unwrap_or("no reason given");
                self.abandon(&format!("the server hung up: {reason}"), desk);
            }
            Method::Info if self.phase < Phase::Absent => {
                let event = Event::parse(&request.body, desk.now);
                if let Some(cause) = event.ok().and_then(|event| event.failure()) {
                    self.give_up(&format!("the dialog failed: {cause}"), desk);
                }
            }
            _ => {}
        }
        status
    }

    fn on_answer(&mut self, invite: &Pending, response: &Response, at: Instant, desk: &mut Desk) {
        let is_first = self.phase == Phase::Inviting;
        if response.is_success() {
            self.dialog.accept(response);
        }
        if is_first && response.is_success() {
            desk.tally.setup.add(at.duration_since(invite.sent));
            self.phase = Phase::Answered;
            if self
                .mishap
                .is_some_and(|it| it.1 == Mishap::Vanish && it.0 <= desk.now)
            {
                return self.suffer(Mishap::Vanish, desk);
            }
        }
        let ack = self.dialog.ack(&invite.request, response).to_bytes();
        desk.line.send(&ack);
        self.ack = response.headers.cseq().map(|(number, _)| (number, ack));
        match response.status {
            487 if is_first && self.wants_to_leave => self.end(desk),
            300.. if is_first => self.abandon(&refusal("INVITE", response), desk),
            _ if self.wants_to_leave => self.hang_up(desk),
            // Our last ACK was lost, so the server is still in that INVITE (RFC 3261 §14.2).
            491 | 500 if desk.plan.trouble.lost_sip > 0.0 => self.is_disturbed = true,
            300.. => self.give_up(&refusal("re-INVITE", response), desk),
            _ if (self.srtp(desk))
                .is_some_and(|srtp| srtp.take_answer(&response.body).is_none()) =>
            {
                self.give_up("the answer has no SRTP key", desk);
            }
            _ => self.connect(&response.body, desk),
        }
    }

    fn connect(&mut self, sdp: &[u8], desk: &mut Desk) {
        let Some(phone) = self.phone.filter(|_| self.offer.flow == Flow::SendReceive) else {
            return self.fall_silent(desk);
        };
        let answer = Description::parse(sdp).ok();
        let Some(audio) = answer.and_then(|answer| answer.audio(&self.offer)) else {
            return self.give_up("the answer lacks the codec that was offered", desk);
        };
        (desk.phones).connect(phone, audio.route.rtp, audio.codec, audio.payload_type.0);
        self.since = desk.now;
    }

    fn on_result(&mut self, response: &Response, is_excused: bool, desk: &mut Desk) {
        self.phase = Phase::Working;
        if !response.is_success() {
            return self.give_up(&refusal("INFO", response), desk);
        }
        match desk
            .plan
            .speaks_msml
            .then(|| Outcome::parse(&response.body))
        {
            None | Some(Ok(Outcome { code: 200, .. })) => {}
            Some(Ok(outcome)) if outcome.code == NO_SUCH_OBJECT && is_excused => {}
            Some(Ok(outcome)) => {
                let cause = format!("MSML result {}: {}", outcome.code, outcome.description);
                self.give_up(&cause, desk);
            }
            Some(Err(cause)) => self.give_up(&cause.to_string(), desk),
        }
    }

    /// A re-INVITE waits for its turn, and a phone must be known before it can be missed.
    fn ready_mishap(&self) -> Option<(Instant, Mishap)> {
        self.mishap.filter(|(_, mishap)| match mishap {
            Mishap::HangUp => true,
            Mishap::Vanish | Mishap::Restart => self.phase > Phase::Inviting,
            _ => self.phase == Phase::Working && self.pending.is_none(),
        })
    }

    fn suffer(&mut self, mishap: Mishap, desk: &mut Desk) {
        self.mishap = None;
        self.is_disturbed |= !matches!(mishap, Mishap::ChangeCodec(_));
        *desk.tally.mishaps.entry(mishap.name()).or_default() += 1;
        match mishap {
            Mishap::HangUp => {
                if let Some(invite) = self.pending.as_ref().filter(|_| self.is_inviting()) {
                    desk.line.send(&Dialog::cancel(&invite.request).to_bytes());
                }
                return self.hang_up(desk);
            }
            Mishap::Restart | Mishap::Vanish => {
                if mishap == Mishap::Vanish {
                    desk.vanished.insert(self.call_id().to_owned());
                }
                (self.phase, self.since, self.pending) = (Phase::Absent, desk.now, None);
                return self.fall_silent(desk);
            }
            Mishap::Hold => {
                self.offer.flow = Flow::SendOnly;
                self.mishap = Some((desk.now + TIME_ON_HOLD, Mishap::Resume));
            }
            Mishap::Resume => self.offer.flow = Flow::SendReceive,
            Mishap::ChangeCodec(codec) => self.offer.audio = Some(codec),
        }
        self.invite(desk);
    }

    fn invite(&mut self, desk: &mut Desk) {
        self.offers_made += 1;
        let mut sdp = (self.offer).sdp(desk.line.local.ip(), (self.port, 0), self.offers_made);
        if let Some(srtp) = self.srtp(desk) {
            sdp = srtp.offer(&sdp);
        }
        let invite = self.dialog.request(Method::Invite);
        self.send(invite.with_body(SDP, sdp), desk);
    }

    fn send(&mut self, request: Request, desk: &mut Desk) {
        let (bytes, sent) = (request.to_bytes(), Instant::now());
        desk.line.send(&bytes);
        self.pending = Some(Pending {
            request,
            sent,
            repeated: sent,
            interval: if desk.line.is_reliable() { TIMEOUT } else { T1 },
        });
    }

    fn srtp<'a>(&self, desk: &'a mut Desk) -> Option<&'a mut Srtp> {
        desk.phones.srtp(self.phone)
    }

    fn is_inviting(&self) -> bool {
        (self.pending.as_ref()).is_some_and(|pending| pending.request.method == Method::Invite)
    }

    fn fall_silent(&mut self, desk: &mut Desk) {
        if let Some(phone) = self.phone {
            desk.phones.disconnect(phone, &mut desk.tally);
        }
    }

    fn give_up(&mut self, cause: &str, desk: &mut Desk) {
        self.fail(cause, desk);
        self.hang_up(desk);
    }

    /// Only a call's first failure counts.
    fn fail(&mut self, cause: &str, desk: &mut Desk) {
        if !self.has_failed {
            desk.tally.fail(cause);
        }
        (self.has_failed, self.is_disturbed) = (true, true);
    }

    fn end(&mut self, desk: &mut Desk) {
        if self.phase == Phase::Ended {
            return;
        }
        (self.phase, self.pending, self.mishap) = (Phase::Ended, None, None);
        desk.tally.ended += 1;
        if let Some(phone) = self.phone.take() {
            desk.phones.close(phone);
        }
    }
}

impl Pending {
    fn due(&self) -> Instant {
        (self.repeated + self.interval).min(self.sent + TIMEOUT)
    }
}

fn refusal(request: &str, response: &Response) -> String {
    format!("{request} got {}: {}", response.status, response.cause())
}
