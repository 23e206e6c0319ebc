//! One `m=` section, ours or the peer's, and how ours are written.

use std::fmt::{self, Write};
use std::net::IpAddr;

use formats::{Attribute, MediaKind, Parameters};

use super::crypto::Crypto;
use super::webrtc::WebRtcLine;

#[derive(Clone, Debug, Default)]
pub(super) struct Medium {
    pub(super) kind: String,
    /// Zero where the medium is declined.
    pub(super) port: u16,
    pub(super) protocol: String,
    /// The first format as it was written, which a declined line still has to name.
    pub(super) first_format: String,
    pub(super) formats: Vec<Format>,
    pub(super) direction: Direction,
    /// `None` where there is none, or it is a host name.
    pub(super) address: Option<IpAddr>,
    /// RFC 3605
    pub(super) rtcp: Option<(u16, Option<IpAddr>)>,
    pub(super) rtcp_mux: bool,
    /// In milliseconds.
    pub(super) ptime: Option<u32>,
    pub(super) maxptime: Option<u32>,
    /// By the peer's `b=` lines.
    pub(super) kilobits: Option<u32>,
    /// Only the usable ones.
    pub(super) crypto: Vec<Crypto>,
    pub(super) mid: Option<String>,
    /// Only where it has all that WebRTC needs.
    pub(super) webrtc: Option<WebRtcLine>,
    /// Only on WebRTC's video.
    pub(super) feedback: formats::Feedback,
    /// Those of a peer's line that we do not act on.
    pub(super) other_attributes: Vec<Attribute>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Format {
    pub(super) number: u8,
    pub(super) name: String,
    pub(super) clock: u32,
    pub(super) channels: u8,
    /// Its `a=fmtp`.
    pub(super) parameters: Parameters,
    pub(super) pli: bool,
    pub(super) fir: bool,
}

/// As seen by the author of the description.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Direction {
    #[default]
    SendReceive,
    SendOnly,
    ReceiveOnly,
    Inactive,
}

impl Direction {
    pub(super) const ALL: [Self; 4] = [
        Self::SendReceive,
        Self::SendOnly,
        Self::ReceiveOnly,
        Self::Inactive,
    ];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::SendReceive => "sendrecv",
            Self::SendOnly => "sendonly",
            Self::ReceiveOnly => "recvonly",
            Self::Inactive => "inactive",
        }
    }

    pub(super) fn sends(self) -> bool {
        matches!(self, Self::SendReceive | Self::SendOnly)
    }

    pub(super) fn receives(self) -> bool {
        self.mirrored().sends()
    }

    pub(super) fn mirrored(self) -> Self {
        match self {
            Self::SendOnly => Self::ReceiveOnly,
            Self::ReceiveOnly => Self::SendOnly,
            other => other,
        }
    }
}

impl Format {
    fn write(&self, text: &mut String) -> fmt::Result {
        let number = self.number;
        write!(text, "a=rtpmap:{number} {}/{}", self.name, self.clock)?;
        if self.channels > 1 {
            write!(text, "/{}", self.channels)?;
        }
        text.push_str("\r\n");
        let parameters = self.parameters.as_str();
        if !parameters.is_empty() {
            write!(text, "a=fmtp:{number} {parameters}\r\n")?;
        }
        if self.pli {
            write!(text, "a=rtcp-fb:{number} nack pli\r\n")?;
        }
        if self.fir {
            write!(text, "a=rtcp-fb:{number} ccm fir\r\n")?;
        }
        Ok(())
    }
}

impl Medium {
    pub(super) fn is_of(&self, kind: MediaKind) -> bool {
        self.kind.eq_ignore_ascii_case(kind.name())
    }

    pub(super) fn is_live(&self, kind: MediaKind) -> bool {
        self.port != 0 && self.is_of(kind)
    }

    pub(super) fn is_rtp(&self) -> bool {
        self.webrtc.is_some()
            || self.has_protocol(&["RTP/AVP", "RTP/AVPF", "RTP/SAVP", "RTP/SAVPF"])
    }

    /// By its profile, or by a usable key beside a plain profile (RFC 8643).
    pub(super) fn wants_srtp(&self) -> bool {
        !self.crypto.is_empty() || self.has_secure_profile() || self.webrtc.is_some()
    }

    pub(super) fn has_secure_profile(&self) -> bool {
        self.has_protocol(&["RTP/SAVP", "RTP/SAVPF"])
    }

    pub(super) fn has_dtls_profile(&self) -> bool {
        self.has_protocol(&["UDP/TLS/RTP/SAVP", "UDP/TLS/RTP/SAVPF"])
    }

    fn has_protocol(&self, names: &[&str]) -> bool {
        let mut names = names.iter();
        names.any(|name| name.eq_ignore_ascii_case(&self.protocol))
    }

    /// The line that declines this one (RFC 3264 §6).
    pub(super) fn declined(&self) -> Self {
        Self {
            kind: self.kind.clone(),
            protocol: self.protocol.clone(),
            first_format: self.first_format.clone(),
            mid: self.mid.clone(),
            ..Self::default()
        }
    }

    pub(super) fn write(&self, text: &mut String) -> fmt::Result {
        write!(text, "m={} {} {}", self.kind, self.port, self.protocol)?;
        for format in &self.formats {
            write!(text, " {}", format.number)?;
        }
        if self.formats.is_empty() {
            write!(text, " {}", self.first_format)?;
        }
        text.push_str("\r\n");
        if let Some(mid) = &self.mid {
            write!(text, "a=mid:{mid}\r\n")?;
        }
        if self.port == 0 {
            return Ok(());
        }
        for format in &self.formats {
            format.write(text)?;
        }
        for crypto in &self.crypto {
            write!(text, "a=crypto:{crypto}\r\n")?;
        }
        if let Some(webrtc) = &self.webrtc {
            webrtc.write(self, text)?;
        }
        if let Some(ptime) = self.ptime {
            write!(text, "a=ptime:{ptime}\r\n")?;
        }
        if self.rtcp_mux {
            text.push_str("a=rtcp-mux\r\n");
        }
        write!(text, "a={}\r\n", self.direction.name())
    }
}
