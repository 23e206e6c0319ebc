//! One press is one digit, and two presses are two.

use formats::{ClockRate, PayloadType};
use rtp::virtual_link::Conditions;

use crate::rig::*;

fn keys_of(action: impl FnOnce(&mut Phone)) -> String {
    let mut call = Call::new(session());
    action(&mut call.phone);
    call.finish();
    pressed(&call.keys)
}

fn send_event(phone: &mut Phone, timestamp: u32, payload: [u8; 4]) {
    let packet = phone.packet(EVENTS, false, timestamp, &payload);
    phone.send_raw(&packet);
}

#[test]
fn a_press_gives_its_volume_and_duration() {
    let mut call = Call::new(session());
    call.phone.press('#');
    call.finish();
    assert_eq!(call.keys, [down('#'), up('#', 100)]);
}

#[test]
fn two_presses_are_two_digits_whichever_of_their_packets_are_lost() {
    for (first, second) in
        (1..128).flat_map(|first| [first, 1, 8, 15, 64, 127].map(|second| (first, second)))
    {
        let keys = keys_of(|phone| {
            for kept in [first, second] {
                let mut packets = phone.press_packets('4');
                (0..7)
                    .filter(|index| kept >> index & 1 == 0)
                    .for_each(|index| packets[index].clear());
                phone.send_press(&packets);
            }
        });
        assert_eq!(keys, "44", "kept {first:07b} and {second:07b}");
    }
}

#[test]
fn reordered_and_duplicated_packets_add_no_digit() {
    for seed in 0..40 {
        let conditions = Conditions {
            loss: 0.1,
            duplication: 0.2,
            jitter: ms(80),
            ..Conditions::default()
        };
        let mut call = Call::over(conditions, seed);
        "1121##".chars().for_each(|symbol| call.phone.press(symbol));
        call.finish();
        assert_eq!(pressed(&call.keys), "1121##", "seed {seed}");
    }
}

#[test]
fn a_stall_of_the_network_anywhere_in_a_press_adds_no_digit() {
    for (stalled, stall) in (1..7).flat_map(|from| [130, 200, 400, 900].map(|stall| (from, stall)))
    {
        let keys = keys_of(|phone| {
            for (index, packet) in phone.press_packets('1').iter().enumerate() {
                phone.wait(if index == stalled { stall } else { 20 });
                phone.send_raw(packet);
            }
        });
        assert_eq!(keys, "1", "{stall} ms before packet {stalled}");
    }
}

#[test]
fn one_packet_that_comes_late_or_again_adds_no_digit() {
    for second in ['1', '2'] {
        for (late, is_copy) in (0..7).flat_map(|late| [(late, false), (late, true)]) {
            for place in 0..7 {
                let keys = keys_of(|phone| {
                    let mut first = phone.press_packets('1');
                    let straggler = first[late].clone();
                    if !is_copy {
                        first[late].clear();
                    }
                    phone.send_press(&first);
                    let mut packets = phone.press_packets(second);
                    packets.insert(place, straggler);
                    phone.send_press(&packets);
                });
                assert_eq!(
                    keys,
                    format!("1{second}"),
                    "packet {late} at {place}; a copy: {is_copy}"
                );
            }
        }
    }
}

#[test]
fn presses_that_arrive_in_one_burst_stay_apart() {
    let keys = keys_of(|phone| {
        for _ in 0..3 {
            phone
                .press_packets('7')
                .iter()
                .for_each(|packet| phone.send_raw(packet));
            phone.timestamp = phone.timestamp.wrapping_add(1600);
        }
    });
    assert_eq!(keys, "777");
}

#[test]
fn a_press_whose_packets_are_each_restamped_is_one_digit() {
    for ends_move in [false, true] {
        let keys = keys_of(|phone| {
            for _ in 0..2 {
                for n in [1, 2, 3, 4, 5, 5, 5] {
                    send_event(phone, phone.timestamp, event('5', n * 160, n == 5));
                    phone.wait(if n < 5 || ends_move { 20 } else { 0 });
                }
                phone.wait(60);
            }
        });
        assert_eq!(keys, "55");
    }
}

#[test]
fn a_timestamp_that_leaps_in_mid_press_adds_no_digit() {
    for leap in [1000, 9_000_000, u32::MAX - 50_000] {
        let keys = keys_of(|phone| {
            for n in [1, 2, 3, 4, 5, 5, 5] {
                send_event(
                    phone,
                    if n < 3 { 0 } else { leap },
                    event('5', n * 160, n == 5),
                );
                phone.wait(20);
            }
        });
        assert_eq!(keys, "5");
    }
}

