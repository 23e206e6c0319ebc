//! `<tts>` and `<speech>` on the embedded engine. Its models come from `media_server models`.

use std::process::Command;
use std::time::Duration;

use client::{Call, Offer};
use formats::AudioCodec;

use crate::rig::*;

const CITIES: &str = "<grammar><rule id='city'><one-of>
    <item>vancouver</item><item>new york<tag>out='NYC'</tag></item><item>london</item>
    </one-of></rule></grammar>";

/// In ffmpeg's synthetic voice, which is not the server's.
pub(crate) fn say(call: &Call, words: &str) {
    let source = format!("flite=voice=rms:text={words}");
    let options = [
        "-v", "error", "-f", "lavfi", "-i", &source, "-ar", "8000", "-f", "s16le", "-",
    ];
    let bytes = output_of(Command::new("ffmpeg").args(options));
    call.phone().say(&::speech::to_samples(&bytes));
}

pub(crate) fn listen_for(content: &str) -> String {
    let results = report("speech.end speech.text speech.value");
    format!("<speech>{content}<speechexit>{results}</speechexit></speech>")
}

pub(crate) fn speak(content: &str) -> String {
    format!(
        "<play>{content}<playexit>{}</playexit></play>",
        report("play.end")
    )
}

fn server() -> Server {
    Setup::new().set("log.level", "trace").start()
}

#[test]
fn what_is_spoken_into_a_conference_is_transcribed_there_and_never_logged() {
    let server = server();
    let (speaker, listener) = (server.call(), server.call());
    speaker.run(&speak(
        "<tts>The weather in London is <break time='10ms'/> very nice.</tts>",
    ));
    assert_eq!(speaker.done(), ["play.complete"]);
    let request = format!(
        "<createconference name='room'/>{}",
        join(&listener.id(), "conf:room", "")
    );
    listener.msml(&request).unwrap().success().unwrap();
    let transcript = listen_for("").replace("<speech>", "<speech spcmplt='1500ms'>");
    listener.start_on("conf:room", &transcript).unwrap();
    let heard = speaker.phone().heard().into_iter();
    listener.phone().say(&Vec::from_iter(
        heard.skip_while(|sample| sample.unsigned_abs() < 50),
    ));
    assert_mentions(&listener.done()[1], &["weather", "london"]);
    let ladders =
        [&speaker, &listener].map(|call| server.get(&format!("/api/calls/{}", call.id())).1);
    let kept = ladders.concat() + &server.finish_with([speaker, listener]);
    assert_mentions(&kept, &["<tts>", "speech.text"]);
    assert!(!kept.contains("weather"));
}

#[test]
fn speech_barges_its_prompt_and_the_match_comes_as_nlsml() {
    let server = server();
    server.add_prompt("long.wav", &[(LOW, 60_000)]);
    let call = server.call();
    let prompt = play("long.wav", "barge='true'");
    let results = report("speech.results speech.value");
    call.run(&format!(
        "<speech>{prompt}{CITIES}<match>{results}</match></speech>"
    ));
    call.hears(&[LOW]);
    say(&call, "new york please");
    assert_eq!(values(&call.next("done")), ["play.complete.barged"]);
    let info = wait_for("the results", || {
        call.requests()
            .into_iter()
            .find(|each| each.parts().unwrap().len() == 2)
    });
    let [event, nlsml] =
        [0, 1].map(|index| String::from_utf8_lossy(info.parts().unwrap()[index].body).into_owned());
    assert_mentions(&event, &["<value>cid:", "<value>NYC</value>"]);
    assert_mentions(&nlsml, &["<instance>NYC</instance>", ">new york</input>"]);
    assert!(!server.finish_with([call]).contains("NYC"));
}

#[test]
fn digits_are_understood_and_other_words_are_not() {
    let server = server();
    let call = server.call();
    for (words, expected) in [
        ("four zero seven one", ["speech.match", "4071", "4071"]),
        (
            "four zero seven one eight",
            ["speech.nomatch", "undefined", "undefined"],
        ),
        ("good morning", ["speech.nomatch", "undefined", "undefined"]),
    ] {
        call.run(&listen_for(
            "<grammar uri='builtin:grammar/digits?length=4'/>",
        ));
        say(&call, words);
        assert_eq!(call.done(), expected);
    }
    server.finish_with([call]);
}

