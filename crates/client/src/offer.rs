//! What the caller says of its media, and the SDP for it.

use std::net::IpAddr;
use std::time::Duration;

use formats::{AmrFraming, AudioCodec, Codec, CodecInfo, Law, VideoPacking};

use crate::{Description, Error, Result};

/// The Content-Type of a session description.
pub const SDP: &str = "application/sdp";

const DYNAMIC_AUDIO_TYPE: u8 = 111;

/// The default is PCMU in packets of 20 ms, with telephone-event and no video.
#[derive(Clone, Debug)]
pub struct Offer {
    pub audio: Option<AudioCodec>,
    /// A multiple of 10 ms, from 10 to 60.
    pub ptime: Duration,
    /// The payload type of telephone-event. Without it digits travel as tones.
    pub events: Option<u8>,
    pub video: Option<VideoPacking>,
    /// Whether a key frame may be asked for by RTCP. If not, the server asks by INFO.
    pub pli: bool,
    pub flow: Flow,
    /// More lines for the audio section, such as `a=rtcp-mux`. The phone does not act on them.
    pub lines: Vec<String>,
}

/// The direction attribute (RFC 3264 §5.1), as its writer sees it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flow {
    SendReceive,
    SendOnly,
    ReceiveOnly,
    Inactive,
}

impl Flow {
    pub(crate) const ALL: [Self; 4] = [
        Self::SendReceive,
        Self::SendOnly,
        Self::ReceiveOnly,
        Self::Inactive,
    ];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::SendReceive => "sendrecv",
            Self::SendOnly => "sendonly",
            Self::ReceiveOnly => "recvonly",
            Self::Inactive => "inactive",
        }
    }

    pub(crate) fn sends(self) -> bool {
        matches!(self, Self::SendReceive | Self::SendOnly)
    }

    pub(crate) fn receives(self) -> bool {
        matches!(self, Self::SendReceive | Self::ReceiveOnly)
    }
}

impl Default for Offer {
    fn default() -> Self {
        Self::audio(AudioCodec::G711(Law::Mu))
    }
}

impl Offer {
    pub fn audio(codec: AudioCodec) -> Self {
        Self {
            audio: Some(codec),
            ptime: Duration::from_millis(20),
            events: Some(101),
            video: None,
            pli: true,
            flow: Flow::SendReceive,
            lines: Vec::new(),
        }
    }

    /// The names that [`named`](Self::named) takes.
    pub const CODECS: [&str; 4] = ["pcmu", "pcma", "g722", "opus"];

    /// From a codec's name, as a user types it.
    pub fn named(name: &str) -> Result<Self> {
        let is_listed = Self::CODECS
            .iter()
            .any(|each| each.eq_ignore_ascii_case(name));
        let row = CodecInfo::named(name).filter(|_| is_listed);
        let codec = row.and_then(|row| row.codec.audio());
        let unknown = || Error::Invalid(format!("{name} is none of {}", Self::CODECS.join(", ")));
        codec.map(Self::audio).ok_or_else(unknown)
    }

    /// PCMU, and pictures.
    pub fn video(packing: VideoPacking) -> Self {
        Self {
            video: Some(packing),
            ..Self::default()
        }
    }

    /// No media at all: a dialog that only carries requests.
    pub fn control() -> Self {
        Self {
            audio: None,
            ..Self::default()
        }
    }

    /// The SDP of a phone at `host`, whose RTP ports for sound and for pictures are `ports`.
    pub fn sdp(&self, host: IpAddr, ports: (u16, u16), version: u32) -> String {
        let mut sdp = opening(host, version);
        if let Some(codec) = self.audio {
            sdp += &self.audio_section(codec, ports.0, audio_number(codec), self.events);
        }
        if let Some(packing) = self.video {
            sdp += &self.video_section(packing, ports.1, video_format(packing).0);
        }
        sdp
    }

