use formats::{MasterKey, SrtpSuite};
use rtc_srtp::context::Context;
use rtc_srtp::protection_profile::ProtectionProfile;

use super::*;

const REPORT: &[u8] = b"\x81\xC9\0\x07ssrca block of 24 characters";
const SUITES: [SrtpSuite; 6] = [
    SrtpSuite::AesCm128HmacSha1_80,
    SrtpSuite::AesCm128HmacSha1_32,
    SrtpSuite::AesCm256HmacSha1_80,
    SrtpSuite::AesCm256HmacSha1_32,
    SrtpSuite::AeadAes128Gcm,
    SrtpSuite::AeadAes256Gcm,
];

fn profile(suite: SrtpSuite) -> ProtectionProfile {
    match suite {
        SrtpSuite::AesCm128HmacSha1_80 => ProtectionProfile::Aes128CmHmacSha1_80,
        SrtpSuite::AesCm128HmacSha1_32 => ProtectionProfile::Aes128CmHmacSha1_32,
        SrtpSuite::AesCm256HmacSha1_80 => ProtectionProfile::Aes256CmHmacSha1_80,
        SrtpSuite::AesCm256HmacSha1_32 => ProtectionProfile::Aes256CmHmacSha1_32,
        SrtpSuite::AeadAes128Gcm => ProtectionProfile::AeadAes128Gcm,
        SrtpSuite::AeadAes256Gcm => ProtectionProfile::AeadAes256Gcm,
    }
}

fn context(suite: SrtpSuite, master: &MasterKey) -> Context {
    let (key, salt) = master.bytes.split_at(suite.key_bytes());
    let provider = rtc_srtp::crypto::default_provider().unwrap();
    Context::new(key, salt, profile(suite), None, None, provider.crypto()).unwrap()
}

fn srtp(suite: SrtpSuite) -> (Srtp, MasterKey) {
    let length = suite.key_bytes() + suite.salt_bytes();
    let key = MasterKey::from(&Vec::from_iter(7..7 + length as u8)[..]);
    let terms = Protection {
        suite,
        ours: key.clone(),
        theirs: vec![key.clone()],
        has_clear_rtcp: false,
    };
    (Srtp::new(&terms), key)
}

/// With a CSRC and a header extension.
fn packet(sequence: u16) -> Vec<u8> {
    let rest = b"timessrccsrc\xBE\xDE\0\x01\x12abcsome sound, of more than one block";
    [&[0x91, 0][..], &sequence.to_be_bytes(), rest].concat()
}

#[test]
fn packets_equal_the_librarys_through_rollovers_and_reordering() {
    for suite in SUITES {
        let (mut ours, key) = srtp(suite);
        let mut library = context(suite, &key);
        for sequence in [65_000, 65_534, 1, 65_535, 0, 30_000, 60_000, 20_000] {
            let plain = packet(sequence);
            let secret = library.encrypt_rtp(&plain).unwrap();
            assert_eq!(*ours.protect_rtp(&plain).unwrap(), *secret, "{suite:?}");
            assert_eq!(*ours.reveal_rtp(&secret).unwrap(), plain, "{suite:?}");
        }
    }
}

#[test]
fn a_packet_that_is_changed_cut_replayed_or_too_old_is_refused() {
    for suite in SUITES {
        let (mut ours, _) = srtp(suite);
        let seal = |sequence| ours.protect_rtp(&packet(sequence)).unwrap().to_vec();
        let [too_old, late, first, next] = [744, 745, 1000, 1200].map(seal);
        for place in 0..first.len() {
            let mut changed = first.clone();
            changed[place] ^= 1;
            assert!(ours.reveal_rtp(&changed).is_none());
            assert!(ours.reveal_rtp(&first[..place]).is_none());
        }
        let order = [&first, &first, &too_old, &late, &late, &next, &first];
        let taken = order.map(|secret| ours.reveal_rtp(secret).is_some());
        assert_eq!(taken, [true, false, false, true, false, true, false]);
    }
}

#[test]
fn no_packet_after_the_first_allocates() {
    for suite in SUITES {
        let (mut ours, _) = srtp(suite);
        let mut cross = |plain: &[u8]| {
            let secret = ours.protect_rtp(plain).unwrap();
            assert!(ours.reveal_rtp(&secret).is_some() && ours.reveal_rtp(&secret).is_none());
            let secret = ours.protect_rtcp(REPORT).unwrap();
            assert!(ours.reveal_rtcp(&secret).is_some());
        };
        cross(&packet(1));
        let packets = Vec::from_iter((2..300).map(packet));
        let memory = allocation_counter::measure(|| packets.iter().for_each(|each| cross(each)));
        assert_eq!(memory.count_total, 0, "{suite:?}");
    }
}

#[test]
fn reports_equal_the_librarys_and_none_is_taken_changed_cut_or_twice() {
    for suite in SUITES {
        let (mut ours, key) = srtp(suite);
        let mut library = context(suite, &key);
        for _ in 0..3 {
            let secret = library.encrypt_rtcp(REPORT).unwrap();
            assert_eq!(*ours.protect_rtcp(REPORT).unwrap(), *secret, "{suite:?}");
            for place in 0..secret.len() {
                let mut changed = secret.to_vec();
                changed[place] ^= 0x80;
                assert!(ours.reveal_rtcp(&changed).is_none());
                assert!(ours.reveal_rtcp(&secret[..place]).is_none());
            }
            assert_eq!(&*ours.reveal_rtcp(&secret).unwrap(), REPORT);
            assert!(ours.reveal_rtcp(&secret).is_none());
        }
    }
}
