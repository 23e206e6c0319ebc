//! Media that goes wrong, as the application and the call's record see it.

use std::thread::sleep;
use std::time::Duration;

use client::{Call, Flow, Offer};
use serde_json::{Value, json};

use crate::rig::*;

fn record_of(server: &Server, call: &Call) -> Value {
    server.json(&format!("/api/calls/{}", call.id()))
}

fn codes(record: &Value) -> Vec<&str> {
    let problems = record["problems"].as_array().unwrap().iter();
    problems
        .map(|each| each["code"].as_str().unwrap())
        .collect()
}

#[test]
fn a_calls_record_names_what_is_wrong_with_its_media_while_it_runs_and_afterwards() {
    let server = Server::start();
    let held = server.dial().offer(Offer {
        flow: Flow::Inactive,
        ..Offer::default()
    });
    let calls = [
        server.call_humming(LOW),
        held.connect().unwrap(),
        server.call(),
        server.call_humming(LOW),
    ];
    for number in 0..60 {
        calls[3]
            .phone()
            .send_raw(&[0x80, 77, 0, number, 0, 0, 0, 0, 1, 2, 3, 4, 0xFF]);
    }
    assert_eq!(record_of(&server, &calls[2])["problems"], json!([]));
    sleep(Duration::from_millis(3100));
    for has_ended in [false, true] {
        if has_ended {
            calls.iter().for_each(|call| call.bye().unwrap());
            server.wait_for_actors("connection", 0);
        }
        let records = calls.each_ref().map(|call| record_of(&server, call));
        let found = records.each_ref().map(|record| codes(record).concat());
        assert_eq!(found, ["", "", "only_silence", "unknown_payload_type"]);
        assert!(records[0]["mos"].as_f64() > Some(3.0) && records[1]["mos"].is_null());
        assert!(records[1]["peer_packets_lost"].is_null() && records[1]["packets_lost"] == 0);
    }
    server.finish();
}

#[test]
fn a_digit_that_comes_as_an_event_and_by_info_is_collected_once() {
    let server = Server::start();
    let call = server.call();
    call.run(&collect("xxx", "idt='0s'"));
    for symbol in ['3', '3', '5'] {
        std::thread::scope(|scope| {
            scope.spawn(|| call.info("application/dtmf", &symbol.to_string()).unwrap());
            call.press(&symbol.to_string());
        });
    }
    assert_eq!(call.done(), ["335", "dtmf.match"]);
    server.finish_with([call]);
}

#[test]
fn require_srtp_refuses_a_call_in_the_clear_and_not_a_control_dialog() {
    let server = Setup::new().set("rtp.require_srtp", true).start();
    let response = refusal(server.dial());
    assert_eq!(response.status, 488);
    assert_mentions(&response.cause(), &["rtp.require_srtp"]);
    let control = server.control();
    server.finish_with([control]);
}
