//! `<websocket>`, with the test as the voice agent.

use std::future::poll_fn;
use std::net::TcpListener;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use formats::Law;
use serde_json::{Value, json};
use tokio::net::TcpStream;
use tokio::runtime::Runtime;
use tokio::time::timeout;
use websocket::{Incoming, Knock, Socket};

use crate::rig::*;

pub(crate) struct Agent {
    listener: TcpListener,
    runtime: Runtime,
}

pub(crate) struct Stream<'a> {
    socket: Socket<TcpStream>,
    runtime: &'a Runtime,
}

impl Agent {
    pub(crate) fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()
            .unwrap();
        Self { listener, runtime }
    }

    pub(crate) fn url(&self) -> String {
        format!("ws://{}/bot?key=hush", self.listener.local_addr().unwrap())
    }

    fn knock(&self) -> Knock<TcpStream> {
        let (stream, _) = wait_for("a connection", || self.listener.accept().ok());
        stream.set_nonblocking(true).unwrap();
        (self.runtime)
            .block_on(async { Knock::read(TcpStream::from_std(stream)?).await })
            .unwrap()
    }

    fn accept(&self, knock: Knock<TcpStream>) -> Stream<'_> {
        let runtime = &self.runtime;
        let socket = runtime.block_on(knock.accept("audio", 1 << 20)).unwrap();
        Stream { socket, runtime }
    }

    pub(crate) fn answer(&self) -> Stream<'_> {
        self.accept(self.knock())
    }
}

impl Stream<'_> {
    fn next(&mut self) -> Incoming {
        let next = async { timeout(PATIENCE, poll_fn(|task| self.socket.poll_next(task))).await };
        self.runtime.block_on(next).unwrap().unwrap()
    }

    fn json(&mut self) -> Value {
        loop {
            match self.next() {
                Incoming::Text(text) => return serde_json::from_str(&text).unwrap(),
                Incoming::Binary(_) => {}
                Incoming::Closed => panic!("the socket has closed"),
            }
        }
    }

    /// The content of the next of Twilio's messages with this event.
    pub(crate) fn event(&mut self, name: &str) -> Value {
        let mut messages = std::iter::repeat_with(|| self.json()).take(3000);
        messages.find(|each| each["event"] == name).expect(name)[name].take()
    }

    fn send(&mut self, message: Value) {
        self.socket.send_text(message.to_string());
        self.flush();
    }

    fn flush(&mut self) {
        (self.runtime)
            .block_on(poll_fn(|task| self.socket.poll_flush(task)))
            .unwrap();
    }

    pub(crate) fn say(&mut self, samples: &[i16]) {
        let mut codes = Vec::new();
        sound::g711::encode(Law::Mu, samples, &mut codes);
        self.send(
            json!({ "event": "media", "media": { "payload": BASE64_STANDARD.encode(codes) } }),
        );
    }

    /// Waits until Twilio's inbound track has these tones alone.
    fn hears(&mut self, tones: &[u32]) {
        wait_until("the tones at the agent", || {
            let mut samples = Vec::new();
            for _ in 0..6 {
                let codes =
                    BASE64_STANDARD.decode(self.event("media")["payload"].as_str().unwrap());
                sound::g711::decode(Law::Mu, &codes.unwrap(), &mut samples);
            }
            tones_in(&samples, 8000) == tones
        });
    }

    pub(crate) fn close(self) {
        self.runtime.block_on(self.socket.close());
    }
}

pub(crate) fn websocket(uri: &str, attributes: &str, content: &str) -> String {
    let exit = format!("<websocketexit>{}</websocketexit>", report("websocket.end"));
    format!("<websocket uri='{uri}' {attributes}>{content}{exit}</websocket>")
}

#[test]
fn a_twilio_agent_hears_the_caller_and_is_heard_until_it_clears() {
    let (server, agent) = (Server::start(), Agent::start());
    let call = server.call_humming(LOW);
    let content = "<parameter name='pin' value='hush&amp;'/><header name='X-Key' value='hush'/>";
    let dialog = call.run(&websocket(&agent.url(), "", content));
    let knock = agent.knock();
    assert_eq!(
        (knock.header("x-key"), knock.parameter("key")),
        (Some("hush"), Some("hush"))
    );
    let mut stream = agent.accept(knock);
    assert_eq!(stream.json()["event"], "connected");
    let start = stream.event("start");
    assert_eq!(start["callSid"], call.id());
    assert_eq!(start["customParameters"], json!({ "pin": "hush&" }));
    stream.hears(&[LOW]);
    call.press("7");
    assert_eq!(stream.event("dtmf")["digit"], "7");

    stream.send(json!({ "event": "unheard of" }));
    stream.say(&tone(HIGH, 100_000, 8000));
    stream.send(json!({ "event": "mark", "mark": { "name": "long" } }));
    call.hears(&[HIGH]);
    stream.send(json!({ "event": "clear" }));
    assert_eq!(stream.event("mark")["name"], "long");
    call.hears(&[]);

    call.tell(&format!("{dialog}/websocket"), "terminate");
    assert_eq!(stream.event("stop")["callSid"], call.id());
    assert!(matches!(stream.next(), Incoming::Closed));
    assert_eq!(call.done(), ["terminate"]);
    assert!(!server.finish_with([call]).contains("hush"));
}

