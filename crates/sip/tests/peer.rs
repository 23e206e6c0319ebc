//! A caller and the owner of a call in one. Every message crosses as bytes.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use formats::{AudioFormat, Direction, MediaKind, Session, TransportSpec, VideoFormat};
use sip::{
    Call, Ending, Hop, Message, Method, Needs, Output, Ports, Request, Response, Settings, Setup,
    Signal, Transport, new_branch,
};

pub(crate) const LIMIT: usize = 65_536;
pub(crate) const SDP: &str = "application/sdp";
pub(crate) const PCMU: &str = "m=audio 4000 RTP/AVP 0 101\na=rtpmap:101 telephone-event/8000\n";
/// The guard refuses this port.
pub(crate) const FORBIDDEN_PORT: u16 = 6667;

pub(crate) fn address(text: &str) -> SocketAddr {
    text.parse().unwrap()
}

pub(crate) fn sdp(media: &str) -> String {
    format!("v=0\no=- 1 1 IN IP4 127.0.0.2\ns=-\nc=IN IP4 127.0.0.2\nt=0 0\n{media}")
}

pub(crate) fn parse_request(bytes: &[u8]) -> Request {
    match Message::parse(bytes, LIMIT).unwrap() {
        Message::Request(request) => request,
        Message::Response(response) => panic!("not a request: {response:?}"),
    }
}

pub(crate) fn parse_response(bytes: &[u8]) -> Response {
    match Message::parse(bytes, LIMIT).unwrap() {
        Message::Response(response) => response,
        Message::Request(request) => panic!("not a response: {request:?}"),
    }
}

pub(crate) fn request(method: Method, cseq: u32) -> Request {
    let via = format!("SIP/2.0/UDP 127.0.0.2:5070;branch={}", new_branch());
    Request::new(method.clone(), "sip:msml@127.0.0.1")
        .with("Via", via)
        .with("From", "<sip:app@127.0.0.2>;tag=caller")
        .with("To", "<sip:msml@127.0.0.1>")
        .with("Call-ID", "one@127.0.0.2")
        .with("CSeq", format!("{cseq} {method}"))
        .with("Contact", "<sip:app@127.0.0.2:5070>")
}

pub(crate) fn invite(media: &str) -> Request {
    request(Method::Invite, 1).with_body(SDP, sdp(media))
}

pub(crate) fn ports(needs: Needs) -> Ports {
    let port = |kind| match kind {
        MediaKind::Audio => (kind, 20_000),
        MediaKind::Video => (kind, 20_002),
    };
    Ports {
        address: [127, 0, 0, 1].into(),
        numbers: needs.into_iter().map(port).collect(),
    }
}

/// Times are in milliseconds since the INVITE. A token is the CSeq number of its request.
pub(crate) struct Peer {
    pub(crate) call: Call<u32>,
    pub(crate) now: Instant,
    start: Instant,
    pub(crate) cseq: u32,
    pub(crate) needs: Option<Needs>,
    pub(crate) responses: Vec<Response>,
    pub(crate) repeats: Vec<u128>,
    pub(crate) sent: Vec<(u128, Hop, Request)>,
    pub(crate) media: Vec<Session>,
    pub(crate) infos: Vec<Request>,
    pub(crate) signals: Vec<Signal>,
    pub(crate) refused_infos: Vec<u16>,
    pub(crate) confirmed: bool,
    pub(crate) ending: Option<Ending>,
    pub(crate) finished: bool,
}

impl Peer {
    pub(crate) fn dial_with(invite: Request, transport: Transport, settings: Settings) -> Self {
        let setup = Setup {
            settings: Arc::new(settings),
            transport,
            source: address("127.0.0.2:5070"),
            local: "127.0.0.1:5060".into(),
            guard: Box::new(|to| match to.port() {
                FORBIDDEN_PORT => Err(format!("{to} is out of bounds")),
                _ => Ok(()),
            }),
        };
        let now = Instant::now();
        let mut peer = Self {
            call: Call::new(parse_request(&invite.to_bytes()), 1, setup, now),
            now,
            start: now,
            cseq: 1,
            needs: None,
            responses: Vec::new(),
            repeats: Vec::new(),
            sent: Vec::new(),
            media: Vec::new(),
            infos: Vec::new(),
            signals: Vec::new(),
            refused_infos: Vec::new(),
            confirmed: false,
            ending: None,
            finished: false,
        };
        peer.drain();
        peer
    }

    /// The INVITE has arrived, and nothing is decided.
    pub(crate) fn dial(invite: Request) -> Self {
        Self::dial_with(invite, Transport::Udp, Settings::default())
    }

    /// The INVITE has its final response, or a reliable 180.
    pub(crate) fn answered(invite: Request) -> Self {
        let mut peer = Self::dial(invite);
        peer.accept();
        peer
    }

    pub(crate) fn connected(invite: Request) -> Self {
        let mut peer = Self::answered(invite);
        assert_eq!(peer.last().status, 200, "{}", peer.last().cause());
        peer.ack(None);
        peer
    }

    pub(crate) fn accept(&mut self) {
        if let Some(needs) = self.needs.take() {
            self.call.accept(ports(needs), self.now);
            self.drain();
        }
    }

