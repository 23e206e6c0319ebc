//! Our stream is steady, at the peer's ptime, with one SSRC, sequence and clock.

use formats::{AudioSession, Latch, Law};

use crate::rig::*;

#[test]
fn nothing_is_sent_before_the_channel_is_opened_or_after_it_is_closed() {
    let mut call = Call::unopened(session(), policy(Latch::SameHost), 1);
    call.phone.say(&tone(400, 1000));
    audio(&mut call.media).send_dtmf(down('1'));
    call.run(8000);
    call.media.close(call.now);
    call.run(100);
    assert!(call.phone.packets.is_empty() && call.phone.reports.is_empty());
    call.media.open();
    call.run(100);
    call.media.close(call.now);
    call.run(8000);
    assert_eq!(call.phone.payloads(0), [0xFF; 800]);
    assert_eq!(call.phone.reports.len(), 1);
}

#[test]
fn packets_leave_evenly_at_every_ptime() {
    let sound = unique_sound(1200);
    for (ptime, period) in [
        (10, 10),
        (20, 10),
        (20, 20),
        (30, 10),
        (40, 20),
        (50, 10),
        (60, 20),
    ] {
        let mut call = Call::new(AudioSession {
            ptime: ms(ptime),
            ..session()
        });
        call.period = ms(period);
        call.play(8000, &sound);
        assert_eq!(decoded(Law::Mu, &call.phone.payloads(0)), sound);
        let packets = &call.phone.packets;
        assert!(
            packets
                .iter()
                .all(|packet| packet.payload.len() == ptime as usize * 8)
        );
        assert!(
            packets
                .windows(2)
                .all(|pair| pair[1].at - pair[0].at == ms(ptime) && !pair[1].marker)
        );
        assert_continuous(packets, ms(0));
    }
}

#[test]
fn a_period_that_changes_in_mid_packet_loses_no_sound() {
    let (mut call, sound) = (Call::new(session()), unique_sound(600));
    for part in sound.chunks(240) {
        call.period = ms(10);
        call.play(8000, &part[..80]);
        call.period = ms(20);
        call.play(8000, &part[80..]);
    }
    assert_eq!(decoded(Law::Mu, &call.phone.payloads(0)), sound);
    assert_continuous(&call.phone.packets, ms(10));
}

#[test]
fn g711_passes_bit_for_bit_in_both_directions() {
    let (mut call, codes) = (Call::new(session()), (96..=255).collect::<Vec<u8>>());
    call.phone.send(0, &codes);
    call.run(40);
    audio(&mut call.media).receive(call.now, &mut call.inbox);
    audio(&mut call.media).pull(ms(20), Some(&mut call.to_send));
    call.step();
    assert_eq!(call.phone.packets[2].payload, codes);
}

#[test]
fn the_timestamp_follows_the_time_when_steps_are_skipped_or_move() {
    let mut call = Call::new(session());
    for shift in [20, 20, 500, 5, 15, -15, -15, -15, -15, -15, -15, 3000, -10] {
        call.run(100);
        call.now = call.now + ms((100 + shift) as u64) - ms(100);
    }
    assert_continuous(&call.phone.packets, ms(40));
}

#[test]
fn a_step_that_merely_runs_late_leaves_no_gap() {
    let mut call = Call::new(session());
    for lateness in [0, 3, 25, 6, 0, 12, 0] {
        call.now += ms(lateness);
        call.step();
        call.now -= ms(lateness);
    }
    let packets = &call.phone.packets;
    assert!(
        packets
            .windows(2)
            .all(|pair| pair[1].timestamp - pair[0].timestamp == 160)
    );
}
