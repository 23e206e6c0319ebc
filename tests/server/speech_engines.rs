//! Speech with an engine outside, variables from recordings, and `media_server models` with its hub.

use std::fs;

use serde_json::Value;

use crate::rig::*;
use crate::speech::{listen_for, speak};

fn server_with(engine: &Web) -> Setup {
    let setup = Setup::new().set("speech.synthesizer", engine.url("/v1"));
    setup.set("speech.recognizer", engine.url("/v1"))
}

fn openai() -> Web {
    Web::start("127.0.0.1", |line| match line {
        "POST /v1/audio/speech" => {
            Web::response("200 OK", &::speech::to_bytes(&tone(MIDDLE, 400, 24_000)))
        }
        _ => Web::response(
            "200 OK",
            br#"{"text": "Um, put me through to Sales, please."}"#,
        ),
    })
}

fn texts(engine: &Web) -> Vec<String> {
    let requests = engine
        .visits()
        .into_iter()
        .filter_map(|visit| serde_json::from_slice(&visit.body).ok());
    requests
        .map(|request: Value| request["input"].as_str().unwrap().to_owned())
        .collect()
}

#[test]
fn ssml_plays_in_order_from_its_offset_and_repeats_from_the_cache() {
    let engine = openai();
    let server = server_with(&engine).start();
    server.add_prompt("high.wav", &[(HIGH, 200)]);
    let call = server.call();
    let ssml =
        "<audio src='high.wav'>unsaid</audio><break time='200ms'/><audio src='gone.wav'>$2</audio>";
    let amount = report("play.amt");
    call.run(&format!(
        "<play><tts iterate='2'>{ssml}</tts><playexit>{amount}</playexit></play>"
    ));
    assert_eq!(call.done(), ["1600ms"]);
    call.has_heard(&[HIGH, MIDDLE, HIGH, MIDDLE]);
    fs::write(server.media("text.ssml"), format!("<speak>{ssml}</speak>")).unwrap();
    call.run(&format!(
        "<play offset='8500ms'><tts iterate='11' uri='text.ssml'/><playexit>{amount}</playexit></play>"
    ));
    assert_eq!(call.done(), ["300ms"]);
    assert_eq!(texts(&engine), ["two dollars"]);
    server.finish_with([call]);
}

#[test]
fn a_transcript_is_matched_against_a_grammar_from_a_file() {
    let engine = openai();
    let server = server_with(&engine).start();
    let rules = "<rule id='a'><ruleref special='GARBAGE'/>sales<tag>1</tag></rule>";
    fs::write(
        server.media("menu.grxml"),
        format!("<grammar>{rules}</grammar>"),
    )
    .unwrap();
    let call = server.call();
    call.run(&listen_for("<grammar uri='menu.grxml'/>"));
    call.phone().say(&tone(LOW, 300, 8000));
    assert_eq!(call.done(), ["speech.match", "sales", "1"]);
    assert!(holds(&engine.visits()[0].body, b"WAVEfmt "));
    server.finish_with([call]);
}

#[test]
fn an_engine_that_refuses_or_stalls_fails_only_its_primitive() {
    let engine = Web::start("127.0.0.1", |line| {
        Web::response("401 No", b"").filter(|_| line.ends_with("speech"))
    });
    let server = server_with(&engine).set("http.timeout", "500ms").start();
    let call = server.call();
    for (moml, end, cause) in [
        (speak("<tts>Hello</tts>"), "play.failed", "401"),
        (listen_for(""), "speech.failed", "silent for 500ms"),
    ] {
        call.run(&moml);
        call.phone().say(&tone(LOW, 300, 8000));
        assert_eq!(values(&call.next("done"))[0], end);
        assert_mentions(&call.failed(), &["520", cause]);
    }
    assert_eq!(
        server.metric("speech_failed_total{engine=\"recognizer\"}"),
        1.0
    );
    server.finish_with([call]);
}

#[test]
fn a_variable_is_synthesized_unless_all_its_words_are_recorded() {
    let engine = openai();
    let setup = server_with(&engine);
    let folder = setup.path("words");
    fs::create_dir_all(folder.join("es")).unwrap();
    let server = setup.set("media.voice", folder.to_str().unwrap()).start();
    for (word, hertz) in [("veintiún", LOW), ("euros", HIGH)] {
        server.add_prompt("word.wav", &[(hertz, 200)]);
        fs::rename(
            server.media("word.wav"),
            folder.join(format!("es/{word}.wav")),
        )
        .unwrap();
    }
    let call = server.call();
    let euros = |cents| format!("<var lang='es-MX' type='money' subtype='EUR' value='{cents}'/>");
    call.run(&speak(&(euros(2100) + &euros(200))));
    assert_eq!(call.done(), ["play.complete"]);
    call.has_heard(&[LOW, HIGH, MIDDLE]);
    assert_eq!(texts(&engine), ["dos euros"]);
    server.finish_with([call]);
}

#[test]
fn models_are_resumed_and_checked() {
    // The SHA-256 of "abcdef".
    const TAG: &str = "ETag: \"bef57ec7f53a6d40beb640a780a639c83bc29ac8a9816f1fc6c5c6dcd93c4721\"";
    let hub = Web::start("127.0.0.1", |line| match line.rsplit('/').next() {
        Some("xx_XX-a-low.onnx") => Web::response(&format!("206 Part\r\n{TAG}"), b"cdef"),
        Some("xx_XX-a-low.onnx.json") => Web::response(&format!("200 OK\r\n{TAG}"), b"abcdef"),
        _ => Web::response(&format!("200 OK\r\n{TAG}"), b"damaged"),
    });
    let setup = Setup::new();
    let models = setup.path("models");
    fs::create_dir_all(models.join("piper")).unwrap();
    fs::write(models.join("piper/xx_XX-a-low.onnx.part"), "abc").unwrap();
    let mut command = setup.command();
    command
        .env_remove("MEDIA_SERVER_CONFIG")
        .env("MEDIA_SERVER__SPEECH__MODELS", &models);
    command.env("MEDIA_SERVER__SPEECH__PIPER_VOICES", "xx_XX-a-low");
    let output = command
        .args(["models", "--hub", &hub.url("")])
        .output()
        .unwrap();
    assert_eq!(
        fs::read(models.join("piper/xx_XX-a-low.onnx")).unwrap(),
        b"abcdef"
    );
    assert!(!output.status.success());
    assert_mentions(
        &String::from_utf8_lossy(&output.stderr),
        &["config.json", "checksum"],
    );
    assert!(files_in(&models.join("openai/whisper-tiny")).is_empty());
}
