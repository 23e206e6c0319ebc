//! A bug ends one call or one request, and a failing machine loses no more than it must.
//!
//! The tests' build of the program panics at a name that ends in `panic-in-` and a place.

use std::fs;
use std::process::Command;

use client::Call;

use crate::rig::*;

/// Runs `trip` on one call, while another is being played to and a third is joined to the first.
fn beside_other_calls(trip: impl FnOnce(&Server, &Call)) {
    let server = Server::start();
    server.add_prompt("low.wav", &[(LOW, 500)]);
    let (victim, bystander) = (server.call_humming(HIGH), server.call());
    let playing = bystander.run(&play("low.wav", "iterate='forever'"));
    let partner = server.call();
    partner.ask(&join(&victim.id(), &partner.id(), ""));
    partner.hears(&[HIGH]);

    trip(&server, &victim);

    bystander.hears(&[LOW]);
    bystander.tell(&format!("{playing}/play"), "terminate.spared");
    assert_eq!(bystander.done(), ["terminate.spared"]);
    partner.run(&play("low.wav", "maxtime='100ms'"));
    assert_eq!(partner.done(), ["play.complete.maxtime"]);
    for call in [victim, bystander, partner, server.call()] {
        call.bye().unwrap();
    }
    server.finish_after_panics(1);
}

/// The call holds a recording and a play when it is hit.
fn ends_its_call_alone(trip: impl FnOnce(&Call, &str)) {
    beside_other_calls(|server, victim| {
        victim.run("<record dest='kept.wav'/>");
        let playing = victim.run("<play iterate='forever'><audio uri='low.wav'/></play>");
        victim.hears(&[LOW]);
        server.wait_for_recording("kept.wav", HIGH);
        trip(victim, &playing);
        victim.hung_up(PATIENCE).unwrap();
        server.wait_for_actors("connection", 2);
        server.wait_for_actors("stream", 0);
        wait_until("its port", || server.metric("rtp_ports") == 2.0);
        assert_eq!(server.json("/api/calls")[0]["end_reason"], "fault");
        assert_eq!(server.metric("panics_total"), 1.0);
        assert_eq!(melody(&sound_of(&server.media("kept.wav"))), [HIGH]);
    });
}

#[test]
fn a_panic_in_a_primitive_ends_its_call_alone() {
    ends_its_call_alone(|call, _| {
        call.run("<play id='panic-in-primitive'><audio uri='low.wav'/></play>");
    });
}

#[test]
fn a_panic_in_a_dialog_ends_its_call_alone() {
    ends_its_call_alone(|call, _| {
        call.run("<send target='source' event='panic-in-dialog'/>");
    });
}

#[test]
fn a_panic_in_a_connection_ends_its_call_alone() {
    ends_its_call_alone(|call, _| {
        let audit = client::msml::document("<audit queryid='conf:*' mark='panic-in-connection'/>");
        let info = call.request(client::Method::Info);
        let info = info.with_body(client::msml::RFC, audit);
        call.send_bytes(&info.to_bytes()).unwrap();
    });
}

#[test]
fn a_panic_in_an_engine_node_ends_its_call_alone() {
    ends_its_call_alone(|call, playing| {
        call.tell(&format!("{playing}/play"), "terminate.panic-in-node");
    });
}

#[test]
fn a_panic_in_a_transaction_fails_that_request_alone() {
    beside_other_calls(|_, call| {
        let tripping = "<audit queryid='conf:*' mark='panic-in-transaction'/>";
        assert_eq!(call.code(tripping), 500);
        call.ask("<audit queryid='conf:*'/>");
    });
}

#[test]
fn a_panic_in_a_manager_fails_that_request_and_loses_none_of_its_objects() {
    beside_other_calls(|_, call| {
        call.ask("<createconference name='before' deletewhen='nocontrol'/>");
        assert_eq!(
            call.code("<createconference name='panic-in-manager'/>"),
            500
        );
        assert_eq!(call.code("<createconference name='before'/>"), 432);
        call.ask("<createconference name='after' deletewhen='nocontrol'/>");
    });
}

