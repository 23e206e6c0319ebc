//! Conferences: who hears whom, how long they live, and what can be asked about them.

use client::{Call, Method, Offer, SDP};
use formats::VideoPacking;

use crate::rig::*;

const ROOM: &str = "conf:room";

/// Makes the room, with one member for each tone.
fn room<const N: usize>(
    server: &Server,
    (attributes, content): (&str, &str),
    tones: [u32; N],
) -> (Call, [Call; N]) {
    let control = server.control();
    control.ask(&format!(
        "<createconference name='room' {attributes}>{content}</createconference>"
    ));
    let members = tones.map(|hertz| {
        let member = server.call_humming(hertz);
        control.ask(&join(&member.id(), ROOM, ""));
        member
    });
    (control, members)
}

#[test]
fn each_member_hears_the_others_and_the_room_ends_with_the_last_of_them() {
    let server = Server::start();
    let (control, [low, middle, high]) = room(&server, ("", ""), [LOW, MIDDLE, HIGH]);
    low.hears(&[MIDDLE, HIGH]);
    middle.hears(&[LOW, HIGH]);
    high.hears(&[LOW, MIDDLE]);
    high.bye().unwrap();
    low.hears(&[MIDDLE]);
    middle.bye().unwrap();
    control.ask(&format!("<unjoin id1='{}' id2='{ROOM}'/>", low.id()));
    assert_eq!(control.next("msml.conf.nomedia").id, ROOM);
    assert_eq!(control.code(&join(&low.id(), ROOM, "")), 430);
    assert!(!low.has_ended());
    server.finish_with([control, low]);
}

#[test]
fn a_room_that_ends_with_its_controller_hangs_up_its_members() {
    let server = Server::start();
    let (control, members) = room(&server, ("deletewhen='nocontrol'", ""), [LOW, HIGH]);
    control.bye().unwrap();
    for member in &members {
        member.hung_up(PATIENCE).unwrap();
    }
    server.finish();
}

#[test]
fn a_permanent_room_outlives_everyone_and_without_term_its_members_outlive_it() {
    let server = Server::start();
    let (control, [first]) = room(&server, ("deletewhen='never' term='false'", ""), [LOW]);
    first.bye().unwrap();
    control.bye().unwrap();
    server.wait_for_actors("connection", 0);
    let second = server.call();
    second.ask(&join(&second.id(), ROOM, ""));
    second.ask(&format!("<destroyconference id='{ROOM}'/>"));
    server.wait_for_actors("conference", 0);
    second.run(&report(""));
    second.done();
    server.finish_with([second]);
}

#[test]
fn dialogs_play_to_a_room_collect_from_it_and_record_it() {
    let server = Server::start();
    server.add_prompt("note.wav", &[(MIDDLE, 200)]);
    let (control, [low, high]) = room(&server, ("", ""), [LOW, HIGH]);
    control
        .start_on(ROOM, &record("room.wav", "maxtime='1s'"))
        .unwrap();
    assert_eq!(control.done(), ["record.complete.maxlength"]);
    let sound = sound_of(&server.media("room.wav"));
    assert!(
        sound
            .chunks(480)
            .any(|part| tones_in(part, 8000) == [LOW, HIGH])
    );

    control.start_on(ROOM, &collect("x", "")).unwrap();
    high.press("7");
    assert_eq!(control.done(), ["7", "dtmf.match"]);

    control
        .start_on(ROOM, &play("note.wav", "iterate='forever'"))
        .unwrap();
    low.hears(&[MIDDLE, HIGH]);
    control.ask(&format!("<destroyconference id='{ROOM}'/>"));
    assert_eq!(control.done(), ["terminate"]);
    low.hung_up(PATIENCE).unwrap();
    high.hung_up(PATIENCE).unwrap();
    server.finish_with([control]);
}

