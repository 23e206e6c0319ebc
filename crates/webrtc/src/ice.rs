//! The lite side of ICE (RFC 8445 §7.3): answers checks, sends none, and follows the peer's choice.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use formats::IceCredentials;
use is::stun::StunMessage;
use ring::hmac;

/// RFC 7675 §5.1
const CONSENT: Duration = Duration::from_secs(30);
/// A path in use is checked at least every 6 s. After that, any path that is checked is better.
const STALE: Duration = Duration::from_secs(7);
/// A peer may nominate all its paths at once, and then means the best (RFC 5245 §8.1.1.2).
const ONE_ROUND: Duration = Duration::from_secs(1);
const MOST_PATHS: usize = 16;

#[derive(Default)]
pub struct IceLite {
    ours: Option<IceCredentials>,
    /// Those before a restart, which hold until the peer uses the new ones.
    former: Option<IceCredentials>,
    /// The sources of valid checks, the latest last.
    checked: Vec<SocketAddr>,
    selected: Option<Selected>,
    consent_until: Option<Instant>,
}

struct Selected {
    address: SocketAddr,
    checked: Instant,
    /// Its priority, and when.
    nomination: Option<(u32, Instant)>,
}

pub enum Verdict<'a> {
    /// Send this back.
    Answer(&'a [u8]),
    /// A valid check, from an address that media may not go to.
    Refused,
    /// It gets no error either, so that nobody without the password can have us send anything.
    Invalid,
}

impl IceLite {
    /// New credentials restart ICE. `None` ends it.
    pub fn set_credentials(&mut self, ours: Option<IceCredentials>, now: Instant) {
        if ours.is_none() {
            *self = Self::default();
        } else if ours != self.ours {
            self.former = std::mem::replace(&mut self.ours, ours);
            self.consent_until = self.consent_until.map(|_| now + CONSENT);
        }
    }

    /// Where we send.
    pub fn selected(&self) -> Option<SocketAddr> {
        Some(self.selected.as_ref()?.address)
    }

    pub fn has_checked(&self, address: SocketAddr) -> bool {
        self.checked.contains(&address)
    }

    /// True once, when the checks have stopped for too long. No path is left then.
    pub fn loses_consent(&mut self, now: Instant) -> bool {
        let is_lost = self.consent_until.is_some_and(|until| now >= until);
        if is_lost {
            *self = Self::default();
        }
        is_lost
    }

    pub fn check<'a>(
        &mut self,
        datagram: &[u8],
        from: SocketAddr,
        is_allowed: impl FnOnce(SocketAddr) -> bool,
        now: Instant,
        room: &'a mut [u8; 128],
    ) -> Verdict<'a> {
        let request = StunMessage::parse(datagram).ok();
        let Some(request) = request.filter(StunMessage::is_binding_request) else {
            return Verdict::Invalid;
        };
        let signs = |ours: &&IceCredentials| {
            request
                .split_username()
                .is_some_and(|(ufrag, _)| ufrag == ours.ufrag)
                && request.verify(ours.password.as_bytes(), sign)
        };
        let Some(used) = self.ours.iter().chain(&self.former).find(signs) else {
            return Verdict::Invalid;
        };
        if !self.has_checked(from) && !is_allowed(from) {
            return Verdict::Refused;
        }
        let reply = StunMessage::binding_reply(request.trans_id(), from);
        let Ok(length) = reply.to_bytes(Some(used.password.as_bytes()), room, sign) else {
            return Verdict::Invalid;
        };
        let is_new = Some(used) == self.ours.as_ref();
        if is_new && self.former.take().is_some() {
            self.selected = None;
        }
        self.note(
            from,
            request.prio().filter(|_| request.use_candidate()),
            now,
        );
        Verdict::Answer(&room[..length])
    }

    /// The first path that is checked serves until one is nominated, so that DTLS need not wait.
    fn note(&mut self, address: SocketAddr, nominated_at: Option<u32>, now: Instant) {
        self.consent_until = Some(now + CONSENT);
        self.checked.retain(|&each| each != address);
        if self.checked.len() == MOST_PATHS {
            self.checked.remove(0);
        }
        self.checked.push(address);
        let nomination = nominated_at.map(|priority| (priority, now));
        match &mut self.selected {
            Some(selected) if selected.address == address => {
                selected.checked = now;
                selected.nomination = selected.nomination.or(nomination);
            }
            Some(selected) if !selected.yields_to(nominated_at, now) => {}
            selected => {
                *selected = Some(Selected {
                    address,
                    checked: now,
                    nomination,
                });
            }
        }
    }
}

