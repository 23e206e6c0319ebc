//! What an INVITE can ask for by itself (RFC 4240, RFC 5707 §9.4).

use std::fs;

use client::msml::{RFC, document};
use client::{Call, Dial, Method, Outcome, Response, SDP};

use crate::rig::*;

/// Calls with the SDP and one more part, whose Content-Id is `<part@test>`.
fn call_with_part(dial: Dial, content_type: &str, part: &str) -> (Call, Response) {
    let call = dial.open().unwrap();
    let body = format!(
        "--next\r\nContent-Type: {SDP}\r\n\r\n{}\r\n\
         --next\r\nContent-Type: {content_type}\r\nContent-Id: <part@test>\r\n\r\n{part}\r\n\
         --next--\r\n",
        call.sdp()
    );
    let invite = call.request(Method::Invite);
    let response = call.invite(&invite.with_body("multipart/mixed;boundary=next", body));
    (call, response.unwrap())
}

#[test]
fn an_announcement_is_repeated_as_asked_and_then_hangs_up() {
    let server = Server::start();
    server.add_prompt("notice.wav", &[(LOW, 120), (HIGH, 120)]);
    let announce = |parameters| {
        let user = format!("annc;play=file://./notice.wav;{parameters}");
        let call = server.dial().user(&user).connect().unwrap();
        call.hung_up(PATIENCE).unwrap();
        call
    };
    announce("repeat=2;delay=60").has_heard(&[LOW, HIGH, LOW, HIGH]);
    let cut_short = announce("repeat=forever;duration=360").phone().heard();
    assert!([LOW, HIGH, LOW].starts_with(&melody(&cut_short)));
    server.finish();
}

#[test]
fn a_service_that_cannot_be_given_is_refused_with_its_cause() {
    let server = Server::start();
    for (user, status, cause) in [
        ("annc", 400, "play"),
        ("annc;play=absent.wav", 404, "absent.wav"),
        ("annc;play=public/welcome.wav;repeat=often", 400, "repeat"),
        ("conf=", 404, "name"),
        ("dialog;voicexml=menu.vxml", 488, "VoiceXML"),
        ("dialog;moml=cid:absent", 400, "cid:absent"),
    ] {
        let response = refusal(server.dial().user(user));
        assert_eq!(response.status, status, "{user}");
        assert_mentions(&response.cause(), &[cause]);
    }
    server.finish();
}

#[test]
fn callers_of_one_conference_name_hear_each_other_and_no_one_else() {
    let server = Server::start();
    let calls = [("a", LOW), ("a", HIGH), ("b", MIDDLE)].map(|(name, hertz)| {
        let call = server
            .dial()
            .user(&format!("conf={name}"))
            .connect()
            .unwrap();
        call.hum(hertz);
        call
    });
    calls[0].hears(&[HIGH]);
    calls[1].hears(&[LOW]);
    calls[2].hears(&[]);
    server.finish_with(calls);
}

#[test]
fn a_script_runs_from_the_request_uri_or_from_a_body_part() {
    let server = Server::start();
    server.add_prompt("low.wav", &[(LOW, 120)]);
    let script = "<moml version='1.0' id='greeter'><play><audio uri='low.wav'/></play>
                  <disconnect namelist='play.end'/></moml>";
    fs::write(server.media("greet.moml"), script).unwrap();
    let by_uri = server.dial().user("dialog;moml=file://./greet.moml");
    let by_part = server.dial().user("dialog;moml=cid:part%40test");
    let (by_part, _) = call_with_part(by_part, "application/moml+xml", script);
    for call in [by_uri.connect().unwrap(), by_part] {
        let event = call.next("moml.disconnect");
        assert_eq!(
            (event.id.as_str(), event.get("play.end")),
            ("greeter", Some("play.complete"))
        );
        call.hung_up(PATIENCE).unwrap();
        call.has_heard(&[LOW]);
    }
    server.finish();
}

#[test]
fn a_script_that_cannot_be_fetched_is_reported_as_a_moml_error() {
    let server = Server::start();
    let call = server
        .dial()
        .user("dialog;moml=absent.moml")
        .connect()
        .unwrap();
    let error = call.next("moml.error");
    assert_eq!(error.get("moml.error.status"), Some("423"));
    assert_mentions(&error.body, &["absent.moml"]);
    server.finish_with([call]);
}

#[test]
fn msml_in_an_invite_has_its_result_beside_the_answer() {
    let server = Server::start();
    let request = document("<createconference name='early' deletewhen='nocontrol'/>");
    let (call, response) = call_with_part(server.dial(), RFC, &request);
    let parts = response.parts().unwrap();
    let part = |content_type| parts.iter().find(|part| part.is(content_type)).unwrap();
    assert!(part(SDP).body.starts_with(b"v=0"));
    assert_eq!(Outcome::parse(part(RFC).body).unwrap().code, 200);
    assert_eq!(server.actors("conference")[0]["id"], "conf:early");
    server.finish_with([call]);
}

#[test]
fn an_early_announcement_plays_after_183_and_ends_with_487_but_not_for_a_plain_caller() {
    let setup = Setup::new()
        .set("sip.allow", "127.0.0.1")
        .set("sip.allow_services", "127.0.0.2");
    let server = setup.start();
    server.add_prompt("public/low.wav", &[(LOW, 200)]);
    let dial = server.dial().user("annc;play=public/low.wav;early=yes");
    assert_eq!(refusal(dial.clone()).status, 487);
    let record = wait_for("its record", || server.json("/api/calls").get(0).cloned());
    assert!(record["answered"].is_null() && record["packets_sent"].as_u64().unwrap() >= 10);

    let plain = dial.from([127, 0, 0, 2].into()).connect().unwrap();
    plain.hung_up(PATIENCE).unwrap();
    server.finish();
}

#[test]
fn a_draining_server_takes_only_the_calls_that_its_own_are_waiting_for() {
    let mut server = Server::start();
    let dial = |user| server.dial().user(user);
    let [queued, member, plain] =
        ["msml;group=order", "conf=team", "msml"].map(|user| dial(user).connect().unwrap());
    server.signal("TERM");
    wait_until("the drain", || server.get("/readyz").0 == 503);
    let [agent, late] = ["msml;group=order", "conf=team"].map(|user| dial(user).connect().unwrap());
    for user in ["msml", "msml;group=other", "conf=other"] {
        assert_eq!(refusal(dial(user)).status, 503);
    }
    assert_eq!(
        server.metric("connections_refused_total{reason=\"draining\"}"),
        3.0
    );
    let create = "<createconference name='desk' deletewhen='nocontrol'/>";
    assert_eq!((plain.code(create), agent.code(create)), (510, 200));
    for call in [queued, member, plain, agent, late] {
        call.bye().unwrap();
    }
    assert!(server.wait_for_exit().success());
}