#[test]
fn only_the_loudest_and_the_preferred_are_mixed_until_the_mix_is_modified() {
    let server = Server::start();
    let mix = |count| format!("<audiomix><n-loudest n='{count}'/></audiomix>");
    let (control, [loud]) = room(&server, ("", &mix(1)), [LOW]);
    let (soft, chair, listener) = (
        server.call_humming(MIDDLE),
        server.call_humming(HIGH),
        server.call(),
    );
    let quietly = |attributes| {
        format!("<stream media='audio' dir='from-id1' {attributes}><gain amt='-12'/></stream>")
    };
    control.ask(&join(&soft.id(), ROOM, &quietly("")));
    control.ask(&join(&chair.id(), ROOM, &quietly("preferred='true'")));
    control.ask(&join(&listener.id(), ROOM, ""));
    listener.hears(&[LOW, HIGH]);
    control.ask(&format!(
        "<modifyconference id='{ROOM}'>{}</modifyconference>",
        mix(2)
    ));
    listener.hears(&[LOW, MIDDLE, HIGH]);
    server.finish_with([loud, soft, chair, listener, control]);
}

#[test]
fn changes_of_speaker_are_reported() {
    let server = Server::start();
    let mix = "<audiomix><asn ri='100ms' asth='-40'/></audiomix>";
    let (control, [first]) = room(&server, ("", mix), [LOW]);
    let second = server.call();
    control.ask(&join(&second.id(), ROOM, ""));
    let only_speaker_is = |call: &Call| {
        wait_until("the speaker", || {
            values(&control.next("msml.conf.asn")) == [call.id()]
        });
    };
    only_speaker_is(&first);
    first.phone().hum(&[]);
    second.hum(HIGH);
    only_speaker_is(&second);
    server.finish_with([first, second, control]);
}

#[test]
fn a_single_mixer_is_destroyed_and_the_room_goes_with_its_last() {
    let server = Server::start();
    let layout = "<videolayout><selector method='vas'/></videolayout>";
    let both = format!("<audiomix/>{layout}");
    let (control, [low, high]) = room(&server, ("term='false'", &both), [LOW, HIGH]);
    let audit = format!("<audit queryid='{ROOM}' statelist='audit.conf.confconfig.*'/>");
    assert_mentions(&control.ask(&audit).body, &["<audiomix", "<videolayout"]);
    control.ask(&format!(
        "<destroyconference id='{ROOM}'><videolayout/></destroyconference>"
    ));
    assert!(!control.ask(&audit).body.contains("<videolayout"));
    low.hears(&[HIGH]);
    control.ask(&format!(
        "<destroyconference id='{ROOM}'><audiomix/></destroyconference>"
    ));
    server.wait_for_actors("conference", 0);
    low.hears(&[]);
    server.finish_with([low, high, control]);
}

#[test]
fn rooms_joined_in_a_ring_are_heard_in_each_other_and_fall_silent_again() {
    let server = Server::start();
    let (control, [talker]) = room(&server, ("deletewhen='nocontrol'", ""), [LOW]);
    let listener = server.call();
    for name in ["b", "c"] {
        control.ask(&format!(
            "<createconference name='{name}' deletewhen='nocontrol'/>"
        ));
    }
    control.ask(&join(&listener.id(), "conf:c", ""));
    control.ask(&(join(ROOM, "conf:b", "") + &join("conf:b", "conf:c", "")));
    listener.hears_at(LOW, 0.0);
    talker.hears(&[]);
    control.ask(&join("conf:c", ROOM, ""));
    listener.hears(&[LOW]);
    talker.phone().hum(&[]);
    listener.hears(&[]);
    server.finish_with([talker, listener, control]);
}

