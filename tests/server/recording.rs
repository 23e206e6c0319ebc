//! `<record>`: what reaches the file, and each way that a recording ends.

use std::fs;

use crate::rig::*;

#[test]
fn a_recording_begins_after_its_prompt_and_beep_and_ends_at_its_key() {
    let server = Server::start();
    server.add_prompt("speak.wav", &[(LOW, 200)]);
    let call = server.call_humming(HIGH);
    call.run(&format!(
        "<record dest='box/1/new.wav' beep='true' termkey='#'>
           <play><audio uri='speak.wav'/></play><recordexit>{}</recordexit></record>",
        report("record.end record.recordid")
    ));
    server.wait_for_recording("box/1/new.wav", HIGH);
    call.press("1#");
    assert_eq!(call.done(), ["record.complete.termkey", "box/1/new.wav"]);
    let heard = call.phone().heard();
    assert_eq!(melody(&heard), [LOW]);
    assert!(
        heard
            .chunks(480)
            .any(|part| level_of(1000, part, 8000) > 0.0)
    );
    assert_eq!(melody(&sound_of(&server.media("box/1/new.wav"))), [HIGH]);

    call.run(&collect("xx", "cleardb='false' idt='60ms'"));
    assert_eq!(call.done(), ["1", "dtmf.nomatch"]);
    server.finish_with([call]);
}

#[test]
fn a_recording_follows_our_clock_when_the_caller_sends_nothing() {
    let server = Server::start();
    let call = server.call();
    call.phone().mute(true);
    let exit = report("record.len record.end record.recordid");
    call.run(&format!(
        "<record maxtime='300ms'><recordexit>{exit}</recordexit></record>"
    ));
    let values = call.done();
    assert_eq!(values[..2], ["300ms", "record.complete.maxlength"]);
    let chosen = &files_in(&server.media("recordings"))[0];
    assert!(values[2].ends_with(chosen.file_name().unwrap().to_str().unwrap()));
    assert_eq!(sound_of(chosen), [0; 2400]);
    server.finish_with([call]);
}

#[test]
fn silence_ends_a_recording_before_speech_and_after_it() {
    let server = Server::start();
    let call = server.call();
    call.run(&record("none.wav", "prespeech='200ms'"));
    assert_eq!(call.done(), ["record.failed.prespeech"]);

    call.hum(LOW);
    call.run(&record("some.wav", "postspeech='300ms'"));
    server.wait_for_recording("some.wav", LOW);
    call.phone().hum(&[]);
    assert_eq!(call.done(), ["record.complete.postspeech"]);
    server.finish_with([call]);
}

#[test]
fn a_hang_up_keeps_the_recording_and_its_controller_is_told() {
    let server = Server::start();
    let (control, call) = (server.control(), server.call_humming(LOW));
    control
        .start_on(&call.id(), &record("kept.wav", ""))
        .unwrap();
    server.wait_for_recording("kept.wav", LOW);
    call.bye().unwrap();
    assert_eq!(control.done(), ["terminate"]);
    assert_eq!(melody(&sound_of(&server.media("kept.wav"))), [LOW]);
    server.finish_with([control]);
}

#[test]
fn an_old_file_is_spared_by_a_cancelled_recording_and_extended_by_an_appending_one() {
    let server = Server::start();
    server.add_prompt("old.wav", &[(LOW, 200)]);
    let before = fs::read(server.media("old.wav")).unwrap();
    let call = server.call_humming(HIGH);
    let dialog = call.run(&record("old.wav", ""));
    wait_until("the file to be open", || server.metric("recordings") == 1.0);
    call.tell(&format!("{dialog}/record"), "terminate.cancelled");
    assert_eq!(call.done(), ["terminate.cancelled"]);
    assert_eq!(fs::read(server.media("old.wav")).unwrap(), before);

    call.run(&record("old.wav", "append='true' maxtime='1s'"));
    assert_eq!(call.done(), ["record.complete.maxlength"]);
    let sound = sound_of(&server.media("old.wav"));
    assert_eq!((melody(&sound), sound.len()), (vec![LOW, HIGH], 9600));
    server.finish_with([call]);
}

#[test]
fn a_suspended_recording_takes_nothing_until_it_is_resumed() {
    let server = Server::start();
    let (call, witness) = (server.call_humming(LOW), server.call());
    call.ask(&join(&call.id(), &witness.id(), ""));
    let recording = call.run(&record("late.wav", "initial='suspend'")) + "/record";
    witness.hears(&[LOW]);
    call.hum(HIGH);
    witness.hears(&[HIGH]);
    call.tell(&recording, "resume");
    server.wait_for_recording("late.wav", HIGH);
    call.tell(&recording, "terminate");
    assert_eq!(call.done(), ["terminate"]);
    assert_eq!(melody(&sound_of(&server.media("late.wav"))), [HIGH]);
    server.finish_with([call, witness]);
}

#[test]
fn a_recording_at_48_khz_has_the_top_of_an_opus_callers_voice() {
    let server = Server::start();
    let offer = client::Offer::audio(formats::AudioCodec::FullbandOpus);
    let call = server.dial().offer(offer).connect().unwrap();
    call.phone().hum(&tone(11_000, 100, 48_000));
    call.run(&record("full.wav", "audiosamplerate='48000' maxtime='1s'"));
    assert_eq!(call.done(), ["record.complete.maxlength"]);
    let mut sox = std::process::Command::new("sox");
    sox.arg(server.media("full.wav"));
    let bytes = output_of(sox.args(["-t", "s16", "-", "sinc", "10k-12k"]));
    let samples = bytes.as_chunks().0.iter().copied().map(i16::from_ne_bytes);
    let level = |samples: &[i16]| sound::dbm0(sound::power(samples));
    let loss = level(&tone(11_000, 100, 48_000)) - level(&Vec::from_iter(samples));
    assert!(bytes.len() == 96_000 && loss < 10.0, "{loss} dB");
    server.finish_with([call]);
}

#[test]
fn headerless_recordings_are_what_sox_takes_them_for() {
    let server = Server::start();
    let call = server.call_humming(MIDDLE);
    let kinds = [
        ("dialogic_adpcm", "6", "4", "-t vox -r 6000"),
        ("alaw", "8", "8", "-t al -r 8000"),
        ("pcm", "11", "8", "-t u8 -r 11025"),
    ];
    let records = kinds.map(|(codec, rate, size, _)| {
        format!(
            "<record dest='{codec}' format='audio/vox;codecs={codec}' maxtime='1s'
               audiosamplerate='{rate}' audiosamplesize='{size}'/>"
        )
    });
    call.run(&format!(
        "<group topology='parallel'>{}</group>",
        records.concat()
    ));
    call.ended();
    for (codec, _, _, format) in kinds {
        let format: Vec<&str> = format.split(' ').chain(["-c", "1"]).collect();
        let sound = sound_of_raw(&format, &server.media(codec));
        assert_eq!(melody(&sound), [MIDDLE], "{codec}");
        assert!(sound.len().abs_diff(8000) < 80, "{codec}: {}", sound.len());
    }
    server.finish_with([call]);
}
