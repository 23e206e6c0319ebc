//! Forwarded packets leave at once, as part of one unbroken stream.

use formats::{AudioCodec, AudioSession, Law};
use rtp::virtual_link::Conditions;

use crate::rig::*;

/// From `a`'s phone to `b`'s, polled every millisecond.
fn bridge(a: &mut Call, b: &mut Call, millis: u64) {
    for tick in 0..millis {
        audio(&mut a.media).forward(a.now, &mut a.inbox, &mut audio(&mut b.media));
        let mut keys = audio(&mut a.media).digits().to_vec();
        if tick % 20 == 0 {
            audio(&mut a.media).idle(a.now, ms(20), &mut a.inbox);
            keys.extend(audio(&mut a.media).digits());
            audio(&mut b.media).idle(a.now, ms(20), &mut b.inbox);
        }
        keys.iter()
            .for_each(|&signal| audio(&mut b.media).send_dtmf(signal));
        a.keys.extend(keys);
        a.now += ms(1);
    }
    b.now = a.now;
    b.phone.listen(b.now, &mut b.inbox);
}

fn calls(a: AudioSession, b: AudioSession) -> (Call, Call) {
    let b = Call::new(b);
    let mut a = Call::new(a);
    (a.now, a.phone.at) = (b.now, b.phone.at);
    (a, b)
}

#[test]
fn packets_cross_at_once_and_change_their_law_if_need_be() {
    let sound = unique_sound(1000);
    for (codec, number) in [(PCMU, 0), (PCMA, 8)] {
        let (mut a, mut b) = calls(session(), session_in(codec, number));
        let start = a.phone.at;
        a.phone.say(&sound);
        bridge(&mut a, &mut b, 1100);
        let mut expected = encoded(Law::Mu, &sound);
        if codec == PCMA {
            sound::g711::change_law(Law::Mu, &mut expected);
        }
        assert_eq!(b.phone.payloads(number), expected);
        assert_eq!(b.phone.packets[0].at, start);
        assert_continuous(&b.phone.packets, ms(0));
    }
}

#[test]
fn the_stream_is_continuous_into_and_out_of_forwarding_and_across_the_sources_jumps() {
    let (mut a, mut b) = calls(session(), session());
    for (ssrc, sequence, timestamp) in [
        (1, -9000, 5),
        (0, 0, -80_000),
        (0, 20_000, 9_000_000),
        (0, 0, 4000),
        (0, 300, 0),
    ] {
        b.run(200);
        (a.now, a.phone.at) = (b.now, b.now + ms(7));
        a.phone.say(&tone(400, 300));
        a.phone.ssrc += ssrc;
        a.phone.sequence = a.phone.sequence.wrapping_add_signed(sequence);
        a.phone.timestamp = a.phone.timestamp.wrapping_add_signed(timestamp);
        a.phone.say(&tone(700, 300));
        bridge(&mut a, &mut b, 600);
    }
    assert_eq!(b.phone.packets.len(), 200);
    assert_continuous(&b.phone.packets, ms(30));
}

#[test]
fn pauses_keep_their_length_whether_or_not_the_source_stamps_them() {
    let (mut a, mut b) = calls(session(), session());
    a.phone.say(&tone(400, 200));
    a.phone.send(13, &[0x50]);
    a.phone.wait(700);
    a.phone.say(&tone(400, 200));
    a.phone.at += ms(2000);
    a.phone.say(&tone(400, 200));
    bridge(&mut a, &mut b, 3400);
    assert_eq!(b.phone.packets.len(), 30);
    assert_continuous(&b.phone.packets, ms(1));
}

#[test]
fn loss_and_reordering_stay_visible_to_the_listener_and_duplicates_are_dropped() {
    let (mut a, mut b) = calls(session(), session());
    a.phone.say(&[0; 160]);
    let conditions = Conditions {
        loss: 0.05,
        duplication: 0.1,
        jitter: ms(50),
        ..Conditions::default()
    };
    a.network.set_conditions(address(PHONE), conditions);
    let sound = unique_sound(4000);
    a.phone.say(&sound);
    bridge(&mut a, &mut b, 4200);
    let (first, rest) = b.phone.packets.split_first().unwrap();
    for packet in rest {
        let number = usize::from(packet.sequence - first.sequence);
        assert_eq!((packet.timestamp - first.timestamp) as usize, number * 160);
        assert_eq!(
            decoded(Law::Mu, &packet.payload),
            sound[(number - 1) * 160..][..160]
        );
    }
    let statistics = a.statistics();
    assert_eq!(
        b.phone.packets.len() as u64,
        statistics.packets_received - statistics.duplicates
    );
}

