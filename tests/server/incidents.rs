//! The server says what went wrong: in a counter, in one warning, and in the call's record.

use client::{Call, Method, SDP};
use serde_json::{Value, json};

use crate::rig::*;

fn warnings(server: &Server, words: &str) -> usize {
    let is_about = |line: &&str| line.contains(" WARN ") && line.contains(words);
    server.log().lines().filter(is_about).count()
}

/// Waits for the counter and the line, which must each tell of it once.
#[track_caller]
fn is_told_once(server: &Server, counter: &str, words: &str) {
    wait_until(counter, || {
        server.metric(counter) > 0.0 && warnings(server, words) > 0
    });
    assert_eq!((server.metric(counter), warnings(server, words)), (1.0, 1));
}

fn final_record(server: &Server, id: &str) -> Value {
    wait_for("the record of the ended call", || {
        let (status, body) = server.get(&format!("/api/calls/{id}"));
        let record: Value = serde_json::from_str(&body).ok().filter(|_| status == 200)?;
        Some(record).filter(|record| !record["ended"].is_null())
    })
}

fn rungs(server: &Server, call: &Call) -> Vec<(String, u64)> {
    let record = server.json(&format!("/api/calls/{}", call.call_id()));
    let rung = |rung: &Value| {
        let first_word = rung["title"].as_str().unwrap().split(' ').next().unwrap();
        (first_word.to_owned(), rung["repeats"].as_u64().unwrap())
    };
    record["ladder"]
        .as_array()
        .unwrap()
        .iter()
        .map(rung)
        .collect()
}

#[test]
fn each_kind_of_trouble_moves_its_counter_and_is_logged_once() {
    let server = Setup::new().set("limits.connections", 1).start();
    assert_mentions(
        &server.get("/metrics").1,
        &[
            "connections_refused_total{reason=\"ports\"} 0",
            "connections_given_up_total{reason=\"no_ack\"} 0",
        ],
    );
    refusal(server.dial().user("annc;play=absent.wav"));
    is_told_once(
        &server,
        "connections_rejected_total{status=\"404\"}",
        "refused with 404",
    );

    let call = server.call();
    refusal(server.dial());
    is_told_once(
        &server,
        "connections_refused_total{reason=\"full\"}",
        "limits.connections",
    );

    call.run("<play><audio uri='lost.wav'/></play>");
    let status = call.failed()[..3].to_owned();
    is_told_once(
        &server,
        &format!("dialogs_failed_total{{code=\"{status}\"}}"),
        "lost.wav",
    );

    call.answer_with(Some(415));
    call.run("<exit/>");
    server.wait_for_log("refused an INFO with 415");
    assert!(server.metric("events_refused_total{reason=\"rejected\"}") > 0.0);

    call.answer_with(Some(481));
    call.run("<exit/>");
    is_told_once(
        &server,
        "connections_given_up_total{reason=\"unknown_to_peer\"}",
        "no longer knows",
    );
    server.finish();
}

#[test]
fn a_record_names_the_dialogs_recordings_peers_and_failures_of_its_call() {
    let server = Server::start();
    let (control, target, peer) = (server.control(), server.call_humming(LOW), server.call());
    control.ask(&join(&target.id(), &peer.id(), ""));
    let start = |name: &str, moml: &str| {
        control.ask(&format!(
            "<dialogstart target='{}' name='{name}'>{moml}</dialogstart>",
            target.id()
        ));
    };
    start("mailbox", &record("kept.wav", "maxtime='100ms'"));
    control.done();
    start("goodbye", "<play><audio uri='lost.wav'/></play>");
    control.failed();
    target.bye().unwrap();

    let record = final_record(&server, &target.call_id());
    assert_eq!(
        (&record["id"], &record["peers"]),
        (&json!(target.id()), &json!([peer.id()]))
    );
    assert_mentions(&record["recordings"].to_string(), &["kept.wav"]);
    let [good, bad] = &record["dialogs"].as_array().unwrap()[..] else {
        panic!("{record}");
    };
    assert_eq!(
        (&good["name"], &good["status"]),
        (&json!("mailbox"), &Value::Null)
    );
    assert!(bad["status"].is_u64());
    assert_mentions(
        &record["problems"].to_string(),
        &["dialog_failed", "goodbye", "lost.wav"],
    );
    control.bye().unwrap();
    assert_eq!(final_record(&server, &control.id())["problems"], json!([]));
    server.finish_with([peer]);
}

#[test]
fn refusals_are_listed_within_a_bound_of_their_own() {
    let server = Setup::new()
        .set("admin.ended_calls", 3)
        .set("limits.connections", 1)
        .start();
    let ended = server.call();
    ended.bye().unwrap();
    server.wait_for_actors("connection", 0);
    let running = server.call();
    for _ in 0..5 {
        refusal(server.dial());
    }
    let calls = server.json("/api/calls");
    let statuses: Value = calls
        .as_array()
        .unwrap()
        .iter()
        .map(|call| call["status"].clone())
        .collect();
    assert_eq!(statuses, json!([503, 503, 503, null]));
    server.finish_with([running]);
}

#[test]
fn the_ladder_has_what_crossed_the_wire_but_no_body_of_a_type_that_we_refuse() {
    let server = Server::start();
    let slow = server.dial().open().unwrap();
    let invite = slow.request(Method::Invite).with_body(SDP, slow.sdp());
    let answer = slow.send(&invite).unwrap();
    slow.send_bytes(&invite.to_bytes()).unwrap();
    wait_until("the repeats", || {
        let rungs = rungs(&server, &slow);
        rungs.len() == 3 && rungs[0].1 > 0 && rungs[2].0 == "200" && rungs[2].1 > 0
    });
    slow.acknowledge(&invite, &answer).unwrap();
    assert_eq!(
        slow.info("application/x-keys", "card 4111111111111111")
            .unwrap()
            .status,
        415
    );
    assert!(
        !server
            .get(&format!("/api/calls/{}", slow.id()))
            .1
            .contains("4111111111111111")
    );

    let ringing = server.dial().open().unwrap();
    let invite = ringing
        .request(Method::Invite)
        .with("Require", "100rel")
        .with_body(SDP, ringing.sdp());
    ringing.send_bytes(&invite.to_bytes()).unwrap();
    server.wait_for_actors("connection", 2);
    for method in [Method::Cancel, Method::Ack] {
        let mut request = invite.clone();
        let number = invite.headers.cseq().unwrap().0;
        request.headers.set("CSeq", &format!("{number} {method}"));
        request.method = method;
        ringing.send_bytes(&request.to_bytes()).unwrap();
        server.wait_for_actors("connection", 1);
    }
    wait_until("the CANCEL, its 200, the 487 and its ACK", || {
        let titles: Vec<_> = rungs(&server, &ringing)
            .into_iter()
            .map(|(title, _)| title)
            .collect();
        ["CANCEL", "200", "487", "ACK"]
            .iter()
            .all(|title| titles.iter().any(|each| each == title))
    });
    server.finish_with([slow]);
}
