//! No packet makes a channel panic or hang, and good sound is heard again afterwards.

use formats::{AudioCodec, KeyFrameRequest, PayloadType, SampleRate, VideoPacking, VideoSession};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};

use crate::rig::*;
use crate::srtp::secure;
use crate::video::{VideoCall, video_session};

/// A packet near enough to the real thing to get past the first checks, and the pause before it.
fn datagram() -> impl Strategy<Value = (u64, Vec<u8>)> {
    let first = prop_oneof![4 => Just(0x80), 1 => 0x80..0xC0u8, 1 => any::<u8>()];
    let kind = select(vec![
        0, 0, 0, 128, 9, 13, 96, 97, 224, EVENTS, EVENTS, 229, 200, 201, 206,
    ]);
    let sequence = prop_oneof![3 => 0..40u16, 1 => any::<u16>()];
    let timestamp = prop_oneof![(0..40u32).prop_map(|n| n * 160), 0..30_000u32, any::<u32>()];
    let payload = prop_oneof![
        vec(0..3u8, 4),
        vec(any::<u8>(), 0..40),
        Just(vec![0x31; 160]),
        Just(vec![8; 1600])
    ];
    let fields = (0..40u64, first, kind, sequence, timestamp, 0..3u32, payload);
    fields.prop_map(|(pause, first, kind, sequence, timestamp, ssrc, payload)| {
        let words = [timestamp, ssrc / 2].map(u32::to_be_bytes).concat();
        let mut bytes = [
            &[first, kind][..],
            &sequence.to_be_bytes(),
            &words,
            &payload,
        ]
        .concat();
        if (200..=206).contains(&kind) {
            bytes.truncate(bytes.len() / 4 * 4);
            let length = bytes.len() as u16 / 4 - 1;
            bytes[2..4].copy_from_slice(&length.to_be_bytes());
            bytes[0] |= ssrc as u8 * 2;
        }
        (pause, bytes)
    })
}

fn send_all(phone: &mut Phone, datagrams: &[(u64, Vec<u8>)]) {
    for (pause, bytes) in datagrams {
        phone.wait(*pause);
        phone.send_raw(bytes);
        phone.send_rtcp(&bytes[..bytes.len() - *pause as usize % 2 * 9]);
    }
}

proptest! {
    #![proptest_config(Config { cases: 48, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn audio_recovers_from_any_packets(datagrams in vec(datagram(), 0..80), events in any::<bool>(), mixed in any::<bool>()) {
        let mut session = if events { session() } else { without_events() };
        if mixed {
            let others = [(9, AudioCodec::G722), (96, AudioCodec::Opus), (97, AudioCodec::L16(SampleRate(44_100)))];
            session.accepted.extend(others.map(|(number, codec)| (PayloadType(number), codec)));
        }
        let mut call = Call::new(session);
        send_all(&mut call.phone, &datagrams);
        call.finish();
        call.run(1200);
        call.heard.clear();
        call.phone.say(&tone(700, 400));
        call.finish();
        prop_assert!(millis_of(&call.heard, 8000, 700) >= 340);
        prop_assert_eq!(pressed(&call.keys).len() * 2, call.keys.len());
    }

    #[test]
    fn a_bridge_uses_no_sequence_number_twice(datagrams in vec(datagram(), 0..80)) {
        let (mut a, mut b) = (Call::new(session()), Call::new(session_in(PCMA, 8)));
        send_all(&mut a.phone, &datagrams);
        while a.now < a.phone.at {
            audio(&mut a.media).forward(a.now, &mut a.inbox, &mut audio(&mut b.media));
            a.now += ms(5);
        }
        b.phone.listen(a.now, &mut b.inbox);
        let numbers: std::collections::HashSet<_> = b.phone.packets.iter().map(|packet| packet.sequence).collect();
        prop_assert_eq!(numbers.len(), b.phone.packets.len());
    }

    #[test]
    fn srtp_lets_no_forged_packet_in(datagrams in vec(datagram(), 0..40)) {
        let mut call = Call::new(secure());
        send_all(&mut call.phone, &datagrams);
        call.finish();
        prop_assert_eq!((call.media.last_heard(), call.statistics().latched), (None, None));
    }

    #[test]
    fn video_accounts_for_any_packets(datagrams in vec(datagram(), 0..60)) {
        let session = video_session(KeyFrameRequest::Pli);
        let accepted = [0, 96, EVENTS].map(PayloadType).to_vec();
        let mut call = VideoCall::new(VideoSession { packing: VideoPacking::Rfc6184, accepted, ..session });
        send_all(&mut call.phone, &datagrams);
        call.run(2500);
        let statistics = call.statistics();
        let rtp = datagrams.iter().filter(|(_, bytes)| !(192..224).contains(&bytes[1])).count();
        prop_assert!(statistics.packets_received + statistics.bad >= rtp as u64);
    }
}