#[test]
fn what_an_agent_said_before_it_closed_is_played_before_the_exit_handler() {
    let (server, agent) = (Server::start(), Agent::start());
    let call = server.call();
    server.add_prompt("after.wav", &[(TOP, 200)]);
    call.run(&(websocket(&agent.url(), "", "") + &play("after.wav", "")));
    let mut stream = agent.answer();
    let words = [tone(LOW, 700, 8000), tone(HIGH, 200, 8000)].concat();
    words.chunks(37).for_each(|chunk| stream.say(chunk));
    stream.close();
    assert_eq!(values(&call.next("done")), ["websocket.closed"]);
    call.has_heard(&[LOW, HIGH, TOP]);
    server.finish_with([call]);
}

#[test]
fn a_jambonz_listener_gets_the_caller_on_the_left_and_what_it_hears_on_the_right() {
    let (server, agent) = (Server::start(), Agent::start());
    let (caller, other) = (server.call_humming(LOW), server.call_humming(HIGH));
    caller.ask(&join(&caller.id(), &other.id(), ""));
    let attributes = "protocol='jambonz' samplerate='24000' direction='listen' tracks='both'";
    caller.run(&websocket(&agent.url(), attributes, ""));
    let mut stream = agent.answer();
    let preamble = stream.json();
    assert_eq!(
        (&preamble["sampleRate"], &preamble["mixType"]),
        (&json!(24000), &json!("stereo"))
    );
    wait_until("both tracks", || {
        let Incoming::Binary(bytes) = stream.next() else {
            panic!("no audio")
        };
        let samples = bytes
            .as_chunks()
            .0
            .iter()
            .map(|&pair| i16::from_le_bytes(pair));
        let side = |skipped| samples.clone().skip(skipped).step_by(2).collect::<Vec<_>>();
        [0, 1].map(|skipped| tones_in(&side(skipped), 24000)) == [[LOW], [HIGH]]
    });
    stream.send(json!({ "type": "disconnect" }));
    assert_eq!(caller.done(), ["websocket.closed"]);
    server.finish_with([caller, other]);
}

#[test]
fn an_agent_on_a_conference_never_gets_its_own_audio() {
    let (server, agent) = (Server::start(), Agent::start());
    let call = server.call_humming(LOW);
    call.ask(&format!(
        "<createconference name='room'/>{}",
        join(&call.id(), "conf:room", "")
    ));
    let both_tracks = websocket(&agent.url(), "tracks='both'", "");
    assert_eq!(
        call.code(&client::msml::dialogstart("conf:room", &both_tracks)),
        410
    );
    call.start_on("conf:room", &websocket(&agent.url(), "", ""))
        .unwrap();
    let mut stream = agent.answer();
    stream.say(&tone(HIGH, 100_000, 8000));
    call.hears(&[HIGH]);
    call.hum(TOP);
    stream.hears(&[TOP]);
    server.finish_with([call]);
}

#[test]
fn an_agent_that_is_not_allowed_or_refuses_or_vanishes_is_an_error_with_its_cause() {
    let (server, agent) = (
        Setup::new().set("http.allow", json!(["127.0.0.1"])).start(),
        Agent::start(),
    );
    let call = server.call();
    for script in [
        websocket("ws://127.0.0.2:9/", "", ""),
        websocket("http://127.0.0.1:9/", "", ""),
        websocket(&agent.url(), "samplerate='16000'", ""),
        websocket(
            &agent.url(),
            "",
            "<header name='a' value='b&#13;&#10;c: d'/>",
        ),
        websocket(&agent.url(), "", "<header name='Host' value='a'/>"),
    ] {
        assert_eq!(
            call.code(&client::msml::dialogstart(&call.id(), &script)),
            410,
            "{script}"
        );
    }
    call.run(&websocket(&agent.url(), "", ""));
    agent
        .runtime
        .block_on(agent.knock().refuse("401 Unauthorized", "no"));
    assert_eq!(values(&call.next("done")), ["websocket.failed"]);
    assert_mentions(&call.failed(), &["423", "401"]);

    call.run(&websocket(&agent.url(), "", ""));
    drop(agent.answer());
    assert_eq!(values(&call.next("done")), ["websocket.failed"]);
    assert_mentions(&call.failed(), &["423", "/bot"]);
    server.finish_with([call]);
}