#[test]
fn an_audit_shows_objects_streams_and_dialogs_and_wildcards_reach_them_all() {
    let server = Server::start();
    let (control, [low, high]) = room(&server, ("", ""), [LOW, HIGH]);
    let (one, other) = (low.id(), high.id());
    let waiting = collect("x", "");
    control.ask(&format!(
        "<dialogstart target='{one}' name='keys'>{waiting}</dialogstart>"
    ));
    assert_mentions(
        &control.ask("<audit queryid='conn:*'/>").body,
        &[&one, &other],
    );
    let states = "audit.conn.sipdialog.* audit.conn.localsdp audit.conn.dialog.* audit.conn.stream";
    let audit = control.ask(&format!("<audit queryid='{one}' statelist='{states}'/>"));
    assert_mentions(
        &audit.body,
        &[&low.call_id(), "m=audio", "keys", ROOM, &control.id()],
    );

    let mute = "<stream media='audio' dir='to-id1'><gain amt='mute'/></stream>";
    control.ask(&format!(
        "<modifystream id1='{ROOM}' id2='conn:*'>{mute}</modifystream>"
    ));
    let audit = control.ask("<audit queryid='conf:*' statelist='audit.conf.stream.gain'/>");
    assert_eq!(audit.body.matches("mute").count(), 2, "{}", audit.body);
    low.hears(&[]);
    control.ask(&format!("<unjoin id1='{ROOM}' id2='conn:*'/>"));
    control.next("msml.conf.nomedia");
    assert_eq!(control.code(&format!("<audit queryid='{ROOM}'/>")), 430);
    server.finish_with([low, high, control]);
}

#[test]
fn rooms_reservations_and_members_stop_at_their_limits() {
    let setup = Setup::new()
        .set("limits.connections", 8)
        .set("limits.conferences", 2);
    let server = setup.set("limits.streams_per_conference", 10).start();
    let control = server.control();
    let reserving = |required| {
        format!(
            "<createconference deletewhen='nocontrol' term='false'>
               <reserve required='{required}'><resource n='5'/></reserve></createconference>"
        )
    };
    let first = control.ask(&reserving(true)).conferences.remove(0);
    assert_eq!(control.code(&reserving(true)), 520);
    let second = control.ask(&reserving(false)).conferences.remove(0);
    assert_eq!(control.code("<createconference/>"), 521);
    control.ask(&format!("<destroyconference id='{first}'/>"));
    control.ask(&reserving(true));

    let members = [(); 6].map(|()| server.call());
    let codes = members
        .each_ref()
        .map(|each| control.code(&join(&each.id(), &second, "")));
    assert_eq!(codes, [200, 200, 200, 200, 200, 521]);
    server.finish_with(members.into_iter().chain([control]));
}

#[test]
fn a_caller_who_was_answered_keeps_the_room_open_when_its_last_member_leaves() {
    let server = Server::start();
    let (control, [leaving]) = room(&server, ("", ""), [LOW]);
    let arriving = server.dial().user("conf=room").open().unwrap();
    let invite = arriving
        .request(Method::Invite)
        .with_body(SDP, arriving.sdp());
    let answer = arriving.send(&invite).unwrap();
    leaving.bye().unwrap();
    server.wait_for_actors("stream", 0);
    arriving.acknowledge(&invite, &answer).unwrap();
    let third = server.call_humming(HIGH);
    control.ask(&join(&third.id(), ROOM, ""));
    arriving.hears(&[HIGH]);
    arriving.bye().unwrap();
    third.bye().unwrap();
    assert_eq!(control.next("msml.conf.nomedia").id, ROOM);
    server.finish_with([control]);
}

#[test]
fn a_caller_who_adds_video_is_joined_with_it_and_keeps_its_mute() {
    let server = Server::start();
    let caller = server.dial().user("conf=room").connect().unwrap();
    server.wait_for_actors("stream", 2);
    let mute = "<stream media='audio' dir='from-id1'><gain amt='mute'/></stream>";
    caller.ask(&format!(
        "<modifystream id1='{}' id2='{ROOM}'>{mute}</modifystream>",
        caller.id()
    ));
    caller
        .reinvite(Offer::video(VideoPacking::Rfc6184))
        .unwrap();
    let streams = server.wait_for_actors("stream", 4);
    assert_eq!(
        streams
            .iter()
            .filter(|each| each["media"] == "video")
            .count(),
        2
    );
    server.wait_for_state("operator", "muted");
    server.finish_with([caller]);
}
