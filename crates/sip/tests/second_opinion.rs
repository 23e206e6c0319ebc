//! What we send is read again by a parser that we did not write.

use sip::{Method, answers};
use sipcore::{NomParser, SipRequest, SipResponse};

use crate::agreement::agree;
use crate::peer::{PCMU, Peer, invite, request};

#[test]
fn sipcore_reads_what_we_send_as_we_do() {
    let routed = invite(PCMU).with("Record-Route", "<sip:127.0.0.3;lr>");
    let mut peer = Peer::connected(routed.with("Session-Expires", "90"));
    peer.reinvite("m=audio 4000 RTP/AVP 4");
    peer.ask(Method::Options);
    peer.event("<msml/>");
    peer.reply(200);
    peer.wait(45_000);
    peer.reply(200);
    peer.hang_up(0);
    let stray = request(Method::Info, 1);
    peer.responses.push(answers::without_call(&stray));
    peer.responses
        .push(answers::forbidden(&stray, "not listed"));
    assert_eq!(peer.statuses(), [180, 200, 488, 200, 481, 403]);
    assert_eq!(peer.sent.len(), 4);

    for ours in &peer.responses {
        let bytes = ours.to_bytes();
        let (_, theirs) = SipResponse::parse(&bytes).unwrap();
        let status = sipcore::SipResponseStatusCode::from_str(&ours.status.to_string());
        assert_eq!(theirs.sl.status_code, status);
        assert_eq!(theirs.body.unwrap_or_default(), ours.body);
        agree(&theirs.headers, &ours.headers);
    }
    for (_, _, ours) in &peer.sent {
        let bytes = ours.to_bytes();
        let (_, theirs) = SipRequest::parse(&bytes).unwrap();
        assert_eq!(theirs.rl.method.as_str(), ours.method.as_str());
        assert_eq!(theirs.body.unwrap_or_default(), ours.body);
        agree(&theirs.headers, &ours.headers);
    }
}
