//! The opening handshake (RFC 6455 §4), as a client and as a server. The caller limits its time.

use std::io::{self, Error};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use ring::digest::{SHA1_FOR_LEGACY_USE_ONLY, digest};
use ring::rand::{SystemRandom, generate};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tungstenite::protocol::Role;

use crate::Socket;

const GUID: &str = "258EAFA5-E914-47DA-95CA-C5AB0DC85B11";
const LARGEST_HEAD: usize = 16 << 10;
const MOST_HEADERS: usize = 100;
const PROTOCOL: &str = "sec-websocket-protocol";

/// What a client asks for. None of it may hold a control character.
pub struct Opening<'a> {
    /// The path and the query.
    pub target: &'a str,
    pub host: &'a str,
    pub headers: &'a [(&'a str, &'a str)],
    pub largest_message: usize,
}

pub async fn connect<S>(mut stream: S, opening: &Opening<'_>) -> io::Result<Socket<S>>
where
    S: AsyncRead + AsyncWrite + Unpin,
{
    let nonce = generate::<[u8; 16]>(&SystemRandom::new());
    let key = BASE64_STANDARD.encode(nonce.map_err(|_| Error::other("no randomness"))?.expose());
    let Opening { target, host, .. } = opening;
    let mut request = format!(
        "GET {target} HTTP/1.1\r\nHost: {host}\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n\
         Sec-WebSocket-Key: {key}\r\nSec-WebSocket-Version: 13\r\n"
    );
    for (name, value) in opening.headers {
        request.extend([name, ": ", value, "\r\n"]);
    }
    write(&mut stream, &(request + "\r\n")).await?;

    let (head, rest) = read_head(&mut stream).await?;
    let mut room = [httparse::EMPTY_HEADER; MOST_HEADERS];
    let mut response = httparse::Response::new(&mut room);
    response.parse(&head).map_err(not_http)?;
    if let Some(status) = response.code.filter(|&status| status != 101) {
        return Err(Error::other(format!(
            "the server answered {status}, not 101"
        )));
    }
    let headers = Headers::of(response.headers);
    if !headers.is_upgrade() || headers.get("sec-websocket-accept") != Some(&proof(&key)) {
        return Err(Error::other("the server's 101 is not that of a WebSocket"));
    }
    Ok(Socket::new(
        stream,
        rest,
        Role::Client,
        opening.largest_message,
    ))
}

/// A client's handshake, which waits to be accepted or refused.
pub struct Knock<S> {
    stream: S,
    rest: Vec<u8>,
    target: String,
    headers: Headers,
}

impl<S: AsyncRead + AsyncWrite + Unpin> Knock<S> {
    /// A request for anything but a WebSocket is answered, and is an error.
    pub async fn read(mut stream: S) -> io::Result<Self> {
        let (head, rest) = read_head(&mut stream).await?;
        let mut room = [httparse::EMPTY_HEADER; MOST_HEADERS];
        let mut request = httparse::Request::new(&mut room);
        let is_get = request.parse(&head).is_ok() && request.method == Some("GET");
        let knock = Self {
            stream,
            rest,
            target: request.path.unwrap_or_default().to_owned(),
            headers: Headers::of(request.headers),
        };
        let is_ours = knock.header("sec-websocket-version") == Some("13")
            && knock.header("sec-websocket-key").is_some();
        if is_get && is_ours && knock.headers.is_upgrade() {
            return Ok(knock);
        }
        let status = "426 Upgrade Required\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13";
        Err(knock
            .refuse(status, "this port speaks only WebSocket")
            .await)
    }

    /// `name` is in lower case.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)
    }

    /// A value of the query, as it was written.
    pub fn parameter(&self, name: &str) -> Option<&str> {
        let mut pairs = self.target.split_once('?')?.1.split('&');
        pairs.find_map(|pair| pair.strip_prefix(name)?.strip_prefix('='))
    }

    pub fn offers(&self, protocol: &str) -> bool {
        self.headers.lists(PROTOCOL, protocol)
    }

    pub async fn accept(mut self, protocol: &str, largest_message: usize) -> io::Result<Socket<S>> {
        let proof = proof(self.header("sec-websocket-key").unwrap_or_default());
        let response = format!(
            "HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n\
             Sec-WebSocket-Accept: {proof}\r\nSec-WebSocket-Protocol: {protocol}\r\n\r\n"
        );
        write(&mut self.stream, &response).await?;
        Ok(Socket::new(
            self.stream,
            self.rest,
            Role::Server,
            largest_message,
        ))
    }

    /// Answers with a status such as `403 Forbidden`, and gives the cause back as an error.
    pub async fn refuse(mut self, status: &str, cause: &str) -> Error {
        let length = cause.len() + 1;
        let response = format!(
            "HTTP/1.1 {status}\r\nConnection: close\r\nContent-Type: text/plain\r\n\
             Content-Length: {length}\r\n\r\n{cause}\n"
        );
        if write(&mut self.stream, &response).await.is_ok() {
            let _ = self.stream.shutdown().await;
        }
        Error::new(io::ErrorKind::PermissionDenied, cause)
    }
}

