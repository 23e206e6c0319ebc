//! The offers and answers of one call. An exchange that fails changes nothing.

mod fax;

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use formats::{Fingerprint, MediaKind, Session, TrackSpec, TransportSpec, WebRtcSpec};

pub use self::fax::Change;
use self::fax::FaxState;
use super::answer::Choice;
use super::crypto::Crypto;
use super::medium::Medium;
use super::negotiator::negotiator;
use super::preconditions::{self, Status};
use super::webrtc::{self, WebRtc};
use super::{Codecs, Description, Needs, Ports, agreement, answer, offer};
use crate::random;

/// Says whether RTP or RTCP may be sent to an address. Its refusal is shown to the peer.
/// It is not asked about 0.0.0.0, to which nothing is sent.
pub type Guard = Box<dyn Fn(SocketAddr) -> Result<(), String> + Send>;

pub(crate) struct Negotiation {
    guard: Guard,
    ports: Ports,
    /// A call has WebRTC on all its transports, or on none.
    webrtc: Option<WebRtc>,
    requires_srtp: bool,
    /// Where the peer last took each medium. A hold does not count.
    listeners: [Option<SocketAddr>; MediaKind::ALL.len()],
    /// The `t=` and `r=` lines of the peer's latest offer.
    timing: Option<String>,
    /// A bit for each payload type that the peer has named.
    their_numbers: u128,
    origin: u32,
    version: u64,
    lines: Vec<Medium>,
    fax: FaxState,
    /// Of each line of the peer's latest offer.
    preconditions: Vec<Status>,
    /// The caller has no way to tell us when they are met.
    pub(crate) ignores_preconditions: bool,
    pub(crate) local: String,
    pub(crate) remote: String,
}

impl Negotiation {
    pub(crate) fn new(guard: Guard, requires_srtp: bool) -> Self {
        Self {
            guard,
            webrtc: None,
            ports: Ports::none(Ipv4Addr::UNSPECIFIED.into()),
            requires_srtp,
            listeners: Default::default(),
            timing: None,
            their_numbers: 0,
            origin: random::below(1 << 31),
            version: 0,
            lines: Vec::new(),
            preconditions: Vec::new(),
            ignores_preconditions: false,
            fax: FaxState::default(),
            local: String::new(),
            remote: String::new(),
        }
    }

    /// Until the call has a port, the peer's offer decides whether it is WebRTC, or else `is_asked`.
    pub(crate) fn choose_webrtc(
        &mut self,
        offer: Option<&Description>,
        is_asked: bool,
        fingerprint: Option<&Fingerprint>,
    ) {
        let is_offered = |offer: &Description| {
            (offer.media.iter()).any(|line| line.port != 0 && line.webrtc.is_some())
        };
        if self.ports.numbers.is_empty() {
            let fingerprint = fingerprint.filter(|_| offer.map_or(is_asked, is_offered));
            self.webrtc = fingerprint.cloned().map(WebRtc::new);
        }
    }

    pub(crate) fn is_webrtc(&self) -> bool {
        self.webrtc.is_some()
    }

    /// What it takes to answer this offer, or without one to make ours.
    pub(crate) fn needs(
        &self,
        offer: Option<&Description>,
        codecs: &Codecs,
    ) -> Result<Needs, String> {
        let Some(offer) = offer else {
            let mut needs: Needs = offered_kinds(codecs).collect();
            if self.is_webrtc() {
                // Our offer bundles all on one port.
                needs.truncate(usize::from(self.ports.numbers.is_empty()));
            }
            return Ok(needs);
        };
        if self.choose_t38(offer)?.is_some() {
            return Ok(vec![MediaKind::Audio]);
        }
        let choices = self.choose(offer, codecs)?;
        let mut needs = self.carriers(offer, &choices);
        needs.dedup();
        Ok(needs)
    }

    /// For each choice, the medium whose port it takes. A bundle stays on the port that it has.
    fn carriers(&self, offer: &Description, choices: &[Choice]) -> Vec<MediaKind> {
        let carrier = |choice: &Choice| {
            let line = &offer.media[choice.index];
            let is_bundled = |other: &&Choice| webrtc::are_bundled(line, &offer.media[other.index]);
            let Some(first) = choices.iter().find(is_bundled) else {
                return choice.kind;
            };
            let is_alone = choices.iter().all(|other| is_bundled(&other));
            let in_hand = self.ports.numbers.first().filter(|_| is_alone);
            in_hand.map_or(first.kind, |&(kind, _)| kind)
        };
        choices.iter().map(carrier).collect()
    }

