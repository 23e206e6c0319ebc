//! The keys and terms under which a transport's packets are protected.

use std::fmt;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Protection {
    pub suite: SrtpSuite,
    pub ours: MasterKey,
    /// Several are told apart by their MKIs, which are all of one length.
    pub theirs: Vec<MasterKey>,
    /// RTCP is authenticated and not encrypted, both ways (`UNENCRYPTED_SRTCP`).
    pub has_clear_rtcp: bool,
}

#[derive(Clone, PartialEq, Eq)]
pub struct MasterKey {
    /// The key and then its salt, in the sizes of its suite.
    pub bytes: Box<[u8]>,
    /// The identifier that its packets carry (RFC 3711 §3.1). Mostly there is none.
    pub mki: Box<[u8]>,
}

/// RFC 4568 §6.2, RFC 6188 and RFC 7714
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SrtpSuite {
    AesCm128HmacSha1_80,
    AesCm128HmacSha1_32,
    AesCm256HmacSha1_80,
    AesCm256HmacSha1_32,
    AeadAes128Gcm,
    AeadAes256Gcm,
}

impl SrtpSuite {
    pub fn is_gcm(self) -> bool {
        matches!(self, Self::AeadAes128Gcm | Self::AeadAes256Gcm)
    }

    pub fn key_bytes(self) -> usize {
        match self {
            Self::AesCm128HmacSha1_80 | Self::AesCm128HmacSha1_32 | Self::AeadAes128Gcm => 16,
            Self::AesCm256HmacSha1_80 | Self::AesCm256HmacSha1_32 | Self::AeadAes256Gcm => 32,
        }
    }

    pub fn salt_bytes(self) -> usize {
        if self.is_gcm() { 12 } else { 14 }
    }
}

/// The usual [`Protection`]: one key each way, in one of the two suites of AES-128 in counter mode.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SrtpKeys {
    pub suite: SrtpSuite,
    pub ours: SrtpKey,
    pub theirs: SrtpKey,
}

/// A master key of 16 bytes, then its salt.
#[derive(Clone, PartialEq, Eq)]
pub struct SrtpKey(pub [u8; 30]);

impl From<SrtpKeys> for Protection {
    fn from(keys: SrtpKeys) -> Self {
        Self {
            suite: keys.suite,
            ours: keys.ours.0[..].into(),
            theirs: vec![keys.theirs.0[..].into()],
            has_clear_rtcp: false,
        }
    }
}

impl From<&[u8]> for MasterKey {
    fn from(bytes: &[u8]) -> Self {
        Self {
            bytes: bytes.into(),
            mki: Box::default(),
        }
    }
}

impl fmt::Debug for MasterKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("MasterKey(..)")
    }
}

impl fmt::Debug for SrtpKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("SrtpKey(..)")
    }
}
