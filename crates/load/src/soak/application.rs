//! An application on a TCP connection that keeps breaking. Each of its calls changes its SRTP key
//! and uploads a recording, and must still get the end of both its dialogs.

use std::io::{ErrorKind, Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpStream, UdpSocket};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use client::msml::{DIALOG_EXIT, RFC, dialogstart, document};
use client::{Dialog, Event, Outcome, SDP};
use fastrand::Rng;
use rtc_srtp::protection_profile::ProtectionProfile;
use sip::{Frame, Framer, Message, Method, Request, Response, Transport};

/// Longer than the server tries to deliver an event.
const PATIENCE: Duration = Duration::from_secs(40);
const LARGEST_MESSAGE: usize = 65_536;
/// The share of requests, and of events, after which the connection breaks.
const BREAKS: f64 = 0.25;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Tally {
    pub(super) calls: u64,
    pub(super) breaks: u64,
    pub(super) recordings: u64,
}

pub(super) struct Application {
    server: SocketAddr,
    stream: TcpStream,
    /// Of its first connection, by which it names itself on all.
    address: SocketAddr,
    framer: Framer,
    random: Rng,
    pub(super) tally: Tally,
}

struct Call {
    dialog: Dialog,
    /// Without their repeats.
    events: Vec<Event>,
    last_event: u32,
}

impl Application {
    pub(super) fn connect(server: SocketAddr, seed: u64) -> Result<Self> {
        let stream = open(server)?;
        Ok(Self {
            server,
            address: stream.local_addr()?,
            stream,
            framer: Framer::new(LARGEST_MESSAGE),
            random: Rng::with_seed(seed),
            tally: Tally::default(),
        })
    }

    pub(super) fn make_call(&mut self, web: SocketAddr) -> Result<()> {
        let dialog = Dialog::new(
            &format!("sip:msml@{}", self.server),
            self.address,
            Transport::Tcp,
        );
        let call = &mut Call {
            dialog,
            events: Vec::new(),
            last_event: 0,
        };
        let phone = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?;
        let first_key = self.offer_new_key(call, &phone, 1)?;
        let id = format!("conn:{}", call.dialog.tag().context("the 200 has no tag")?);
        let collect = "<collect fdt='20s' idt='20s'><pattern digits='12'/><dtmfexit><send target='source' event='done' namelist='dtmf.digits'/></dtmfexit></collect>";
        self.start(call, &id, collect)?;
        let record = format!(
            "<record dest='http://{web}/{}.wav' maxtime='200ms'/>",
            &id[5..]
        );
        self.start(call, &id, &record)?;
        self.tally.recordings += 1;
        press(&phone, &first_key, 1)?;
        press(&phone, &self.offer_new_key(call, &phone, 2)?, 2)?;

        while call
            .events
            .iter()
            .filter(|event| event.name == DIALOG_EXIT)
            .count()
            < 2
        {
            if self
                .receive(call)
                .context("a msml.dialog.exit is missing")?
                .is_none()
                && self.break_by_chance()?
            {
                let options = call.dialog.request(Method::Options);
                self.ask(call, &options)?;
            }
        }
        let digits = call
            .events
            .iter()
            .find_map(|event| event.get("dtmf.digits"));
        ensure!(
            digits == Some("12"),
            "a digit was not heard across a change of the SRTP key"
        );
        // The answer to a BYE that a break cuts off could only be 481.
        let bye = call.dialog.request(Method::Bye);
        self.stream.write_all(&bye.to_bytes())?;
        self.response_to(call, &bye)?;
        self.tally.calls += 1;
        Ok(())
    }

    fn offer_new_key(
        &mut self,
        call: &mut Call,
        phone: &UdpSocket,
        version: u8,
    ) -> Result<[u8; 30]> {
        let mut key = [0; 30];
        self.random.fill(&mut key);
        let (port, inline) = (phone.local_addr()?.port(), BASE64_STANDARD.encode(key));
        let sdp = format!(
            "v=0\r\no=- 1 {version} IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n\
             m=audio {port} RTP/SAVP 0 101\r\na=rtpmap:101 telephone-event/8000\r\na=sendonly\r\n\
             a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:{inline}\r\n"
        );
        let invite = call.dialog.request(Method::Invite).with_body(SDP, sdp);
        let answer = self.ask(call, &invite)?;
        call.dialog.accept(&answer);
        self.stream
            .write_all(&call.dialog.ack(&invite, &answer).to_bytes())?;
        let sdp = String::from_utf8_lossy(&answer.body);
        let port = sdp
            .split_once("m=audio ")
            .and_then(|(_, rest)| rest.split(' ').next()?.parse().ok());
        phone.connect((self.server.ip(), port.context("the answer has no audio")?))?;
        // Its answer shows that the ACK has come, and that the engine has been given the key.
        let options = call.dialog.request(Method::Options);
        self.stream.write_all(&options.to_bytes())?;
        self.response_to(call, &options)?;
        Ok(key)
    }

