//! Chromium calls the server: through JsSIP, and through the console's phone.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::sync::LazyLock;

use formats::VideoPacking;
use serde_json::json;

use super::browser::Browser;
use crate::rig::colours::{sees, video_phone};
use crate::rig::*;

const PACKAGES: [&str; 2] = ["jssip@3.13.8", "esbuild@0.28.2"];
const SCREEN: &str = "document.querySelector('video')";

/// JsSIP as one script. It is installed at the first run, and kept with the build.
static JSSIP: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(PACKAGES[0]);
    let script = folder.join("jssip.js");
    if !script.exists() {
        let own = tempfile::tempdir().unwrap();
        let mut npm = Command::new("npm");
        output_of(
            npm.args(["install", "--no-audit", "--no-fund", "--prefix"])
                .arg(own.path())
                .args(PACKAGES),
        );
        let mut esbuild = Command::new(own.path().join("node_modules/.bin/esbuild"));
        let bundle = output_of(
            esbuild
                .args(["jssip", "--bundle", "--global-name=JsSIP"])
                .current_dir(&own),
        );
        fs::create_dir_all(&folder).unwrap();
        let draft = tempfile::NamedTempFile::new_in(&folder).unwrap();
        fs::write(&draft, bundle).unwrap();
        draft.persist(&script).unwrap();
    }
    fs::read(script).unwrap()
});

impl Browser {
    #[track_caller]
    fn wait_until_true(&mut self, expression: &str) {
        wait_until(expression, || self.value(expression) == true);
    }

    fn sense(&mut self, question: &str) -> String {
        self.value(&format!(
            "if (!window.senses) {{ {} }}",
            include_str!("senses.js")
        ));
        format!("senses.{question}")
    }

    #[track_caller]
    fn hears(&mut self, hertz: u32) {
        let question = self.sense(&format!("tone({SCREEN}) === {hertz}"));
        self.wait_until_true(&question);
    }

    /// Two members of a grid stand side by side.
    #[track_caller]
    fn sees_a_grid_of(&mut self, left: &str, right: &str) {
        for (x, colour) in [(0.25, left), (0.75, right)] {
            let question = self.sense(&format!("colour({SCREEN}, {x}, 0.5) === '{colour}'"));
            self.wait_until_true(&question);
        }
    }
}

/// A server for one page, and that page with its call to `user` confirmed.
fn call_from_jssip(user: &str, has_camera: bool) -> (Server, Browser) {
    call_with_certificate(user, has_camera, "{ name: 'ECDSA', namedCurve: 'P-256' }")
}

fn call_with_certificate(user: &str, has_camera: bool, algorithm: &str) -> (Server, Browser) {
    LazyLock::force(&JSSIP);
    let site = Web::start("127.0.0.1", |line| match line {
        "GET /jssip.js" => Web::response("200 OK\r\nConnection: close", &JSSIP),
        _ => Web::response(
            "200 OK\r\nConnection: close\r\nContent-Type: text/html",
            include_bytes!("jssip.html"),
        ),
    });
    let setup = Setup::new();
    let address = format!("127.0.0.1:{}", setup.ports.spare().start);
    let setup = setup.set("sip.ws_listen", address.as_str());
    let server = setup.set("sip.ws_origins", json!([site.url("")])).start();
    server.add_prompt("public/long.wav", &[(MIDDLE, 20_000)]);
    server.add_prompt("public/short.wav", &[(MIDDLE, 2000)]);
    let mut page = Browser::open(&site.url("/"));
    page.wait_until_true("typeof dial === 'function'");
    page.value(&format!(
        "dial('ws://{address}/any/path', 'sip:{user}', {has_camera}, {algorithm})"
    ));
    page.wait_until_true("!!window.state");
    assert_eq!(page.value("state"), "confirmed");
    (server, page)
}

fn only_connection(server: &Server) -> String {
    server.wait_for_actors("connection", 1)[0]["id"]
        .as_str()
        .unwrap()
        .to_owned()
}

