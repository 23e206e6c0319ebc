//! Prompts, scripts and recordings over HTTP.

use std::fs;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use crate::rig::*;

fn low_wav(server: &Server) -> Vec<u8> {
    server.add_prompt("low.wav", &[(LOW, 120)]);
    fs::read(server.media("low.wav")).unwrap()
}

#[test]
fn a_script_and_its_redirected_prompt_are_fetched_once_while_they_are_fresh() {
    let server = Server::start();
    let (sound, fresh) = (low_wav(&server), "200 OK\r\nCache-Control: max-age=3600");
    let prompts = Web::start("127.0.0.1", move |line| match line {
        "GET /hello?key=1" => Web::response("302 Found\r\nLocation: /real.wav", b""),
        _ => Web::response(fresh, &sound),
    });
    let script = format!("<moml>{}</moml>", play(&prompts.url("/hello?key=1"), ""));
    let scripts = Web::start("127.0.0.1", move |_| {
        Web::response(fresh, script.as_bytes())
    });
    let call = server.call();
    for _ in 0..2 {
        let (id, url) = (call.id(), scripts.url("/menu"));
        call.ask(&format!("<dialogstart target='{id}' src='{url}'/>"));
        assert_eq!(call.done(), ["play.complete"]);
        call.has_heard(&[LOW]);
    }
    let visits = prompts.visits();
    assert_eq!(
        visits
            .iter()
            .filter(|each| each.line == "GET /real.wav")
            .count(),
        1
    );
    assert_eq!(scripts.visits().len(), 1);
    server.finish_with([call]);
}

#[test]
fn stalled_downloads_hold_up_only_their_own_dialogs_and_a_cut_one_fails() {
    let server = Server::start();
    let sound = low_wav(&server);
    let web = Web::start("127.0.0.1", move |line| match line {
        "GET /whole.wav" => Web::response("200 OK", &sound),
        "GET /cut.wav" => Web::response("200 OK", &sound).map(|all| all[..500].to_vec()),
        _ => None,
    });
    let (waiting, call) = (server.call(), server.call());
    for number in 0..8 {
        waiting.run(&play(&web.url(&format!("/stalled-{number}.wav")), ""));
    }
    wait_until("the fetches", || web.visits().len() == 8);
    call.run(&play(&web.url("/whole.wav"), ""));
    assert_eq!(call.done(), ["play.complete"]);
    call.has_heard(&[LOW]);
    call.run(&play(&web.url("/cut.wav"), ""));
    assert_eq!(values(&call.next("done")), ["play.failed"]);
    assert_mentions(&call.failed(), &["cut.wav"]);
    assert_eq!(server.wait_for_actors("play", 8).len(), 8);
    server.finish_with([waiting, call]);
}

#[test]
fn a_recording_is_uploaded_before_its_exit_handler_and_leaves_no_file() {
    let server = Server::start();
    let web = Web::start("127.0.0.1", |_| Web::response("201 Created", b""));
    let call = server.call_humming(HIGH);
    call.run(&record(&web.url("/box/new.wav"), "maxtime='1s'"));
    assert_eq!(call.done(), ["record.complete.maxlength"]);
    let upload = web.visits().remove(0);
    assert_eq!(upload.line, "PUT /box/new.wav");
    fs::write(server.path("upload.wav"), upload.body).unwrap();
    assert_eq!(melody(&sound_of(&server.path("upload.wav"))), [HIGH]);
    assert!(files_in(&server.media("uploads")).is_empty());
    server.finish_with([call]);
}

#[test]
fn a_recording_whose_upload_is_refused_or_stalls_stays_where_the_error_says() {
    let server = Setup::new().set("http.timeout", "1s").start();
    let web = Web::start("127.0.0.1", |line| match line {
        "PUT /refused.wav" => Web::response("403 Forbidden", b""),
        _ => None,
    });
    let call = server.call();
    for name in ["/refused.wav", "/stalled.wav"] {
        call.run(&record(&web.url(name), "maxtime='200ms'"));
        assert_eq!(values(&call.next("done")), ["record.failed"]);
        let (failure, kept) = (call.failed(), files_in(&server.media("uploads")));
        // A ticket, whose name starts with a dot, comes before its file.
        let kept = kept.into_iter().max().unwrap();
        assert_mentions(
            &failure,
            &[name, kept.file_name().unwrap().to_str().unwrap()],
        );
        assert_eq!(sound_of(&kept).len(), 1600);
        fs::remove_file(kept).unwrap();
    }
    server.finish_with([call]);
}

#[test]
fn a_failed_upload_is_counted_and_logged_and_arrives_from_the_spool_after_a_kill() {
    let spool = tempfile::tempdir().unwrap();
    let setup = || Setup::new().set("media.spool", spool.path().to_str().unwrap());
    let is_up = Arc::new(AtomicBool::new(false));
    let is_up_now = Arc::clone(&is_up);
    let web = Web::start("127.0.0.1", move |_| match is_up_now.load(SeqCst) {
        true => Web::response("201 Created", b""),
        false => Web::response("503 Service Unavailable", b""),
    });
    let mut server = setup().start();
    let call = server.call();
    call.run(&record(&web.url("/a.wav?key=secret"), "maxtime='200ms'"));
    assert_eq!(values(&call.next("done")), ["record.failed"]);
    server.wait_for_log("will be tried again");
    assert!(!server.log().contains("secret") && !server.media("uploads").exists());
    let (_, metrics) = server.get("/metrics");
    assert_mentions(&metrics, &["uploads_failed_total{reason=\"retrying\"} 1"]);
    server.signal("KILL");
    server.wait_for_exit();

    is_up.store(true, SeqCst);
    let server = setup().start();
    server.wait_for_log("has now been uploaded");
    let upload = web.visits().pop().unwrap();
    assert_eq!(upload.line, "PUT /a.wav?key=secret");
    assert_eq!(upload.body.len(), 44 + 3200);
    assert!(files_in(spool.path()).is_empty());
    server.finish();
}
