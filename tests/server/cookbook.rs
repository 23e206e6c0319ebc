//! The examples of `docs/cookbook.md`, run as they are printed.

use std::fs;

use client::Call;

use crate::rig::*;

/// The count is part of the type, so an example that no test runs is a failure.
#[track_caller]
pub(crate) fn examples<const N: usize>(heading: &str) -> [&'static str; N] {
    let mut sections = include_str!("../../docs/cookbook.md").split("\n## ");
    let section = sections
        .find(|section| section.starts_with(heading))
        .unwrap();
    let blocks = section
        .split("```")
        .filter_map(|block| block.strip_prefix("xml\n"));
    blocks.collect::<Vec<_>>().try_into().unwrap()
}

#[track_caller]
fn send(on: &Call, example: &str, names: &[(&str, &Call)]) {
    let fill = |text: String, (name, call): &(&str, &Call)| {
        text.replace(&format!("conn:{name}"), &call.id())
    };
    let outcome = on
        .document(&names.iter().fold(example.to_owned(), fill))
        .unwrap();
    assert_eq!(outcome.code, 200, "{}", outcome.description);
}

/// Waits for the opening of a shipped prompt, bit for bit, and forgets what was heard.
#[track_caller]
fn hear_prompt(server: &Server, call: &Call, name: &str) {
    let opening = &sound_of(&server.media(name))[..1600];
    wait_until(name, || holds(&call.phone().heard(), opening));
    call.phone().forget();
}

#[test]
fn a_pin_is_asked_for_and_a_wrong_one_ends_the_call() {
    let [ask, refuse] = examples("PIN entry");
    let server = Server::start();
    let call = server.call();
    for (keys, expected) in [
        ("9*2468#", ["2468#", "dtmf.match"]),
        ("24#", ["24#", "dtmf.nomatch"]),
    ] {
        send(&call, ask, &[("CALLER", &call)]);
        hear_prompt(&server, &call, "prompts/enter_pin.wav");
        call.press(keys);
        assert_eq!(values(&call.next("pin")), expected);
        call.ended();
    }
    send(&call, refuse, &[("CALLER", &call)]);
    hear_prompt(&server, &call, "prompts/wrong_pin.wav");
    call.hung_up(PATIENCE).unwrap();
    server.finish();
}

#[test]
fn a_message_is_left_and_then_heard_under_the_control_of_keys() {
    const MESSAGE: &str = "mail/1001/0001.wav";
    let [deposit, listen] = examples("Voice mail");
    let server = Server::start();
    let call = server.call_humming(LOW);
    let names = [("CALLER", &call)];
    send(&call, deposit, &names);
    hear_prompt(&server, &call, "prompts/leave_message.wav");
    server.wait_for_recording(MESSAGE, LOW);
    call.press("#");
    assert_eq!(
        call.next("message").get("record.end"),
        Some("record.complete.termkey")
    );
    call.ended();
    send(&call, listen, &names);
    assert_eq!(values(&call.next("moml.exit")), ["play.complete"]);
    call.ended();
    assert_eq!(melody(&call.phone().take_heard()).last(), Some(&LOW));

    fs::remove_file(server.media(MESSAGE)).unwrap();
    server.add_prompt(MESSAGE, &[(MIDDLE, 60_000)]);
    send(&call, listen, &names);
    call.hears(&[MIDDLE]);
    call.press("645");
    server.wait_for_state("play", "suspend");
    call.press("#");
    assert_eq!(values(&call.next("moml.exit")), ["terminate.skipped"]);
    server.finish_with([call]);
}