    /// Takes from the server's `offer` what this phone has, and declines the rest.
    pub(crate) fn answer(
        &self,
        offer: &Description,
        host: IpAddr,
        ports: (u16, u16),
        version: u32,
    ) -> String {
        let mut sdp = opening(host, version);
        for medium in &offer.media {
            let audio = self.audio.and_then(|codec| {
                let (number, events) = medium.audio_numbers(codec)?;
                Some(self.audio_section(codec, ports.0, number, self.events.and(events)))
            });
            let video = self.video.and_then(|packing| {
                Some(self.video_section(packing, ports.1, medium.video_number(packing)?))
            });
            let declined = || format!("m={} 0 RTP/AVP 0\r\n", medium.kind);
            sdp += &audio.or(video).unwrap_or_else(declined);
        }
        sdp
    }

    fn audio_section(
        &self,
        codec: AudioCodec,
        port: u16,
        number: u8,
        events: Option<u8>,
    ) -> String {
        let channels = match codec.info().channels {
            1 => String::new(),
            count => format!("/{count}"),
        };
        let mut lines = vec![
            format!("m=audio {port} RTP/AVP {number}"),
            format!("a=rtpmap:{number} {}{channels}", audio_name(codec)),
        ];
        if let AudioCodec::Amr {
            framing: AmrFraming::OctetAligned,
            ..
        } = codec
        {
            lines.push(format!("a=fmtp:{number} octet-align=1"));
        }
        if let Some(events) = events {
            lines[0] += &format!(" {events}");
            lines.push(format!("a=rtpmap:{events} {}", events_name(codec)));
            lines.push(format!("a=fmtp:{events} 0-15"));
        }
        lines.push(format!("a=ptime:{}", self.ptime.as_millis()));
        lines.extend(self.lines.iter().cloned());
        self.section(lines)
    }

    fn video_section(&self, packing: VideoPacking, port: u16, number: u8) -> String {
        let (_, name, parameters) = video_format(packing);
        let mut lines = vec![
            format!("m=video {port} RTP/AVP {number}"),
            format!("a=rtpmap:{number} {name}"),
            format!("a=fmtp:{number} {parameters}"),
        ];
        lines.extend(self.pli.then(|| format!("a=rtcp-fb:{number} nack pli")));
        self.section(lines)
    }

    fn section(&self, mut lines: Vec<String>) -> String {
        if self.flow != Flow::SendReceive {
            lines.push(format!("a={}", self.flow.name()));
        }
        lines.join("\r\n") + "\r\n"
    }
}

fn opening(host: IpAddr, version: u32) -> String {
    let place = format!("IN IP{} {host}", if host.is_ipv4() { 4 } else { 6 });
    format!("v=0\r\no=client 1 {version} {place}\r\ns=-\r\nc={place}\r\nt=0 0\r\n")
}

pub(crate) fn audio_number(codec: AudioCodec) -> u8 {
    codec.info().offered_type().unwrap_or(DYNAMIC_AUDIO_TYPE)
}

pub(crate) fn audio_name(codec: AudioCodec) -> String {
    format!("{codec}/{}", codec.clock_rate().0)
}

pub(crate) fn events_name(codec: AudioCodec) -> String {
    format!("telephone-event/{}", codec.clock_rate().0)
}

/// Our payload type, the `rtpmap` and the `fmtp`.
pub(crate) fn video_format(packing: VideoPacking) -> (u8, String, &'static str) {
    let (number, parameters) = match packing {
        VideoPacking::Rfc2190 => (34, "QCIF=1;CIF=1"),
        VideoPacking::Rfc4629 => (115, "QCIF=1;CIF=1"),
        VideoPacking::Rfc7741 => (118, "max-fr=30;max-fs=3600"),
        VideoPacking::Rfc6184Single => (116, "profile-level-id=42e01f"),
        VideoPacking::Rfc6184 => (117, "profile-level-id=42e01f;packetization-mode=1"),
    };
    let row = Codec::Video(packing).info();
    (number, format!("{}/{}", row.name, row.clock.0), parameters)
}
