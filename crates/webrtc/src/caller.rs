//! A browser's side of ICE and DTLS, as far as a load needs it: one path, on which it is the client.

use std::time::{Duration, Instant};

use formats::{DtlsRole, Fingerprint, SrtpKeys};
use is::stun::{StunMessage, TransId};

use crate::dtls::{Handshake, Progress};
use crate::ice::sign;
use crate::{Failure, fingerprint};

/// A lite peer sends no checks, so ours guard nothing.
const UFRAG: &str = "load";
const PASSWORD: &str = "notasecretnotasecretnota";
const BETWEEN_FIRST_CHECKS: Duration = Duration::from_millis(200);
/// As Chromium's.
const BETWEEN_CHECKS: Duration = Duration::from_millis(2500);

pub struct Caller {
    username: String,
    password: String,
    theirs: Fingerprint,
    next_check: Instant,
    /// Starts when a check has been answered.
    handshake: Option<Handshake>,
}

impl Caller {
    /// The lines that a medium of its offer needs.
    pub fn attributes() -> String {
        let Fingerprint { hash, digest } = fingerprint();
        let digest: Vec<_> = digest.iter().map(|byte| format!("{byte:02X}")).collect();
        format!(
            "a=ice-ufrag:{UFRAG}\r\na=ice-pwd:{PASSWORD}\r\na=fingerprint:{hash} {}\r\na=setup:active\r\na=rtcp-mux\r\n",
            digest.join(":")
        )
    }

    /// `None` for an answer that is not WebRTC.
    pub fn new(answer: &str, now: Instant) -> Option<Self> {
        let value = |name| answer.lines().find_map(|line| line.strip_prefix(name));
        let (hash, digest) = value("a=fingerprint:")?.split_once(' ')?;
        let digest = digest
            .split(':')
            .map(|hex| u8::from_str_radix(hex, 16).ok());
        Some(Self {
            username: format!("{}:{UFRAG}", value("a=ice-ufrag:")?),
            password: value("a=ice-pwd:")?.to_owned(),
            theirs: Fingerprint {
                hash: hash.to_lowercase(),
                digest: digest.collect::<Option<_>>()?,
            },
            next_check: now,
            handshake: None,
        })
    }

    /// Sends what is due.
    pub fn poll(&mut self, now: Instant, mut send: impl FnMut(&[u8])) -> Result<(), Failure> {
        if now >= self.next_check {
            let check =
                StunMessage::binding_request(&self.username, TransId::new(), true, 1, 1, true);
            let mut room = [0; 1024];
            if let Ok(length) = check.to_bytes(Some(self.password.as_bytes()), &mut room, sign) {
                send(&room[..length]);
            }
            let is_answered = self.handshake.is_some();
            self.next_check = now
                + if is_answered {
                    BETWEEN_CHECKS
                } else {
                    BETWEEN_FIRST_CHECKS
                };
        }
        if let Some(handshake) = &mut self.handshake {
            if handshake.deadline().is_some_and(|deadline| now >= deadline) {
                handshake.expire(now)?;
            }
            while let Some(datagram) = handshake.next_datagram() {
                send(&datagram);
            }
        }
        Ok(())
    }

    /// Takes any datagram, and gives the keys with the one that ends the handshake.
    pub fn read(&mut self, datagram: &[u8], now: Instant) -> Result<Option<SrtpKeys>, Failure> {
        match (datagram.first(), &mut self.handshake) {
            (Some(0..=3), None) => self.handshake = Some(Handshake::start(DtlsRole::Client, now)?),
            (Some(20..=63), Some(handshake)) => {
                let expected = std::slice::from_ref(&self.theirs);
                if let Progress::Keys(keys) = handshake.read(datagram, expected, now)? {
                    return Ok(Some(keys));
                }
            }
            _ => {}
        }
        Ok(None)
    }
}
