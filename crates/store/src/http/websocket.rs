//! The connection under a WebSocket, which the rules for HTTP guard too.

use std::fmt;

use url::{Position, Url};

use super::connection::{Connection, Wire, basic_authorization};
use crate::ErrorKind::Forbidden;
use crate::error::{At, Attempt};
use crate::location::masked;
use crate::{Library, Result};

/// A `ws:` or `wss:` URL that may be used, as far as its text can tell. Shown with no secrets.
#[derive(Clone)]
pub struct WebSocketUrl(Url);

impl Library {
    /// Never blocks. Every error is `Forbidden`.
    pub fn locate_websocket(&self, uri: &str) -> Result<WebSocketUrl> {
        let check = || -> Attempt<Url> {
            let url = Url::parse(uri);
            let url = url.map_err(|error| Forbidden.because(format_args!("not a URL: {error}")))?;
            if !is_websocket(&url) {
                return Err(Forbidden.because("the scheme is not ws or wss"));
            }
            self.client.guard.check_url(&url).map(|()| url)
        };
        check().map(WebSocketUrl).at(masked(uri))
    }

    /// Opens TCP, and TLS for `wss`. The caller limits its time.
    pub async fn connect(&self, url: &WebSocketUrl) -> Result<Box<dyn Wire>> {
        let connection = Connection::open(&url.0, &self.client.guard, &self.client.trust);
        Ok(connection.await.at(url)?.wire)
    }
}

impl WebSocketUrl {
    /// The path and the query.
    pub fn target(&self) -> &str {
        &self.0[Position::BeforePath..Position::AfterQuery]
    }

    /// With its port, as the Host header gives it.
    pub fn host(&self) -> &str {
        &self.0[Position::BeforeHost..Position::AfterPort]
    }

    /// The Authorization header that its credentials stand for.
    pub fn authorization(&self) -> Option<String> {
        basic_authorization(&self.0)
    }
}

impl fmt::Display for WebSocketUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&masked(self.0.as_str()))
    }
}

pub(super) fn is_websocket(url: &Url) -> bool {
    matches!(url.scheme(), "ws" | "wss")
}
