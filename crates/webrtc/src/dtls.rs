//! One DTLS 1.2 handshake, which gives SRTP its keys (RFC 5764).

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use formats::{DtlsRole, Fingerprint, SrtpKey, SrtpKeys, SrtpSuite};
use ring::digest::{self, SHA256};
use rtc_dtls::config::{ClientAuthType, ConfigBuilder};
use rtc_dtls::crypto::Certificate;
use rtc_dtls::crypto_provider::default_provider;
use rtc_dtls::endpoint::{Endpoint, EndpointEvent};
use rtc_dtls::extension::extension_use_srtp::SrtpProtectionProfile;
use rtc_shared::TransportProtocol;
use rtc_shared::error::Error;

use crate::Failure;

/// The library tells peers apart by address, and ICE may change the real one. Nothing is sent here.
const PEER: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 9);
/// The one that every WebRTC peer has (RFC 8827 §6.5).
const PROFILE: SrtpProtectionProfile = SrtpProtectionProfile::Srtp_Aes128_Cm_Hmac_Sha1_80;
const KEY_BYTES: usize = 16;
const SALT_BYTES: usize = 14;
/// The library repeats a flight seven times, always this far apart.
const FLIGHT_INTERVAL: Duration = Duration::from_secs(1);

/// One for the life of the process. Peers know it by its fingerprint, and look at nothing else.
static CERTIFICATE: LazyLock<Certificate> = LazyLock::new(|| {
    let provider = default_provider().expect("a provider is built in");
    let (names, algorithm) = (["media-server".to_owned()], &rcgen::PKCS_ECDSA_P256_SHA256);
    Certificate::generate_self_signed_with_alg(names, algorithm, provider.crypto())
        .expect("the provider has P-256")
});

/// Of our certificate.
pub fn fingerprint() -> Fingerprint {
    Fingerprint {
        hash: "sha-256".into(),
        digest: digest::digest(&SHA256, &CERTIFICATE.certificate[0])
            .as_ref()
            .to_vec(),
    }
}

pub(crate) struct Handshake {
    endpoint: Endpoint,
    role: DtlsRole,
    is_complete: bool,
}

pub(crate) enum Progress {
    None,
    Keys(SrtpKeys),
    Closed,
}

impl Handshake {
    pub(crate) fn start(role: DtlsRole, now: Instant) -> Result<Self, Failure> {
        let provider = default_provider().expect("a provider is built in");
        let is_client = role == DtlsRole::Client;
        // No authority vouches for a peer: `keys` compares its certificate with its SDP.
        let config = ConfigBuilder::default()
            .with_crypto_provider(provider)
            .with_certificates(vec![CERTIFICATE.clone()])
            .with_srtp_protection_profiles(vec![PROFILE])
            .with_client_auth(ClientAuthType::RequireAnyClientCert)
            .with_insecure_skip_verify(true)
            .with_flight_interval(FLIGHT_INTERVAL)
            .build(is_client, Some(PEER));
        let config = Arc::new(config.map_err(failure)?);
        let as_server = (!is_client).then(|| Arc::clone(&config));
        let mut endpoint = Endpoint::new(PEER, TransportProtocol::UDP, as_server);
        if is_client {
            endpoint.connect(now, PEER, config, None).map_err(failure)?;
        }
        Ok(Self {
            endpoint,
            role,
            is_complete: false,
        })
    }

    pub(crate) fn read(
        &mut self,
        datagram: &[u8],
        expected: &[Fingerprint],
        now: Instant,
    ) -> Result<Progress, Failure> {
        let events = match self.endpoint.read(now, PEER, None, datagram.into()) {
            Ok(events) => events,
            // A bad record spoils nothing that has been agreed.
            Err(_) if self.is_complete => return Ok(Progress::None),
            Err(error) => return Err(failure(error)),
        };
        for event in events {
            match event {
                EndpointEvent::HandshakeComplete => {
                    self.is_complete = true;
                    return self.keys(expected).map(Progress::Keys);
                }
                EndpointEvent::PeerClosed => return Ok(Progress::Closed),
                _ => {}
            }
        }
        Ok(Progress::None)
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        self.endpoint.poll_timeout(&PEER)
    }

    pub(crate) fn expire(&mut self, now: Instant) -> Result<(), Failure> {
        if self.deadline().is_none() {
            return Ok(());
        }
        let unanswered = |_| Failure::Handshake("the peer stopped answering".into());
        self.endpoint.handle_timeout(PEER, now).map_err(unanswered)
    }

    pub(crate) fn next_datagram(&mut self) -> Option<Vec<u8>> {
        Some(self.endpoint.poll_transmit()?.message.to_vec())
    }

    fn keys(&self, expected: &[Fingerprint]) -> Result<SrtpKeys, Failure> {
        let state = self.endpoint.get_connection_state(PEER);
        let state = state.ok_or(Failure::Closed)?;
        let certificate = state
            .peer_certificates
            .first()
            .ok_or(Failure::Fingerprint)?;
        if !expected.iter().any(|each| is_of(each, certificate)) {
            return Err(Failure::Fingerprint);
        }
        if state.srtp_protection_profile() != PROFILE {
            return Err(Failure::Handshake(
                "the peer lacks SRTP_AES128_CM_HMAC_SHA1_80".into(),
            ));
        }
        let length = 2 * (KEY_BYTES + SALT_BYTES);
        let material = state.export_keying_material("EXTRACTOR-dtls_srtp", &[], length);
        let material = material.map_err(failure)?;
        // Both keys and then both salts, the client's first (RFC 5764 §4.2).
        let (keys, salts) = material.as_ref().split_at(2 * KEY_BYTES);
        let [client, server] = [0, 1].map(|side| {
            let parts = [
                &keys[side * KEY_BYTES..][..KEY_BYTES],
                &salts[side * SALT_BYTES..][..SALT_BYTES],
            ];
            SrtpKey(parts.concat().try_into().expect("a key and a salt"))
        });
        let (ours, theirs) = match self.role {
            DtlsRole::Client => (client, server),
            DtlsRole::Server => (server, client),
        };
        let suite = SrtpSuite::AesCm128HmacSha1_80;
        Ok(SrtpKeys {
            suite,
            ours,
            theirs,
        })
    }
}

fn is_of(fingerprint: &Fingerprint, certificate: &[u8]) -> bool {
    let algorithm = match &*fingerprint.hash {
        "sha-256" => &SHA256,
        "sha-384" => &digest::SHA384,
        "sha-512" => &digest::SHA512,
        _ => return false,
    };
    digest::digest(algorithm, certificate).as_ref() == fingerprint.digest
}

fn failure(error: Error) -> Failure {
    Failure::Handshake(error.to_string())
}
