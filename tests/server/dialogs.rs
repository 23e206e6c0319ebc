//! Requests and dialogs as a whole: order, groups, transforms, endings, dialects and limits.

use std::fs;

use client::msml::{DIALOG_EXIT, DIALOGIC, RADISYS, RFC, dialogstart};

use crate::rig::*;

const WAIT_FOR_EVER: &str = "<collect><pattern digits='ABCD'/></collect>";

#[test]
fn a_request_with_a_mistake_runs_nothing_and_one_that_fails_stops_at_its_mark() {
    let server = Server::start();
    let control = server.control();
    let make =
        |name| format!("<createconference name='{name}' deletewhen='nocontrol' mark='{name}'/>");
    let outcome = control.msml(&(make("a") + "<dance/>")).unwrap();
    assert_eq!(outcome.code, 401);
    assert_mentions(&outcome.description, &["dance"]);
    assert!(server.actors("conference").is_empty());

    let outcome = control
        .msml(&["a", "b", "a", "c"].map(make).concat())
        .unwrap();
    assert_eq!((outcome.code, outcome.mark.as_deref()), (432, Some("b")));
    assert_eq!(server.actors("conference").len(), 2);
    assert_eq!(control.info("text/plain", "hello").unwrap().status, 415);
    server.finish_with([control]);
}

#[test]
fn the_result_comes_before_the_events_and_they_keep_their_order() {
    let server = Server::start();
    let call = server.call();
    let send = |number| format!("<send target='source' event='e{number}'/>");
    call.run(&(0..40).map(send).collect::<String>());
    (0..40).for_each(|number| drop(call.next(&format!("e{number}"))));
    call.ended();
    let transcript = call.transcript();
    let place = |text| {
        transcript
            .iter()
            .position(|each| each.text().contains(text))
    };
    assert!(place("<result").unwrap() < place("<event").unwrap());
    server.finish_with([call]);
}

#[test]
fn each_content_type_gets_its_own_dialect() {
    let server = Server::start();
    server.add_prompt("short.wav", &[(LOW, 100)]);
    for (content_type, event, expected) in [
        (DIALOGIC, "moml.exit", ["100", "play.complete"]),
        (RADISYS, DIALOG_EXIT, ["play.complete", "100ms"]),
        (RFC, "moml.exit", ["play.complete", "100ms"]),
    ] {
        let call = server.dial().content_type(content_type).connect().unwrap();
        call.run("<play><audio uri='short.wav'/></play><exit namelist='play.end play.amt'/>");
        assert_eq!(values(&call.next(event)), expected);
        assert_eq!(
            call.requests()[0].headers.content_type(),
            Some(content_type)
        );
        call.bye().unwrap();
    }
    server.finish();
}

#[test]
fn nothing_runs_after_exit_and_disconnect_also_hangs_up() {
    let server = Server::start();
    let call = server.call();
    let beside = |action| {
        let (other, never) = (collect("x", ""), report(""));
        format!(
            "<group topology='parallel'>{other}
               <collect fdt='20ms'><noinput><{action} namelist='dtmf.end'/>{never}</noinput></collect>
             </group>{never}"
        )
    };
    call.run(&beside("exit"));
    assert_eq!(values(&call.next("moml.exit")), ["dtmf.noinput"]);
    call.ended();
    call.run(&beside("disconnect"));
    call.hung_up(PATIENCE).unwrap();
    assert_eq!(values(&call.next("moml.disconnect")), ["dtmf.noinput"]);
    server.finish();
}

