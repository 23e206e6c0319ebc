//! One request on one connection, to an address that the guard has admitted.

use std::error::Error as StdError;
use std::future::pending;
use std::net::SocketAddr;
use std::path::Path;
use std::time::Duration;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use bytes::Bytes;
use hyper::body::{Body, Incoming};
use hyper::client::conn::http1;
use hyper::http::request::Builder;
use hyper::{Method, Request, Response, header};
use hyper_util::rt::TokioIo;
use percent_encoding::percent_decode_str;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpStream, lookup_host};
use tokio::sync::OnceCell;
use tokio::time::timeout;
use tokio_rustls::TlsConnector;
use tokio_rustls::rustls::{self, pki_types::ServerName};
use url::{Position, Url};

use super::guard::{Guard, literal_address};
use super::progress::Progress;
use super::websocket::is_websocket;
use crate::ErrorKind::{Setting, Unfetchable};
use crate::error::{Attempt, Fault};
use crate::library::off_thread;
use crate::tls;

/// How long an address may stay silent while its host has others to try.
const NEXT_ADDRESS_AFTER: Duration = Duration::from_secs(2);
const USER_AGENT: &str = concat!("media_server/", env!("CARGO_PKG_VERSION"));

/// TCP, or TLS over it.
pub trait Wire: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Wire for T {}

pub(super) struct Connection {
    pub(super) wire: Box<dyn Wire>,
    pub(super) peer: SocketAddr,
    pub(super) progress: Progress,
}

impl Connection {
    pub(super) async fn open(url: &Url, guard: &Guard, trust: &Trust) -> Attempt<Self> {
        let (tcp, peer) = connect(&admitted_addresses(url, guard).await?).await?;
        let progress = Progress::default();
        if is_websocket(url) {
            // Live audio must not wait for the acknowledgement of what went before.
            let _ = tcp.set_nodelay(true);
        }
        let tcp = progress.of(tcp);
        if matches!(url.scheme(), "http" | "ws") {
            let wire = Box::new(tcp);
            return Ok(Self {
                wire,
                peer,
                progress,
            });
        }
        let name = match url.domain() {
            Some(name) => ServerName::try_from(name.to_owned()).map_err(failed("TLS failed"))?,
            None => peer.ip().into(),
        };
        let handshake = trust.connector().await?.connect(name, tcp);
        let wire = Box::new(handshake.await.map_err(tls_failed)?);
        Ok(Self {
            wire,
            peer,
            progress,
        })
    }

    /// Sends the request and lets `read` take the response. No task is spawned, so dropping the
    /// future closes the socket.
    pub(super) async fn exchange<B, T, F>(
        self,
        request: Builder,
        body: B,
        read: impl FnOnce(Response<Incoming>) -> F,
    ) -> Attempt<T>
    where
        B: Body<Data = Bytes, Error: StdError + Send + Sync> + 'static,
        F: Future<Output = Attempt<T>>,
    {
        let request = request.body(body).map_err(failed("cannot be requested"))?;
        let (mut sender, connection) = http1::Builder::new()
            .title_case_headers(true)
            .handshake(TokioIo::new(self.wire))
            .await
            .map_err(failed("no answer"))?;
        let drive = async {
            // A failure of the connection also reaches the response or its body.
            let _ = connection.await;
            pending().await
        };
        let response = sender.send_request(request);
        let converse = async { read(response.await.map_err(failed("no answer"))?).await };
        tokio::select! {
            outcome = converse => outcome,
            never = drive => never,
        }
    }
}

/// The head of a request. Credentials in the URL become Basic authentication (RFC 7617).
pub(super) fn request(method: Method, url: &Url) -> Builder {
    let request = Request::builder()
        .method(method)
        .uri(&url[Position::BeforePath..Position::AfterQuery])
        .header(
            header::HOST,
            &url[Position::BeforeHost..Position::AfterPort],
        )
        .header(header::USER_AGENT, USER_AGENT)
        .header(header::CONNECTION, "close");
    match basic_authorization(url) {
        Some(value) => request.header(header::AUTHORIZATION, value),
        None => request,
    }
}

pub(super) fn basic_authorization(url: &Url) -> Option<String> {
    if !has_credentials(url) {
        return None;
    }
    let pair = format!("{}:{}", url.username(), url.password().unwrap_or_default());
    let pair = BASE64_STANDARD.encode(percent_decode_str(&pair).collect::<Vec<u8>>());
    Some(format!("Basic {pair}"))
}

pub(super) fn has_credentials(url: &Url) -> bool {
    !url.username().is_empty() || url.password().is_some()
}

/// Words a failure by its innermost cause, which is the one that says what happened.
pub(super) fn failed<E: StdError + 'static>(what: &str) -> impl Fn(E) -> Fault {
    move |error| {
        let mut cause: &dyn StdError = &error;
        while let Some(deeper) = cause.source() {
            cause = deeper;
        }
        Unfetchable.because(format_args!("{what}: {cause}"))
    }
}

async fn admitted_addresses(url: &Url, guard: &Guard) -> Attempt<Vec<SocketAddr>> {
    guard.check_url(url)?;
    if let Some(address) = literal_address(url) {
        return Ok(vec![address]);
    }
    let name = url.domain().unwrap_or_default();
    let port = url.port_or_known_default().unwrap_or_default();
    let found = lookup_host((name, port)).await;
    let (mut admitted, mut refusal) = (Vec::new(), None);
    for address in found.map_err(failed("the host name does not resolve"))? {
        match guard.check_address(url, address) {
            Ok(()) => admitted.push(address),
            Err(fault) => refusal = Some(fault),
        }
    }
    match refusal {
        Some(fault) if admitted.is_empty() => Err(fault),
        _ => Ok(admitted),
    }
}

async fn connect(addresses: &[SocketAddr]) -> Attempt<(TcpStream, SocketAddr)> {
    let Some((&last, earlier)) = addresses.split_last() else {
        return Err(Unfetchable.because("the host has no address"));
    };
    for &address in earlier {
        if let Ok(Ok(tcp)) = timeout(NEXT_ADDRESS_AFTER, TcpStream::connect(address)).await {
            return Ok((tcp, address));
        }
    }
    let tcp = TcpStream::connect(last).await;
    Ok((tcp.map_err(failed("cannot connect"))?, last))
}

/// Says what is wrong with a certificate, and which setting may mend it.
fn tls_failed(error: std::io::Error) -> Fault {
    let cause = error.get_ref().and_then(|cause| cause.downcast_ref());
    let Some(cause @ rustls::Error::InvalidCertificate(_)) = cause else {
        return failed("TLS failed")(error);
    };
    let cause = tls::explain(cause);
    Unfetchable.because(format_args!("TLS failed: {cause}; see http.ca_file"))
}

/// Whom we trust. The system's authorities are read at the first use of `https`.
pub(super) struct Trust {
    extra: tls::Trust,
    connector: OnceCell<TlsConnector>,
}

impl Trust {
    pub(super) fn new(ca_file: Option<&Path>) -> crate::Result<Self> {
        let named = |error| Setting.because(error).at("http.ca_file");
        Ok(Self {
            extra: tls::Trust::read(ca_file).map_err(named)?,
            connector: OnceCell::new(),
        })
    }

    async fn connector(&self) -> Attempt<&TlsConnector> {
        let build = || {
            let extra = self.extra.clone();
            off_thread(move || Ok(extra.client_config().into()))
        };
        self.connector.get_or_try_init(build).await
    }
}