/// Their names are in lower case.
struct Headers(Vec<(String, String)>);

impl Headers {
    fn of(parsed: &[httparse::Header<'_>]) -> Self {
        let owned = |header: &httparse::Header<'_>| {
            let value = String::from_utf8_lossy(header.value);
            (header.name.to_ascii_lowercase(), value.trim().to_owned())
        };
        Self(parsed.iter().map(owned).collect())
    }

    fn get(&self, name: &str) -> Option<&str> {
        let (_, value) = self.0.iter().find(|(each, _)| each == name)?;
        Some(value)
    }

    fn lists(&self, name: &str, word: &str) -> bool {
        let lines = self.0.iter().filter(|(each, _)| each == name);
        let mut words = lines.flat_map(|(_, value)| value.split(','));
        words.any(|each| each.trim().eq_ignore_ascii_case(word))
    }

    fn is_upgrade(&self) -> bool {
        self.lists("upgrade", "websocket") && self.lists("connection", "upgrade")
    }
}

fn proof(key: &str) -> String {
    BASE64_STANDARD.encode(digest(
        &SHA1_FOR_LEGACY_USE_ONLY,
        format!("{key}{GUID}").as_bytes(),
    ))
}

async fn write(stream: &mut (impl AsyncWrite + Unpin), text: &str) -> io::Result<()> {
    stream.write_all(text.as_bytes()).await?;
    stream.flush().await
}

/// Gives the head, and what came after it.
async fn read_head(stream: &mut (impl AsyncRead + Unpin)) -> io::Result<(Vec<u8>, Vec<u8>)> {
    let (mut head, mut piece) = (Vec::new(), [0; 1024]);
    while head.len() < LARGEST_HEAD {
        let length = stream.read(&mut piece).await?;
        if length == 0 {
            return Err(Error::other(
                "the peer closed the connection in the handshake",
            ));
        }
        let from = head.len().saturating_sub(3);
        head.extend_from_slice(&piece[..length]);
        if let Some(at) = head[from..].windows(4).position(|each| each == b"\r\n\r\n") {
            let rest = head.split_off(from + at + 4);
            return Ok((head, rest));
        }
    }
    Err(Error::other(format!(
        "the handshake is longer than {LARGEST_HEAD} bytes"
    )))
}

fn not_http(error: httparse::Error) -> Error {
    Error::other(format!("the answer is not HTTP: {error}"))
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_proof_is_that_of_the_rfcs_example() {
        let proof = super::proof("dGhlIHNhbXBsZSBub25jZQ==");
        assert_eq!(proof, "s3pPLMBiTxaQ9kYGzzhZRbK+xOo=");
    }
}