#[test]
fn a_killed_server_leaves_a_new_recording_playable_and_an_old_one_whole() {
    let mut server = Server::start();
    server.add_prompt("old.wav", &[(LOW, 300)]);
    let before = fs::read(server.media("old.wav")).unwrap();
    let call = server.call_humming(HIGH);
    call.run("<record dest='old.wav'/>");
    call.run("<record dest='new.wav'/>");
    server.wait_for_recording("new.wav", HIGH);
    let written = sound_of(&server.media("new.wav")).len();

    server.signal("KILL");
    assert!(!server.wait_for_exit().success());
    call.vanish();
    let left = sound_of(&server.media("new.wav"));
    assert!(left.len() >= written);
    assert_eq!(melody(&left), [HIGH]);
    assert_eq!(fs::read(server.media("old.wav")).unwrap(), before);
}

#[test]
fn a_full_disk_fails_the_recording_and_spares_the_old_file_and_the_call() {
    let server = Setup::new().set("limits.free_disk", "1024TiB").start();
    server.add_prompt("old.wav", &[(LOW, 300)]);
    let call = server.call_humming(HIGH);
    call.run(&record("old.wav", ""));
    assert_eq!(values(&call.next("done")), ["record.failed"]);
    let failure = call.failed();
    assert!(
        failure.starts_with("520") && failure.contains("old.wav"),
        "{failure}"
    );

    call.run(&play("old.wav", ""));
    assert_eq!(call.done(), ["play.complete"]);
    call.has_heard(&[LOW]);
    call.bye().unwrap();
    server.finish();
}

#[test]
fn a_panic_in_a_conference_hangs_up_its_members_and_frees_its_name() {
    beside_other_calls(|server, call| {
        let room = "conf:panic-in-conference";
        let create =
            "<createconference name='panic-in-conference' deletewhen='nocontrol' term='false'/>";
        call.ask(create);
        let member = server.call();
        call.ask(&join(&member.id(), room, ""));
        assert_eq!(call.code(&format!("<destroyconference id='{room}'/>")), 430);
        member.hung_up(PATIENCE).unwrap();
        server.wait_for_actors("conference", 0);
        call.ask(create);
        assert_eq!(server.metric("panics_total"), 1.0);
    });
}

#[test]
fn a_reload_that_hangs_on_a_file_holds_up_neither_calls_nor_the_exit() {
    let server = Server::start();
    let configuration = server.path("media_server.toml");
    fs::remove_file(&configuration).unwrap();
    output_of(Command::new("mkfifo").arg(&configuration));
    server.signal("HUP");
    // This returns when the server has opened the pipe, from which it then reads in vain.
    let _pipe = fs::File::create(&configuration).unwrap();
    let call = server.call();
    call.run(&report(""));
    call.done();
    server.finish_with([call]);
}

#[test]
fn a_panic_on_an_engine_thread_ends_the_calls_of_one_island_and_the_thread_goes_on() {
    let server = Setup::new().set("engine.threads", 1).start();
    server.add_prompt("low.wav", &[(LOW, 500)]);
    let (victim, bystander) = (server.call(), server.call());
    bystander.run(&play("low.wav", "iterate='forever'"));
    victim.ask("<audit queryid='conf:*' mark='panic-in-thread'/>");
    victim.hung_up(PATIENCE).unwrap();
    bystander.hears(&[LOW]);
    let later = server.call();
    later.run(&play("low.wav", ""));
    assert_eq!(later.done(), ["play.complete"]);
    later.has_heard(&[LOW]);
    assert_eq!(server.json("/api/calls")[0]["end_reason"], "fault");
    bystander.bye().unwrap();
    later.bye().unwrap();
    server.finish_after_panics(1);
}
