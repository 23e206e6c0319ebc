//! `<collect>`: keys by each road, the call's key buffer, barging and timers.

use std::time::Duration;

use client::{Call, Offer};
use formats::Digit;

use crate::rig::*;

/// When this returns, the server has the keys.
fn press_by_info(call: &Call, keys: &str) {
    for key in keys.chars() {
        let body = format!("Signal={key}\r\nDuration=100\r\n");
        let response = call.info("application/dtmf-relay", &body).unwrap();
        assert_eq!(response.status, 200);
    }
}

#[test]
fn keys_by_info_and_by_rtp_count_alike() {
    let server = Server::start();
    let call = server.call();
    call.run(&collect("xxx", "idt='0s'"));
    press_by_info(&call, "*");
    assert_eq!(call.info("application/dtmf", "7").unwrap().status, 200);
    call.press("#");
    assert_eq!(call.done(), ["*7#", "dtmf.match"]);
    server.finish_with([call]);
}

#[test]
fn a_key_by_info_crosses_a_join_as_an_event_or_a_tone() {
    let server = Server::start();
    let tones_only = Offer {
        events: None,
        ..Offer::default()
    };
    let (sender, with_events) = (server.call(), server.call());
    let with_tones = server.dial().offer(tones_only).connect().unwrap();
    sender.ask(&join(&sender.id(), &with_events.id(), ""));
    press_by_info(&sender, "45");
    with_events.has_got_keys("45");
    sender.ask(&join(&sender.id(), &with_tones.id(), ""));
    press_by_info(&sender, "6");
    with_events.has_got_keys("456");
    with_tones.has_got_keys("6");
    server.finish_with([sender, with_events, with_tones]);
}

#[test]
fn a_barging_key_is_kept_for_the_next_collect() {
    let server = Server::start();
    server.add_prompt("menu.wav", &[(LOW, 200)]);
    let call = server.call();
    let menu = play("menu.wav", "barge='true' iterate='forever'");
    call.run(&(menu + &collect("xx", "cleardb='false' idt='0s'")));
    call.hears(&[LOW]);
    call.press("12");
    assert_eq!(values(&call.next("done")), ["play.complete.barged"]);
    assert_eq!(call.done(), ["12", "dtmf.match"]);
    server.finish_with([call]);
}

#[test]
fn keys_typed_ahead_skip_a_prompt_and_wait_for_a_collect_unless_it_clears_them() {
    let server = Server::start();
    server.add_prompt("menu.wav", &[(LOW, 200)]);
    let call = server.call();
    press_by_info(&call, "123");
    let prompt = play("menu.wav", "barge='true' iterate='forever'");
    let matched = format!("<pattern digits='xx'>{}</pattern>", report("dtmf.digits"));
    call.run(&format!(
        "<collect cleardb='false'>{prompt}{matched}</collect>"
    ));
    assert_eq!(values(&call.next("done")), ["play.complete.barged"]);
    assert_eq!(call.done(), ["12"]);

    call.run(&collect("x", ""));
    server.wait_for_state("collect", "collecting");
    press_by_info(&call, "9");
    assert_eq!(call.done(), ["9", "dtmf.match"]);
    server.finish_with([call]);
}

#[test]
fn a_prompt_without_barge_plays_to_its_end_and_keys_pressed_during_it_count() {
    let server = Server::start();
    server.add_prompt("terms.wav", &[(LOW, 300), (HIGH, 200)]);
    let call = server.call();
    let prompt = play("terms.wav", "initial='suspend'");
    let matched = format!("<pattern digits='5'>{}</pattern>", report("dtmf.digits"));
    let dialog = call.run(&format!("<collect>{prompt}{matched}</collect>"));
    server.wait_for_state("collect", "prompting");
    press_by_info(&call, "5");
    call.tell(&format!("{dialog}/play"), "resume");
    assert_eq!(values(&call.next("done")), ["play.complete"]);
    assert_eq!(call.done(), ["5"]);
    call.has_heard(&[LOW, HIGH]);
    server.finish_with([call]);
}

