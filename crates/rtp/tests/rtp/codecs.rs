//! Sample rate and RTP clock are kept apart, and the codec may change at any time.

use formats::{
    AudioCodec, AudioSession, G726Packing, Law, PayloadType, SampleRate, Session, TrackFormat,
};

use crate::rig::*;

#[test]
fn every_codec_keeps_its_clock_and_its_bandwidth_there_and_back() {
    let g726 = |bits, packing| AudioCodec::G726 { bits, packing };
    for (codec, ticks, hertz) in [
        (PCMA, 160, 1000),
        (AudioCodec::G722, 160, 6000),
        (AudioCodec::Opus, 960, 1000),
        (g726(4, G726Packing::LowBitsFirst), 160, 1000),
        (g726(3, G726Packing::HighBitsFirst), 160, 1000),
        (AudioCodec::L16(SampleRate(44_100)), 882, 6000),
    ] {
        let mut sender = Call::new(session_in(codec, 96));
        sender.play(16_000, &tone_at(16_000, hertz, 600));
        let mut listener = Call::new(session_in(codec, 96));
        for (index, packet) in sender.phone.packets.iter().enumerate() {
            assert_eq!(
                packet.timestamp - sender.phone.packets[0].timestamp,
                index as u32 * ticks
            );
            let datagram = listener
                .phone
                .packet(96, false, packet.timestamp, &packet.payload);
            if index != 15 {
                listener.phone.send_raw(&datagram);
            }
            listener.phone.at += ms(20);
        }
        listener.finish();
        let millis = millis_of(&listener.heard, codec.sample_rate().0, hertz);
        assert!((560..=690).contains(&millis), "{codec}: {millis} ms");
    }
}

#[test]
fn the_stream_carries_on_in_a_new_codec_and_ptime() {
    let mut call = Call::new(session());
    call.play(8000, &tone(400, 400));
    call.offer(AudioSession {
        ptime: ms(40),
        ..session_in(PCMA, 8)
    });
    for _ in 0..20 {
        call.to_send
            .write_g711(Law::Mu)
            .extend(encoded(Law::Mu, &tone(400, 20)));
        call.step();
    }
    call.offer(session_in(AudioCodec::G722, 9));
    call.run(400);
    assert_eq!(
        millis_of(&decoded(Law::A, &call.phone.payloads(8)), 8000, 400),
        400
    );
    assert_eq!(call.phone.payloads(9).len(), 3200);
    assert_continuous(&call.phone.packets, ms(20));
}

#[test]
fn the_timestamp_goes_on_across_a_change_of_clock() {
    let mut call = Call::new(session());
    call.run(200);
    call.offer(session_in(AudioCodec::Opus, 111));
    call.run(200);
    let steps = call
        .phone
        .packets
        .windows(2)
        .map(|pair| pair[1].timestamp - pair[0].timestamp);
    assert_eq!(
        steps.collect::<Vec<_>>(),
        [&[160; 10][..], &[960; 9]].concat()
    );
}

#[test]
fn the_peer_may_change_to_any_agreed_codec_without_an_offer() {
    let mut session = session();
    session.accepted.push((PayloadType(8), PCMA));
    let mut call = Call::new(session);
    call.phone.say(&tone(400, 400));
    for codes in encoded(Law::A, &tone(700, 400)).chunks(160) {
        call.phone.send(8, codes);
        call.phone.wait(20);
    }
    call.finish();
    assert!(millis_of(&call.heard, 8000, 400) >= 380 && millis_of(&call.heard, 8000, 700) >= 400);
}

#[test]
fn opus_keeps_to_the_bit_rate_that_the_peer_asks_for() {
    let mut call = Call::new(session_in(AudioCodec::Opus, 111));
    let mut bits_a_second = |fmtp: &str| {
        let mut session = Session::from(session_in(AudioCodec::Opus, 111));
        if let TrackFormat::Audio(format) = &mut session.tracks[0].format {
            format.parameters = fmtp.into();
        }
        call.media.configure(&session, call.now);
        call.phone.packets.clear();
        let hiss = (0..16_000_u32)
            .map(|index| (index.wrapping_pow(3).wrapping_mul(2_654_435_761) >> 20) as i16 - 2048);
        call.play(16_000, &Vec::from_iter(hiss));
        8 * call.phone.payloads(111).len()
    };
    assert!(bits_a_second("") > 20_000);
    assert!(bits_a_second("stereo=0; maxaveragebitrate=12000") < 13_000);
    assert!(bits_a_second("maxaveragebitrate=-1") > 20_000);
}

#[test]
fn no_packet_is_sent_where_the_encoder_gives_no_payload() {
    // Opus has no packet of 70 ms.
    let opus = session_in(AudioCodec::Opus, 111);
    let mut call = Call::new(opus.clone());
    call.run(100);
    call.offer(AudioSession {
        ptime: ms(70),
        ..opus.clone()
    });
    call.run(140);
    call.offer(opus);
    call.run(40);
    let [.., before, after, next] = &call.phone.packets[..] else {
        panic!("too few packets");
    };
    assert_eq!(call.phone.packets.len(), 7);
    assert_eq!(
        (
            after.sequence - before.sequence,
            after.timestamp - before.timestamp
        ),
        (1, 8 * 960)
    );
    assert!(after.marker && !next.marker);
}