#[test]
fn a_moderator_mutes_the_guests_and_ends_the_conference_by_leaving() {
    let [open, admit, mute] = examples("A conference with a moderator");
    let server = Server::start();
    let [moderator, first, second] = [LOW, MIDDLE, HIGH].map(|hertz| server.call_humming(hertz));
    send(&moderator, open, &[("MODERATOR", &moderator)]);
    for guest in [&first, &second] {
        send(guest, admit, &[("GUEST", guest)]);
    }
    moderator.hears(&[MIDDLE, HIGH]);
    first.ended();
    first.hears(&[LOW, HIGH]);

    moderator.press("*1");
    moderator.next("mute-guests");
    send(&moderator, mute, &[("MODERATOR", &moderator)]);
    first.hears(&[LOW]);
    moderator.hears(&[]);
    assert!(first.phone().keys().is_empty());
    send(
        &moderator,
        &mute.replace("\"mute\"", "\"unmute\""),
        &[("MODERATOR", &moderator)],
    );
    first.hears(&[LOW, HIGH]);

    moderator.bye().unwrap();
    first.hung_up(PATIENCE).unwrap();
    second.hung_up(PATIENCE).unwrap();
    server.finish();
}

#[test]
fn a_coach_whispers_to_the_agent_then_speaks_to_both_and_then_leaves() {
    let [whisper, speak, leave] = examples("A coached agent");
    let server = Server::start();
    let [caller, agent, coach] = [LOW, MIDDLE, HIGH].map(|hertz| server.call_humming(hertz));
    let names = [("CALLER", &caller), ("AGENT", &agent), ("COACH", &coach)];
    send(&agent, whisper, &names);
    agent.hears(&[LOW, HIGH]);
    coach.hears(&[LOW, MIDDLE]);
    caller.hears(&[MIDDLE]);
    send(&agent, speak, &names);
    caller.hears(&[MIDDLE, HIGH]);
    send(&agent, leave, &names);
    caller.hears(&[MIDDLE]);
    agent.hears(&[LOW]);
    coach.hears(&[]);
    server.finish_with([caller, agent, coach]);
}

#[test]
fn callers_on_hold_share_the_music_and_an_announcement_but_not_each_other() {
    let [open, hold, announce, restore, connect] = examples("Music on hold");
    let server = Server::start();
    server.add_prompt("prompts/music.wav", &[(LOW, 1000)]);
    server.add_prompt("prompts/please_hold.wav", &[(TOP, 60_000)]);
    let control = server.control();
    let [first, second, agent] = [MIDDLE, HIGH, TOP].map(|hertz| server.call_humming(hertz));
    send(&control, open, &[]);
    for caller in [&first, &second] {
        send(&control, hold, &[("CALLER", caller)]);
    }
    first.hears(&[LOW]);
    second.hears(&[LOW]);
    send(&control, announce, &[]);
    first.hears(&[LOW, TOP]);
    second.hears_at(LOW, -12.0);
    control.ask("<dialogend id='conf:hold/dialog:notice'/>");
    control.ended();
    send(&control, restore, &[]);
    second.hears_at(LOW, 0.0);
    send(&control, connect, &[("CALLER", &first), ("AGENT", &agent)]);
    first.hears(&[TOP]);
    second.hears(&[LOW]);
    server.finish_with([control, first, second, agent]);
}

#[test]
fn a_dialler_joins_a_person_to_an_agent_and_leaves_a_machine_a_message() {
    let [analyse, connect, leave] = examples("A dialler");
    let server = Server::start();
    let (person, machine, agent) = (server.call(), server.call(), server.call_humming(LOW));
    let said = |name| sound_of(&server.media(name));
    let greeting = [said("prompts/leave_message.wav"), tone(1000, 400, 8000)].concat();
    let hello = &said("prompts/goodbye.wav")[..6400];
    for (call, sound) in [(&person, hello), (&machine, &greeting)] {
        send(call, analyse, &[("CALLEE", call)]);
        call.phone().queue(sound);
    }
    assert_eq!(values(&person.next("answered")), ["voice"]);
    send(&agent, connect, &[("CALLEE", &person), ("AGENT", &agent)]);
    person.hears(&[LOW]);

    assert_eq!(values(&machine.next("answered")), ["answer-machine"]);
    assert!(machine.phone().unsent().is_zero());
    send(&machine, leave, &[("CALLEE", &machine)]);
    hear_prompt(&server, &machine, "prompts/goodbye.wav");
    machine.hung_up(PATIENCE).unwrap();
    server.finish_with([person, agent]);
}

