//! A real phone: baresip hears a prompt, presses a key, is recorded, and sees a layout.

use std::fs;
use std::io::Write;
use std::net::{Ipv4Addr, TcpStream};
use std::process::Command;

use client::{Call, Method, SDP};
use formats::VideoPacking;
use serde_json::json;

use crate::rig::colours::*;
use crate::rig::*;

const MODULES: &str = "/usr/lib/baresip/modules";
const END_OF_PNG: &[u8] = b"IEND\xAE\x42\x60\x82";

/// It says [`HIGH`] from a file, and writes what it hears to another.
struct Baresip {
    program: Program,
    commands: TcpStream,
}

impl Baresip {
    /// `account` holds parameters of its one account, and `settings` further lines of its configuration.
    fn start(server: &Server, account: &str, settings: &str) -> Self {
        let folder = server.path("baresip");
        fs::create_dir(&folder).unwrap();
        let voice = format!("-r 8000 -n -b 16 voice.wav synth 120 sine {HIGH} vol 0.125");
        output_of(
            Command::new("sox")
                .args(voice.split(' '))
                .current_dir(&folder),
        );
        // It listens for TLS on the port after that of SIP.
        let spare = server.setup.ports.spare();
        let (sip, commands, media) = (spare.start, spare.start + 2, spare.start + 4);
        let configuration = format!(
            "net_interface 127.0.0.1\nsip_listen 127.0.0.1:{sip}\nrtp_ports {media}-{}\n\
             ctrl_tcp_listen 127.0.0.1:{commands}\nsnd_path .\n\
             audio_source aufile,voice.wav\naudio_player aubridge,none\naudio_alert aubridge,none\n\
             module_path {MODULES}\nmodule g711.so\nmodule aufile.so\nmodule aubridge.so\n\
             module sndfile.so\nmodule srtp.so\n\
             module_app account.so\nmodule_app menu.so\nmodule_app ctrl_tcp.so\n",
            spare.end - 2,
        );
        let authority = if server.path("certificate.pem").exists() {
            "sip_cafile ../certificate.pem\n"
        } else {
            ""
        };
        fs::write(folder.join("config"), configuration + authority + settings).unwrap();
        fs::write(
            folder.join("accounts"),
            format!("<sip:phone@127.0.0.1>;regint=0{account}\n"),
        )
        .unwrap();
        let mut baresip = Command::new("baresip");
        baresip.args(["-4", "-f", "."]).current_dir(&folder);
        let program = Program::start(&mut baresip, &server.path("baresip.log"));
        let connect = || TcpStream::connect((Ipv4Addr::LOCALHOST, commands)).ok();
        let commands = wait_for("baresip to start", connect);
        Self { program, commands }
    }

    /// Commands are JSON in netstrings.
    fn command(&mut self, command: &str, params: &str) {
        let text = json!({ "command": command, "params": params }).to_string();
        let netstring = format!("{}:{text},", text.len());
        self.commands.write_all(netstring.as_bytes()).unwrap();
    }

    /// Has `control` play to the phone's connection, take a key from it and record it.
    fn converse(&mut self, server: &Server, control: &Call, connection: &str) {
        server.add_prompt("hello.wav", &[(LOW, 400), (MIDDLE, 400)]);
        let script =
            play("hello.wav", "") + &collect("x", "") + &record("reply.wav", "termkey='#'");
        control.start_on(connection, &script).unwrap();
        assert_eq!(values(&control.next("done")), ["play.complete"]);
        server.wait_for_state("collect", "collecting");
        self.command("sndcode", "7");
        assert_eq!(values(&control.next("done")), ["7", "dtmf.match"]);
        server.wait_for_recording("reply.wav", HIGH);
        self.command("sndcode", "#");
        assert_eq!(control.done(), ["record.complete.termkey"]);
    }

    /// Its file of what it heard is complete once it has ended.
    fn has_heard_the_prompt(mut self, server: &Server) {
        self.command("quit", "");
        assert!(self.program.wait().success());
        let mut files = files_in(&server.path("baresip")).into_iter();
        let heard = files.find(|file| file.to_string_lossy().ends_with("-dec.wav"));
        assert_eq!(melody(&sound_of(&heard.unwrap())), [LOW, MIDDLE]);
    }
}

