//! What ICE and DTLS need, to find a transport's address and keys.

use std::fmt;

use super::TransportId;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct WebRtcSpec {
    /// Its [`TransportSpec`](super::TransportSpec) has no address and no keys.
    pub transport: TransportId,
    pub ours: IceCredentials,
    pub theirs: IceCredentials,
    /// Ours.
    pub role: DtlsRole,
    /// The peer's certificate must match one of them.
    pub fingerprints: Vec<Fingerprint>,
}

#[derive(Clone, PartialEq, Eq)]
pub struct IceCredentials {
    pub ufrag: String,
    pub password: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DtlsRole {
    Client,
    Server,
}

/// RFC 8122 §5
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fingerprint {
    /// In lower case, such as `sha-256`.
    pub hash: String,
    pub digest: Vec<u8>,
}

impl fmt::Debug for IceCredentials {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "IceCredentials({:?}, ..)", self.ufrag)
    }
}