#[test]
fn jssip_hears_a_prompt_presses_a_key_and_talks_with_a_phone_through_hold_and_an_ice_restart() {
    let (server, mut page) = call_from_jssip("conf=room@server.invalid", false);
    let id = only_connection(&server);
    let phone = server.dial().user("conf=room").connect().unwrap();
    let prompt = "<play barge='true'><audio uri='public/long.wav'/></play><pattern";
    phone
        .start_on(&id, &collect("x", "").replacen("<pattern", prompt, 1))
        .unwrap();
    page.hears(MIDDLE);
    page.value("session.sendDTMF('5', { transportType: 'RFC2833' })");
    assert_eq!(phone.done(), ["5", "dtmf.match"]);
    phone.hum(LOW);
    page.hears(LOW);
    phone.hears(&[HIGH]);

    page.value("session.hold({}, () => window.step = 'held')");
    page.wait_until_true("window.step === 'held'");
    page.hears(0);
    page.value("session.unhold({}, () => window.step = 'resumed')");
    page.wait_until_true("window.step === 'resumed'");
    page.hears(LOW);

    let ufrag = "session.connection.remoteDescription.sdp.match(/ice-ufrag:(.*)/)[1]";
    let (before, port) = (page.value(ufrag), || {
        server.json(&format!("/api/calls/{id}"))["remote_media"].clone()
    });
    let old_port = port();
    page.value("session.renegotiate({ rtcOfferConstraints: { iceRestart: true } })");
    page.wait_until_true(&format!("{ufrag} !== {before}"));
    wait_until("the new path", || port() != old_port);
    phone.hum(TOP);
    page.hears(TOP);
    phone.hears(&[HIGH]);

    page.value("agent.transport.disconnect()");
    server.wait_for_actors("connection", 1);
    assert_eq!(
        server.json(&format!("/api/calls/{id}"))["end_reason"],
        "socket_closed"
    );
    server.finish_with([phone]);
}

#[test]
fn jssip_with_an_rsa_certificate_hears_an_announcement_and_is_hung_up_on() {
    let rsa = "{ name: 'RSASSA-PKCS1-v1_5', hash: 'SHA-256', modulusLength: 2048, publicExponent: new Uint8Array([1, 0, 1]) }";
    let (server, mut page) =
        call_with_certificate("annc@server.invalid;play=public/short.wav", false, rsa);
    page.hears(MIDDLE);
    page.wait_until_true("state === 'ended by remote'");
    drop(page);
    server.finish();
}

#[test]
fn chromiums_video_comes_back_and_rises_above_its_first_rate() {
    let (server, mut page) = call_from_jssip("conf=room@server.invalid", true);
    let (id, application) = (only_connection(&server), server.control());
    page.wait_until_true("window.figures?.some(each => each.availableOutgoingBitrate > 600e3)");
    server.wait_for_actors("stream", 4);
    application.ask(&format!(
        "<unjoin id1='{id}' id2='conf:room'/>{}",
        join(&id, &id, "<stream media='video'/>")
    ));
    // The screen may still hold a picture from the conference.
    let decoded = "figures.reduce((sum, each) => sum + (each.framesDecoded ?? 0), 0)";
    let before = page.value(decoded);
    page.wait_until_true(&format!("{decoded} > {before} + 20"));
    let question = page.sense(&format!("colour({SCREEN}, 0.5, 0.5) === 'blue'"));
    page.wait_until_true(&question);
    drop(page);
    server.finish_with([application]);
}

#[test]
fn jssip_sees_a_composed_conference_with_a_sip_phone_in_it() {
    let (server, mut page) = call_from_jssip("conf=room@server.invalid;layout=grid", true);
    server.wait_for_actors("stream", 4);
    let phone = video_phone(&server, "conf=room", VideoPacking::Rfc6184, "red");
    page.sees_a_grid_of("blue", "red");
    phone.hears(&[HIGH]);
    drop(page);
    server.finish_with([phone]);
}

#[test]
fn the_consoles_phone_sees_a_composed_conference_with_a_sip_phone_in_it() {
    let server = Setup::new().set("admin.phone", true).start();
    let application = server.control();
    application.ask(
        "<createconference name='room'><videolayout><root size='QCIF'/>
         <region id='1' relativesize='1/2'/><region id='2' left='50%' top='50%' relativesize='1/2'/>
         </videolayout></createconference>",
    );
    let phone = video_phone(&server, "conf=room", VideoPacking::Rfc2190, "red");
    sees(&server, &phone, "rkkk");
    let mut page = open_phone(&server);
    page.value("document.getElementById('phone-camera').checked = true");
    choose(&mut page, "conference", "room");
    // Chromium's stand-in for a camera is mostly green.
    for (x, y, colour) in [
        (0.25, 0.25, "red"),
        (0.95, 0.75, "green"),
        (0.75, 0.25, "none"),
    ] {
        let question = page.sense(&format!("colour({SCREEN}, {x}, {y}) === '{colour}'"));
        page.wait_until_true(&question);
    }
    super::close(page);
    server.finish_with([application, phone]);
}

