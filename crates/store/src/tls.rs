//! Reads files of certificates and keys, and decides which servers' certificates to trust.

use std::fmt::Display;
use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use tokio_rustls::rustls::client::danger::{
    HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier,
};
use tokio_rustls::rustls::client::{WebPkiServerVerifier, verify_server_name};
use tokio_rustls::rustls::crypto::{self, CryptoProvider, WebPkiSupportedAlgorithms};
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use tokio_rustls::rustls::server::ParsedCertificate;
use tokio_rustls::rustls::{
    self, CertificateError, ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme,
};

use crate::ErrorKind::Setting;
use crate::{Error, Result};

const LARGEST_FILE: u64 = 16 << 20;
/// The tag and the longer forms of the length with which DER opens a certificate or a key.
const DER_STARTS: [[u8; 2]; 2] = [[0x30, 0x81], [0x30, 0x82]];
const VERSION_1: &str = "is X.509 version 1, which cannot name a host; issue it again with a \
                         subjectAltName, as openssl's -addext or -extfile adds";

/// The certificates of an operator's file, which are trusted beside the system's: each as an
/// authority, and as a server's own certificate if that is the very same.
#[derive(Clone, Debug, Default)]
pub struct Trust {
    certificates: Vec<CertificateDer<'static>>,
}

impl Trust {
    /// Blocks. An error starts with the path.
    pub fn read(ca_file: Option<&Path>) -> Result<Self> {
        let certificates = ca_file.map(read_certificates).transpose()?;
        Ok(Self {
            certificates: certificates.unwrap_or_default(),
        })
    }

    /// Blocks while it reads the system's authorities.
    pub fn client_config(&self) -> Arc<ClientConfig> {
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(self.certificates.iter().cloned());
        roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
        let by_authority = WebPkiServerVerifier::builder_with_provider(roots.into(), provider());
        let verifier = Verifier {
            by_authority: by_authority.build().ok(),
            exact: self.certificates.clone(),
            algorithms: provider().signature_verification_algorithms,
        };
        let config = ClientConfig::builder_with_provider(provider())
            .with_safe_default_protocol_versions()
            .expect("ring has suites for the default versions")
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(verifier));
        Arc::new(config.with_no_client_auth())
    }
}

#[allow(deprecated, reason = "ring is light, though not post-quantum")]
pub fn provider() -> Arc<CryptoProvider> {
    Arc::new(crypto::ring::default_provider())
}

/// Blocks. Our own certificate, and after it its issuers. An error starts with the path.
pub fn read_chain(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let chain = read_certificates(path)?;
    match ParsedCertificate::try_from(&chain[0]) {
        Ok(_) => Ok(chain),
        Err(error) => Err(wrong(path, explain(&error))),
    }
}

/// Blocks. An error starts with the path.
pub fn read_key(path: &Path) -> Result<PrivateKeyDer<'static>> {
    let bytes = read(path)?;
    if holds(&bytes, "ENCRYPTED") {
        let cause = "the key has a passphrase; write it without one, as openssl pkey does";
        return Err(wrong(path, cause));
    }
    let key = PrivateKeyDer::from_pem_slice(&bytes);
    key.map_err(|_| wrong(path, instead_of("PRIVATE KEY", &bytes)))
}

/// Says why a handshake failed, or why a certificate and its key cannot be used.
pub fn explain(error: &rustls::Error) -> String {
    use CertificateError::{BadEncoding, Expired, NotValidYet, Other, UnknownIssuer};
    let problem = match error {
        rustls::Error::InvalidCertificate(problem) => problem,
        rustls::Error::InconsistentKeys(_) => return "the key is not the certificate's".into(),
        other => return other.to_string(),
    };
    // rustls passes these on from webpki under no name of its own.
    let is = |name| format!("{problem:?}").contains(name);
    let words = match problem {
        UnknownIssuer => "was issued by an authority that is not trusted",
        Expired => "has expired",
        NotValidYet => "is not valid yet",
        BadEncoding => "is damaged",
        Other(_) if is("UnsupportedCertVersion") => VERSION_1,
        Other(_) if is("CaUsedAsEndEntity") => "is self-signed or an authority's, and not trusted",
        other => return format!("the certificate is refused: {other}"),
    };
    format!("the certificate {words}")
}