#[test]
fn digits_cross_a_bridge_once_as_events_or_as_tones() {
    for (from, to) in [
        (session(), session()),
        (without_events(), session()),
        (session(), without_events()),
        (without_events(), without_events()),
    ] {
        let (sends_events, gets_events) = (from.events.is_some(), to.events.is_some());
        let (mut a, mut b) = calls(from, to.clone());
        for symbol in "44#".chars() {
            a.phone.say(&[0; 1600]);
            if sends_events {
                a.phone.press(symbol)
            } else {
                a.phone.say(&key_tone(symbol, 100))
            }
        }
        bridge(&mut a, &mut b, 2000);
        assert_eq!(pressed(&a.keys), "44#");
        assert_continuous(&b.phone.packets, ms(50));
        assert_eq!(b.phone.payloads(EVENTS).is_empty(), !gets_events);
        let mut listener = Call::new(to);
        for packet in &b.phone.packets {
            listener.phone.at = listener.now + (packet.at - b.phone.packets[0].at);
            let datagram = listener.phone.packet(
                packet.kind,
                packet.marker,
                packet.timestamp,
                &packet.payload,
            );
            listener.phone.send_raw(&datagram);
        }
        listener.finish();
        assert_eq!(
            pressed(&listener.keys),
            "44#",
            "events from {sends_events} to {gets_events}"
        );
    }
}

#[test]
fn a_digit_is_sent_though_the_forwarded_stream_runs_ahead_of_our_clock() {
    let (mut a, mut b) = calls(session(), session());
    for _ in 0..4 {
        a.phone.say(&tone(400, 20));
        a.phone.at -= ms(20);
    }
    a.phone.say(&tone(400, 1000));
    bridge(&mut a, &mut b, 200);
    audio(&mut b.media).send_dtmf(down('1'));
    audio(&mut b.media).send_dtmf(up('1', 100));
    bridge(&mut a, &mut b, 200);
    assert!(b.phone.payloads(EVENTS).ends_with(&event('1', 800, true)));
    assert_continuous(&b.phone.packets, ms(100));
}

#[test]
fn no_sound_of_ours_is_left_out_after_a_forwarded_stream_that_ran_ahead() {
    let (mut a, mut b) = calls(session(), session());
    let start = a.phone.at;
    a.phone.say(&tone(400, 20));
    a.phone.at = start;
    a.phone.say(&tone(400, 80));
    a.phone.at = start;
    a.phone.say(&tone(400, 20));
    bridge(&mut a, &mut b, 61);
    let forwarded = b.phone.packets.len();
    b.run(200);
    assert_eq!(b.phone.packets.len(), forwarded + 10);
}

#[test]
fn a_tone_stays_one_digit_when_forwarding_stops_in_the_middle_of_it() {
    for forwarded in 240..260 {
        let (mut a, mut b) = calls(without_events(), session());
        a.phone.say(&[key_tone('5', 600), vec![0; 1600]].concat());
        bridge(&mut a, &mut b, forwarded);
        a.finish();
        assert_eq!(pressed(&a.keys), "5", "after {forwarded} ms");
        assert!(
            a.heard[..480]
                .chunks(80)
                .all(|block| sound::power(block) > 1e6),
            "after {forwarded} ms"
        );
    }
}

#[test]
fn a_call_on_hold_is_not_forwarded() {
    let mut held = session();
    held.route.peer_sends = false;
    let (a, b) = calls(held, session());
    let tracks = [&a, &b].map(|call| call.media.audio().unwrap());
    assert!(!tracks[0].can_forward_to(tracks[1]));
}

#[test]
fn only_like_streams_can_be_forwarded() {
    let can = |to| {
        let (from, to) = (Call::new(session()), Call::new(to));
        from.media
            .audio()
            .unwrap()
            .can_forward_to(to.media.audio().unwrap())
    };
    assert!(can(session_in(PCMA, 8)));
    assert!(!can(session_in(AudioCodec::G722, 9)));
    assert!(!can(AudioSession {
        ptime: ms(30),
        ..session()
    }));

    let (mut a, mut b) = calls(session(), session());
    a.phone.say_in(40, &tone(400, 200));
    bridge(&mut a, &mut b, 200);
    assert!(!audio(&mut a.media).can_forward_to(&audio(&mut b.media)));
    a.phone.say(&tone(400, 1200));
    a.catch_up();
    assert!(audio(&mut a.media).can_forward_to(&audio(&mut b.media)));
}