    /// The ports in hand, if they meet the needs.
    pub(crate) fn ports_for(&self, needs: &Needs) -> Option<Ports> {
        let are_met = needs.iter().all(|&kind| self.ports.of(kind).is_some());
        are_met.then(|| self.ports.clone())
    }

    /// Ports once given are kept.
    pub(crate) fn add_ports(&mut self, ports: Ports) {
        let port = |kind| Some((kind, ports.of(kind).or(self.ports.of(kind))?));
        self.ports = Ports {
            address: ports.address.to_canonical(),
            numbers: MediaKind::ALL.into_iter().filter_map(port).collect(),
        };
    }

    /// Leaves our answer in `local`.
    pub(crate) fn answer(
        &mut self,
        offer: Description,
        codecs: &Codecs,
    ) -> Result<Session, String> {
        if let Some(index) = self.choose_t38(&offer)? {
            return self.answer_t38(offer, index);
        }
        let choices = self.choose(&offer, codecs)?;
        let has_media = !choices.is_empty();
        let mut lines: Vec<_> = offer.media.iter().map(Medium::declined).collect();
        for (carrier, choice) in self.carriers(&offer, &choices).into_iter().zip(choices) {
            let (kind, index) = (choice.kind, choice.index);
            if let Some(port) = self.ports.of(carrier) {
                let offered = &offer.media[index];
                lines[index] = choice.accept(offered, port, self.lasting_keys(kind, offered));
            }
        }
        if has_media && lines.iter().all(|line| line.port == 0) {
            return Err("none of the offered media can be served".into());
        }
        if let Some(webrtc) = &self.webrtc {
            webrtc.answer(&mut lines, &offer.media, self.ports.address);
        }
        let session = self.agree(&lines, &offer, codecs)?;
        self.note_peers_audio();
        self.timing.clone_from(&offer.timing);
        let status = |(ours, offered): (&Medium, _)| {
            let counts = ours.port != 0 && !self.ignores_preconditions;
            if counts {
                preconditions::status(offered)
            } else {
                Status::default()
            }
        };
        self.preconditions = lines.iter().zip(&offer.media).map(status).collect();
        self.publish(lines);
        self.adopt(offer, &session);
        Ok(session)
    }

    /// Leaves our offer in `local`. Lines keep their places (RFC 3264 §8).
    /// Rare formats are left out of one that would be longer than `most_bytes`.
    pub(crate) fn offer(&mut self, codecs: &Codecs, most_bytes: usize) {
        if self.offer_t38_again() {
            return;
        }
        let without_t38 = |line: &Medium| {
            if line.is_live_t38() {
                line.declined()
            } else {
                line.clone()
            }
        };
        let mut lines: Vec<_> = self.lines.iter().map(without_t38).collect();
        let protected = self.requires_srtp || lines.iter().any(|l| l.port != 0 && l.wants_srtp());
        for kind in offered_kinds(codecs) {
            let live = lines.iter().position(|line| line.is_live(kind));
            let bundle = self.ports.numbers.first().map(|&(_, port)| port);
            let port = match self.webrtc {
                Some(_) => live.map(|index| lines[index].port).or(bundle),
                None => self.ports.of(kind),
            };
            let Some(port) = port else {
                continue;
            };
            let index = live.unwrap_or_else(|| place(&mut lines, offer::new_line(kind, protected)));
            // Another phone may answer, and it starts its rollover counter at zero.
            for crypto in &mut lines[index].crypto {
                *crypto = crypto.with_our_key(&[]);
            }
            lines[index].port = port;
            // The lines of a bundle share their numbers (RFC 9143 §9.1.1).
            let bundled = lines
                .iter()
                .filter(|line| line.port == port)
                .flat_map(|line| &line.formats);
            let taken = bundled.fold(self.their_numbers, |taken, format| {
                taken | 1 << format.number
            });
            offer::widen(&mut lines[index], kind, codecs, taken);
        }
        if let Some(webrtc) = &self.webrtc {
            webrtc.offer(&mut lines, self.ports.address);
        }
        let length = |lines: &[Medium]| self.start(self.version + 1).len() + self.rest(lines).len();
        while length(&lines) > most_bytes && offer::shorten(&mut lines, &self.lines, codecs) {}
        self.publish(lines);
    }

