//! MRCPv2 messages (RFC 6787 §5), and the TCP channel that carries them.

use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;

use crate::Result;

const VERSION: &str = "MRCP/2.0";
const MOST_BYTES: usize = 1 << 20;

pub(crate) struct Message {
    /// The words of the start line, after the version and the length.
    start: Vec<String>,
    headers: Vec<(String, String)>,
    pub(crate) body: Vec<u8>,
}

pub(crate) struct Channel {
    tcp: TcpStream,
    identifier: String,
    patience: Duration,
    requests: u32,
    received: Vec<u8>,
}

impl Channel {
    pub(crate) fn new(tcp: TcpStream, identifier: String, patience: Duration) -> Self {
        Self {
            tcp,
            identifier,
            patience,
            requests: 0,
            received: Vec::new(),
        }
    }

    /// Sends a request, and waits until the server has taken it.
    pub(crate) async fn ask(
        &mut self,
        method: &str,
        headers: &[(&str, String)],
        content_type: &str,
        body: &str,
    ) -> Result<()> {
        self.requests += 1;
        let (number, patience) = (self.requests.to_string(), self.patience);
        let own = [
            ("Channel-Identifier", self.identifier.clone()),
            ("Content-Type", content_type.to_owned()),
            ("Content-Length", body.len().to_string()),
        ];
        let request = write(
            &format!("{method} {number}"),
            &[&own[..1], headers, &own[1..]].concat(),
            body,
        );
        let asking = async {
            let sent = self.tcp.write_all(request.as_bytes()).await;
            sent.map_err(|error| format!("the control channel failed: {error}"))?;
            loop {
                let response = self.next().await?;
                match &response.start[..] {
                    [id, status, ..] if *id == number && status.starts_with('2') => return Ok(()),
                    [id, status, ..] if *id == number => {
                        let cause = response.header("Completion-Cause").unwrap_or_default();
                        return Err(format!("{method} got {status:.10} {cause:.60}")
                            .trim()
                            .to_owned());
                    }
                    _ => {}
                }
            }
        };
        (timeout(patience, asking).await)
            .map_err(|_| format!("{method} got no answer in {patience:?}"))?
    }

    /// Nothing is lost if it is dropped.
    pub(crate) async fn next(&mut self) -> Result<Message> {
        loop {
            if let Some(message) = take(&mut self.received)? {
                return Ok(message);
            }
            match self.tcp.read_buf(&mut self.received).await {
                Ok(0) => return Err("it closed the control channel".into()),
                Ok(_) => {}
                Err(error) => return Err(format!("the control channel failed: {error}")),
            }
        }
    }
}

impl Message {
    pub(crate) fn is_event(&self, name: &str) -> bool {
        self.start.first().is_some_and(|first| first == name)
    }

    /// The code of its Completion-Cause, which must be one of those `expected`.
    pub(crate) fn completion(&self, expected: &[u16]) -> Result<u16> {
        let cause = self.header("Completion-Cause").unwrap_or("000");
        let code = cause.split(' ').next().and_then(|code| code.parse().ok());
        (code.filter(|code| expected.contains(code)))
            .ok_or_else(|| format!("it ended with {cause:.60}"))
    }

    fn header(&self, name: &str) -> Option<&str> {
        let found = self
            .headers
            .iter()
            .find(|each| each.0.eq_ignore_ascii_case(name));
        found.map(|each| each.1.as_str())
    }
}

/// The start line holds the length of the whole message, its own digits included.
fn write(start: &str, headers: &[(&str, String)], body: &str) -> String {
    let lines = (headers.iter())
        .map(|(name, value)| format!("{name}: {}\r\n", value.replace(char::is_control, "")));
    let rest = format!(" {start}\r\n{}\r\n{body}", lines.collect::<String>());
    let known = VERSION.len() + 1 + rest.len();
    let length = known + (known + known.to_string().len()).to_string().len();
    format!("{VERSION} {length}{rest}")
}

/// Takes the first message out of `bytes`, once it is whole.
fn take(bytes: &mut Vec<u8>) -> Result<Option<Message>> {
    let garbled = || "it does not speak MRCPv2".to_owned();
    let Some(line_end) = bytes.iter().take(256).position(|byte| *byte == b'\n') else {
        return (bytes.len() < 256).then_some(None).ok_or_else(garbled);
    };
    let line = String::from_utf8_lossy(&bytes[..line_end]).into_owned();
    let mut words = line.split_whitespace();
    let length = (words.next().filter(|version| *version == VERSION))
        .and_then(|_| words.next()?.parse().ok());
    let length: usize = length
        .filter(|length| (line_end + 1..=MOST_BYTES).contains(length))
        .ok_or_else(garbled)?;
    if bytes.len() < length {
        return Ok(None);
    }
    let message: Vec<u8> = bytes.drain(..length).collect();
    let head_end =
        (message.windows(4).position(|each| each == b"\r\n\r\n")).map_or(length, |at| at + 4);
    let head = String::from_utf8_lossy(&message[..head_end]);
    let headers = head.lines().skip(1).filter_map(|line| line.split_once(':'));
    Ok(Some(Message {
        start: words.map(String::from).collect(),
        headers: (headers.map(|(name, value)| (name.trim().to_owned(), value.trim().to_owned())))
            .collect(),
        body: message[head_end..].to_vec(),
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_of_any_length_is_read_back_once_it_is_whole() {
        for size in 0..1100 {
            let body = "x".repeat(size);
            let mut bytes =
                write("SPEAK 1", &[("Voice-Name", "a\r\nb".into())], &body).into_bytes();
            let last = bytes.pop().unwrap();
            assert!(take(&mut bytes).unwrap().is_none());
            bytes.extend([last, b'M']);
            let message = take(&mut bytes).unwrap().unwrap();
            assert_eq!(
                (message.header("voice-name"), &message.body[..]),
                (Some("ab"), body.as_bytes())
            );
            assert_eq!(bytes, b"M");
        }
    }

    #[test]
    fn what_is_not_mrcp_is_an_error() {
        for text in [
            "HTTP/1.1 200 OK\r\n",
            "MRCP/2.0 3 A\r\n",
            "MRCP/2.0 99999999 A\r\n",
            &"x".repeat(300),
        ] {
            assert!(take(&mut text.into()).is_err(), "{text}");
        }
    }
}