#[test]
fn presses_that_share_a_timestamp_are_each_a_digit() {
    for packets_kept in [4, 7] {
        let keys = keys_of(|phone| {
            for symbol in "11211".chars() {
                phone.timestamp = 800;
                let packets = phone.press_packets(symbol);
                phone.send_press(&packets[..packets_kept]);
            }
        });
        assert_eq!(keys, "11211");
    }
}

#[test]
fn a_recorded_press_that_is_replayed_byte_for_byte_is_another_digit() {
    let keys = keys_of(|phone| {
        let one = phone.press_packets('1');
        phone.wait(500);
        let three = phone.press_packets('3');
        for packets in [&one, &one, &three, &one, &three] {
            phone.send_press(packets);
        }
    });
    assert_eq!(keys, "11313");
}

#[test]
fn a_sequence_number_that_never_moves_loses_no_digit() {
    let keys = keys_of(|phone| {
        for symbol in "990".chars() {
            let mut packets = phone.press_packets(symbol);
            packets.iter_mut().for_each(|packet| packet[2..4].fill(7));
            phone.send_press(&packets);
        }
    });
    assert_eq!(keys, "990");
}

#[test]
fn a_long_press_with_holes_in_its_updates_is_one_digit() {
    let keys = keys_of(|phone| {
        for (duration, end, hole) in [
            (160, false, 1300),
            (10560, false, 3000),
            (34560, true, 0),
            (34560, true, 0),
        ] {
            send_event(phone, 800, event('5', duration, end));
            phone.wait(hole);
        }
    });
    assert_eq!(keys, "5");
}

#[test]
fn a_press_that_outlasts_the_duration_field_is_one_digit() {
    let mut call = Call::new(session());
    for duration in (400..65535).step_by(400).chain([65535]) {
        send_event(&mut call.phone, 0, event('8', duration, false));
        call.phone.wait(50);
    }
    send_event(&mut call.phone, 65535, event('8', 400, false));
    send_event(&mut call.phone, 65535, event('8', 465, true));
    call.finish();
    assert_eq!(call.keys, [down('8'), up('8', 8250)]);
}

#[test]
fn events_that_share_a_packet_count_but_filling_and_flashes_do_not() {
    let keys = keys_of(|phone| {
        phone.send(
            EVENTS,
            &[event('1', 800, true), event('2', 800, true), [0; 4]].concat(),
        );
        phone.wait(400);
        phone.send(EVENTS, &[16, 0x8A, 3, 0]);
        phone.send(EVENTS, &[1, 2]);
    });
    assert_eq!(keys, "12");
}

#[test]
fn digits_on_their_own_ssrc_leave_the_sound_beside_them_whole() {
    let (mut call, sound) = (Call::new(session()), unique_sound(1200));
    let start = call.phone.at;
    call.phone.say_in(30, &sound);
    (call.phone.at, call.phone.ssrc, call.phone.sequence) = (start + ms(200), 99, 12345);
    "139#".chars().for_each(|symbol| call.phone.press(symbol));
    call.run(1500);
    assert_eq!(pressed(&call.keys), "139#");
    assert!(find(&call.heard, &sound).is_some());
    assert_eq!(call.statistics().lost, 0);
}

#[test]
fn a_piece_of_tone_before_its_event_is_not_another_digit() {
    let keys = keys_of(|phone| {
        phone.say(&key_tone('5', 60));
        phone.press('5');
    });
    assert_eq!(keys, "5");
}

#[test]
fn events_are_taken_under_either_number_and_timed_by_its_clock() {
    let mut session = session();
    session
        .events
        .as_mut()
        .unwrap()
        .accepted
        .push((PayloadType(122), ClockRate(48_000)));
    let mut call = Call::new(session);
    call.phone.press('1');
    call.phone.send(122, &event('2', 4800, true));
    call.finish();
    assert_eq!(
        call.keys,
        [down('1'), up('1', 100), down('2'), up('2', 100)]
    );
}

#[test]
fn tones_are_digits_in_a_call_without_events_even_if_nobody_listens() {
    let mut call = Call::new(without_events());
    call.phone.say(
        &[
            key_tone('6', 80),
            vec![0; 640],
            key_tone('6', 80),
            vec![0; 1600],
        ]
        .concat(),
    );
    for step in 0..30 {
        audio(&mut call.media).receive(call.now + ms(20) * step, &mut call.inbox);
        audio(&mut call.media).pull(ms(20), None);
        call.keys.extend(audio(&mut call.media).digits());
    }
    assert_eq!(pressed(&call.keys), "66");
}

#[test]
fn a_tone_that_an_offer_cuts_off_still_comes_up() {
    let mut call = Call::new(without_events());
    call.phone.say(&key_tone('6', 200));
    call.catch_up();
    call.offer(session());
    call.finish();
    assert_eq!(pressed(&call.keys), "6");
}
