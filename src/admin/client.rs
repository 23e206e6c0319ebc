//! Asks the admin port of a running server, for the commands that show its state.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use settings::{Admin, Token};
use ureq::Agent;
use ureq::http::StatusCode;

const PATIENCE: Duration = Duration::from_secs(10);
const LARGEST_ANSWER_BYTES: u64 = 256 << 20;

pub(crate) fn get(admin: &Admin, path: &str) -> Result<String> {
    find(admin, path)?.with_context(|| format!("the server at admin.listen has no {path}"))
}

/// `None` for a 404.
pub(crate) fn find(admin: &Admin, path: &str) -> Result<Option<String>> {
    let address = reachable(admin.listen);
    // No proxy and no redirect, so that the token goes to this address alone.
    let config = Agent::config_builder()
        .proxy(None)
        .max_redirects(0)
        .http_status_as_error(false)
        .timeout_global(Some(PATIENCE));
    let mut request = Agent::from(config.build()).get(format!("http://{address}{path}"));
    if let Some(Token(token)) = &admin.token {
        request = request.header("Authorization", format!("Bearer {token}"));
    }
    let silent = || format!("no server answers at {address} (admin.listen)");
    let mut response = request.call().with_context(silent)?;
    match response.status() {
        StatusCode::OK => {}
        StatusCode::NOT_FOUND => return Ok(None),
        StatusCode::UNAUTHORIZED => {
            bail!("the server at {address} wants another admin.token; pass its --config")
        }
        status => bail!("the server at {address} answered {status}"),
    }
    let body = response
        .body_mut()
        .with_config()
        .limit(LARGEST_ANSWER_BYTES);
    body.read_to_string().map(Some).with_context(silent)
}

pub(crate) fn reachable(listen: SocketAddr) -> SocketAddr {
    match listen {
        _ if !listen.ip().is_unspecified() => listen,
        SocketAddr::V4(_) => (Ipv4Addr::LOCALHOST, listen.port()).into(),
        SocketAddr::V6(_) => (Ipv6Addr::LOCALHOST, listen.port()).into(),
    }
}