#[test]
fn a_voice_agent_hands_over_by_closing_or_when_the_caller_presses_zero() {
    let (server, agent) = (Server::start(), crate::agents::Agent::start());
    let at_our_agent = |example: &str| example.replace("ws://127.0.0.1:8765/", &agent.url());
    let [talk, hand_over] = examples("A voice agent").map(at_our_agent);
    let (caller, person) = (server.call(), server.call_humming(LOW));
    let names = [("CALLER", &caller), ("PERSON", &person)];
    send(&caller, &talk, &names);
    let mut stream = agent.answer();
    stream.say(&tone(HIGH, 300, 8000));
    stream.close();
    assert_eq!(values(&caller.next("handover")), ["websocket.closed"]);
    caller.has_heard(&[HIGH]);
    caller.ended();

    send(&caller, &talk, &names);
    let _waiting = agent.answer();
    caller.press("0");
    assert_eq!(values(&caller.next("handover")), ["terminate.operator"]);
    caller.ended();

    send(&caller, &hand_over, &names);
    assert_eq!(agent.answer().event("start")["tracks"][1], "outbound");
    caller.hears(&[LOW]);
    server.finish_with([caller, person]);
}

#[test]
fn a_spoken_menu_takes_a_word_or_a_key_and_falls_back_to_keys() {
    let [menu] = examples("A spoken menu");
    let server = Server::start();
    let call = server.call();
    for (words, key, choice) in [
        ("technical support", "", "2"),
        ("", "1", "1"),
        ("good morning", "2", "2"),
    ] {
        send(&call, menu, &[("CALLER", &call)]);
        if !words.is_empty() {
            crate::speech::say(&call, words);
        }
        if !words.is_empty() && !key.is_empty() {
            server.wait_for_state("collect", "prompting");
        }
        call.press(key);
        assert_eq!(values(&call.next("moml.exit")), [choice]);
        call.ended();
    }
    server.finish_with([call]);
}

#[test]
fn a_card_number_reaches_neither_the_agent_nor_the_recording() {
    const FILE: &str = "calls/0001.wav";
    let [begin, pause, resume] = examples("A recorded agent call");
    let server = Server::start();
    let control = server.control();
    let [caller, agent] = [LOW, MIDDLE].map(|hertz| server.call_humming(hertz));
    let names = [("CALLER", &caller), ("AGENT", &agent)];
    let file = server.media(FILE);
    let recorded = || -> Vec<_> {
        let sound = sound_of(&file);
        let parts = sound.chunks_exact(800);
        parts.flat_map(|part| tones_in(part, 8000)).collect()
    };
    let wait_for_tone = |hertz| {
        wait_until("the tone in the mix on the disk", || {
            file.metadata().is_ok_and(|file| file.len() > 1000) && recorded().contains(&hertz)
        });
    };
    send(&control, begin, &names);
    agent.hears(&[LOW]);
    wait_for_tone(LOW);

    send(&control, pause, &names);
    agent.hears(&[]);
    caller.hum(TOP);
    caller.hears(&[MIDDLE]);
    caller.press("411111111111#");
    assert_eq!(
        values(&control.next("card")),
        ["411111111111#", "dtmf.match"]
    );
    control.ended();
    caller.hum(HIGH);
    // An echo shows that the last of the secret tone has passed the jitter buffer.
    control.ask(&join(&caller.id(), &caller.id(), ""));
    caller.hears(&[MIDDLE, HIGH]);

    send(&control, resume, &names);
    agent.hears(&[HIGH]);
    wait_for_tone(HIGH);
    assert!(agent.phone().keys().is_empty());
    let tones = recorded();
    assert!(
        tones.contains(&MIDDLE) && !tones.contains(&TOP),
        "{tones:?}"
    );
    server.finish_with([control, caller, agent]);
}
