//! Media settings that SIGHUP changes for new calls.

use client::{Call, Method, Offer, SDP};
use formats::AudioCodec;

use crate::rig::*;

fn silent_call(server: &Server, phone: &BarePhone) -> Call {
    let call = server.dial().open().unwrap();
    let invite = call.request(Method::Invite).with_body(SDP, phone.sdp());
    let answer = call.send(&invite).unwrap();
    // Without its SDP, the answer does not start this call's own phone.
    call.acknowledge(&invite, &answer.with_body(SDP, ""))
        .unwrap();
    call
}

#[test]
fn a_reload_changes_the_media_of_new_calls_only_and_names_each_key() {
    let mut server = Server::start();
    let phone = BarePhone::new();
    let old = silent_call(&server, &phone);
    for (key, value, told) in [
        ("rtp.timeout", "1s", " changed=rtp.timeout"),
        ("rtp.codecs", "PCMU", " changed=rtp.codecs"),
        ("rtp.latch", "off", " changed=rtp.latch"),
        ("limits.nesting", "9", " not_changed=limits.nesting"),
    ] {
        server.reload_with(key, value);
        server.wait_for_log(told);
    }
    let wide = server.dial().offer(Offer::audio(AudioCodec::G722));
    assert_eq!(refusal(wide).status, 488);
    silent_call(&server, &phone).hung_up(PATIENCE).unwrap();
    assert!(!old.has_ended());
    server.finish_with([old]);
}
