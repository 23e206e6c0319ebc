//! Our digits satisfy a strict reader.

use formats::{AudioCodec, AudioSession, DigitSet, Law, Session, TrackFormat};
use rtp::DtmfTones;
use sound::Frame;

use crate::rig::*;

/// The timestamp, duration and end bit of each event packet.
fn events(call: &Call) -> Vec<(u32, u16, bool)> {
    let packets = call
        .phone
        .packets
        .iter()
        .filter(|packet| packet.kind == EVENTS);
    let fields = |packet: &Packet| {
        let duration = u16::from_be_bytes([packet.payload[2], packet.payload[3]]);
        (packet.timestamp, duration, packet.payload[1] > 127)
    };
    packets.map(fields).collect()
}

fn final_durations(call: &Call) -> Vec<u16> {
    events(call)
        .iter()
        .filter(|event| event.2)
        .map(|event| event.1)
        .collect()
}

#[test]
fn a_digit_has_one_timestamp_a_growing_duration_and_three_ends_in_the_place_of_sound() {
    for period in [10, 20] {
        let mut call = Call::new(session());
        call.period = ms(period);
        call.run(100);
        audio(&mut call.media).send_dtmf(down('9'));
        call.run(90);
        audio(&mut call.media).send_dtmf(up('9', 90));
        call.run(200);
        let start = call.phone.packets[4].timestamp + 160;
        let durations = [80, 160, 320, 480, 640, 720, 720, 720];
        assert_eq!(
            events(&call),
            durations.map(|duration| (start, duration, duration == 720))
        );
        let packets = &call.phone.packets;
        let (digit, sound): (Vec<_>, Vec<_>) = packets[5..]
            .iter()
            .partition(|packet| packet.kind == EVENTS);
        assert!(
            (digit.iter()).all(|packet| packet.payload[0] == 9 && packet.payload[1] & 63 == 10)
        );
        assert!(digit[0].marker && digit[1..].iter().all(|packet| !packet.marker));
        assert!(sound[0].timestamp >= start + 720);
        assert_continuous(packets, ms(10));
    }
}

#[test]
fn digits_that_come_at_once_are_sent_in_turn_and_at_their_length() {
    let mut call = Call::new(session());
    for symbol in "11#".chars() {
        audio(&mut call.media).send_dtmf(down(symbol));
        audio(&mut call.media).send_dtmf(up(symbol, 80));
    }
    call.run(600);
    assert_eq!(final_durations(&call), [640; 9]);
    let mut starts: Vec<_> = events(&call).iter().map(|event| event.0).collect();
    starts.dedup();
    assert_eq!([starts[1] - starts[0], starts[2] - starts[1]], [960; 2]);
}

#[test]
fn a_digit_that_is_cut_short_is_closed() {
    let cuts: [fn(&mut Call); 4] = [
        |call| audio(&mut call.media).release_digits(),
        |call| call.media.close(call.now),
        |call| call.offer(session_in(PCMA, 8)),
        |call| call.media.configure(&Default::default(), call.now),
    ];
    for cut in cuts {
        let mut call = Call::new(session());
        audio(&mut call.media).send_dtmf(down('3'));
        call.run(60);
        cut(&mut call);
        call.run(100);
        assert_eq!(final_durations(&call), [480; 3]);
    }
}

#[test]
fn a_digit_of_ten_seconds_goes_in_two_segments() {
    let mut call = Call::new(session());
    audio(&mut call.media).send_dtmf(down('3'));
    call.run(10_000);
    audio(&mut call.media).send_dtmf(up('3', 10_000));
    call.run(100);
    let events = events(&call);
    assert!(events.contains(&(events[0].0, 65535, false)));
    assert_eq!(events.last(), Some(&(events[0].0 + 65535, 14465, true)));
}

#[test]
fn events_beside_opus_are_timed_by_their_own_clock() {
    let mut call = Call::new(session_in(AudioCodec::Opus, 111));
    audio(&mut call.media).send_dtmf(down('3'));
    audio(&mut call.media).send_dtmf(up('3', 100));
    call.run(200);
    assert_eq!(final_durations(&call), [800; 3]);
    let sound = call
        .phone
        .packets
        .iter()
        .find(|packet| packet.kind == 111)
        .unwrap();
    assert_eq!(sound.timestamp - events(&call)[0].0, 4800);
}

#[test]
fn a_call_without_events_gets_tones_in_the_place_of_its_sound() {
    let mut sender = Call::new(AudioSession {
        ptime: ms(40),
        ..without_events()
    });
    for symbol in "55D".chars() {
        audio(&mut sender.media).send_dtmf(down(symbol));
        audio(&mut sender.media).send_dtmf(up(symbol, 10));
    }
    sender.play(8000, &tone(400, 600));
    let sent = decoded(Law::Mu, &sender.phone.payloads(0));
    assert_eq!(millis_of(&sent, 8000, 400), 600 - 3 * 40);
    let mut listener = Call::new(without_events());
    listener.phone.say(&sent);
    listener.finish();
    assert_eq!(pressed(&listener.keys), "55D");
}

#[test]
fn a_flood_of_digits_is_bounded() {
    let (mut tones, mut frame) = (DtmfTones::default(), Frame::default());
    for _ in 0..1000 {
        tones.signal(down('1'));
        tones.signal(up('1', 40));
    }
    assert_eq!(
        (0..1000).filter(|_| tones.fill(ms(20), &mut frame)).count(),
        64 * 2
    );
    assert!(tones.is_idle());
}

#[test]
fn the_end_packets_go_a_packet_time_apart() {
    for (period, ptime) in [(10, 10), (20, 20), (10, 30), (20, 60)] {
        let mut call = Call::new(AudioSession {
            ptime: ms(ptime),
            ..session()
        });
        call.period = ms(period);
        audio(&mut call.media).send_dtmf(down('3'));
        audio(&mut call.media).send_dtmf(up('3', 100));
        call.run(400);
        let is_end = |packet: &&Packet| packet.kind == EVENTS && packet.payload[1] > 127;
        let ends: Vec<_> = call.phone.packets.iter().filter(is_end).collect();
        let gaps: Vec<_> = ends.windows(2).map(|two| two[1].at - two[0].at).collect();
        assert_eq!(gaps, [ms(ptime); 2]);
    }
}

#[test]
fn digits_outside_the_peers_list_go_as_tones_in_their_turn() {
    let (mut call, mut limited) = (Call::new(session()), Session::from(session()));
    if let TrackFormat::Audio(format) = &mut limited.tracks[0].format {
        format.event_digits = DigitSet::with_codes(|code| code <= 11);
    }
    call.media.configure(&limited, call.now);
    for symbol in "1A#".chars() {
        audio(&mut call.media).send_dtmf(down(symbol));
        audio(&mut call.media).send_dtmf(up(symbol, 80));
    }
    call.run(600);
    let mut starts: Vec<_> = events(&call).iter().map(|event| event.0).collect();
    starts.dedup();
    assert_eq!(starts, [starts[0], starts[0] + 2 * 960]);
    let mut listener = Call::new(without_events());
    listener
        .phone
        .say(&decoded(Law::Mu, &call.phone.payloads(0)));
    listener.finish();
    assert_eq!(pressed(&listener.keys), "A");
}
