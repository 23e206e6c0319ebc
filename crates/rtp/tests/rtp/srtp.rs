//! SRTP hides what we send, and lets in only what the peer sent, once.

use formats::{AudioSession, Law, Route, SrtpKey, SrtpKeys, SrtpSuite};
use rtc_srtp::context::Context;
use rtc_srtp::protection_profile::ProtectionProfile;

use crate::reports::Pair;
use crate::rig::*;

pub(crate) fn keys(suite: SrtpSuite, ours: u8, theirs: u8) -> Option<SrtpKeys> {
    Some(SrtpKeys {
        suite,
        ours: SrtpKey([ours; 30]),
        theirs: SrtpKey([theirs; 30]),
    })
}

pub(crate) fn secure() -> AudioSession {
    let srtp = keys(SrtpSuite::AesCm128HmacSha1_80, 1, 2);
    AudioSession {
        route: Route {
            srtp,
            ..route(address(PHONE))
        },
        ..session()
    }
}

fn phone_context() -> Context {
    let provider = rtc_srtp::crypto::default_provider().unwrap();
    let profile = ProtectionProfile::Aes128CmHmacSha1_80;
    Context::new(&[2; 16], &[2; 14], profile, None, None, provider.crypto()).unwrap()
}

#[test]
fn both_suites_carry_sound_and_reports_across_offers_with_the_same_keys_and_with_new_ones() {
    for suite in [
        SrtpSuite::AesCm128HmacSha1_80,
        SrtpSuite::AesCm128HmacSha1_32,
    ] {
        let with = |pair: [u8; 2]| {
            move |side: usize, route: &mut Route| {
                route.srtp = keys(suite, pair[side], pair[1 - side])
            }
        };
        let mut pair = Pair::new(with([1, 2]));
        for next in [[1, 2], [3, 2]] {
            pair.run(5);
            pair.offer(with(next));
        }
        pair.run(5);
        for end in &pair.ends {
            let statistics = audio_statistics(end);
            assert!(
                statistics.packets_received >= 749 && statistics.bad <= 1,
                "{statistics:?}"
            );
            assert!(statistics.round_trip.is_some());
        }
    }
}

#[test]
fn what_we_send_is_not_in_the_clear() {
    let mut call = Call::new(secure());
    call.run(100);
    let hidden = |packet: &Packet| packet.payload.len() == 170 && packet.payload[..8] != [0xFF; 8];
    assert_eq!(
        call.phone
            .packets
            .iter()
            .filter(|packet| hidden(packet))
            .count(),
        5
    );
}

#[test]
fn a_replayed_altered_or_clear_key_is_refused_even_after_an_offer() {
    let (mut call, mut context) = (Call::new(secure()), phone_context());
    let mut protect = |plain: Vec<u8>| context.encrypt_rtp(&plain).unwrap().to_vec();
    let recorded: Vec<_> = call
        .phone
        .press_packets('1')
        .into_iter()
        .map(&mut protect)
        .collect();
    call.phone.send_press(&recorded);
    call.run(2000);
    call.offer(secure());
    call.phone.send_press(&recorded);
    let mut altered: Vec<_> = call
        .phone
        .press_packets('2')
        .into_iter()
        .map(&mut protect)
        .collect();
    altered.iter_mut().for_each(|packet| packet[12] ^= 1);
    call.phone.send_press(&altered);
    call.phone.press('3');
    call.finish();
    assert_eq!(
        (pressed(&call.keys), call.statistics().bad),
        ("1".into(), 21)
    );
}

#[test]
fn csrcs_extensions_and_padding_are_understood_under_srtp() {
    let (mut call, mut context, sound) = (Call::new(secure()), phone_context(), unique_sound(600));
    for codes in encoded(Law::Mu, &sound).chunks(160) {
        let packet = call.phone.packet_with_extras(codes);
        call.phone.send_raw(&context.encrypt_rtp(&packet).unwrap());
        call.phone.wait(20);
    }
    call.finish();
    assert!(find(&call.heard, &sound).is_some());
}
