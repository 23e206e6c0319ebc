//! The web console, in a real browser.

mod browser;
mod trouble;
mod webrtc;

use client::{Call, Method, Offer, SDP};
use serde_json::json;

use self::browser::Browser;
use crate::rig::{Server, Setup, Steps, TONES, collect, join, wait_until};

fn console_of(server: &Server) -> Browser {
    Browser::open(&format!("http://{}/", server.admin()))
}

fn call_to(server: &Server, user: &str) -> Call {
    server.dial().user(user).connect().unwrap()
}

#[track_caller]
fn close(mut browser: Browser) {
    let origins = "performance.getEntriesByType('resource').map(each => new URL(each.name).origin)";
    let is_alone = format!("{origins}.every(origin => origin === location.origin)");
    assert_eq!(browser.value(&is_alone), true);
    assert_eq!(browser.complaints, [""; 0]);
}

#[test]
fn a_call_shows_its_media_streams_and_masked_ladder_while_it_runs_and_after() {
    let server = Server::start();
    let [call, other] = ["alice", "bob"].map(|user| call_to(&server, user));
    call.run(&collect("xxxx", "cleardb='false'"));
    call.press("9*7#");
    assert_eq!(call.done()[0], "9*7#");
    call.ask(&join(&call.id(), &other.id(), ""));

    let mut browser = console_of(&server);
    browser.click("#running a", "alice");
    browser.wait_to_see("#call dd", &format!("audio to {}", other.id()));
    for text in ["PCMU", "%", " ms"] {
        browser.wait_to_see("#call .media td", text);
    }
    browser.click(".ladder summary", "event done");
    browser.wait_to_see(".ladder pre", "dtmf.digits");
    assert_eq!(
        browser.value("document.body.textContent.includes('9*7#')"),
        false
    );

    call.bye().unwrap();
    browser.wait_to_see("#ended a", "alice");
    browser.wait_to_see("#call dd", "by the peer");
    browser.wait_to_see(".ladder .in", "BYE");
    browser.wait_for_count("#running tbody tr", 1);
    assert_eq!(
        browser.texts(".ladder pre").len(),
        1,
        "what was opened stays open"
    );
    close(browser);
    other.bye().unwrap();
    server.finish();
}

#[test]
fn a_conference_shows_who_is_speaking() {
    let server = Server::start();
    let calls = [(); 2].map(|()| call_to(&server, "conf=team"));
    let mut browser = console_of(&server);
    browser.click("nav a", "Conferences");
    browser.wait_to_see(".conference", "2 members");
    for call in &calls {
        browser.wait_to_see(".conference", "Nobody is speaking");
        call.hum(TONES[0]);
        let speakers = "[...document.querySelectorAll('.speaking')].map(each => each.dataset.key)";
        wait_until("the speaker", || {
            browser.value(speakers) == json!([call.id()])
        });
        call.phone().hum(&[]);
    }
    calls.iter().for_each(|call| call.bye().unwrap());
    browser.wait_to_see("#view", "No conferences");
    close(browser);
    server.finish();
}

#[test]
fn long_lists_are_cut_and_the_keyboard_finds_any_call_or_actor() {
    let server = Setup::new().set("limits.connections", 100).start();
    let wanted = call_to(&server, "needle");
    wanted.run(&collect("x", ""));
    let others: Vec<_> = (0..60)
        .map(|_| server.dial().offer(Offer::control()).connect().unwrap())
        .collect();
    let mut browser = console_of(&server);
    browser.wait_to_see("#running .more", "11 left");
    browser.click("#running .more", "Show more");
    browser.wait_for_count("#running tbody tr", 61);

    browser.press("/");
    browser.write("NEEDLE pcmu");
    browser.wait_for_count("#running tbody tr", 1);
    browser.press("ArrowDown");
    browser.press("Enter");
    browser.wait_to_see("#call dd", &wanted.call_id());
    let focus = browser.value("document.activeElement.getAttribute('aria-current')");
    assert_eq!(focus, "true", "an update keeps the focus");

    browser.click("nav a", "Actors");
    browser.wait_to_see(".tree", "connection_manager");
    browser.press("/");
    browser.write("collect");
    browser.wait_to_see(".found .kind", "collect");
    let way = [
        "session_manager",
        "connection_manager",
        "connection",
        "dialog",
        "collect",
    ];
    assert_eq!(browser.texts(".kind"), way);
    wanted.bye().unwrap();
    browser.wait_to_see("#view", "No actor matches");
    close(browser);
    others.iter().for_each(|call| call.bye().unwrap());
    server.finish();
}

#[test]
fn markup_from_a_caller_stays_text() {
    const MARKUP: &str = "<i>italic</i>";
    let server = Server::start();
    let call = server.dial().user("conf=team").open().unwrap();
    let sdp = format!("{}a=note:{MARKUP}\r\n", call.sdp());
    let mut invite = call.request(Method::Invite).with_body(SDP, sdp);
    invite.uri = format!("{};note=&lt;i&gt;", invite.uri);
    assert_eq!(call.invite(&invite).unwrap().status, 200);
    assert_eq!(call.code(MARKUP), 401);

    let mut browser = console_of(&server);
    browser.click("#running a", "team");
    browser.wait_to_see(".ladder b", "note=&lt;i&gt;");
    browser.click(".ladder summary", "INVITE");
    browser.click(".ladder summary", "INFO");
    browser.wait_for_count(".ladder pre", 2);
    assert!(
        browser
            .texts(".ladder pre")
            .iter()
            .all(|body| body.contains(MARKUP))
    );
    assert_eq!(browser.texts("i"), [""; 0]);
    assert_eq!(browser.complaints, [""; 0]);
    let refusal =
        browser.value("try { document.body.innerHTML = '' } catch (error) { error.name }");
    assert_eq!(
        refusal, "TypeError",
        "the policy allows no markup from strings"
    );
    call.bye().unwrap();
    server.finish();
}

#[test]
fn the_console_asks_for_the_token_and_says_when_the_server_is_gone() {
    let mut server = Setup::new().set("admin.token", "sesame").start();
    let mut browser = console_of(&server);
    let enter = |browser: &mut Browser, token| {
        browser.wait_to_see("#login", "Admin token");
        browser.write(token);
        browser.press("Enter");
    };
    for wrong in ["sesam", "сезам"] {
        enter(&mut browser, wrong);
        browser.wait_to_see("#refusal", "refused");
        assert_eq!(browser.texts("#console"), [""; 0]);
    }
    enter(&mut browser, "sesame");
    browser.wait_to_see("#state", "ready");

    server.reload_with("admin.token", "another");
    enter(&mut browser, "another");
    browser.wait_to_see("#running", "No calls");
    server.finish();
    browser.wait_to_see("#state", "no answer");
}

#[test]
fn a_page_that_has_just_opened_shows_the_load_that_is_past() {
    let server = Server::start();
    let calls = [(); 3].map(|()| server.call());
    wait_until("a sample of the load", || {
        let history = server.json("/api/load");
        history["series"]["connections"]
            .as_array()
            .unwrap()
            .contains(&json!(3))
    });
    calls.iter().for_each(|call| call.bye().unwrap());
    let mut browser = console_of(&server);
    browser.wait_to_see(".chart:first-child", "peak 3");
    close(browser);
    server.finish();
}
