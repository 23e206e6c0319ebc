//! Recordings in two channels and with pauses.

use std::path::Path;
use std::process::Command;

use crate::rig::*;

fn side(file: &Path, index: usize) -> Vec<u32> {
    let mono = file.with_extension("side.wav");
    let pan = format!("pan=mono|c0=c{index}");
    output_of(
        Command::new("ffmpeg")
            .args(["-y", "-i"])
            .arg(file)
            .args(["-af", &pan])
            .arg(&mono),
    );
    melody(&sound_of(&mono))
}

#[test]
fn two_channels_hold_the_sides_of_a_call_or_the_tracks_that_were_chosen() {
    let server = Server::start();
    let [caller, agent, other] = [LOW, HIGH, MIDDLE].map(|hertz| server.call_humming(hertz));
    caller.ask(&join(&caller.id(), &agent.id(), ""));
    let tracks = format!(
        "<track trackid='1' media='audio' id1='{}'/><track trackid='0' dir='to-id1'/>",
        other.id()
    );
    for (name, attributes, tracks, sides) in [
        ("a.wav", "format='audio/wav;channels=2'", "", [LOW, HIGH]),
        ("b.flac", "", &*tracks, [HIGH, MIDDLE]),
    ] {
        let exit = report("record.end");
        caller.run(&format!("<record dest='{name}' {attributes} maxtime='1s'>{tracks}<recordexit>{exit}</recordexit></record>"));
        assert_eq!(caller.done(), ["record.complete.maxlength"]);
        assert_eq!(
            [0, 1].map(|index| side(&server.media(name), index)),
            sides.map(|hertz| vec![hertz])
        );
    }
    server.finish_with([caller, agent, other]);
}

#[test]
fn a_pause_can_keep_its_time_and_a_short_recording_is_discarded() {
    let server = Server::start();
    let call = server.call_humming(LOW);
    let recording = record(
        "a.wav",
        "onpause='silence' maxtime='1500ms' postspeech='400ms'",
    );
    let pause = "<dtmfgen digits='1' dur='300ms'><dtmfgenexit><send target='record' event='pause'/></dtmfgenexit></dtmfgen>";
    call.run(&format!(
        "<group topology='parallel'>{recording}{pause}</group>"
    ));
    assert_eq!(call.done(), ["record.complete.maxlength"]);
    let sound = sound_of(&server.media("a.wav"));
    assert_eq!((sound.len(), melody(&sound)), (12_000, vec![LOW]));
    assert!(sound[8000..].iter().all(|&sample| sample == 0));

    call.run(&record("a.wav", "mintime='1s' maxtime='200ms'"));
    call.done();
    assert_eq!(sound_of(&server.media("a.wav")).len(), 12_000);
    server.finish_with([call]);
}

#[test]
fn an_announcement_is_fetched_once_and_takes_its_codec_from_the_content_type_parameter() {
    let server = Server::start();
    let sound: Vec<u8> = (tone(LOW, 200, 8000)
        .iter()
        .flat_map(|sample| sample.to_be_bytes()))
    .collect();
    let web = Web::start("127.0.0.1", move |_| Web::response("200 OK", &sound));
    let user = format!(
        "annc;play={};repeat=2;content-type=audio/L16%3Brate%3D8000",
        web.url("/a")
    );
    let call = server.dial().user(&user).connect().unwrap();
    call.hung_up(PATIENCE).unwrap();
    call.has_heard(&[LOW]);
    assert_eq!(web.visits().len(), 1);
    server.finish();
}
