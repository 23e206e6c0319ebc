//! Streams that break, applications that are slow or gone, and servers with several addresses.

use std::io::Write;
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream, UdpSocket};

use client::msml::{DIALOG_EXIT, RFC, dialogstart, document};
use client::{Dial, Offer, SDP};
use sip::{Message, Method, Request, Response};

use crate::rig::*;

/// A control dialog whose every message the test writes, on whichever stream it likes.
struct Application {
    /// In Via and Contact.
    address: SocketAddr,
    call_id: String,
    tag: String,
    cseq: u32,
}

impl Application {
    fn new(address: SocketAddr) -> Self {
        Self {
            address,
            call_id: sip::new_tag(),
            tag: String::new(),
            cseq: 0,
        }
    }

    fn connected(stream: &TcpStream, address: SocketAddr) -> Self {
        let mut application = Self::new(address);
        let invite = application.invite();
        application.tag = ask(stream, &invite).headers.to_tag().unwrap().into();
        write(stream, &application.request(Method::Ack).to_bytes());
        application
    }

    fn request(&mut self, method: Method) -> Request {
        self.cseq += u32::from(method != Method::Ack);
        let (address, cseq) = (self.address, format!("{} {method}", self.cseq));
        let tag = if self.tag.is_empty() {
            String::new()
        } else {
            format!(";tag={}", self.tag)
        };
        Request::new(method, "sip:msml@localhost")
            .with(
                "Via",
                format!("SIP/2.0/TCP {address};branch={}", sip::new_branch()),
            )
            .with("Max-Forwards", "70")
            .with("From", "<sip:application@localhost>;tag=1")
            .with("To", format!("<sip:msml@localhost>{tag}"))
            .with("Call-ID", &self.call_id)
            .with("CSeq", cseq)
            .with("Contact", format!("<sip:{address};transport=tcp>"))
    }

    fn invite(&mut self) -> Request {
        let sdp = Offer::control().sdp(Ipv4Addr::LOCALHOST.into(), (0, 0), 1);
        self.request(Method::Invite).with_body(SDP, sdp)
    }

    fn start(&mut self, moml: &str) -> Request {
        let start = dialogstart(&format!("conn:{}", self.tag), moml);
        self.request(Method::Info).with_body(RFC, document(&start))
    }

    fn bye(mut self, stream: &TcpStream) {
        assert_eq!(ask(stream, &self.request(Method::Bye)).status, 200);
    }
}

fn write(mut stream: &TcpStream, bytes: &[u8]) {
    stream.write_all(bytes).unwrap();
}

fn final_response(stream: &TcpStream) -> Response {
    read_until(stream, |message| match message {
        Message::Response(response) => Some(response).filter(Response::is_final),
        Message::Request(_) => None,
    })
}

fn ask(stream: &TcpStream, request: &Request) -> Response {
    write(stream, &request.to_bytes());
    final_response(stream)
}

fn next_request(stream: &TcpStream) -> Request {
    read_until(stream, |message| match message {
        Message::Request(request) => Some(request),
        Message::Response(_) => None,
    })
}

fn take_event(stream: &TcpStream, name: &str) -> Request {
    let event = next_request(stream);
    assert_mentions(&String::from_utf8_lossy(&event.body), &[name]);
    write(stream, &event.response(200).to_bytes());
    event
}

fn connect(server: &Server) -> TcpStream {
    TcpStream::connect(server.sip()).unwrap()
}

fn listen(host: [u8; 4]) -> (TcpListener, SocketAddr) {
    let listener = TcpListener::bind((Ipv4Addr::from(host), 0)).unwrap();
    let address = listener.local_addr().unwrap();
    (listener, address)
}

#[test]
fn events_that_a_broken_stream_cut_off_come_on_the_applications_new_one_for_all_its_calls() {
    let server = Server::start();
    let old = connect(&server);
    let mut calls = [(); 3].map(|()| Application::connected(&old, old.local_addr().unwrap()));
    let mut lost = Vec::new();
    for call in &mut calls {
        ask(&old, &call.start(&report("")));
        lost.push(next_request(&old).to_bytes());
    }
    drop(old);

    let new = connect(&server);
    let mut events: Vec<_> = (0..6)
        .map(|_| take_event(&new, "<event").to_bytes())
        .collect();
    events.retain(|event| !holds(event, DIALOG_EXIT.as_bytes()));
    events.sort();
    lost.sort();
    assert_eq!(events, lost);
    calls.into_iter().for_each(|call| call.bye(&new));
    server.finish();
}

