//! Pictures that are played, recorded and switched, as ffmpeg decodes them.

use std::process::Command;

use client::{Call, Offer};
use formats::VideoPacking;

use crate::rig::*;

const MENU: &str = "av/main_menu.h264.mp4";
const CLIP: &str = "av/clip2.h264.mp4";

fn video_call(server: &Server, packing: VideoPacking) -> Call {
    server
        .dial()
        .offer(Offer::video(packing))
        .connect()
        .unwrap()
}

/// Makes `short.h263`, which lasts 400 ms, and gives its frames.
fn add_short_film(server: &Server) -> Vec<String> {
    let source = "-f lavfi -i testsrc=size=qcif:rate=15000/1001 -frames:v 6 -ps 1 -f h263";
    output_of(
        Command::new("ffmpeg")
            .args(source.split(' '))
            .arg(server.media("short.h263")),
    );
    frames_of("h263", &server.media("short.h263"))
}

#[test]
fn each_round_of_a_media_element_starts_sound_and_picture_together() {
    let server = Server::start();
    let film = add_short_film(&server);
    server.add_prompt("notes.wav", &[(LOW, 300), (HIGH, 300)]);
    let call = video_call(&server, VideoPacking::Rfc4629);
    call.run(&format!(
        "<play iterate='2'><media><audio uri='notes.wav'/><video uri='short.h263'/></media>
           <playexit>{}</playexit></play>",
        report("play.amt")
    ));
    assert_eq!(call.done(), ["1200ms"]);
    assert_eq!(
        server.frames_seen_by(&call, 12),
        [&film[..], &film].concat()
    );
    // By the timestamps, the second round waited for the longer sound.
    let seen = call.phone().pictures();
    assert!((seen[6].picture.time - seen[0].picture.time).as_millis() >= 550);
    call.has_heard(&[LOW, HIGH, LOW, HIGH]);
    server.finish_with([call]);
}

#[test]
fn the_shorter_medium_is_repeated_by_its_own_count() {
    let server = Server::start();
    let film = add_short_film(&server);
    server.add_prompt("notes.wav", &[(LOW, 100), (HIGH, 100)]);
    let call = video_call(&server, VideoPacking::Rfc2190);
    call.run(
        "<play><media><audio uri='notes.wav' iterate='3'/>
           <video uri='short.h263' iterate='2'/></media></play>",
    );
    call.ended();
    assert_eq!(
        server.frames_seen_by(&call, 12),
        [&film[..], &film].concat()
    );
    call.has_heard(&[LOW, HIGH].repeat(3));
    server.finish_with([call]);
}

#[test]
fn with_no_worker_video_in_another_codec_fails_the_play_and_names_both_and_the_package() {
    let server = Setup::new().without_workers().start();
    let call = video_call(&server, VideoPacking::Rfc2190);
    call.run(&format!("<play><video uri='{CLIP}'/></play>"));
    assert_mentions(
        &call.failed().replace('.', ""),
        &["450", "H263", "H264", "media-server-video"],
    );
    let large = "-f lavfi -i testsrc=size=4cif:rate=15000/1001 -frames:v 2 -f h263";
    output_of(
        Command::new("ffmpeg")
            .args(large.split(' '))
            .arg(server.media("large.h263")),
    );
    call.run("<play><video uri='large.h263'/></play>");
    call.ended();
    server.wait_for_log("whose size its SDP rules out");
    server.finish_with([call]);
}

#[test]
fn a_recording_does_not_wait_for_pictures_and_places_late_ones_late() {
    let server = Server::start();
    let offer = Offer {
        pli: false,
        ..Offer::video(VideoPacking::Rfc6184)
    };
    let call = server.dial().offer(offer).connect().unwrap();
    call.hum(LOW);
    let recording = call.run(&record("message.mp4", "")) + "/record";
    // This one begins no sooner, and shows that the first has run for a while without pictures.
    wait_until("a request by INFO", || {
        call.phone().key_frame_requests() > 0
    });
    call.run(&record("clock.wav", "maxtime='600ms'"));
    call.done();
    call.phone().film(pictures_of(&server.media(CLIP)));
    call.run(&record("clock.wav", "maxtime='1500ms'"));
    call.done();
    call.tell(&recording, "terminate");
    call.done();

    let file = server.media("message.mp4");
    let (filmed, frames) = (
        frames_of("mp4", &server.media(CLIP)),
        frames_of("mp4", &file),
    );
    assert!(!frames.is_empty() && frames.iter().all(|frame| filmed.contains(frame)));
    let start_of = |stream| -> f64 {
        let query = format!("-select_streams {stream} -show_entries packet=pts_time -of csv=p=0");
        let times = output_of(Command::new("ffprobe").args(query.split(' ')).arg(&file));
        let times = String::from_utf8(times).unwrap();
        times.split([',', '\n']).next().unwrap().parse().unwrap()
    };
    assert_eq!(start_of("a"), 0.0);
    assert!(start_of("v") > 0.4);
    output_of(
        Command::new("ffmpeg")
            .arg("-i")
            .arg(&file)
            .arg(server.path("sound.wav")),
    );
    assert_eq!(melody(&sound_of(&server.path("sound.wav"))), [LOW]);
    server.finish_with([call]);
}

#[test]
fn a_conference_shows_whoever_speaks() {
    let server = Server::start();
    let [first, second, viewer] = [(); 3].map(|()| video_call(&server, VideoPacking::Rfc6184));
    let layout = "<videolayout><selector method='vas' si='100ms'/></videolayout>";
    viewer.ask(&format!(
        "<createconference name='a'>{layout}</createconference>"
    ));
    for member in [&first, &second, &viewer] {
        let streams = "<stream media='audio'/><stream media='video'/>";
        viewer.ask(&join(&member.id(), "conf:a", streams));
    }
    let speakers = [(&first, MENU), (&second, CLIP)];
    for (call, file) in speakers {
        call.phone().film(pictures_of(&server.media(file)));
    }
    for (call, file) in speakers.into_iter().rev() {
        // Packing may change a picture's start codes, so it is known by its end.
        let first = pictures_of(&server.media(file)).remove(0).data;
        let (end, before) = (&first[first.len() - 40..], viewer.phone().pictures().len());
        call.hum(LOW);
        wait_until("the speaker's picture", || {
            let seen = viewer.phone().pictures();
            seen[before..]
                .iter()
                .any(|each| each.picture.data.ends_with(end))
        });
        call.phone().hum(&[]);
    }
    // A switch anywhere but at a key picture would decode to frames that nobody sent.
    let filmed = [MENU, CLIP]
        .map(|file| frames_of("mp4", &server.media(file)))
        .concat();
    let seen = server.frames_seen_by(&viewer, 2);
    assert!(seen.iter().all(|frame| filmed.contains(frame)));
    server.finish_with([first, second, viewer]);
}