#[test]
fn dialogend_runs_exit_handlers_from_the_inside_out_and_skips_the_rest() {
    let server = Server::start();
    let call = server.call();
    let script = format!(
        "<group topology='parallel'>{}<groupexit><send target='source' event='group'/></groupexit>
         </group><send target='source' event='never'/>",
        collect("x", "")
    );
    let named = format!(
        "<dialogstart target='{}' name='menu'>{script}</dialogstart>",
        call.id()
    );
    let id = call.ask(&named).dialogs.remove(0);
    assert_eq!(id, format!("{}/dialog:menu", call.id()));
    assert_eq!(call.code(&named), 431);
    let dialog = &server.actors("connection")[0]["children"][0];
    assert_eq!(dialog["id"], id);
    assert_eq!(dialog["children"][0]["kind"], "group");
    assert_eq!(dialog["children"][0]["children"][0]["kind"], "collect");

    call.ask(&format!("<dialogend id='{id}'/>"));
    assert_eq!(values(&call.next("done")), ["", "terminate"]);
    assert_eq!(call.next("group").id, id);
    call.ended();
    assert_eq!(call.code(&format!("<dialogend id='{id}'/>")), 430);
    server.finish_with([call]);
}

#[test]
fn a_parallel_group_mixes_its_plays_and_its_gain_acts_on_them() {
    let server = Server::start();
    server.add_prompt("low.wav", &[(LOW, 200)]);
    server.add_prompt("high.wav", &[(HIGH, 200)]);
    let call = server.call();
    let dialog = call.run(
        "<group topology='parallel'><gain incr='6'/>
           <play id='a' iterate='forever'><audio uri='low.wav'/></play>
           <play id='b' iterate='forever'><audio uri='high.wav'/></play></group>",
    );
    call.hears(&[LOW, HIGH]);
    let gain = format!("{dialog}/gain");
    call.tell(&gain, "softer");
    call.hears_at(LOW, -6.0);
    call.ask(&format!(
        "<send target='{gain}' event='amt' valuelist='3'/>"
    ));
    call.hears_at(HIGH, 3.0);
    assert_eq!(server.actors("gain")[0]["amt"], 3);
    call.tell(&format!("{dialog}/play.a"), "terminate");
    call.hears(&[HIGH]);
    call.tell(&format!("{dialog}/play.b"), "terminate");
    call.ended();
    server.finish_with([call]);
}

#[test]
fn a_serial_group_feeds_each_child_from_the_one_before() {
    let server = Server::start();
    let call = server.call_humming(LOW);
    call.run(
        "<group topology='serial'><clamp/><relay/><gain amt='-12'/>
           <record dest='soft.wav' maxtime='1s'/></group>",
    );
    call.ended();
    let sound = sound_of(&server.media("soft.wav"));
    let levels = sound.chunks(480).map(|part| level_of(LOW, part, 8000));
    let loudest = levels.fold(f64::NEG_INFINITY, f64::max);
    assert!((loudest + 12.0).abs() < 1.0, "{loudest}");
    server.finish_with([call]);
}

#[test]
fn a_full_duplex_group_stands_in_both_directions_of_its_call() {
    let server = Server::start();
    let (call, other) = (server.call_humming(LOW), server.call_humming(HIGH));
    call.ask(&join(&call.id(), &other.id(), ""));
    let dialog =
        call.run("<group topology='fullduplex'><gate initial='halt'/><agc tgtlvl='-25'/></group>");
    other.hears(&[]);
    call.hears_at(HIGH, -10.0);
    call.tell(&format!("{dialog}/gate"), "unmute");
    other.hears_at(LOW, 0.0);
    call.tell(&dialog, "terminate");
    call.ended();
    call.hears_at(HIGH, 0.0);
    server.finish_with([call, other]);
}

#[test]
fn a_voice_detector_reports_voice_and_then_the_change_to_silence() {
    let server = Server::start();
    let call = server.call();
    call.run(
        "<vad><voice len='100ms'><send target='source' event='voice'/></voice>
           <tsilence len='400ms'><send target='source' event='silence'/>
             <send target='vad' event='terminate'/></tsilence></vad>",
    );
    call.hum(LOW);
    call.next("voice");
    call.phone().hum(&[]);
    call.next("silence");
    call.ended();
    server.finish_with([call]);
}

