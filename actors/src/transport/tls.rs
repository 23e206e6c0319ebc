//! Our certificate for peers that connect to us, and our trust in those that we connect to.

use std::sync::{Arc, OnceLock, PoisonError, RwLock};

use store::tls;
use tokio_rustls::rustls::{ClientConfig, ServerConfig};
use tokio_rustls::{TlsAcceptor, TlsConnector};

use crate::errors::StartError;

/// Our certificate, which a reload may replace.
#[derive(Clone, Default)]
pub(crate) struct Identity(Arc<RwLock<Option<TlsAcceptor>>>);

impl Identity {
    /// Blocks. It is empty where the settings name no certificate.
    pub(crate) fn read(settings: &settings::Sip) -> Result<Self, StartError> {
        let tls = settings.tls.as_ref().or(settings.websocket.tls.as_ref());
        let acceptor = tls.map(acceptor).transpose()?;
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
    let chain =
        tls::read_chain(&settings.certificate).map_err(StartError::of("sip.tls_certificate"))?;
    let key = tls::read_key(&settings.key).map_err(StartError::of("sip.tls_key"))?;
    let (certificate_file, key_file) = (settings.certificate.display(), settings.key.display());
    let both = format!("sip.tls_certificate: {certificate_file}, sip.tls_key: {key_file}");
    let config = ServerConfig::builder_with_provider(tls::provider())
        .with_safe_default_protocol_versions()
        .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key))
        .map_err(|error| StartError::of(both)(tls::explain(&error)))?;
    Ok(Arc::new(config).into())
}

/// The system's authorities, and what is in `sip.tls_ca_file`.
#[derive(Clone)]
pub(crate) struct Trust {
    file: Arc<tls::Trust>,
    config: Arc<OnceLock<Arc<ClientConfig>>>,
}

impl Trust {
    pub(crate) fn read(settings: &settings::Sip) -> Result<Self, StartError> {
        let file = tls::Trust::read(settings.tls_ca_file.as_deref());
        Ok(Self {
            file: Arc::new(file.map_err(StartError::of("sip.tls_ca_file"))?),
            config: Arc::default(),
        })
    }

    /// The first call reads the system's authorities from disk.
    pub(super) fn connector(&self) -> TlsConnector {
        Arc::clone(self.config.get_or_init(|| self.file.client_config())).into()
    }
}