    fn start(&mut self, call: &mut Call, target: &str, moml: &str) -> Result<()> {
        let info = call
            .dialog
            .request(Method::Info)
            .with_body(RFC, document(&dialogstart(target, moml)));
        Outcome::parse(&self.ask(call, &info)?.body)?.success()?;
        Ok(())
    }

    /// After a break the request is sent again as it was, as a proxy would.
    fn ask(&mut self, call: &mut Call, request: &Request) -> Result<Response> {
        self.stream.write_all(&request.to_bytes())?;
        if self.break_by_chance()? {
            self.stream.write_all(&request.to_bytes())?;
        }
        self.response_to(call, request)
    }

    fn response_to(&mut self, call: &mut Call, request: &Request) -> Result<Response> {
        let is_it = |response: &Response| {
            response.is_final() && response.headers.branch() == request.headers.branch()
        };
        loop {
            let received = self
                .receive(call)
                .with_context(|| format!("{} got no response", request.method))?;
            if let Some(response) = received.filter(is_it) {
                ensure!(
                    response.is_success(),
                    "{} got {}: {}",
                    request.method,
                    response.status,
                    response.cause()
                );
                return Ok(response);
            }
        }
    }

    /// `None` for a request, which it has answered.
    fn receive(&mut self, call: &mut Call) -> Result<Option<Response>> {
        let request = match self.next_message()? {
            Message::Response(response) => return Ok(Some(response)),
            Message::Request(request) => request,
        };
        self.stream.write_all(&request.response(200).to_bytes())?;
        let number = request.headers.cseq().map_or(0, |(number, _)| number);
        if request.headers.call_id() == call.dialog.call_id() && number > call.last_event {
            ensure!(
                request.method == Method::Info,
                "the server sent {}",
                request.method
            );
            call.last_event = number;
            call.events
                .push(Event::parse(&request.body, Instant::now())?);
        }
        Ok(None)
    }

    fn next_message(&mut self) -> Result<Message> {
        let mut bytes = [0; 4096];
        loop {
            if let Some(Frame::Message(message)) = self.framer.poll() {
                return Ok(message);
            }
            match self.stream.read(&mut bytes) {
                Ok(0) => bail!("the server closed the connection"),
                Ok(length) => self.framer.push(&bytes[..length]),
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error.into()),
            }
        }
    }

    fn break_by_chance(&mut self) -> Result<bool> {
        let breaks = self.random.f64() < BREAKS;
        if breaks {
            (self.stream, self.framer) = (open(self.server)?, Framer::new(LARGEST_MESSAGE));
            self.tally.breaks += 1;
        }
        Ok(breaks)
    }
}

fn open(server: SocketAddr) -> Result<TcpStream> {
    let stream = TcpStream::connect(server)?;
    stream.set_nodelay(true)?;
    stream.set_read_timeout(Some(PATIENCE))?;
    Ok(stream)
}

/// Sends a digit as three end packets of RFC 4733, a packet time apart. The nth digit of a call is n.
fn press(phone: &UdpSocket, key: &[u8; 30], digit: u8) -> Result<()> {
    let (provider, profile) = (
        rtc_srtp::crypto::default_provider()?,
        ProtectionProfile::Aes128CmHmacSha1_80,
    );
    let mut srtp = rtc_srtp::context::Context::new(
        &key[..16],
        &key[16..],
        profile,
        None,
        None,
        provider.crypto(),
    )?;
    for sequence in 3 * digit..3 * digit + 3 {
        let header = [0x80, 101, 0, sequence, 0, 0, 16 * digit, 0, 0, 0, 0, 1];
        phone.send(&srtp.encrypt_rtp(&[&header[..], &[digit, 0x8a, 3, 32]].concat())?)?;
        std::thread::sleep(Duration::from_millis(20));
    }
    Ok(())
}