/// At least one.
fn read_certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let bytes = read(path)?;
    let in_pem: std::result::Result<Vec<_>, _> = CertificateDer::pem_slice_iter(&bytes).collect();
    let certificates = in_pem.ok().filter(|all| !all.is_empty());
    let certificates =
        certificates.ok_or_else(|| wrong(path, instead_of("CERTIFICATE", &bytes)))?;
    for (number, certificate) in (1..).zip(&certificates) {
        if RootCertStore::empty().add(certificate.clone()).is_err() {
            return Err(wrong(path, format!("certificate {number} is damaged")));
        }
    }
    Ok(certificates)
}

/// Without what editors add: byte-order marks, which joining files leaves in the middle, and indentation.
fn read(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let file = File::open(path).and_then(|file| file.take(LARGEST_FILE).read_to_end(&mut bytes));
    file.map_err(|error| wrong(path, format_args!("cannot be read: {error}")))?;
    if bytes.starts_with(&[0xFF, 0xFE]) || bytes.starts_with(&[0xFE, 0xFF]) {
        return Err(wrong(path, "the file is UTF-16; save it as UTF-8"));
    }
    let text = String::from_utf8_lossy(&bytes).replace('\u{feff}', "");
    if !text.contains("-----BEGIN") {
        return Ok(bytes);
    }
    let text = text.replace("----------BEGIN", "-----\n-----BEGIN");
    let lines: Vec<_> = text.split(['\r', '\n']).map(str::trim).collect();
    Ok(lines.join("\n").into())
}

/// What a file holds that was to hold a PEM section with this label.
fn instead_of(label: &str, bytes: &[u8]) -> String {
    let wanted = label.to_lowercase();
    let found = if bytes.trim_ascii().is_empty() {
        "is empty"
    } else if DER_STARTS.iter().any(|start| bytes.starts_with(start)) {
        "is binary (DER or PKCS #12), which openssl can convert"
    } else if holds(bytes, "TRUSTED CERTIFICATE") {
        "holds OpenSSL's own form of a trusted certificate, which openssl x509 converts"
    } else if holds(bytes, "OPENSSH") {
        "holds an SSH key"
    } else if holds(bytes, &format!("{label}-----")) {
        return format!("a {wanted} in the file is damaged or cut short");
    } else if holds(bytes, "CERTIFICATE REQUEST") {
        "holds a certificate request, which has yet to be signed"
    } else if holds(bytes, "PRIVATE KEY") {
        "holds a private key"
    } else if holds(bytes, "CERTIFICATE") {
        "holds a certificate"
    } else {
        "has no such section"
    };
    format!("a PEM {wanted} is wanted, and the file {found}")
}

fn holds(bytes: &[u8], text: &str) -> bool {
    (bytes.windows(text.len())).any(|window| window == text.as_bytes())
}

fn wrong(path: &Path, cause: impl Display) -> Error {
    Setting.because(cause).at(path.display())
}

#[derive(Debug)]
struct Verifier {
    /// None where no authority is known at all.
    by_authority: Option<Arc<WebPkiServerVerifier>>,
    exact: Vec<CertificateDer<'static>>,
    algorithms: WebPkiSupportedAlgorithms,
}

type Verdict<T> = std::result::Result<T, rustls::Error>;

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        issuers: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Verdict<ServerCertVerified> {
        use CertificateError::{
            Expired, ExpiredContext, NotValidForNameContext, NotValidYet, NotValidYetContext,
            UnknownIssuer,
        };
        use rustls::Error::InvalidCertificate;

        let by_authority = self.by_authority.as_ref().ok_or(UnknownIssuer)?;
        let verdict = by_authority.verify_server_cert(certificate, issuers, name, ocsp, now);
        // webpki looks at the dates before it looks at who issued a certificate, and what for.
        let is_out_of_date = matches!(
            verdict,
            Err(InvalidCertificate(
                Expired | ExpiredContext { .. } | NotValidYet | NotValidYetContext { .. }
            ))
        );
        if verdict.is_ok() || is_out_of_date || !self.exact.contains(certificate) {
            return verdict;
        }
        match verify_server_name(&ParsedCertificate::try_from(certificate)?, name) {
            // One that has only a common name is known by being the same.
            Err(InvalidCertificate(NotValidForNameContext { presented, .. }))
                if presented.is_empty() => {}
            verdict => verdict?,
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Verdict<HandshakeSignatureValid> {
        crypto::verify_tls12_signature(message, certificate, signed, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Verdict<HandshakeSignatureValid> {
        crypto::verify_tls13_signature(message, certificate, signed, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
