//! Who may do what, and what stays secret. Other hosts are other addresses of the loopback network.

use std::fs;
use std::net::{IpAddr, Ipv4Addr};

use client::msml::{RFC, dialogstart, document};
use client::{Method, SDP};

use crate::rig::*;

const CALLER: IpAddr = IpAddr::V4(Ipv4Addr::new(127, 0, 0, 2));
const STRANGER: IpAddr = IpAddr::V4(Ipv4Addr::new(127, 0, 0, 3));

fn guarded() -> Setup {
    let setup = Setup::new().set("sip.allow", "127.0.0.1");
    setup.set("sip.allow_services", CALLER.to_string())
}

#[test]
fn a_host_in_neither_list_gets_403_even_for_a_call_whose_tags_it_knows() {
    let server = guarded().start();
    let call = server.call();
    let dial = server.dial().from(STRANGER);
    assert_eq!(refusal(dial.clone().user("conf=open")).status, 403);
    let stranger = dial.open().unwrap();
    for request in [stranger.request(Method::Options), call.request(Method::Bye)] {
        assert_eq!(stranger.send(&request).unwrap().status, 403);
    }
    assert_eq!(server.actors("connection")[0]["state"], "connected");
    assert!(server.metric("sip_requests_forbidden_total") >= 3.0);
    server.finish_with([call]);
}

#[test]
fn a_plain_caller_hears_public_files_only() {
    let server = guarded().start();
    server.add_prompt("public/open.wav", &[(LOW, 120)]);
    let web = Web::start("127.0.0.1", |_| Web::response("404 Not Found", b""));
    let announce = |uri: &str| server.dial().from(CALLER).user(&format!("annc;play={uri}"));
    let call = announce("file://./public/open.wav").connect().unwrap();
    call.hung_up(PATIENCE).unwrap();
    call.has_heard(&[LOW]);
    for uri in [
        "prompts/goodbye.wav",
        "public/../prompts/goodbye.wav",
        &web.url("/a.wav"),
    ] {
        assert_eq!(refusal(announce(uri)).status, 403, "{uri}");
    }
    assert!(web.visits().is_empty());
    server.finish();
}

#[test]
fn a_plain_caller_sends_no_msml_and_enters_no_conference_that_msml_made() {
    let server = guarded().start();
    let control = server.control();
    control.ask("<createconference name='board' deletewhen='nocontrol'/>");
    let dial = |user| server.dial().from(CALLER).user(user);
    for user in ["msml", "dialog;moml=public/a.moml", "conf=board"] {
        assert_eq!(refusal(dial(user)).status, 403, "{user}");
    }
    let caller = dial("conf=lobby").connect().unwrap();
    let request = document(&join(&caller.id(), "conf:board", ""));
    assert_eq!(caller.info(RFC, &request).unwrap().status, 403);
    assert_eq!(caller.info("application/dtmf", "1").unwrap().status, 200);

    // An application server controls every object, that caller included.
    control.start_on(&caller.id(), "<disconnect/>").unwrap();
    caller.hung_up(PATIENCE).unwrap();
    server.finish_with([control]);
}

#[test]
fn no_rtp_leaves_until_a_request_has_carried_our_tag() {
    let server = Server::start();
    server.add_prompt("low.ul", &[(LOW, 200)]);
    let (control, signalling) = (server.control(), server.dial().open().unwrap());
    let mut phone = BarePhone::new();
    let invite = signalling
        .request(Method::Invite)
        .with_body(SDP, phone.sdp());
    let answer = signalling.send(&invite).unwrap();
    let id = format!("conn:{}", answer.headers.to_tag().unwrap());
    control.start_on(&id, &play("low.ul", "")).unwrap();
    assert_eq!(control.done(), ["play.complete"]);
    assert!(!phone.has_a_datagram_waiting());

    signalling
        .acknowledge(&invite, &answer.with_body(SDP, ""))
        .unwrap();
    server.wait_for_log("the call is confirmed");
    signalling.run(&play("low.ul", ""));
    phone.hear(&fs::read(server.media("low.ul")).unwrap());
    server.finish_with([signalling, control]);
}

#[test]
fn an_offer_outside_rtp_allow_or_at_our_own_port_gets_488_and_changes_nothing() {
    let server = Setup::new().set("rtp.allow", "127.0.0.1").start();
    let outside = refusal(server.dial().from(CALLER));
    assert_eq!(outside.status, 488);
    assert_mentions(&outside.cause(), &["rtp.allow"]);

    server.add_prompt("low.wav", &[(LOW, 120)]);
    let call = server.call();
    let phones = format!("m=audio {}", call.phone().ports().0);
    for own in [server.setup.ports.rtp().start, server.setup.ports.sip()] {
        let sdp = call.sdp().replace(&phones, &format!("m=audio {own}"));
        let response = call
            .invite(&call.request(Method::Invite).with_body(SDP, sdp))
            .unwrap();
        assert_eq!(response.status, 488);
        assert_mentions(&response.cause(), &["own ports"]);
    }
    call.run(&play("low.wav", ""));
    call.has_heard(&[LOW]);
    server.finish_with([call]);
}

#[test]
fn no_request_reaches_a_file_outside_the_media_folders() {
    let server = Server::start();
    let call = server.call();
    let outside = server.path("outside.wav");
    for uri in ["../outside.wav", &format!("file://{}", outside.display())] {
        for script in [play(uri, ""), record(uri, "maxtime='20ms'")] {
            assert_eq!(
                call.code(&dialogstart(&call.id(), &script)),
                410,
                "{script}"
            );
        }
    }
    assert!(!outside.exists());
    server.finish_with([call]);
}