fn open_phone(server: &Server) -> Browser {
    let mut page = Browser::open(&format!("http://{}/", server.admin()));
    page.click("nav a", "Phone");
    page.wait_to_see("#phone-state", "Ready");
    page
}

fn choose(page: &mut Browser, kind: &str, text: &str) {
    let set = |id: &str, value: &str| {
        let change = format!(
            "e.value = {}; e.dispatchEvent(new Event('change'))",
            json!(value)
        );
        format!("(e => {{ {change} }})(document.getElementById('phone-{id}'));")
    };
    page.value(&(set("kind", kind) + &set(kind, text)));
    page.click("#phone-call", "Call");
}

#[test]
fn the_consoles_phone_runs_a_script_and_shows_its_events_and_its_refusals() {
    let server = Setup::new().set("admin.phone", true).start();
    server.add_prompt("long.wav", &[(MIDDLE, 20_000)]);
    let mut page = open_phone(&server);
    choose(
        &mut page,
        "script",
        "<msml version='1.1'><createconference name='mine'/></msml>",
    );
    page.wait_to_see("#phone-state", "must be <moml>");
    choose(&mut page, "announcement", "missing;.wav");
    page.wait_to_see("#phone-state", "404: missing;.wav");

    let prompt = "<play barge='true'><audio uri='long.wav'/></play><pattern";
    let script = collect("x", "").replacen("<pattern", prompt, 1);
    choose(
        &mut page,
        "script",
        &format!("<moml>{script}<disconnect/></moml>"),
    );
    page.hears(MIDDLE);
    page.click("#phone-keys button", "8");
    page.wait_to_see("#phone-events li", "dtmf.digits = 8");
    page.wait_to_see("#phone-state", "The server hung up");

    let phone = server.dial().user("conf=lobby").connect().unwrap();
    let tap = format!(
        "<moml><record dest='tap.wav'><track trackid='0' id1='{}'/></record></moml>",
        phone.id()
    );
    choose(&mut page, "script", &tap);
    page.wait_to_see("#phone-events li", "430");
    page.click("#phone-call", "Hang up");
    assert!(!server.media("tap.wav").exists());

    phone.hum(LOW);
    choose(&mut page, "conference", "lobby");
    page.hears(LOW);
    page.click("#phone-call", "Hang up");
    server.wait_for_actors("connection", 1);
    super::close(page);
    server.finish_with([phone]);
}

#[test]
fn every_script_that_the_phone_offers_is_sound() {
    let scripts = include_str!("../../../src/admin/console/scripts.js")
        .split('`')
        .skip(1)
        .step_by(2);
    let warnings: Vec<_> = scripts
        .map(|each| {
            msml::parse_script(each.as_bytes(), Default::default())
                .unwrap()
                .1
        })
        .collect();
    assert_eq!(warnings, [[], [], []]);
}

#[test]
fn the_phone_is_off_by_default_and_refuses_other_origins() {
    let status = |server: &Server, headers: &[(&str, &str)]| {
        let agent = ureq::Agent::config_builder()
            .proxy(None)
            .http_status_as_error(false);
        let agent = ureq::Agent::from(agent.build());
        let request = agent.post(format!("http://{}/api/phone", server.admin()));
        let request = headers.iter().fold(request, |request, &(name, value)| {
            request.header(name, value)
        });
        request.send("{}").unwrap().status().as_u16()
    };
    let as_json = ("Content-Type", "application/json");
    let server = Server::start();
    assert_eq!(status(&server, &[as_json]), 404);
    server.finish();

    let server = Setup::new().set("admin.phone", true).start();
    let own = format!("http://{}", server.admin());
    assert_eq!(
        status(&server, &[as_json, ("Origin", &own)]),
        400,
        "it is let in, and names nothing to call"
    );
    assert_eq!(
        status(&server, &[as_json, ("Origin", "http://127.0.0.1:1")]),
        403
    );
    assert_eq!(
        status(&server, &[as_json, ("Sec-Fetch-Site", "same-site")]),
        403
    );
    assert_eq!(status(&server, &[("Content-Type", "text/plain")]), 403);
    server.finish();
}
