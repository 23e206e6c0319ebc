//! Our certificate for peers that connect to us, and the system's roots for those that we connect to.

use std::sync::{Arc, LazyLock, PoisonError, RwLock};

use tokio_rustls::rustls::crypto::{self, CryptoProvider};
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::{ClientConfig, RootCertStore, ServerConfig};
use tokio_rustls::{TlsAcceptor, TlsConnector};

use crate::errors::StartError;

/// Our certificate, which a reload may replace.
#[derive(Clone, Default)]
pub(crate) struct Identity(Arc<RwLock<Option<TlsAcceptor>>>);

impl Identity {
    /// Blocks. It is empty where the settings name no certificate.
    pub(crate) fn read(settings: &settings::Sip) -> Result<Self, StartError> {
        let acceptor = settings.tls.as_ref().map(acceptor).transpose()?;
        Ok(Self(Arc::new(RwLock::new(acceptor))))
    }

    /// An empty one changes nothing.
    pub(crate) fn replace_with(&self, new: &Self) {
        if let Some(acceptor) = new.acceptor() {
            *self.0.write().unwrap_or_else(PoisonError::into_inner) = Some(acceptor);
        }
    }

    pub(super) fn acceptor(&self) -> Option<TlsAcceptor> {
        self.0
            .read()
            .unwrap_or_else(PoisonError::into_inner)
            .clone()
    }
}

fn acceptor(settings: &settings::Tls) -> Result<TlsAcceptor, StartError> {
    let certificate_name = format!("sip.tls_certificate: {}", settings.certificate.display());
    let key_name = format!("sip.tls_key: {}", settings.key.display());
    let chain = CertificateDer::pem_file_iter(&settings.certificate)
        .and_then(Iterator::collect)
        .map_err(StartError::of(&certificate_name))?;
    let key = PrivateKeyDer::from_pem_file(&settings.key).map_err(StartError::of(&key_name))?;
    let config = ServerConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()
        .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key))
        .map_err(StartError::of(format!("{certificate_name}, {key_name}")))?;
    Ok(Arc::new(config).into())
}

#[allow(deprecated, reason = "ring is light, though not post-quantum")]
fn provider() -> Arc<CryptoProvider> {
    Arc::new(crypto::ring::default_provider())
}

/// The first call reads the roots from disk.
pub(super) fn connector() -> TlsConnector {
    static CONFIG: LazyLock<Arc<ClientConfig>> = LazyLock::new(|| {
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
        let builder = ClientConfig::builder_with_provider(provider())
            .with_safe_default_protocol_versions()
            .expect("ring has suites for the default versions")
            .with_root_certificates(roots);
        Arc::new(builder.with_no_client_auth())
    });
    Arc::clone(&CONFIG).into()
}
