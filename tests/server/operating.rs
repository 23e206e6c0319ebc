//! What an operator does and sees: admission, draining, reloading, logs and call records.

use std::fs;
use std::net::Ipv4Addr;

use client::Method;
use serde_json::Value;

use crate::rig::*;

/// The statuses of `/readyz` and of OPTIONS.
fn probes(server: &Server) -> [u16; 2] {
    let prober = server.dial().open().unwrap();
    let options = prober.send(&prober.request(Method::Options)).unwrap();
    [server.get("/readyz").0, options.status]
}

fn assert_refuses_calls(server: &Server, cause: &str) {
    let response = refusal(server.dial());
    assert_eq!(response.status, 503);
    assert!(response.headers.get("Retry-After").is_some());
    assert_mentions(&response.cause(), &[cause]);
}

#[test]
fn a_full_server_answers_503_until_a_call_ends() {
    let server = Setup::new().set("limits.connections", 2).start();
    let (first, second) = (server.call_humming(LOW), server.call());
    first.ask(&join(&first.id(), &second.id(), ""));
    assert_refuses_calls(&server, "limits.connections");
    assert_eq!(probes(&server), [503, 503]);
    second.hears(&[LOW]);
    first.bye().unwrap();
    wait_until("room", || probes(&server) == [200, 200]);
    let third = server.call();
    server.finish_with([second, third]);
}

#[test]
fn a_port_in_use_is_skipped_and_with_none_left_a_call_gets_503() {
    let setup = Setup::new();
    let first = setup.ports.rtp().start;
    let taken = std::net::UdpSocket::bind((Ipv4Addr::LOCALHOST, first)).unwrap();
    let server = setup
        .set("rtp.ports", format!("{first}-{}", first + 3))
        .start();
    let call = server.call();
    let answer = String::from_utf8(call.answer().unwrap().body).unwrap();
    assert_mentions(&answer, &[&format!("m=audio {}", first + 2)]);
    assert_refuses_calls(&server, "port");
    drop(taken);
    let second = wait_for("a call", || server.dial().connect().ok());
    server.finish_with([call, second]);
}

#[test]
fn a_draining_server_serves_its_calls_and_ends_with_the_last() {
    let mut server = Setup::new().set("shutdown.drain", "1h").start();
    server.add_prompt("low.wav", &[(LOW, 120)]);
    let call = server.call();
    server.signal("TERM");
    wait_until("the drain", || probes(&server) == [503, 503]);
    assert_eq!(server.get("/healthz").0, 200);
    assert_refuses_calls(&server, "shutting down");
    assert_eq!(call.code("<createconference/>"), 510);
    call.run(&play("low.wav", ""));
    assert_eq!(call.done(), ["play.complete"]);
    call.has_heard(&[LOW]);
    call.bye().unwrap();
    assert!(server.wait_for_exit().success());
}

#[test]
fn the_end_of_the_drain_or_a_second_signal_hangs_up_and_closes_recordings() {
    for (drain, second_signal) in [("100ms", None), ("1h", Some("INT"))] {
        let setup = Setup::new().set("log.call_records", "calls.jsonl");
        let mut server = setup.set("shutdown.drain", drain).start();
        let call = server.call_humming(LOW);
        call.run("<record dest='last.wav'/>");
        server.wait_for_recording("last.wav", LOW);
        server.signal("TERM");
        server.wait_for_log("draining");
        second_signal.iter().for_each(|name| server.signal(name));
        call.hung_up(PATIENCE).unwrap();
        assert!(server.wait_for_exit().success());
        assert_eq!(melody(&sound_of(&server.media("last.wav"))), [LOW]);
        let is_hidden = |file: &std::path::PathBuf| file.to_string_lossy().contains(".recording");
        assert!(!files_in(&server.media("")).iter().any(is_hidden));
        assert_eq!(
            records(&server, "calls.jsonl", 1)[0]["end_reason"],
            "shutdown"
        );
    }
}

#[test]
fn a_reload_changes_who_may_call_and_a_bad_file_changes_nothing() {
    let mut server = Setup::new().set("sip.allow", "127.0.0.1").start();
    let call = server.call();
    let newcomer = server.dial().from(Ipv4Addr::new(127, 0, 0, 2).into());
    assert_eq!(refusal(newcomer.clone()).status, 403);
    server.reload_with("sip.allow", "127.0.0.1, 127.0.0.2");
    server.wait_for_log("reloaded");
    let second = newcomer.connect().unwrap();

    server.reload_with("sip.allow", "everyone");
    server.wait_for_log("not reloaded");
    assert_mentions(&server.log(), &["sip.allow", "everyone"]);
    let third = newcomer.connect().unwrap();
    call.ask("<audit queryid='conn:*'/>");
    server.finish_with([call, second, third]);
}

fn records(server: &Server, name: &str, count: usize) -> Vec<Value> {
    wait_for("the call records", || {
        let text = fs::read_to_string(server.path(name)).ok()?;
        let lines = text.lines().map(|line| serde_json::from_str(line).ok());
        lines
            .collect::<Option<Vec<_>>>()
            .filter(|all| all.len() == count)
    })
}