#[test]
fn a_phone_is_put_through_by_third_party_call_control() {
    let (server, application) = (Server::start(), Peer::new());
    let mut phone = Baresip::start(&server, "", "");
    phone.command("dial", &format!("sip:portal@{}", application.address()));

    // The application passes the two descriptions across, and the media goes past it (RFC 3725).
    let (from_phone, source) = application.receive(Method::Invite);
    application.respond(&from_phone.response(100), source);
    let call = server.dial().open().unwrap();
    let invite = call
        .request(Method::Invite)
        .with_body(SDP, from_phone.body.clone());
    let answer = call.send(&invite).unwrap();
    let contact = format!("<sip:portal@{}>", application.address());
    let to_phone = from_phone.response(200).with("Contact", contact);
    application.respond(&to_phone.with_body(SDP, answer.body.clone()), source);
    application.receive(Method::Ack);
    call.acknowledge(&invite, &answer.with_body(SDP, ""))
        .unwrap();

    phone.converse(&server, &call, &call.id());
    phone.command("hangup", "");
    let (bye, source) = application.receive(Method::Bye);
    application.respond(&bye.response(200), source);
    phone.has_heard_the_prompt(&server);
    server.finish_with([call]);
}

#[test]
fn a_phone_calls_over_tls_and_its_sound_is_encrypted_both_ways() {
    let server = Setup::new().with_tls().start();
    let mut phone = Baresip::start(&server, ";mediaenc=srtp-mand", "");
    let port = server.setup.ports.tls();
    phone.command("dial", &format!("sip:msml@127.0.0.1:{port};transport=tls"));
    server.wait_for_state("connection", "connected");
    let connection = server.actors("connection").remove(0);
    assert_eq!(
        (&connection["transport"], &connection["srtp"]),
        (&json!("TLS"), &json!(true))
    );

    let (control, id) = (server.control(), connection["id"].as_str().unwrap());
    phone.converse(&server, &control, id);
    control.start_on(id, "<disconnect/>").unwrap();
    server.wait_for_actors("connection", 1);
    phone.has_heard_the_prompt(&server);
    server.finish_with([control]);
}

#[test]
fn a_phone_sees_a_layout_with_itself_in_it() {
    let server = Server::start();
    add_clip(&server, "camera.mp4", "lime");
    let settings = format!(
        "module avcodec.so\nmodule avformat.so\nmodule fakevideo.so\nmodule snapshot.so\n\
         video_source avformat,{}\nvideo_display fakevideo,none\nvideo_size 176x144\n",
        server.media("camera.mp4").display()
    );
    let mut phone = Baresip::start(&server, ";video_codecs=H264", &settings);
    phone.command("dial", &format!("sip:msml@{}", server.sip()));
    server.wait_for_state("connection", "connected");
    let connection = server.actors("connection").remove(0);
    let red = video_phone(&server, "msml", VideoPacking::Rfc7741, "red");
    red.ask(
        "<createconference name='room'><videolayout><root size='CIF' backgroundcolor='blue'/>
         <region id='1' relativesize='1/2'/><region id='2' left='50%' top='50%' relativesize='1/2'/>
         </videolayout></createconference>",
    );
    for id in [&red.id(), connection["id"].as_str().unwrap()] {
        red.ask(&join(id, "conf:room", "<stream media='video'/>"));
    }

    let (snapshot, seen) = (server.path("baresip/seen.png"), server.path("seen.png"));
    wait_until("the layout on the phone's screen", || {
        // The phone may be writing the next one.
        let whole = fs::read(&snapshot)
            .ok()
            .filter(|file| file.ends_with(END_OF_PNG));
        phone.command("snapshot_recv", "seen.png");
        whole.is_some_and(|file| {
            fs::write(&seen, file).unwrap();
            quarters_of(&seen) == "rbbg"
        })
    });
    phone.command("hangup", "");
    server.wait_for_actors("connection", 1);
    server.finish_with([red]);
}