#[test]
fn a_response_and_the_events_after_it_come_on_a_stream_of_ours_and_a_copy_of_its_request_does_not_run()
 {
    let (server, (listener, address)) = (Server::start(), listen([127, 0, 0, 1]));
    let old = connect(&server);
    let mut call = Application::connected(&old, address);
    let start = call.start(&report(""));
    write(&old, &start.to_bytes());
    wait_until("the result", || {
        server.metric("results_total{code=\"200\"}") == 1.0
    });
    drop(old);

    let (ours, _) = listener.accept().unwrap();
    let (mut result, mut event) = (None, None);
    while result.is_none() || event.is_none() {
        match read_until(&ours, Some) {
            Message::Response(response) => result = Some(response),
            Message::Request(request) => event = Some(request),
        }
    }
    write(&ours, &event.unwrap().response(200).to_bytes());
    take_event(&ours, DIALOG_EXIT);
    assert_eq!(ask(&ours, &start).to_bytes(), result.unwrap().to_bytes());
    call.bye(&ours);
    assert_eq!(server.metric("results_total{code=\"200\"}"), 1.0);
    server.finish();
}

#[test]
fn events_follow_a_contact_that_moves_to_another_host() {
    let (server, (standby, address)) = (Server::start(), listen([127, 0, 0, 2]));
    let stream = connect(&server);
    let mut call = Application::connected(&stream, stream.local_addr().unwrap());
    let mut update = call.request(Method::Update);
    update
        .headers
        .set("Contact", &format!("<sip:{address};transport=tcp>"));
    assert_eq!(ask(&stream, &update).status, 200);
    ask(&stream, &call.start(&report("")));
    let (moved, _) = standby.accept().unwrap();
    take_event(&moved, "done");
    take_event(&moved, DIALOG_EXIT);
    call.bye(&stream);
    server.finish();
}

#[test]
fn a_slow_application_loses_no_event_and_starts_no_dialog_while_it_is_behind() {
    let server = Setup::new().set("limits.queued_events", 3).start();
    let stream = connect(&server);
    let mut call = Application::connected(&stream, stream.local_addr().unwrap());
    let sends: String = (0..40)
        .map(|n| format!("<send target='source' event='e{n}'/>"))
        .collect();
    ask(&stream, &call.start(&sends));
    let first = next_request(&stream);
    server.wait_for_actors("dialog", 0);
    assert!(holds(
        &ask(&stream, &call.start("<exit/>")).body,
        b"\"521\""
    ));

    write(
        &stream,
        &first.response(503).with("Retry-After", "0").to_bytes(),
    );
    for number in 0..40 {
        take_event(&stream, &format!("\"e{number}\""));
    }
    take_event(&stream, DIALOG_EXIT);
    assert!(holds(
        &ask(&stream, &call.start(&collect("x", ""))).body,
        b"\"200\""
    ));
    call.bye(&stream);
    server.finish();
}

#[test]
fn a_quiet_call_is_probed_and_ends_on_481_or_a_closed_port() {
    let server = Setup::new().set("sip.probe_interval", "300ms").start();
    let [alive, deaf, forgotten, gone] = [(); 4].map(|()| server.control());
    deaf.answer_with(None);
    forgotten.answer_with(Some(481));
    gone.vanish();
    server.wait_for_actors("connection", 2);
    for reason in ["unknown_to_peer", "transport_failed"] {
        assert_eq!(
            server.metric(&format!(
                "connections_given_up_total{{reason=\"{reason}\"}}"
            )),
            1.0
        );
    }
    wait_until("two probes", || alive.requests().len() > 1);
    assert!(
        alive
            .requests()
            .iter()
            .all(|each| each.method == Method::Options)
    );
    server.finish_with([alive, deaf]);
}

#[test]
fn an_invite_that_comes_by_two_paths_makes_one_call() {
    let server = Server::start();
    let (one, other) = (connect(&server), connect(&server));
    let mut call = Application::new(one.local_addr().unwrap());
    let first = call.invite();
    call.cseq = 0;
    let second = call.invite();
    let answer = ask(&one, &first);
    assert_eq!((answer.status, ask(&other, &second).status), (200, 482));
    assert_eq!(
        ask(&other, &first).headers.to_tag(),
        answer.headers.to_tag()
    );
    call.tag = answer.headers.to_tag().unwrap().into();
    write(&one, &call.request(Method::Ack).to_bytes());
    call.bye(&connect(&server));
    server.finish();
}

