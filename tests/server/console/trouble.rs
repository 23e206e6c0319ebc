//! The console when something is wrong, or hard to find.

use client::Offer;
use formats::AudioCodec;
use serde_json::json;

use super::browser::Browser;
use super::{call_to, close, console_of};
use crate::rig::*;

fn search(browser: &mut Browser, text: &str) {
    browser.value("document.getElementById('search').select()");
    browser.write(text);
}

#[test]
fn ended_calls_show_their_time_outcome_and_problems_and_refusals_are_listed() {
    let server = Setup::new().set("rtp.codecs", "PCMU").start();
    let (control, call) = (server.control(), call_to(&server, "unlucky"));
    control.ask(&client::msml::dialogstart(
        &call.id(),
        &play("lost-greeting.wav", ""),
    ));
    control.next("done");
    control.failed();
    call.bye().unwrap();
    control.bye().unwrap();
    refusal(server.dial().offer(Offer::audio(AudioCodec::G722)));

    let mut browser = console_of(&server);
    for text in ["refused 488", "hung up", "dialog failed"] {
        browser.wait_to_see("#ended td", text);
    }
    browser.wait_for_count("#ended time", 3);
    search(&mut browser, "lost-greeting");
    browser.wait_for_count("#ended tbody tr", 1);
    browser.click("#ended a", "unlucky");
    browser.wait_to_see("#call .problems", "lost-greeting.wav");
    browser.wait_to_see("#call dd", "failed with");
    close(browser);
    server.finish();
}

#[test]
fn a_message_that_came_again_is_counted_in_the_ladder() {
    let server = Server::start();
    let call = server.dial().open().unwrap();
    let invite = call.request(client::Method::Invite);
    let invite = invite.with_body(client::SDP, call.sdp());
    let answer = call.send(&invite).unwrap();
    let mut browser = console_of(&server);
    browser.click("#running a", "");
    browser.wait_to_see(".ladder .out", "× 200");
    call.acknowledge(&invite, &answer).unwrap();
    close(browser);
    server.finish_with([call]);
}

#[test]
fn a_server_that_hangs_gets_a_warning_that_stays_in_view_and_has_no_speakers() {
    let server = Server::start();
    let call = call_to(&server, "conf=team");
    call.hum(LOW);
    let mut browser = console_of(&server);
    browser.click("nav a", "Conferences");
    browser.wait_for_count(".speaking", 1);
    server.signal("STOP");
    browser.wait_to_see("#warning", "does not answer");
    assert_eq!(browser.texts(".speaking"), [""; 0]);
    let top = "document.body.style.height = '9000px'; scrollTo(0, 4000);\
               document.getElementById('warning').getBoundingClientRect().top";
    assert_eq!(browser.value(top), 0);
    server.signal("CONT");
    browser.wait_for_count("#warning", 0);
    server.finish_with([call]);
}

#[test]
fn a_muted_member_is_marked_and_no_filter_or_speaker_outlives_its_view() {
    let server = Server::start();
    let [muted, heard, other] =
        ["team", "team", "sales"].map(|name| call_to(&server, &format!("conf={name}")));
    server.wait_for_actors("stream", 6);
    muted.ask(&format!(
        "<modifystream id1='{}' id2='conf:team'>\
         <stream dir='from-id1'><gain amt='mute'/></stream></modifystream>",
        muted.id()
    ));
    let mut browser = console_of(&server);
    browser.click("nav a", "Conferences");
    browser.value("location.hash = 'conferences?id=conf:team'");
    browser.wait_to_see(".back", "Show all");
    browser.wait_for_count(".conference", 1);
    browser.wait_to_see(&format!("[data-key='{}'] .muted", muted.id()), "muted");
    browser.wait_for_count(".muted", 1);
    search(&mut browser, "sales");
    browser.wait_to_see(".conference h2", "conf:sales");

    other.hum(LOW);
    browser.wait_for_count(".speaking", 1);
    browser.click("nav a", "Actors");
    browser.wait_to_see(".tree", "conference_manager");
    other.bye().unwrap();
    server.wait_for_actors("conference", 1);
    // This listener runs after the console's own, and so sees the first drawing.
    browser.value("addEventListener('hashchange', () => window.first = document.querySelectorAll('.speaking').length)");
    browser.click("nav a", "Conferences");
    browser.wait_to_see(".conference", "conf:team");
    assert_eq!(browser.value("window.first"), 0);
    close(browser);
    server.finish_with([muted, heard]);
}

#[test]
fn a_call_is_found_as_people_write_it_and_its_actor_is_readable_on_a_phone() {
    let server = Server::start();
    let call = server.dial().user("%2B1415555-0124").open().unwrap();
    let mut invite = call
        .request(client::Method::Invite)
        .with_body(client::SDP, call.sdp());
    let from = invite.headers.get("From").unwrap();
    let from = format!("\"Ada Byron\" {}", &from[from.find('<').unwrap()..]);
    invite.headers.set("From", &from);
    assert_eq!(call.invite(&invite).unwrap().status, 200);
    let other = server.dial().offer(Offer::audio(AudioCodec::G722));
    let other = other.connect().unwrap();

    let mut browser = console_of(&server);
    browser.wait_to_see("#running a", "+1415555-0124");
    for text in ["(415) 555-0124", "+1 415 555 0124", "%2B1415", "ada byron"] {
        search(&mut browser, text);
        assert_eq!(browser.texts("#running tbody tr").len(), 1, "{text}");
    }
    let phone = json!({ "width": 360, "height": 700, "deviceScaleFactor": 1, "mobile": false });
    browser.send("Emulation.setDeviceMetricsOverride", phone);
    browser.click("nav a", "Actors");
    browser.wait_to_see(".tree", "connection_manager");
    search(&mut browser, "codec=G722");
    browser.wait_to_see(".found code", &other.id());
    browser.wait_for_count(".found", 1);
    let width = browser.value("document.querySelector('.found .details').clientWidth");
    assert!(width.as_u64() > Some(200), "{width}");
    let fits = "document.documentElement.scrollWidth <= innerWidth";
    assert_eq!(browser.value(fits), true);
    close(browser);
    server.finish_with([call, other]);
}