#[test]
fn each_call_leaves_a_record_and_a_reload_follows_the_files_rotation() {
    let server = Setup::new().set("log.call_records", "calls.jsonl").start();
    let call = server.call();
    call.run(&collect("x", ""));
    call.press("1");
    call.done();
    call.bye().unwrap();
    let record = &records(&server, "calls.jsonl", 1)[0];
    let (id, call_id) = (call.id(), call.call_id());
    let expected = [
        ("id", &*id),
        ("call_id", &call_id),
        ("codec", "PCMU"),
        ("ended_by", "peer"),
    ];
    for (name, value) in expected {
        assert_eq!(record[name], value);
    }
    assert!(record["packets_received"].as_u64().unwrap() > 0);
    assert!(record["answered"].as_str().unwrap() < record["ended"].as_str().unwrap());
    let ladder = server.json(&format!("/api/calls/{id}"))["ladder"].to_string();
    assert_mentions(&ladder, &["INVITE", "<collect", "msml.dialog.exit", "BYE"]);

    fs::rename(server.path("calls.jsonl"), server.path("calls.1.jsonl")).unwrap();
    server.signal("HUP");
    server.wait_for_log("reloaded");
    let call = server.call();
    call.run("<disconnect/>");
    assert_eq!(
        records(&server, "calls.jsonl", 1)[0]["ended_by"],
        "application"
    );
    assert_eq!(records(&server, "calls.1.jsonl", 1)[0]["id"], id);
    server.finish();
}

const RTF_CLIENTS: [&str; 12] = [
    "MSML",
    "MOML",
    "XML_PARSER",
    "SIP_RES",
    "NETWORK_CONN",
    "MSML_TRANSACTION",
    "SESSION_MGR",
    "NETWORK_CONN_MGR",
    "TRANSACTION_MGR",
    "MEDIA_STREAM_MGR",
    "CNF_MGR",
    "RESOURCE_MGR",
];

/// The log of a call with a dialog and a conference, under the shipped RTF file with these names on.
fn rtf_log(names: &[&str]) -> String {
    let setup = Setup::new().set("log.rtf_config", "rtf.xml");
    let turn_on = |file: String, name| {
        file.replace(
            &format!(r#""{name}" state="0""#),
            &format!(r#""{name}" state="1""#),
        )
    };
    let file = names
        .iter()
        .fold(include_str!("../../conf/rtf.xml").into(), turn_on);
    fs::write(setup.path("rtf.xml"), file).unwrap();
    let server = setup.start();
    let call = server.call();
    call.run(&play("prompts/goodbye.wav", "maxtime='40ms'"));
    call.done();
    call.ask(&format!(
        "<createconference name='a'/>{}",
        join(&call.id(), "conf:a", "")
    ));
    server.finish_with([call])
}

#[test]
fn every_client_of_the_rtf_file_logs_at_info_and_at_func() {
    let log = rtf_log(&[&RTF_CLIENTS[..], &["INFO", "FUNC"]].concat());
    for client in RTF_CLIENTS {
        for (label, text) in [("INFO", ""), ("FUNC", "====>"), ("FUNC", "<====")] {
            let start = format!("media_svr {label} ! {client} ! ");
            let is_it = |line: &str| line.contains(&start) && line.contains(text);
            assert!(log.lines().any(is_it), "no {start}{text}");
        }
    }
}

#[test]
fn the_rtf_file_leaves_out_the_labels_and_clients_that_are_off() {
    let log = rtf_log(&["FUNC", "MOML"]);
    let is_start_or_stop = |line: &&str| {
        ["started", "draining", "stopped"]
            .iter()
            .any(|word| line.contains(&format!("! {word}")))
    };
    let lines: Vec<&str> = log.lines().filter(|line| !is_start_or_stop(line)).collect();
    assert!(!lines.is_empty());
    for line in lines {
        assert_mentions(line, &["FUNC ! MOML"]);
    }
}

#[test]
fn a_server_whose_ports_are_used_up_is_not_ready_and_still_takes_control_dialogs() {
    let setup = Setup::new();
    let first = setup.ports.rtp().start;
    let server = setup
        .set("rtp.ports", format!("{first}-{}", first + 3))
        .start();
    let call = server
        .dial()
        .offer(client::Offer::video(formats::VideoPacking::Rfc6184))
        .connect()
        .unwrap();
    let prober = server.dial().open().unwrap();
    let states = || {
        (
            server.get("/readyz").0,
            prober
                .send(&prober.request(Method::Options))
                .unwrap()
                .status,
        )
    };
    assert_eq!(states(), (503, 503));
    assert_eq!(refusal(server.dial()).status, 503);
    let control = server.control();
    call.bye().unwrap();
    wait_until("the server to be ready", || states() == (200, 200));
    server.finish_with([control]);
}