#[test]
fn a_request_goes_to_a_maddr_only_within_sip_allow() {
    let server = Setup::new().set("sip.allow", "127.0.0.1").start();
    for (host, maddr) in [("127.0.0.3", "127.0.0.1"), ("127.0.0.1", "127.0.0.3")] {
        let proxy = Peer::new();
        let route = format!("<sip:{host}:{};maddr={maddr};lr>", proxy.address().port());
        let call = server
            .dial()
            .header("Record-Route", &route)
            .connect()
            .unwrap();
        call.run(&report(""));
        proxy.receive(Method::Info);
        call.bye().unwrap();
    }
    server.finish();
}

#[test]
fn a_large_event_goes_by_tcp_where_the_peer_listens_and_otherwise_by_udp() {
    let server = Server::start();
    let names: Vec<_> = (0..40).map(|n| format!("play.p{n}.end")).collect();
    let large = report(&names.join(" "));
    let only_udp = server.call();
    only_udp.run(&large);
    only_udp.done();

    let (listener, address) = listen([127, 0, 0, 1]);
    let route = format!("<sip:{address};lr>");
    let both = server
        .dial()
        .header("Record-Route", &route)
        .connect()
        .unwrap();
    both.run(&large);
    let event = next_request(&listener.accept().unwrap().0);
    assert_mentions(event.headers.get("Via").unwrap(), &["SIP/2.0/TCP"]);
    server.finish_with([only_udp, both]);
}

#[test]
fn a_server_on_every_interface_answers_as_the_address_that_was_called() {
    for wildcard in ["0.0.0.0", "[::]"] {
        let setup = Setup::new();
        let called = SocketAddr::from(([127, 0, 0, 5], setup.ports.sip()));
        let server = setup
            .set("sip.listen", format!("{wildcard}:{}", called.port()))
            .start();
        // A connected socket hears no other source.
        let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        socket.connect(called).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        socket
            .send(
                &Application::new(socket.local_addr().unwrap())
                    .request(Method::Options)
                    .to_bytes(),
            )
            .unwrap();
        socket.recv(&mut [0; 2000]).unwrap();

        let call = Dial::to(called).patience(PATIENCE).connect().unwrap();
        let answer = String::from_utf8(call.answer().unwrap().to_bytes()).unwrap();
        assert_mentions(&answer, &[&format!("<sip:{called}>"), "c=IN IP4 127.0.0.5"]);
        call.run(&collect("x", ""));
        call.press("7");
        assert_eq!(call.done(), ["7", "dtmf.match"]);
        server.finish_with([call]);
    }
}

#[test]
fn calls_that_came_to_two_addresses_keep_to_them_and_can_be_joined() {
    let setup = Setup::new();
    let addresses = [1, 2].map(|host| SocketAddr::from(([127, 0, 0, host], setup.ports.sip())));
    let server = setup
        .set(
            "sip.listen",
            addresses.map(|each| each.to_string()).to_vec(),
        )
        .start();
    let [first, second] = addresses.map(|address| {
        let call = Dial::to(address).patience(PATIENCE).connect().unwrap();
        let sdp = String::from_utf8(call.answer().unwrap().body).unwrap();
        assert_mentions(&sdp, &[&format!("c=IN IP4 {}", address.ip())]);
        call
    });
    first.hum(LOW);
    second.ask(&join(&first.id(), &second.id(), ""));
    second.hears(&[LOW]);
    server.finish_with([first, second]);
}

#[test]
fn events_reach_a_tls_peer_whose_certificate_is_in_tls_ca_file() {
    let setup = Setup::new()
        .with_tls()
        .set("sip.tls_ca_file", "certificate.pem");
    let (port, heard) = (setup.ports.spare().start, setup.path("peer.log"));
    // It stops at the end of its input, which a pipe that it holds itself never has.
    let script = format!(
        "mkfifo input && exec openssl s_server -quiet -accept 127.0.0.1:{port} -cert certificate.pem -key key.pem 0<>input"
    );
    let mut shell = std::process::Command::new("sh");
    let _peer = Program::start(
        shell.args(["-c", &script]).current_dir(setup.path("")),
        &heard,
    );
    let server = setup.start();
    let route = format!("<sips:127.0.0.1:{port};lr>");
    let call = server
        .dial()
        .header("Record-Route", &route)
        .connect()
        .unwrap();
    call.run(&report(""));
    wait_until("the event", || {
        holds(&std::fs::read(&heard).unwrap(), b"\"done\"")
    });
    server.finish_with([call]);
}