impl Selected {
    fn yields_to(&self, nominated_at: Option<u32>, now: Instant) -> bool {
        let outranks = |theirs| {
            (self.nomination).is_none_or(|(ours, at)| theirs > ours || now >= at + ONE_ROUND)
        };
        nominated_at.is_some_and(outranks) || now >= self.checked + STALE
    }
}

pub(crate) fn sign(key: &[u8], parts: &[&[u8]]) -> [u8; 20] {
    let key = hmac::Key::new(hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY, key);
    let mut context = hmac::Context::with_key(&key);
    parts.iter().for_each(|part| context.update(part));
    context
        .sign()
        .as_ref()
        .try_into()
        .expect("SHA-1 gives 20 bytes")
}

#[cfg(test)]
mod tests {
    use is::stun::TransId;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn credentials(name: &str) -> IceCredentials {
        IceCredentials {
            ufrag: name.into(),
            password: name.repeat(8),
        }
    }

    fn request(ours: &IceCredentials, nominated_at: Option<u32>) -> Vec<u8> {
        let (name, mut room) = (format!("{}:peer", ours.ufrag), [0; 256]);
        let priority = nominated_at.unwrap_or(1);
        let request = StunMessage::binding_request(
            &name,
            TransId::new(),
            true,
            1,
            priority,
            nominated_at.is_some(),
        );
        let length = request.to_bytes(Some(ours.password.as_bytes()), &mut room, sign);
        room[..length.unwrap()].to_vec()
    }

    fn started(now: Instant) -> IceLite {
        let mut ice = IceLite::default();
        ice.set_credentials(Some(credentials("first")), now);
        ice
    }

    /// Port 9 is not allowed.
    fn is_answered(ice: &mut IceLite, datagram: &[u8], port: u16, now: Instant) -> bool {
        let from = ([127, 0, 0, 1], port).into();
        matches!(
            ice.check(datagram, from, |from| from.port() != 9, now, &mut [0; 128]),
            Verdict::Answer(_)
        )
    }

    fn port(ice: &IceLite) -> Option<u16> {
        ice.selected().map(|address| address.port())
    }

    #[test]
    fn only_the_right_password_from_an_allowed_address_makes_a_path() {
        let now = Instant::now();
        let mut ice = started(now);
        let wrong = IceCredentials {
            password: "x".repeat(24),
            ..credentials("first")
        };
        assert!(!is_answered(&mut ice, &request(&wrong, Some(1)), 1, now));
        assert!(!is_answered(
            &mut ice,
            &request(&credentials("first"), Some(1)),
            9,
            now
        ));
        assert_eq!(port(&ice), None);
        assert!(is_answered(
            &mut ice,
            &request(&credentials("first"), None),
            1,
            now
        ));
        assert_eq!(port(&ice), Some(1));
    }

    #[test]
    fn the_best_nomination_of_a_round_wins_and_a_later_one_or_a_live_path_replaces_it() {
        let start = Instant::now();
        let mut ice = started(start);
        for (second, from, nominated_at, selected) in [
            (0, 1, None, 1),
            (0, 2, None, 1),
            (0, 2, Some(50), 2),
            (0, 3, Some(40), 2),
            (3, 3, Some(40), 3),
            (5, 1, None, 3),
            (10, 1, None, 1),
        ] {
            let now = start + Duration::from_secs(second);
            assert!(is_answered(
                &mut ice,
                &request(&credentials("first"), nominated_at),
                from,
                now
            ));
            assert_eq!(port(&ice), Some(selected), "at {second} s");
        }
    }

    #[test]
    fn the_old_path_serves_through_a_restart_and_consent_lasts_thirty_seconds() {
        let now = Instant::now();
        let (mut ice, [old, new]) = (started(now), ["first", "second"].map(credentials));
        is_answered(&mut ice, &request(&old, Some(9)), 1, now);
        ice.set_credentials(Some(new.clone()), now);
        assert!(is_answered(&mut ice, &request(&old, None), 1, now));
        assert!(is_answered(&mut ice, &request(&new, None), 2, now));
        assert!(!is_answered(&mut ice, &request(&old, Some(9)), 1, now));
        assert_eq!(port(&ice), Some(2));
        let lost = [29, 30, 31].map(|second| ice.loses_consent(now + Duration::from_secs(second)));
        assert_eq!((lost, port(&ice)), ([false, true, false], None));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 2000, ..ProptestConfig::default() })]

        #[test]
        fn a_check_with_a_changed_byte_is_not_answered(at in 0..72usize, change in 1..=255u8) {
            let (now, mut datagram) = (Instant::now(), request(&credentials("first"), Some(1)));
            datagram[at] ^= change;
            prop_assert!(!is_answered(&mut started(now), &datagram, 1, now));
        }
    }
}
