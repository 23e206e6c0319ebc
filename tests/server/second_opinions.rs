//! All that the server sends in a call is read again by programs that we did not write.

use std::fs;
use std::net::SocketAddr;
use std::process::Command;

use client::{Direction, Entry, Method, SDP};
use sip::Message;
use sipcore::{NomParser, SipRequest, SipResponse};

use crate::agreement::agree;
use crate::rig::*;

/// A call with each kind of message in it. Gives what the server sent by SIP, and the phone.
fn eventful_call(server: &Server) -> (Vec<Entry>, BarePhone) {
    let (call, mut phone) = (server.dial().open().unwrap(), BarePhone::new());
    let invite = call.request(Method::Invite).with_body(SDP, phone.sdp());
    let invite = invite
        .with("Session-Expires", "1800")
        .with("Supported", "timer");
    let answer = call.send(&invite).unwrap();
    call.acknowledge(&invite, &answer.with_body(SDP, ""))
        .unwrap();
    let unusable = phone.sdp().replace("RTP/AVP 0", "RTP/AVP 4");
    let statuses = [
        call.send(&call.request(Method::Options)),
        call.send(&call.request(Method::Update)),
        call.info("text/plain", "hello"),
        call.invite(&call.request(Method::Invite).with_body(SDP, unusable)),
    ];
    assert_eq!(
        statuses.map(|each| each.unwrap().status),
        [200, 200, 415, 488]
    );
    assert_eq!(call.code("<dance/>"), 401);
    server.add_prompt("low.wav", &[(LOW, 200)]);
    call.run(&(play("low.wav", "") + "<dtmfgen digits='5'/><disconnect/>"));
    call.hung_up(PATIENCE).unwrap();
    assert_eq!(call.send(&call.request(Method::Info)).unwrap().status, 481);
    server.wait_for_actors("connection", 0);
    while phone.has_a_datagram_waiting() {
        phone.receive();
    }
    let mut sent = call.transcript();
    sent.retain(|entry| entry.direction == Direction::Received);
    (sent, phone)
}

#[test]
fn sipcore_reads_every_message_of_a_call_as_we_do() {
    let server = Server::start();
    let (sent, _) = eventful_call(&server);
    let mut kinds = String::new();
    for entry in &sent {
        match entry.message().unwrap() {
            Message::Request(ours) => {
                let (_, theirs) = SipRequest::parse(&entry.bytes).unwrap();
                kinds += &format!("{} ", theirs.rl.method.as_str());
                assert_eq!(theirs.body.unwrap_or_default(), ours.body);
                agree(&theirs.headers, &ours.headers);
            }
            Message::Response(ours) => {
                let (_, theirs) = SipResponse::parse(&entry.bytes).unwrap();
                let status = ours.status.to_string();
                assert_eq!(
                    theirs.sl.status_code,
                    sipcore::SipResponseStatusCode::from_str(&status)
                );
                kinds += &format!("{status} ");
                assert_eq!(theirs.body.unwrap_or_default(), ours.body);
                agree(&theirs.headers, &ours.headers);
            }
        }
    }
    assert_mentions(&kinds, &["180", "200", "415", "488", "INFO", "BYE", "481"]);
    server.finish();
}

/// One record of a pcap file: a UDP datagram in IPv4 on loopback, with no checksums.
fn captured(payload: &[u8], from: SocketAddr, to: SocketAddr) -> Vec<u8> {
    let (udp, ip) = (payload.len() as u16 + 8, payload.len() as u16 + 28);
    let record = [0, 0, ip.into(), ip.into()].map(u32::to_be_bytes).concat();
    let loopback = [0x7f00, 1];
    let headers = [
        &[0x4500, ip, 0, 0, 0x4011, 0][..],
        &loopback,
        &loopback,
        &[from.port(), to.port(), udp, 0],
    ];
    let headers: Vec<u8> = headers
        .concat()
        .into_iter()
        .flat_map(u16::to_be_bytes)
        .collect();
    [&record, &headers, payload].concat()
}

#[test]
fn tshark_finds_nothing_malformed_in_a_call() {
    const RAW_IP: u32 = 101;
    let server = Server::start();
    let (sent, phone) = eventful_call(&server);
    let (sip, media) = (server.sip(), phone.server.unwrap());
    let header = [0xa1b2_c3d4, 0x0002_0004, 0, 0, 65_535, RAW_IP];
    let mut capture = header.map(u32::to_be_bytes).concat();
    capture.extend(
        sent.iter()
            .flat_map(|entry| captured(&entry.bytes, sip, sip)),
    );
    capture.extend((phone.datagrams.iter()).flat_map(|each| captured(each, media, media)));
    fs::write(server.path("call.pcap"), capture).unwrap();

    let arguments = format!(
        "-n -r call.pcap -d udp.port=={},sip -d udp.port=={},rtp \
         -T fields -e frame.protocols -e _ws.malformed -e _ws.expert.message",
        sip.port(),
        media.port()
    );
    let mut tshark = Command::new("tshark");
    let verdicts = output_of(
        tshark
            .args(arguments.split(' '))
            .current_dir(server.path("")),
    );
    let verdicts = String::from_utf8(verdicts).unwrap();
    assert_mentions(&verdicts, &["sip:sdp", "udp:rtp\t", "rtp:rtpevent", "rtcp"]);
    assert!(
        verdicts.lines().all(|line| line.ends_with("\t\t")),
        "{verdicts}"
    );
    server.finish();
}