#[test]
fn a_preloaded_worker_is_there_before_any_call() {
    let server = Setup::new().set("speech.preload", true).start();
    let pid = server.wait_for_actors("worker", 1)[0]["pid"].clone();
    let call = server.call();
    call.run(&speak("<tts>One.</tts>"));
    assert_eq!(call.done(), ["play.complete"]);
    assert_eq!(server.actors("worker")[0]["pid"], pid);
    server.finish_with([call]);
}

#[test]
fn paused_speech_falls_silent_and_loses_nothing() {
    let server = server();
    let call = server.call();
    let text = "<tts>We are open on every day of the week, from eight in the morning.</tts>";
    let script = format!(
        "<play>{text}<playexit>{}</playexit></play>",
        report("play.amt")
    );
    let is_loud = |sample: &i16| sample.unsigned_abs() > 300;
    let loud_samples = || {
        call.phone()
            .take_heard()
            .into_iter()
            .filter(is_loud)
            .count()
    };
    call.run(&script);
    let (length, whole) = (call.done(), loud_samples());
    // The second time it comes from the cache, and so is the same.
    let dialog = call.run(&script);
    wait_until("speech", || call.phone().heard().iter().any(is_loud));
    call.tell(&format!("{dialog}/play"), "pause");
    let mut before = loud_samples();
    wait_until("silence", || {
        std::thread::sleep(Duration::from_millis(500));
        let more = loud_samples();
        before += more;
        more == 0
    });
    assert!(before < whole);
    call.tell(&format!("{dialog}/play"), "resume");
    assert_eq!(call.done(), length);
    assert!((before + loud_samples()).abs_diff(whole) < whole / 50);
    server.finish_with([call]);
}

#[test]
fn a_wideband_call_gets_wideband_speech() {
    let server = server();
    let call = server
        .dial()
        .offer(Offer::audio(AudioCodec::G722))
        .connect()
        .unwrap();
    call.run(&speak("<tts>Six sisters.</tts>"));
    assert_eq!(call.done(), ["play.complete"]);
    let file = server.path("heard.raw");
    std::fs::write(&file, ::speech::to_bytes(&call.phone().heard())).unwrap();
    let options = "-t raw -e signed -b 16 -r 16000 heard.raw -t raw - sinc 4500".split(' ');
    let high = output_of(
        Command::new("sox")
            .args(options)
            .current_dir(file.parent().unwrap()),
    );
    assert!(
        ::speech::to_samples(&high)
            .iter()
            .any(|each| each.unsigned_abs() > 1000)
    );
    server.finish_with([call]);
}

#[test]
fn a_worker_that_dies_fails_that_play_and_the_next_gets_a_new_one() {
    let server = server();
    let call = server.call();
    call.run(&speak("<tts>One.</tts>"));
    assert_eq!(call.done(), ["play.complete"]);
    let pid = server.actors("worker")[0]["pid"].to_string();
    let signal = |name| output_of(Command::new("sh").args(["-c", &format!("kill -{name} {pid}")]));
    signal("STOP");
    call.run(&speak("<tts>Two.</tts>"));
    wait_until("the request", || server.metric("syntheses") == 1.0);
    signal("KILL");
    assert_eq!(values(&call.next("done")), ["play.failed"]);
    assert_mentions(&call.failed(), &["520", "media_speech"]);
    call.run(&speak("<tts>Two.</tts>"));
    assert_eq!(call.done(), ["play.complete"]);
    server.finish_with([call]);
}

#[test]
fn without_models_the_result_says_what_to_run() {
    let server = Setup::new().set("speech.models", "nowhere").start();
    let call = server.call();
    for (moml, code) in [
        (speak("<tts>Hello</tts>"), 520),
        (listen_for(CITIES), 520),
        (speak("<var lang='es' type='number' value='1'/>"), 410),
    ] {
        let outcome = call
            .msml(&client::msml::dialogstart(&call.id(), &moml))
            .unwrap();
        assert_eq!(outcome.code, code);
        assert_mentions(&outcome.description, &["media_server models"]);
    }
    server.finish_with([call]);
}

#[test]
fn the_demo_holds_a_spoken_exchange() {
    let output = output_of(
        Setup::new()
            .command()
            .env_remove("MEDIA_SERVER_CONFIG")
            .args(["demo", "speech"]),
    );
    assert_mentions(
        &String::from_utf8_lossy(&output),
        &["That is dinner for 24", "transcribed as"],
    );
}
