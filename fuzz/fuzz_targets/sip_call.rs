//! Session descriptions, as the offers and answers of one call.

#![no_main]

use std::sync::Arc;
use std::time::{Duration, Instant};

use fuzz::{pick, records};
use sip::{Call, Message, Method, Output, Ports, Request, Setup, Transport};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let (mut records, mut now, mut cseq) = (records(input), Instant::now(), 1);
    let Some((transport, offer)) = records.next() else {
        return;
    };
    let setup = Setup {
        settings: Arc::default(),
        transport: pick(&[Transport::Udp, Transport::Tls], transport),
        source: ([127, 0, 0, 2], 5070).into(),
        local: "127.0.0.1:5060".into(),
        guard: Box::new(|_| Ok(())),
    };
    let mut call = Call::new(request(Method::Invite, cseq, "", offer), (), setup, now);
    carry_out(&mut call, now);
    for (action, sdp) in records {
        let tag = format!(";tag={}", call.tag());
        match action % 4 {
            0 => call.receive_ack(&request(Method::Ack, cseq, &tag, sdp), now),
            number @ (1 | 2) => {
                cseq += 1;
                let method = if number == 1 {
                    Method::Invite
                } else {
                    Method::Update
                };
                call.receive(request(method, cseq, &tag, sdp), (), now);
            }
            _ => {
                now += Duration::from_millis(100) * action.into();
                call.expire(now);
            }
        }
        carry_out(&mut call, now);
    }
});

fn request(method: Method, cseq: u32, to_tag: &str, sdp: &[u8]) -> Request {
    let request = Request::new(method.clone(), "sip:msml@127.0.0.1")
        .with(
            "Via",
            format!("SIP/2.0/UDP 127.0.0.2:5070;branch=z9hG4bK{cseq}"),
        )
        .with("From", "<sip:app@127.0.0.2>;tag=caller")
        .with("To", format!("<sip:msml@127.0.0.1>{to_tag}"))
        .with("Call-ID", "one@127.0.0.2")
        .with("CSeq", format!("{cseq} {method}"))
        .with("Contact", "<sip:app@127.0.0.2:5070>");
    match sdp {
        [] => request,
        _ => request.with_body("application/sdp", sdp.to_vec()),
    }
}

fn carry_out(call: &mut Call<()>, now: Instant) {
    while let Some(output) = call.poll() {
        match output {
            Output::Needs(needs) => {
                let ports = Ports {
                    address: [127, 0, 0, 1].into(),
                    numbers: needs
                        .into_iter()
                        .map(|kind| (kind, 20_000 + 2 * kind as u16))
                        .collect(),
                };
                call.accept(ports, now);
            }
            Output::Respond { response, .. } => {
                assert!(Message::parse(&response.to_bytes(), usize::MAX).is_ok());
            }
            // The engine divides by these.
            Output::Media(media) => {
                if let Some(audio) = media.audio() {
                    assert!([10, 20, 30, 40, 50, 60].contains(&audio.ptime.as_millis()));
                    let mut rates = audio.accepted.iter().map(|each| each.1.sample_rate().0);
                    assert!(rates.all(|rate| (8000..=48_000).contains(&rate) && rate % 100 == 0));
                    assert!(
                        audio
                            .events
                            .as_ref()
                            .is_none_or(|events| events.clock.0 > 0)
                    );
                }
            }
            _ => {}
        }
    }
}
