//! Recordings in two channels and with pauses, `<transfer>` and `<fileop>`.

use std::fs;
use std::path::Path;
use std::process::Command;

use client::Call;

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

fn operate(call: &Call, attributes: &str) {
    call.run(&format!("<fileop {attributes}/>{}", report("fileop.end")));
}

#[test]
fn fileop_does_each_operation_and_a_failure_harms_no_file() {
    let server = Server::start();
    server.add_prompt("a.wav", &[(LOW, 300)]);
    server.add_prompt("b.wav", &[(HIGH, 300)]);
    let call = server.call();
    for attributes in [
        "operation='copy' src='a.wav' dest='new/c.wav'",
        "operation='move' src='new/c.wav' dest='new/d.wav'",
        "operation='append' src='b.wav' dest='new/d.wav'",
        "operation='convert' src='new/d.wav' dest='new/e' destformat='audio/flac'",
        "operation='delete' src='new/d.wav'",
    ] {
        operate(&call, attributes);
        assert_eq!(call.done(), ["fileop.complete"], "{attributes}");
    }
    for (attributes, words) in [
        ("operation='move' src='new/e' dest='./new/e'", "source too"),
        (
            "operation='copy' src='a.wav' dest='new/e' overwrite='false'",
            "exists",
        ),
        ("operation='append' src='a.wav' dest='new/e'", "appending"),
        ("operation='delete' src='absent.wav'", "no such file"),
    ] {
        operate(&call, attributes);
        assert_mentions(&call.failed(), &[words]);
    }
    assert_eq!(files_in(&server.media("new")), [server.media("new/e")]);
    assert!(
        fs::read(server.media("new/e"))
            .unwrap()
            .starts_with(b"fLaC")
    );
    assert_eq!(melody(&sound_of(&server.media("new/e"))), [LOW, HIGH]);
    server.finish_with([call]);
}

#[test]
fn transfer_deletes_its_source_only_after_a_success() {
    let server = Server::start();
    let web = Web::start("127.0.0.1", |line| match line {
        "DELETE /kept" => Web::response("405 Method Not Allowed", b""),
        "PUT /full" => Web::response("507 Insufficient Storage", b""),
        _ => Web::response("200 OK", b"content"),
    });
    let (call, exit) = (
        server.call(),
        format!("<transferexit>{}</transferexit>", report("transfer.end")),
    );
    let up = |path| {
        format!(
            "<fileobj src='a.bin' dest='{}' delete='true'/>",
            web.url(path)
        )
    };
    let down = format!(
        "<fileobj src='{}' dest='a.bin'>{exit}</fileobj>",
        web.url("/a")
    );
    call.run(&format!("<transfer>{down}{}{exit}</transfer>", up("/full")));
    assert_eq!(values(&call.next("done")), ["transfer.complete"]);
    assert_eq!(values(&call.next("done")), ["transfer.failed"]);
    assert_mentions(&call.failed(), &["507"]);
    call.run(&format!("<transfer>{}{exit}</transfer>", up("/b")));
    assert_eq!(call.done(), ["transfer.complete"]);
    assert_eq!(web.visits().pop().unwrap().body, b"content");
    assert!(!server.media("a.bin").exists());
    let fetch = |path| {
        format!(
            "<transfer><fileobj src='{}' dest='b.bin' delete='true'/>{exit}</transfer>",
            web.url(path)
        )
    };
    call.run(&fetch("/c"));
    assert_eq!(call.done(), ["transfer.complete"]);
    assert!(web.visits().pop().unwrap().line.starts_with("DELETE /c"));
    call.run(&fetch("/kept"));
    assert_eq!(values(&call.next("done")), ["transfer.failed"]);
    assert_mentions(&call.failed(), &["not deleted", "405"]);
    call.run("<fileop operation='convert' src='b.bin' dest='b.gsm'/>");
    assert_mentions(
        &call.failed(),
        &[".gsm file is played, but cannot be written"],
    );
    server.finish_with([call]);
}