#[test]
fn each_way_that_a_collection_ends_is_reported() {
    let server = Server::start();
    let call = server.call();
    for (digits, timers, keys, expected) in [
        ("1x", "fdt='60ms'", "", ["", "dtmf.noinput"]),
        ("1x", "idt='60ms'", "1", ["1", "dtmf.nomatch"]),
        ("1x", "", "2", ["2", "dtmf.nomatch"]),
        (
            "min=2;max=4;rtk=#;cancel=*",
            "",
            "9*12#",
            ["12#", "dtmf.match"],
        ),
        (
            "min=1;max=2;rtk=#",
            "edt='60ms'",
            "12",
            ["12", "dtmf.match"],
        ),
    ] {
        press_by_info(&call, keys);
        call.run(&collect(digits, &format!("cleardb='false' {timers}")));
        assert_eq!(call.done(), expected, "{digits} after {keys}");
    }
    server.finish_with([call]);
}

#[test]
fn a_held_back_timer_runs_only_from_its_event() {
    let server = Server::start();
    let call = server.call();
    let held = call.run(&collect("x", "fdt='20ms' starttimer='false'"));
    call.run(
        "<collect fdt='200ms'><noinput><send target='source' event='later'/></noinput></collect>",
    );
    call.next("later");
    call.ended();
    call.tell(&format!("{held}/collect"), "starttimer");
    assert_eq!(call.done(), ["", "dtmf.noinput"]);
    server.finish_with([call]);
}

#[test]
fn handlers_run_in_each_round_until_one_has_used_up_its_iterations() {
    let server = Server::start();
    let call = server.call();
    let tell = |event| format!("<send target='source' event='{event}' namelist='dtmf.digits'/>");
    press_by_info(&call, "01280");
    call.run(&format!(
        "<collect cleardb='false' iterate='forever'><detect>{}</detect>
           <pattern digits='(0|1x)' format='mgcp' iterate='3'>{}</pattern>
           <nomatch>{}</nomatch></collect>",
        tell("first"),
        tell("good"),
        tell("bad"),
    ));
    let rounds = [
        ("0", "good", "0"),
        ("1", "good", "12"),
        ("8", "bad", "8"),
        ("0", "good", "0"),
    ];
    for (first, verdict, digits) in rounds {
        assert_eq!(values(&call.next("first")), [first]);
        assert_eq!(values(&call.next(verdict)), [digits]);
    }
    call.ended();
    server.finish_with([call]);
}

#[test]
fn a_key_held_past_ldd_is_a_long_key() {
    let server = Server::start();
    let call = server.call();
    call.run(&collect("1#L", "ldd='600ms' idt='0s'"));
    press_by_info(&call, "1");
    let pound = Digit::from_symbol('#').unwrap();
    call.phone().hold_key(pound, Duration::from_millis(900));
    assert_eq!(call.done(), ["1#L", "dtmf.match"]);
    server.finish_with([call]);
}

#[test]
fn digits_typed_ahead_outlast_a_collect_that_its_handler_ends_through_nested_groups() {
    let server = Server::start();
    let calls: Vec<_> = (0..8).map(|_| server.call()).collect();
    let mut menu = "<collect cleardb='false' iterate='forever'>
        <pattern digits='x'><send target='group.top' event='terminate'/></pattern></collect>"
        .to_owned();
    for _ in 0..8 {
        menu = format!("<group topology='parallel'>{menu}</group>");
    }
    // The sends before the one that counts keep the dialog busy for longer than any short wait.
    let busy = "<send target='gain' event='reset'/>".repeat(60) + "<send target='group.top'";
    let menu = menu.replace("<send target='group.top'", &busy);
    let gains = "<gain/>".repeat(40);
    let script = format!("<group id='top' topology='parallel'>{gains}{menu}</group>")
        + &collect("xx", "cleardb='false' fdt='2s' idt='2s'");
    for call in &calls {
        press_by_info(call, "123");
        call.run(&script);
    }
    for call in &calls {
        assert_eq!(call.done(), ["23", "dtmf.match"]);
    }
    server.finish_with(calls);
}

#[test]
fn a_collect_waits_for_the_exit_handlers_that_its_sends_set_off() {
    let server = Server::start();
    let call = server.call();
    press_by_info(&call, "123");
    let menu = "<group topology='parallel'>
        <collect cleardb='false' iterate='forever'>
          <pattern digits='x'><send target='group.other' event='terminate'/></pattern></collect>
        <group id='other' topology='parallel'><relay/>
          <groupexit><send target='collect' event='terminate'/></groupexit></group></group>";
    call.run(&(menu.to_owned() + &collect("xx", "cleardb='false' fdt='2s' idt='2s'")));
    assert_eq!(call.done(), ["23", "dtmf.match"]);
    server.finish_with([call]);
}