    pub(crate) fn has_unmet_preconditions(&self) -> bool {
        self.preconditions.iter().any(|status| status.is_unmet)
    }

    pub(crate) fn has_impossible_preconditions(&self) -> bool {
        self.preconditions.iter().any(|status| status.is_impossible)
    }

    /// Takes the answer to `local`.
    pub(crate) fn take_answer(&mut self, sdp: &[u8], codecs: &Codecs) -> Result<Session, String> {
        let answer = Description::read(sdp)?;
        if self.is_t38() {
            return self.take_t38_answer(answer);
        }
        let session = self.agree(&self.lines, &answer, codecs)?;
        self.adopt(answer, &session);
        // Should we send this description again, what was declined must stay so.
        for line in &mut self.lines {
            let mut tracks = session.tracks.iter();
            if !tracks.any(|track| line.is_live(track.format.kind())) {
                *line = line.declined();
            }
            // To come back to a key after another would use its key stream twice.
            let in_use = || {
                session
                    .transports
                    .iter()
                    .filter_map(|each| each.srtp.as_ref())
            };
            line.crypto
                .retain(|crypto| in_use().any(|srtp| crypto.keys[0] == srtp.ours));
        }
        Ok(session)
    }

    /// Leaves in `local` an offer of the session as it stands.
    pub(crate) fn offer_again(&mut self) {
        let lines = std::mem::take(&mut self.lines);
        self.publish(lines);
    }

    /// The lines to take, one of each kind at most.
    fn choose(&self, offer: &Description, codecs: &Codecs) -> Result<Vec<Choice>, String> {
        let (mut choices, mut first_reason) = (Vec::new(), None);
        for kind in MediaKind::ALL {
            match answer::choose(&offer.media, kind, codecs, self.requires_srtp) {
                Ok(choice) if offer.media[choice.index].webrtc.is_some() != self.is_webrtc() => {
                    first_reason.get_or_insert_with(|| {
                        "WebRTC must be on all of a call's media from its start, or on none".into()
                    });
                }
                Ok(choice) => choices.push(choice),
                Err(reason) => first_reason = first_reason.or(reason),
            }
        }
        if choices.is_empty() && offer.media.iter().any(|line| line.port != 0) {
            return Err(first_reason.unwrap_or_else(|| "neither audio nor video is offered".into()));
        }
        for line in choices.iter().map(|choice| &offer.media[choice.index]) {
            if let Some((rtp, rtcp)) = agreement::destinations(line, line.rtcp_mux) {
                in_use(rtp, rtcp).try_for_each(&self.guard)?;
            }
        }
        Ok(choices)
    }

    fn agree(
        &self,
        ours: &[Medium],
        theirs: &Description,
        codecs: &Codecs,
    ) -> Result<Session, String> {
        let mut session = Session::default();
        for kind in MediaKind::ALL {
            match agree_on(kind, ours, theirs, codecs, &session) {
                Ok(Some((track, transport, webrtc))) => {
                    self.check(&transport)?;
                    session.tracks.push(track);
                    if session.transport(transport.id).is_none() {
                        session.transports.push(transport);
                        session.webrtc.extend(webrtc);
                    }
                }
                Err(cause) if session.tracks.is_empty() => return Err(cause),
                // An answer that spoils only a later medium, such as video, need not cost the call.
                Err(_) | Ok(None) => {}
            }
        }
        Ok(session)
    }

    fn check(&self, transport: &TransportSpec) -> Result<(), String> {
        in_use(transport.rtp, transport.rtcp).try_for_each(|address| {
            if address.is_ipv4() != self.ports.address.is_ipv4() {
                let theirs = address.ip();
                return Err(format!("{theirs} is not of our media address's IP version"));
            }
            (self.guard)(address)
        })
    }