    pub(crate) fn next(&mut self, method: Method) -> Request {
        self.cseq += u32::from(method != Method::Ack);
        let mut request = request(method, self.cseq);
        let to = format!("<sip:msml@127.0.0.1>;tag={}", self.call.tag());
        request.headers.set("To", &to);
        request
    }

    pub(crate) fn send(&mut self, request: Request) -> &Response {
        let request = parse_request(&request.to_bytes());
        let token = request.headers.cseq().unwrap().0;
        self.call.receive(request, token, self.now);
        self.drain();
        self.last()
    }

    /// Sends a request with no body, and gives the latest status.
    pub(crate) fn ask(&mut self, method: Method) -> u16 {
        let request = self.next(method);
        self.send(request).status
    }

    pub(crate) fn ack(&mut self, answer: Option<&str>) {
        let mut ack = self.next(Method::Ack);
        if let Some(media) = answer {
            ack = ack.with_body(SDP, sdp(media));
        }
        let ack = parse_request(&ack.to_bytes());
        self.call.receive_ack(&ack, self.now);
        self.drain();
    }

    pub(crate) fn reinvite(&mut self, media: &str) -> u16 {
        let invite = self.next(Method::Invite).with_body(SDP, sdp(media));
        self.send(invite);
        self.accept();
        self.ack(None);
        self.last().status
    }

    pub(crate) fn reply(&mut self, status: u16) {
        self.reply_with(self.last_sent().response(status));
    }

    pub(crate) fn reply_with(&mut self, response: Response) {
        let response = parse_response(&response.to_bytes());
        self.call.receive_response(&response, self.now);
        self.drain();
    }

    pub(crate) fn event(&mut self, text: &str) {
        self.call.send_info("text/xml", text, self.now).unwrap();
        self.drain();
    }

    pub(crate) fn hang_up(&mut self, patience: u64) {
        self.call.hang_up(Duration::from_millis(patience), self.now);
        self.drain();
    }

    pub(crate) fn wait(&mut self, milliseconds: u64) {
        let end = self.now + Duration::from_millis(milliseconds);
        while let Some(deadline) = self.call.deadline().filter(|&deadline| deadline <= end) {
            self.now = self.now.max(deadline);
            self.call.expire(self.now);
            self.drain();
            let next = self.call.deadline();
            assert!(next.is_none_or(|next| next > self.now), "the timer spins");
        }
        self.now = end;
    }

    pub(crate) fn drain(&mut self) {
        let at = (self.now - self.start).as_millis();
        while let Some(output) = self.call.poll() {
            match output {
                Output::Respond { token, response } => {
                    assert_eq!(response.headers.cseq().unwrap().0, token);
                    self.responses.push(parse_response(&response.to_bytes()));
                }
                Output::RespondAgain { bytes, .. } => {
                    assert!(self.responses.iter().any(|each| each.to_bytes() == bytes));
                    self.repeats.push(at);
                }
                Output::Send { hop, bytes } => {
                    assert!(!self.finished);
                    self.sent.push((at, hop, parse_request(&bytes)));
                }
                Output::Needs(needs) => self.needs = Some(needs),
                Output::Media(media) => {
                    assert_eq!(self.ending, None);
                    self.media.push(*media);
                }
                Output::Confirmed => assert!(!std::mem::replace(&mut self.confirmed, true)),
                Output::Info { request, .. } => {
                    self.responses.push(request.response(200));
                    self.infos.push(request);
                }
                Output::Signal(signal) => self.signals.push(signal),
                Output::InfoRefused { status, .. } => self.refused_infos.push(status),
                Output::Ended(ending) => assert_eq!(self.ending.replace(ending), None),
                Output::Finished => {
                    assert!(self.ending.is_some() && self.call.deadline().is_none());
                    assert!(!std::mem::replace(&mut self.finished, true));
                }
            }
        }
    }

    pub(crate) fn last(&self) -> &Response {
        self.responses.last().unwrap()
    }

    pub(crate) fn last_sent(&self) -> &Request {
        &self.sent.last().unwrap().2
    }

    pub(crate) fn statuses(&self) -> Vec<u16> {
        self.responses.iter().map(|each| each.status).collect()
    }

    pub(crate) fn times_of(&self, method: Method) -> Vec<u128> {
        let sent = self.sent.iter().filter(|each| each.2.method == method);
        sent.map(|each| each.0).collect()
    }

    /// The lines of our latest SDP that start so.
    pub(crate) fn lines(&self, start: &str) -> Vec<&str> {
        let lines = self.call.local_sdp().lines();
        lines.filter(|line| line.starts_with(start)).collect()
    }

    pub(crate) fn session(&self) -> &Session {
        self.media.last().unwrap()
    }

    pub(crate) fn audio(&self) -> &AudioFormat {
        self.session().audio().unwrap()
    }

    pub(crate) fn audio_transport(&self) -> &TransportSpec {
        self.session().transport_of(MediaKind::Audio).unwrap()
    }

    pub(crate) fn audio_direction(&self) -> Direction {
        self.session().track(MediaKind::Audio).unwrap().direction
    }

    pub(crate) fn video(&self) -> &VideoFormat {
        self.session().video().unwrap()
    }
}