#[test]
fn no_fetch_reaches_the_admin_port_or_a_host_outside_http_allow() {
    let server = Setup::new().set("http.allow", "127.0.0.1").start();
    let outside = Web::start("127.0.0.2", |_| Web::response("200 OK", b""));
    let moved = format!("302 Found\r\nLocation: {}", outside.url("/a.wav"));
    let inside = Web::start("127.0.0.1", move |_| Web::response(&moved, b""));
    let call = server.call();
    let admin = format!("http://{}/api/calls", server.admin());
    for (url, cause) in [(outside.url("/a.wav"), "http.allow"), (admin, "admin")] {
        let outcome = call
            .msml(&dialogstart(&call.id(), &play(&url, "")))
            .unwrap();
        assert_eq!(outcome.code, 410);
        assert_mentions(&outcome.description, &[cause]);
    }
    call.run(&play(&inside.url("/a.wav"), ""));
    assert_eq!(values(&call.next("done")), ["play.failed"]);
    assert_mentions(&call.failed(), &["http.allow"]);
    assert!(outside.visits().is_empty());
    server.finish_with([call]);
}

const PIN: &str = "7A3B";
const GENERATED: &str = "9C1D";
const SPOKEN: &str = "4111222233334444";
const PASSWORD: &str = "open-sesame";
const QUERY: &str = "signed-by-us";
/// Thirty bytes in base 64.
const SRTP_KEY: &str = "VGhpcnR5IGJ5dGVzIG9mIG1hc3RlciBzZWNyZXQh";

/// Makes calls full of secrets. Gives the server's own SRTP key, and all that an operator could see.
fn expose(setup: Setup) -> (String, String) {
    let server = setup.set("log.call_records", "calls.jsonl").start();
    let web = Web::start("127.0.0.1", |line| {
        if line.contains("stalled") {
            None
        } else {
            Web::response("500 Broken", b"")
        }
    });
    let url = |name| {
        let url = web.url(&format!("/{name}?signature={QUERY}"));
        url.replace("//", &format!("//user:{PASSWORD}@"))
    };
    let call = server.call();
    call.run(&collect("xxxx", "idt='0s'"));
    call.press(&PIN[..3]);
    call.info("application/dtmf-relay", "Signal=B\r\n").unwrap();
    assert_eq!(call.done()[0].len(), PIN.len());
    call.run(&format!(
        "<play><audio uri='{}'/></play>",
        url("broken.wav")
    ));
    let mut seen = call.failed();
    call.run(&format!(
        "<group topology='parallel'><dtmfgen digits='{GENERATED}' dur='1s'/>
           <play iterate='forever'><var type='digits' value='{SPOKEN}'/></play>
           <play><audio uri='{}'/></play><record dest='{}' initial='suspend'/></group>",
        url("stalled.wav"),
        url("upload.wav"),
    ));
    call.ask(&format!(
        "<dialogstart target='{}' src='{}'/>",
        call.id(),
        url("stalled.moml")
    ));

    let (encrypted, phone) = (server.dial().open().unwrap(), BarePhone::new());
    let crypto = format!("a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:{SRTP_KEY}\r\n");
    let sdp = phone.sdp().replace("RTP/AVP", "RTP/SAVP") + &crypto;
    let invite = encrypted.request(Method::Invite).with_body(SDP, sdp);
    let answer = encrypted.send(&invite).unwrap();
    let own_key = String::from_utf8_lossy(&answer.body)
        .split_once("inline:")
        .unwrap()
        .1[..40]
        .into();
    encrypted
        .acknowledge(&invite, &answer.with_body(SDP, ""))
        .unwrap();
    let states = "audit.conn.localsdp audit.conn.remotesdp";
    seen += &call
        .ask(&format!("<audit queryid='conn:*' statelist='{states}'/>"))
        .body;

    seen += &server.get("/debug/actors").1;
    for call in [call, encrypted] {
        seen += &server
            .json(&format!("/api/calls/{}", call.id()))
            .to_string();
        call.bye().unwrap();
    }
    let records = server.path("calls.jsonl");
    wait_until("the records", || {
        fs::read_to_string(&records).unwrap().lines().count() == 2
    });
    seen += &(fs::read_to_string(records).unwrap() + &server.get("/api/calls").1);
    (own_key, seen + &server.finish())
}

#[test]
fn secrets_are_masked_in_logs_the_tree_ladders_call_records_and_audits() {
    let (own_key, seen) = expose(Setup::new().set("log.level", "trace"));
    assert_mentions(
        &seen,
        &["dtmf.digits", "<dtmfgen", "<var", "a=crypto", "stalled.wav"],
    );
    for secret in [
        &PIN[..3],
        "Signal=B",
        GENERATED,
        SPOKEN,
        PASSWORD,
        QUERY,
        SRTP_KEY,
        &own_key,
    ] {
        let leak = seen.lines().find(|line| line.contains(secret));
        assert_eq!(leak, None, "{secret}");
    }
}

#[test]
fn a_dump_of_messages_shows_the_secrets() {
    let (own_key, seen) = expose(Setup::new().set("log.messages", true));
    assert_mentions(
        &seen,
        &[
            "Signal=B", GENERATED, SPOKEN, PASSWORD, QUERY, SRTP_KEY, &own_key,
        ],
    );
}