#[test]
fn a_script_comes_from_its_file_and_a_bad_one_fails_after_the_result() {
    let server = Server::start();
    let good = format!("<moml version='1.0'>{}</moml>", report("play.end"));
    fs::write(server.media("good.moml"), good).unwrap();
    fs::write(server.media("bad.moml"), "<moml><play>").unwrap();
    let call = server.call();
    let start = |file| {
        call.ask(&format!(
            "<dialogstart target='{}' src='{file}'/>",
            call.id()
        ))
    };
    start("good.moml");
    assert_eq!(call.done(), ["undefined"]);
    for (file, status) in [("bad.moml", "424"), ("absent.moml", "423")] {
        start(file);
        assert_mentions(&call.failed(), &[status, file]);
    }
    server.finish_with([call]);
}

#[test]
fn a_script_that_loops_without_taking_time_ends_with_521() {
    let server = Server::start();
    server.add_prompt("empty.wav", &[]);
    let call = server.call();
    call.run("<play iterate='forever'><audio uri='empty.wav'/></play>");
    assert_mentions(&call.failed(), &["521"]);

    let sends = "<send target='gain' event='reset'/>".repeat(1000);
    call.run(&format!(
        "<group topology='parallel'><gain/>
           <collect fdt='1ms' iterate='forever'><noinput>{sends}</noinput></collect></group>"
    ));
    assert_mentions(&call.failed(), &["521"]);
    server.finish_with([call]);
}

#[test]
fn a_send_counts_towards_the_limit_once_for_each_primitive_that_it_reaches() {
    let server = Server::start();
    let call = server.call();
    let script = |gains: usize| {
        let gains = "<gain/>".repeat(gains);
        let sends = "<send target='gain' event='reset'/>".repeat(50);
        format!(
            "<group topology='parallel'>{gains}
               <collect fdt='8ms'><noinput>{sends}</noinput></collect></group>"
        )
    };
    call.run(&script(40));
    call.ended();
    call.run(&script(63));
    assert_mentions(&call.failed(), &["521", "actions a second"]);
    server.finish_with([call]);
}

#[test]
fn a_relay_and_a_clamp_ignore_mute_and_a_gate_obeys_it() {
    let server = Server::start();
    let (call, other) = (server.call(), server.call_humming(HIGH));
    call.ask(&join(&call.id(), &other.id(), ""));
    let dialog = call.run("<group topology='serial'><relay/><clamp/><gate/></group>");
    for kind in ["relay", "clamp", "gate"] {
        call.tell(&format!("{dialog}/{kind}"), "mute");
    }
    server.wait_for_state("gate", "muted");
    call.hears(&[]);
    call.tell(&format!("{dialog}/gate"), "unmute");
    call.hears(&[HIGH]);
    assert_eq!(server.actors("relay")[0]["state"], "passing");
    server.finish_with([call, other]);
}

#[test]
fn dialogs_past_the_limit_get_521_and_a_wildcard_ends_them_all() {
    let server = Setup::new().set("limits.dialogs_per_object", 2).start();
    let call = server.call();
    let start = dialogstart(&call.id(), WAIT_FOR_EVER);
    let outcome = call.msml(&start.repeat(3)).unwrap();
    assert_eq!((outcome.code, outcome.dialogs.len()), (521, 2));
    assert_mentions(&outcome.description, &["limits.dialogs_per_object"]);
    call.ask(&format!("<dialogend id='{}/dialog:*'/>", call.id()));
    call.ended();
    call.ended();
    server.wait_for_actors("dialog", 0);
    call.ask(&start);
    server.finish_with([call]);
}

#[test]
fn a_call_that_is_named_by_its_rtp_address_is_answered_in_that_form() {
    let server = Server::start();
    let call = server.call();
    let connection = server.actors("connection").remove(0);
    let address = connection["local_media"].as_str().unwrap();
    let dialog = call.start_on(address, &collect("x", "")).unwrap();
    assert!(
        dialog.starts_with(&format!("{address};dialog:")),
        "{dialog}"
    );
    call.ask(&format!("<dialogend id='{dialog}'/>"));
    assert_eq!(call.next("done").id, dialog);
    server.finish_with([call]);
}
