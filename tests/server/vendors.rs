//! Vendors' attributes that change who hears whom or what is kept, and sends that would be lost.

use std::fs;

use crate::rig::*;

#[test]
fn a_half_duplex_join_only_listens_even_after_a_full_one() {
    let server = Server::start();
    let (speaker, listener) = (server.call_humming(LOW), server.call_humming(HIGH));
    let (one, other) = (listener.id(), speaker.id());
    speaker.ask(&join(&one, &other, ""));
    speaker.hears(&[HIGH]);
    speaker.ask(&format!("<join id1='{one}' id2='{other}' duplex='half'/>"));
    speaker.hears(&[]);
    listener.hears(&[LOW]);
    server.finish_with([speaker, listener]);
}

#[test]
fn only_a_pupil_hears_a_coach_until_it_becomes_a_standard_member() {
    let server = Server::start();
    let [customer, pupil, coach] = [LOW, MIDDLE, HIGH].map(|hertz| server.call_humming(hertz));
    let party =
        |dir: &str, kind: &str| format!("<stream dir='{dir}' dlgc:conf_party_type='{kind}'/>");
    let enter =
        |call: &client::Call, stream: &str| call.ask(&join(&call.id(), "conf:desk", stream));
    coach.ask("<createconference name='desk' n='2'/>");
    // Each stream by a join of its own, and the type on one of them only.
    enter(&coach, &party("to-id1", "coach"));
    enter(&coach, "<stream dir='from-id1'/>");
    enter(&pupil, &party("from-id1", "pupil"));
    enter(&pupil, "<stream dir='to-id1'/>");
    enter(&customer, "");
    coach.hears(&[LOW, MIDDLE]);
    pupil.hears(&[LOW, HIGH]);
    customer.hears(&[MIDDLE]);

    coach.ask(&format!(
        "<send target='conf:desk' event='n' namelist='3'/>\
         <modifystream id1='{}' id2='conf:desk'>{}</modifystream>",
        coach.id(),
        party("from-id1", "standard")
    ));
    customer.hears(&[MIDDLE, HIGH]);
    server.finish_with([customer, pupil, coach]);
}

#[test]
fn cpa_in_the_request_uri_reports_from_the_connection_and_a_terminated_one_knows_nothing() {
    let server = Server::start();
    let uri = format!("sip:msml@{};cpa=yes", server.sip());
    let wide = client::Offer::audio(formats::AudioCodec::G722);
    let call = server.dial().uri(&uri).offer(wide).connect().unwrap();
    call.hum(2100);
    let event = call.next("cpa");
    assert_eq!(
        (&event.id, event.get("cpa.result")),
        (&call.id(), Some("fax"))
    );

    call.phone().hum(&[]);
    let exit = report("cpa.end cpa.result");
    let dialog = call.run(&format!(
        "<cpa maxtime='0s'><cpaexit>{exit}</cpaexit></cpa>"
    ));
    call.tell(&format!("{dialog}/cpa"), "terminate");
    assert_eq!(call.done(), ["terminate", "unknown"]);
    server.finish_with([call]);
}

#[test]
fn a_clamped_recording_holds_no_dtmf_tone() {
    let server = Server::start();
    let call = server.call();
    let digit = tone(697, 1000, 8000)
        .into_iter()
        .zip(tone(1209, 1000, 8000));
    let digit: Vec<_> = digit.map(|(low, high)| low + high).collect();
    call.phone().hum(&digit);
    let level = |clamp: &str| {
        call.run(&record("a.wav", &format!("maxtime='1s' clamp='{clamp}'")));
        call.done();
        level_of(1209, &sound_of(&server.media("a.wav")), 8000)
    };
    let (plain, clamped) = (level("false"), level("true"));
    assert!(clamped < plain - 10.0, "{clamped} dB against {plain}");
    server.finish_with([call]);
}

#[test]
fn a_send_for_a_part_that_the_script_lacks_gets_430_whether_inline_or_fetched() {
    let server = Server::start();
    let call = server.call();
    let steps =
        "<group id='all' topology='parallel'><collect id='pin'/></group><record id='tape'/>";
    fs::write(server.media("a.moml"), format!("<moml>{steps}</moml>")).unwrap();
    let start = format!("<dialogstart target='{}' src='a.moml'/>", call.id());
    let dialogs = [call.run(steps), call.ask(&start).dialogs.remove(0)];
    server.wait_for_actors("group", 2);
    for dialog in dialogs {
        let code = |part| call.code(&format!("<send target='{dialog}/{part}' event='pause'/>"));
        assert_eq!(["record.typo", "play", "group.none"].map(code), [430; 3]);
        assert_eq!(["record.tape", "dtmf.pin", "group.all"].map(code), [200; 3]);
    }
    server.finish_with([call]);
}
