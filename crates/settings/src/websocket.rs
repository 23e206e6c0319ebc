//! The keys of SIP over WebSocket.

use std::net::SocketAddr;

use crate::keys::Keys;
use crate::values::FromText;
use crate::{Tls, Token};

#[derive(Clone, Debug, PartialEq)]
pub struct WebSocket {
    pub listen: Option<SocketAddr>,
    /// `sip.wss_listen`, with the certificate of SIP's TLS.
    pub tls: Option<Tls>,
    pub origins: Vec<Origin>,
    /// Signs the tokens. Without it no token admits.
    pub secret: Option<Token>,
}

/// A web page's scheme, host and port, as a browser writes them (RFC 6454 §6.2).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Origin(String);

impl WebSocket {
    pub fn lists(&self, origin: &str) -> bool {
        self.origins
            .iter()
            .any(|each| each.0.eq_ignore_ascii_case(origin))
    }
}

impl FromText for Origin {
    fn from_text(text: &str) -> Result<Self, String> {
        let origin = text.trim_end_matches('/').to_ascii_lowercase();
        let in_host = |each: char| each.is_ascii_alphanumeric() || "-._:[]".contains(each);
        let usual_port = match origin.split_once("://") {
            Some((scheme, host)) if !host.is_empty() && host.chars().all(in_host) => match scheme {
                "http" => ":80",
                "https" => ":443",
                _ => "",
            },
            _ => {
                return Err(format!(
                    "{text:?} is not an origin such as https://phone.example"
                ));
            }
        };
        Ok(Self(
            origin
                .strip_suffix(usual_port)
                .unwrap_or(&origin)
                .to_owned(),
        ))
    }
}

pub(crate) fn read(keys: &mut Keys, tls: Option<Tls>) -> WebSocket {
    WebSocket {
        listen: keys.optional("sip.ws_listen"),
        tls,
        origins: keys.list("sip.ws_origins", ""),
        secret: keys.optional("sip.ws_secret"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_origin_is_kept_as_browsers_write_it_and_has_no_path_or_wildcard() {
        let read = |text| Origin::from_text(text).ok().map(|origin| origin.0);
        assert_eq!(
            read("HTTPS://Phone.example:443/").unwrap(),
            "https://phone.example"
        );
        assert_eq!(read("http://[::1]:8080").unwrap(), "http://[::1]:8080");
        for text in [
            "*",
            "null",
            "phone.example",
            "https://*.example",
            "https://a.example/app",
        ] {
            assert_eq!(read(text), None, "{text}");
        }
    }
}
