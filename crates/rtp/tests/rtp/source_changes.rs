//! After a transfer the new sound is heard at once, whatever happened to the numbers.

use crate::rig::*;

#[test]
fn jumps_of_ssrc_sequence_and_timestamp_lose_no_real_time() {
    for ssrc in [0, 1] {
        for sequence in [0, 20_000, -9000, 300, -50] {
            for timestamp in [0, 5, 1600, -800, -8000, -80_000, 9_000_000, i32::MIN] {
                let (mut call, after) = (Call::new(session()), unique_sound(600));
                call.phone.say(&tone(700, 600));
                call.phone.ssrc ^= ssrc;
                call.phone.sequence = call.phone.sequence.wrapping_add_signed(sequence);
                call.phone.timestamp = call.phone.timestamp.wrapping_add_signed(timestamp);
                call.phone.say(&after);
                call.finish();
                let case = format!("SSRC {ssrc}, sequence {sequence}, timestamp {timestamp}");
                // Packets that look merely late are doubted for a moment.
                let doubted = if (ssrc, sequence) == (0, -50) {
                    120 * 8
                } else {
                    0
                };
                let start = find(&call.heard, &after[doubted..]).expect(&case) - doubted;
                assert!(
                    start.abs_diff(640 * 8) <= 160,
                    "{case}: at {} ms",
                    start / 8
                );
                assert!(millis_of(&call.heard, 8000, 700) >= 600, "{case}");
            }
        }
    }
}

#[test]
fn stragglers_of_the_old_source_do_not_break_up_the_new() {
    let (mut call, after) = (Call::new(session()), unique_sound(600));
    call.phone.say(&tone(700, 200));
    let straggler = call
        .phone
        .packet(0, false, call.phone.timestamp, &[0x10; 160]);
    call.phone.ssrc += 1;
    for packet in after.chunks(160) {
        call.phone.say(packet);
        call.phone.send_raw(&straggler);
    }
    call.finish();
    assert!(find(&call.heard, &after).is_some());
}

#[test]
fn a_source_that_returns_is_heard_again() {
    let mut call = Call::new(session());
    for (ssrc, hertz) in [(1, 400), (2, 700), (1, 1100)] {
        call.phone.ssrc = ssrc;
        call.phone.say(&tone(hertz, 600));
    }
    call.finish();
    assert!(millis_of(&call.heard, 8000, 1100) >= 560);
}

#[test]
fn padding_csrcs_extensions_and_muxed_rtcp_are_not_sound() {
    let mut session = session();
    session.route.rtcp = None;
    let (mut call, sound) = (Call::new(session), unique_sound(1000));
    for codes in encoded(formats::Law::Mu, &sound).chunks(160) {
        let packet = call.phone.packet_with_extras(codes);
        call.phone.send_raw(&packet);
        call.phone
            .send_raw(&[&[0x80, 200, 0, 6][..], &[0; 24]].concat());
        call.phone.wait(20);
    }
    call.run(4000);
    assert!(find(&call.heard, &sound).is_some());
    assert_eq!(call.statistics().bad, 0);
    assert!(!call.phone.reports.is_empty());
}
