//! Calls in AMR, AMR-WB, G.729 and GSM.

use client::Offer;
use formats::{AmrBand, AmrFraming, AudioCodec};

use crate::rig::*;

#[test]
fn calls_in_each_codec_send_digits_hear_a_prompt_and_are_heard_in_g711() {
    let server = Server::start();
    server.add_prompt("low.wav", &[(LOW, 600)]);
    let amr = |band, framing| AudioCodec::Amr { band, framing };
    let codecs = [
        amr(AmrBand::Narrow, AmrFraming::OctetAligned),
        amr(AmrBand::Wide, AmrFraming::BandwidthEfficient),
        AudioCodec::G729,
        AudioCodec::Gsm,
    ];
    std::thread::scope(|scope| {
        for codec in codecs {
            let server = &server;
            scope.spawn(move || {
                let call = server.dial().offer(Offer::audio(codec)).connect().unwrap();
                call.run(&collect("xx", "idt='0s'"));
                call.press("5#");
                assert_eq!(call.done(), ["5#", "dtmf.match"]);
                call.run(&play("low.wav", "iterate='forever'"));
                call.hears(&[LOW]);
                let other = server.call();
                call.hum(HIGH);
                call.ask(&join(&call.id(), &other.id(), ""));
                other.hears(&[HIGH]);
                [call, other].iter().for_each(|call| call.bye().unwrap());
            });
        }
    });
    server.finish();
}

#[test]
fn a_codec_whose_library_cannot_be_loaded_is_refused_and_the_others_work() {
    let setup = Setup::new();
    let folder = setup.path("libraries");
    std::fs::create_dir(&folder).unwrap();
    for library in ["libbcg729.so.0", "libopus.so.0"] {
        std::fs::write(folder.join(library), "").unwrap();
    }
    let server = setup.start_with(&[("LD_LIBRARY_PATH", &folder)]);
    assert_eq!(
        refusal(server.dial().offer(Offer::audio(AudioCodec::G729))).status,
        488
    );
    let calls = [AudioCodec::Gsm, AudioCodec::Opus].map(|codec| {
        let call = server.dial().user("conf=room").offer(Offer::audio(codec));
        call.connect().unwrap()
    });
    calls[0].hum(LOW);
    calls[1].hum(HIGH);
    calls[0].hears(&[HIGH]);
    calls[1].hears(&[LOW]);
    server.finish_with(calls);
}

#[test]
fn check_names_the_codecs_that_are_left_out_and_refuses_to_prefer_one_of_them() {
    let setup = Setup::new().set("rtp.codecs", "PCMU, PCMA, G722, opus, G726, L16, AMR");
    let server = setup.start();
    let mut check = server.setup.command();
    let said = String::from_utf8(output_of(check.arg("check"))).unwrap();
    assert_mentions(&said, &["leaves out AMR-WB, G729, GSM", "G.729: installed"]);
    let output = check.env("MEDIA_SERVER__RTP__PREFER", "AMR-WB").output();
    assert_mentions(
        &String::from_utf8_lossy(&output.unwrap().stderr),
        &["rtp.prefer"],
    );
    server.finish();
}

#[test]
fn g729_is_recorded_as_bare_frames_under_any_name_and_amr_plays_from_3gp() {
    let server = Server::start();
    let call = server.call_humming(LOW);
    for (name, format) in [("bare.wav", "format='g729'"), ("kept.amr", "")] {
        call.run(&record(name, &format!("{format} maxtime='600ms'")));
        call.done();
    }
    assert_eq!(
        std::fs::metadata(server.media("bare.wav")).unwrap().len(),
        600
    );
    let mut ffmpeg = std::process::Command::new("ffmpeg");
    output_of(
        ffmpeg
            .current_dir(server.media(""))
            .args("-i kept.amr -c copy kept.3gp".split(' ')),
    );
    for audio in [
        "uri='file://bare.wav' format='g729'",
        "uri='file://kept.3gp'",
    ] {
        let listener = server.call();
        listener.run(&format!("<play iterate='forever'><audio {audio}/></play>"));
        listener.hears(&[LOW]);
        listener.bye().unwrap();
    }
    server.finish_with([call]);
}
