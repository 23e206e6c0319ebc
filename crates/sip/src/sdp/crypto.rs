//! SRTP keys in SDP: the `a=crypto` attribute (RFC 4568).

use std::fmt;

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, STANDARD_NO_PAD};
use formats::{MasterKey, SrtpSuite};

use crate::random;

/// The first two are those of our offer.
const SUITES: [(&str, SrtpSuite); 8] = [
    ("AES_CM_128_HMAC_SHA1_80", SrtpSuite::AesCm128HmacSha1_80),
    ("AES_CM_128_HMAC_SHA1_32", SrtpSuite::AesCm128HmacSha1_32),
    ("AES_256_CM_HMAC_SHA1_80", SrtpSuite::AesCm256HmacSha1_80),
    ("AES_256_CM_HMAC_SHA1_32", SrtpSuite::AesCm256HmacSha1_32),
    ("AEAD_AES_128_GCM", SrtpSuite::AeadAes128Gcm),
    ("AEAD_AES_256_GCM", SrtpSuite::AeadAes256Gcm),
    // Not registered, but spelt after the pattern of the first two.
    ("AES_CM_256_HMAC_SHA1_80", SrtpSuite::AesCm256HmacSha1_80),
    ("AES_CM_256_HMAC_SHA1_32", SrtpSuite::AesCm256HmacSha1_32),
];
const CLEAR_RTCP: &str = "UNENCRYPTED_SRTCP";
const MOST_KEYS: usize = 16;
/// RFC 4568 §6.1
const MOST_MKI_BYTES: usize = 128;

#[derive(Clone, Debug)]
pub(super) struct Crypto {
    pub(super) tag: u32,
    name: &'static str,
    pub(super) suite: SrtpSuite,
    /// At least one, and in a line of ours exactly one.
    pub(super) keys: Vec<MasterKey>,
    pub(super) has_clear_rtcp: bool,
}

impl Crypto {
    /// `None` for what we could not honour: another suite, keys that change by a derivation
    /// rate, or media that is not both encrypted and authenticated.
    pub(super) fn read(value: &str) -> Option<Self> {
        let mut words = value.split(' ');
        let (tag, name) = (words.next()?.parse().ok()?, words.next()?);
        let mut suites = SUITES.into_iter();
        let (name, suite) = suites.find(|each| each.0.eq_ignore_ascii_case(name))?;
        let keys = words.next()?.split(';').filter(|key| !key.is_empty());
        let keys = keys.take(MOST_KEYS).map(|key| read_key(key, suite));
        let keys: Vec<_> = keys.collect::<Option<_>>()?;
        let mki_bytes = keys.first()?.mki.len();
        let are_told_apart =
            keys.len() == 1 || mki_bytes > 0 && keys.iter().all(|key| key.mki.len() == mki_bytes);
        let has_clear_rtcp = (words.clone()).any(|word| word.eq_ignore_ascii_case(CLEAR_RTCP));
        (are_told_apart && !words.any(spoils_key)).then_some(Self {
            tag,
            name,
            suite,
            keys,
            has_clear_rtcp,
        })
    }

    /// For a new line of ours.
    pub(super) fn offered() -> Vec<Self> {
        let crypto = |(tag, &(name, suite))| Self {
            tag,
            name,
            suite,
            keys: vec![new_key(suite)],
            has_clear_rtcp: false,
        };
        (1..).zip(&SUITES[..2]).map(crypto).collect()
    }

    /// The same terms under a key of ours: that of `current` if it is of this suite, or a new one.
    pub(super) fn with_our_key(&self, current: &[Self]) -> Self {
        let current = current.iter().find(|each| each.suite == self.suite);
        Self {
            keys: current.map_or_else(|| vec![new_key(self.suite)], |ours| ours.keys.clone()),
            ..*self
        }
    }

    /// Whether it asks for nothing but what every implementation has, and so is the surest to work.
    pub(super) fn is_basic(&self) -> bool {
        SUITES[..2].iter().any(|each| each.1 == self.suite)
            && self.keys[0].mki.is_empty()
            && !self.has_clear_rtcp
    }
}

impl fmt::Display for Crypto {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let key = STANDARD.encode(&self.keys[0].bytes);
        write!(f, "{} {} inline:{key}", self.tag, self.name)?;
        if self.has_clear_rtcp {
            write!(f, " {CLEAR_RTCP}")?;
        }
        Ok(())
    }
}

fn new_key(suite: SrtpSuite) -> MasterKey {
    random::bytes::<46>()[..suite.key_bytes() + suite.salt_bytes()].into()
}

/// `inline:KEY|LIFETIME|MKI:LENGTH`, where each of the last two may be left out.
fn read_key(text: &str, suite: SrtpSuite) -> Option<MasterKey> {
    let (method, information) = text.split_once(':')?;
    let mut fields = information.split('|');
    let encoded = fields.next()?.trim_end_matches('=');
    let bytes = STANDARD_NO_PAD.decode(encoded).ok()?.into_boxed_slice();
    let mki = match fields.find_map(|field| field.split_once(':')) {
        Some((number, length)) => mki_bytes(number.parse().ok()?, length.parse().ok()?)?,
        None => Box::default(),
    };
    let fits = bytes.len() == suite.key_bytes() + suite.salt_bytes();
    (method.eq_ignore_ascii_case("inline") && fits).then_some(MasterKey { bytes, mki })
}

fn mki_bytes(number: u128, length: usize) -> Option<Box<[u8]>> {
    let all = [&[0; MOST_MKI_BYTES - 16][..], &number.to_be_bytes()].concat();
    let (excess, mki) = all.split_at(MOST_MKI_BYTES.checked_sub(length)?);
    excess.iter().all(|&byte| byte == 0).then(|| mki.into())
}

fn spoils_key(parameter: &str) -> bool {
    match parameter.to_ascii_uppercase().as_str() {
        "UNENCRYPTED_SRTP" | "UNAUTHENTICATED_SRTP" => true,
        other => (other.strip_prefix("KDR=")).is_some_and(|rate| rate.parse() != Ok(0)),
    }
}