    fn adopt(&mut self, theirs: Description, session: &Session) {
        for track in session
            .tracks
            .iter()
            .filter(|track| track.direction.we_send)
        {
            let listener = session.transport(track.transport).map(|each| each.rtp);
            self.listeners[track.format.kind() as usize] = listener;
        }
        for format in theirs.media.iter().flat_map(|line| &line.formats) {
            self.their_numbers |= 1 << format.number;
        }
        self.fax.is_g711 = fax::is_g711(session);
        if let Some(webrtc) = &mut self.webrtc {
            webrtc.agreed.clone_from(&session.webrtc);
        }
        self.remote = theirs.text;
    }

    /// Our keys for this medium, unless the offer moves it. A phone that takes a call over knows
    /// nothing of our rollover counter, and the one before it should hear no more.
    fn lasting_keys(&self, kind: MediaKind, offered: &Medium) -> &[Crypto] {
        let listens = |host: &IpAddr| offered.direction.receives() && !host.is_unspecified();
        let listener = offered
            .address
            .filter(listens)
            .map(|host| SocketAddr::new(host, offered.port));
        let has_moved = listener
            .zip(self.listeners[kind as usize])
            .is_some_and(|(new, old)| new != old);
        let line = self.lines.iter().find(|line| line.is_live(kind));
        line.filter(|_| !has_moved).map_or(&[], |line| &line.crypto)
    }

    /// The version rises by one exactly when the rest changes (RFC 3264 §8).
    fn publish(&mut self, lines: Vec<Medium>) {
        let rest = self.rest(&lines);
        self.lines = lines;
        if self.local.strip_suffix(&rest) != Some(&self.start(self.version)) {
            self.version += 1;
            self.local = self.start(self.version) + &rest;
        }
    }

    /// Our description up to its version.
    fn start(&self, version: u64) -> String {
        format!("v=0\r\no=- {} {version}", self.origin)
    }

    fn rest(&self, lines: &[Medium]) -> String {
        let address = self.ports.address;
        let family = if address.is_ipv4() { "IP4" } else { "IP6" };
        let timing = self.timing.as_deref().unwrap_or("t=0 0\r\n");
        let mut rest =
            format!(" IN {family} {address}\r\ns=-\r\nc=IN {family} {address}\r\n{timing}");
        webrtc::write_shared(lines, &mut rest);
        for (index, line) in lines.iter().enumerate() {
            let _ = line.write(&mut rest);
            let status = self
                .preconditions
                .get(index)
                .filter(|_| line.port != 0 && line.is_rtp());
            rest.extend(status.map(|status| status.answer.as_str()));
            line.write_t38(&mut rest);
        }
        rest
    }
}

/// One track, its transport and what that needs of WebRTC. `session` has the tracks before it.
fn agree_on(
    kind: MediaKind,
    ours: &[Medium],
    theirs: &Description,
    codecs: &Codecs,
    session: &Session,
) -> Result<Option<(TrackSpec, TransportSpec, Option<WebRtcSpec>)>, String> {
    let Some((our, their)) = agreement::pair(ours, &theirs.media, kind) else {
        return Ok(None);
    };
    let webrtc = webrtc::agree(our, their)?;
    let differs = |new: &WebRtcSpec| {
        (session.webrtc.iter()).any(|old| old.transport == new.transport && old != new)
    };
    if webrtc.as_ref().is_some_and(differs) {
        return Err("the answer does not keep to our BUNDLE".into());
    }
    let agreed = agreement::agree(kind, ours, theirs, codecs)?;
    Ok(agreed.map(|(track, transport)| (track, transport, webrtc)))
}

/// Those of which some codec is turned on.
fn offered_kinds(codecs: &Codecs) -> impl Iterator<Item = MediaKind> {
    let kinds = MediaKind::ALL.into_iter();
    kinds.filter(|&kind| !negotiator(kind).formats(codecs).is_empty())
}

fn in_use(rtp: SocketAddr, rtcp: Option<SocketAddr>) -> impl Iterator<Item = SocketAddr> {
    let both = [rtp].into_iter().chain(rtcp);
    both.filter(|address| !address.ip().is_unspecified())
}

/// Puts a line in the place of a declined one of its kind, or else at the end.
fn place(lines: &mut Vec<Medium>, line: Medium) -> usize {
    let Some(index) = lines.iter().position(|old| old.kind == line.kind) else {
        lines.push(line);
        return lines.len() - 1;
    };
    let mid = lines[index].mid.take();
    lines[index] = Medium { mid, ..line };
    index
}
