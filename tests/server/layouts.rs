//! Video that the worker composes or converts, judged by the colours that ffmpeg decodes.

use std::fs;
use std::process::Command;

use client::Call;
use formats::VideoPacking;

use crate::rig::colours::*;
use crate::rig::*;

const ROOM: &str = "conf:room";
const BOTH: &str = "<stream media='audio'/><stream media='video'/>";

/// A red member at the top left of a blue root, and a green one at the top right.
fn room(server: &Server) -> [Call; 2] {
    let red = video_phone(server, "msml", VideoPacking::Rfc6184, "red");
    let green = video_phone(server, "msml", VideoPacking::Rfc7741, "lime");
    red.ask(
        "<createconference name='room'><videolayout><root size='QCIF' backgroundcolor='blue'/>
         <region id='1' relativesize='1/2'/><region id='2' left='50%' relativesize='1/2'/>
         </videolayout></createconference>",
    );
    red.ask(&(join(&red.id(), ROOM, BOTH) + &join(&green.id(), ROOM, &seat("2"))));
    [red, green]
}

fn seat(display: &str) -> String {
    format!("<stream media='audio'/><stream media='video' display='{display}'/>")
}

fn modify(call: &Call, regions: &str) {
    call.ask(&format!(
        "<modifyconference id='{ROOM}'><videolayout>{regions}</videolayout></modifyconference>"
    ));
}

#[test]
fn members_of_any_codec_see_one_layout_which_changes_without_a_join() {
    let server = Server::start();
    let [red, green] = room(&server);
    let unseen = video_phone(&server, "msml", VideoPacking::Rfc2190, "white");
    red.ask(&join(&unseen.id(), ROOM, &seat("nowhere")));
    for call in [&red, &green, &unseen] {
        sees(&server, call, "rgbb");
    }
    server.wait_for_log("nowhere");
    for (regions, quarters) in [
        ("<region id='2' top='50%'/>", "rbbg"),
        (
            "<region id='2' relativesize='0'/><region id='1' blank='true'/>",
            "kbbb",
        ),
        ("<region id='2' relativesize='0.5'/>", "kbbg"),
        (
            "<region id='2' priority='0'/><root backgroundcolor='red'/>",
            "krrr",
        ),
    ] {
        modify(&red, regions);
        sees(&server, &green, quarters);
    }
    server.wait_for_actors("stream", 11);
    server.finish_with([red, green, unseen]);
}

#[test]
fn a_room_is_recorded_in_either_container_and_outlives_its_worker() {
    let server = Server::start();
    let [red, green] = room(&server);
    sees(&server, &red, "rgbb");
    let pid = server.wait_for_actors("worker", 1)[0]["pid"].to_string();
    output_of(Command::new("sh").args(["-c", "kill -9 $0", &pid]));
    modify(&red, "<region id='1' top='50%'/>");
    sees(&server, &red, "bgrb");
    for name in ["room.mp4", "room.webm"] {
        red.start_on(
            ROOM,
            &record(
                name,
                "maxtime='1500ms' imagewidth='96' imageheight='80' framerate='4'",
            ),
        )
        .unwrap();
        red.done();
        assert_eq!(quarters_of(&server.media(name)), "bgrb");
        let file = video::Reader::open(fs::File::open(server.media(name)).unwrap()).unwrap();
        assert_eq!(
            file.properties().map(|it| (it.width, it.height)),
            Some((96, 80))
        );
        assert!(pictures_of(&server.media(name)).len() <= 7);
    }
    server.finish_with([red, green]);
}

#[test]
fn unlike_phones_see_each_other_and_a_muted_camera_is_black() {
    let server = Server::start();
    let old = video_phone(&server, "msml", VideoPacking::Rfc2190, "red");
    let new = video_phone(&server, "msml", VideoPacking::Rfc7741, "blue");
    let compressed = join(
        &old.id(),
        &new.id(),
        "<stream media='video' compressed='true'/>",
    );
    assert_eq!(old.msml(&compressed).unwrap().code, 450);
    old.ask(&join(&old.id(), &new.id(), BOTH));
    sees(&server, &old, "bbbb");
    for (content, quarters) in [
        ("", "rrrr"),
        ("<gain amt='mute'/>", "kkkk"),
        (
            "<gain amt='unmute'/><visual bordercolor='lime' borderwidth='50'/>",
            "gggg",
        ),
    ] {
        let stream = format!("<stream media='video' dir='from-id1'>{content}</stream>");
        old.ask(&format!(
            "<modifystream id1='{}' id2='{}'>{stream}</modifystream>",
            old.id(),
            new.id()
        ));
        sees(&server, &new, quarters);
    }
    server.finish_with([old, new]);
}

#[test]
fn a_clip_in_another_codec_plays_and_an_image_stays_until_its_play_is_ended() {
    let server = Server::start();
    let call = video_phone(&server, "msml", VideoPacking::Rfc4629, "red");
    add_clip(&server, "news.webm", "lime");
    ffmpeg(
        "-f lavfi -i color=blue:160x130 -frames:v 1",
        &server.media("card.png"),
    );
    let dialog = call.run("<play iterate='forever'><video uri='news.webm'/></play>");
    sees(&server, &call, "gggg");
    call.ask(&format!("<dialogend id='{dialog}'/>"));
    call.run("<play><video uri='card.png'/></play>");
    sees(&server, &call, "bbbb");
    let before = call.phone().pictures().len();
    wait_until("the image again", || call.phone().pictures().len() > before);
    server.finish_with([call]);
}

#[test]
fn with_no_room_a_layout_is_switched_and_a_play_or_a_join_gets_520() {
    let server = Setup::new().set("limits.video_cpu", 0).start();
    let [red, green] = room(&server);
    sees(&server, &red, "rrrr");
    server.wait_for_log("composing the layout does not fit");
    assert_eq!(
        server.metric("video_problems_total{reason=\"layout_switched\"}"),
        1.0
    );
    let old = video_phone(&server, "msml", VideoPacking::Rfc2190, "blue");
    let to_old = join(
        &red.id(),
        &old.id(),
        "<stream media='video' dir='from-id1'/>",
    );
    assert_eq!(old.msml(&to_old).unwrap().code, 520);
    old.run("<play><video uri='red.mp4'/></play>");
    assert_mentions(&old.failed(), &["520", "H.264", "limits.video_cpu"]);
    assert!(server.actors("worker").is_empty());
    server.finish_with([red, green, old]);
}
