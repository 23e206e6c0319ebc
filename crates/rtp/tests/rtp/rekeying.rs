//! SRTP in every suite, with key indexes, and across the peer's changes of key.

use formats::{MasterKey, Protection, Session, SrtpSuite};
use rtc_srtp::context::Context;
use rtc_srtp::protection_profile::ProtectionProfile;

use crate::rig::*;

const USUAL: (SrtpSuite, ProtectionProfile) = (
    SrtpSuite::AesCm128HmacSha1_80,
    ProtectionProfile::Aes128CmHmacSha1_80,
);
const SUITES: [(SrtpSuite, ProtectionProfile); 5] = [
    USUAL,
    (
        SrtpSuite::AesCm256HmacSha1_80,
        ProtectionProfile::Aes256CmHmacSha1_80,
    ),
    (
        SrtpSuite::AesCm256HmacSha1_32,
        ProtectionProfile::Aes256CmHmacSha1_32,
    ),
    (SrtpSuite::AeadAes128Gcm, ProtectionProfile::AeadAes128Gcm),
    (SrtpSuite::AeadAes256Gcm, ProtectionProfile::AeadAes256Gcm),
];
const OURS: u8 = 1;

/// A key of the phone's, all of whose bytes are alike.
struct Key {
    context: Context,
    master: MasterKey,
    tag_bytes: usize,
}

impl Key {
    fn new((suite, profile): (SrtpSuite, ProtectionProfile), byte: u8, mki: &[u8]) -> Self {
        let bytes = vec![byte; suite.key_bytes() + suite.salt_bytes()];
        let (key, salt) = bytes.split_at(suite.key_bytes());
        let provider = rtc_srtp::crypto::default_provider().unwrap();
        Self {
            context: Context::new(key, salt, profile, None, None, provider.crypto()).unwrap(),
            master: MasterKey {
                bytes: bytes.into(),
                mki: mki.into(),
            },
            tag_bytes: profile.rtp_auth_tag_len(),
        }
    }

    fn protect(&mut self, plain: &[u8]) -> Vec<u8> {
        let secret = self.context.encrypt_rtp(plain).unwrap();
        let (body, tag) = secret.split_at(secret.len() - self.tag_bytes);
        [body, &self.master.mki, tag].concat()
    }

    fn press(&mut self, call: &mut Call, symbol: char) -> Vec<Vec<u8>> {
        let packets = call.phone.press_packets(symbol);
        let packets: Vec<_> = packets.iter().map(|plain| self.protect(plain)).collect();
        call.phone.send_press(&packets);
        call.finish();
        packets
    }
}

fn offer(call: &mut Call, suite: SrtpSuite, ours: u8, keys: &[&Key], has_clear_rtcp: bool) {
    let mut session = Session::from(session());
    session.transports[0].srtp = Some(Protection {
        suite,
        ours: vec![ours; suite.key_bytes() + suite.salt_bytes()][..].into(),
        theirs: keys.iter().map(|key| key.master.clone()).collect(),
        has_clear_rtcp,
    });
    call.media.configure(&session, call.now);
}

/// Takes the phone's sequence round several times. It sends under the first key, and the others keep count.
fn age(call: &mut Call, keys: &mut [&mut Key]) {
    for _ in 0..20 {
        call.phone.sequence = call.phone.sequence.wrapping_add(15_000);
        let plain = call.phone.packet(0, false, 0, &[0xFF; 160]);
        let secrets: Vec<_> = keys.iter_mut().map(|key| key.protect(&plain)).collect();
        call.phone.send_raw(&secrets[0]);
        call.run(40);
    }
}

#[test]
fn a_new_key_is_heard_with_either_rollover_counter_and_the_old_one_holds_until_then() {
    for keeps_counter in [false, true] {
        let mut call = Call::new(session());
        let [mut old, mut new, unused] = [2, 3, 4].map(|byte| Key::new(USUAL, byte, &[]));
        offer(&mut call, USUAL.0, OURS, &[&old], false);
        age(
            &mut call,
            &mut [&mut old, &mut new][..=usize::from(keeps_counter)],
        );
        offer(&mut call, USUAL.0, OURS, &[&unused], false);
        offer(&mut call, USUAL.0, OURS, &[&new], false);
        old.press(&mut call, '1');
        let recorded = new.press(&mut call, '2');
        old.press(&mut call, '3');
        call.run(1000);
        call.phone.send_press(&recorded);
        new.press(&mut call, '4');
        assert_eq!(
            (pressed(&call.keys), call.statistics().bad),
            ("124".into(), 14)
        );
    }
}

#[test]
fn in_every_suite_the_mki_chooses_the_key_and_the_counter_goes_on() {
    for suite in SUITES {
        let mut call = Call::new(session());
        let [mut first, mut second, mut other] =
            [2, 3, 4].map(|byte| Key::new(suite, byte, &[0, byte]));
        offer(&mut call, suite.0, OURS, &[&first, &second], false);
        age(&mut call, &mut [&mut first, &mut second]);
        first.press(&mut call, '1');
        second.press(&mut call, '2');
        other.press(&mut call, '3');
        assert_eq!(pressed(&call.keys), "12", "{suite:?}");
        let report = Key::new(suite, OURS, &[])
            .context
            .decrypt_rtcp(&call.phone.reports[0]);
        assert_eq!(report.unwrap()[1], 200);
    }
}

#[test]
fn rtcp_in_the_clear_is_readable_authentic_and_heard_once() {
    for suite in SUITES {
        let (mut call, mut key) = (Call::new(session()), Key::new(suite, OURS, &[]));
        // With one key both ways, our own report can come back as the peer's.
        offer(&mut call, suite.0, OURS, &[&key], true);
        call.run(4000);
        let report = call.phone.reports[0].clone();
        assert_eq!(
            report[28..30],
            [0x81, 202],
            "the CNAME follows the sender report"
        );
        if !suite.0.is_gcm() {
            assert!(report.starts_with(&key.context.decrypt_rtcp(&report).unwrap()));
        }
        let mut altered = report.clone();
        altered[9] ^= 1;
        for (datagram, bad) in [(&altered, 1), (&report, 1), (&report, 2)] {
            call.phone.send_rtcp(datagram);
            call.run(500);
            assert_eq!(call.statistics().bad, bad, "{suite:?}");
        }
    }
}
