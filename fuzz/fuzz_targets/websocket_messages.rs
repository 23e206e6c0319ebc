//! What comes on a WebSocket: a page's handshake and token, frames, and an agent's messages.

#![no_main]

use std::pin::pin;
use std::task::{Context, Poll, Waker};
use std::time::SystemTime;

use agent::Protocol;
use websocket::{Incoming, Knock, token};

const HEAD: &[u8] = b"GET /?token=a.b.c HTTP/1.1\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n\
    Sec-WebSocket-Key: a\r\nSec-WebSocket-Version: 13\r\n\r\n";

// The input is tried as one message, as a whole connection, and as the frames after a good handshake.
libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut protocols = [Protocol::twilio(1), Protocol::jambonz()];
    let text = String::from_utf8_lossy(input);
    assert!(token::verify(&text, b"secret", SystemTime::UNIX_EPOCH).is_err());
    protocols
        .iter_mut()
        .for_each(|each| drop(each.read_text(&text)));

    for bytes in [input, &[HEAD, input].concat()] {
        let task = &mut Context::from_waker(Waker::noop());
        let opening = pin!(async {
            let knock = Knock::read(tokio::io::join(bytes, tokio::io::sink())).await?;
            let _ = (knock.parameter("token"), knock.offers("sip"));
            knock.accept("sip", 1 << 16).await
        });
        let Poll::Ready(Ok(mut socket)) = opening.poll(task) else {
            continue;
        };
        while let Poll::Ready(Ok(incoming)) = socket.poll_next(task) {
            for protocol in &mut protocols {
                drop(match &incoming {
                    Incoming::Text(text) => protocol.read_text(text),
                    Incoming::Binary(bytes) => protocol.read_binary(bytes),
                    Incoming::Closed => None,
                });
            }
        }
    }
});
