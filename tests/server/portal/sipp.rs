//! The portal with SIPp as the application server, so that no SIP of ours is on that side.

use std::fs;
use std::process::Command;

use super::{OPENING, clip, menu, message, request};
use crate::rig::*;

const RINGING_AND_ANSWER: &str = r#"
    <recv response="100" optional="true"/><recv response="180"/>
    <recv response="200" rrs="true"><action>
      <ereg regexp="tag=([^;]+)" search_in="hdr" header="To:" check_it="true" assign_to="found,tag"/>
    </action></recv>"#;

fn send(method: &str, body: Option<(&str, &str)>) -> String {
    let (content_type, body) = body.unwrap_or_default();
    let content_type = if body.is_empty() {
        String::new()
    } else {
        format!("Content-Type: {content_type}\n")
    };
    format!(
        "<send><![CDATA[
         {method} sip:msml@[remote_ip]:[remote_port] SIP/2.0
         Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
         From: <sip:portal@[local_ip]>;tag=[pid]
         To: <sip:[remote_ip]>[peer_tag_param]
         Call-ID: [call_id]
         CSeq: [cseq] {method}
         Contact: <sip:portal@[local_ip]:[local_port];transport=[transport]>
         Max-Forwards: 70
         {content_type}Content-Length: [len]

         {body}
         ]]></send>"
    )
}

/// SIPp fails the call if the body does not match.
fn receive(what: &str, pattern: &str) -> String {
    format!(
        r#"<recv {what}><action>
             <ereg regexp="{pattern}" search_in="body" check_it="true" assign_to="found"/>
           </action></recv>"#
    )
}

fn event(pattern: &str) -> String {
    receive(r#"request="INFO""#, pattern)
        + "<send><![CDATA[
           SIP/2.0 200 OK
           [last_Via:]
           [last_From:]
           [last_To:]
           [last_Call-ID:]
           [last_CSeq:]
           Content-Length: 0

           ]]></send>"
}

/// Runs a dialog to its good end. A menu must first report its key.
fn step(dialog: &str, key: Option<u8>) -> String {
    let body = request("conn:[$tag]", dialog);
    let done = key.map(|key| {
        event(&format!(
            "name=.done.*dtmf.digits./name..value.{key}./value"
        ))
    });
    send("INFO", Some(("text/xml;charset=UTF-8", &body)))
        + &receive(r#"response="200""#, "response=.200.*dialogid.conn:")
        + &done.unwrap_or_default()
        + &event("name=.msml.dialog.exit. id=.conn:[0-9a-f]+/dialog:[0-9]+./")
}

fn scenario(sdp: &str) -> String {
    let steps = [
        send("INVITE", Some(("application/sdp", &sdp.replace('\r', "")))),
        RINGING_AND_ANSWER.to_owned(),
        send("ACK", None),
        step(&menu("av/main_menu"), Some(1)),
        step(&menu("av/vportal_menu"), Some(2)),
        step(&clip(), None),
        step(&menu("av/main_menu"), Some(2)),
        step(&message(), None),
        send("BYE", None),
        r#"<recv response="200"/>"#.to_owned(),
    ];
    let steps = steps.join("\n");
    format!("<?xml version=\"1.0\"?>\n<scenario name=\"portal\">\n{steps}\n</scenario>\n")
}

#[test]
fn sipp_drives_the_portal() {
    let (server, mut phone) = (Server::start(), BarePhone::new());
    fs::write(server.path("portal.xml"), scenario(&phone.sdp())).unwrap();
    let spare = server.setup.ports.spare().start;
    let arguments = format!(
        "{} -sf portal.xml -m 1 -t t1 -nostdin -i 127.0.0.1 -bind_local -p {spare} \
         -ci 127.0.0.1 -cp {} -mi 127.0.0.1 -mp {}",
        server.sip(),
        spare + 1,
        spare + 2,
    );
    let mut sipp = Command::new("sipp");
    sipp.args(arguments.split(' ')).current_dir(server.path(""));
    let mut sipp = Program::start(&mut sipp, &server.path("sipp.log"));

    let sound = |name| fs::read(server.media(&format!("av/{name}.pcm"))).unwrap();
    phone.hear(&sound("main_menu")[..OPENING]);
    phone.press(1);
    phone.hear(&sound("vportal_menu")[..OPENING]);
    phone.press(2);
    phone.hear(&sound("clip2"));
    phone.hear(&sound("main_menu")[..OPENING]);
    phone.press(2);
    let message = server.media("message.pcm");
    wait_until("the message", || {
        fs::metadata(&message).is_ok_and(|file| file.len() > 0)
    });
    phone.press(5);
    assert!(sipp.wait().success());
    server.finish();
}
