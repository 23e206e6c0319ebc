//! A track and a transport of its own in one value, as the `client` crate gives them to its users.

use std::net::SocketAddr;
use std::time::Duration;

use super::{
    AudioFormat, Direction, EventFormat, KeyFrameRequest, PayloadType, Session, SrtpKeys,
    TrackFormat, TrackSpec, TransportId, TransportSpec, VideoFormat,
};
use crate::{AudioCodec, DigitSet, Parameters, VideoPacking};

/// An [`AudioFormat`] and its route.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AudioSession {
    pub route: Route,
    pub codec: AudioCodec,
    pub payload_type: PayloadType,
    pub accepted: Vec<(PayloadType, AudioCodec)>,
    pub events: Option<EventFormat>,
    pub ptime: Duration,
}

/// A [`VideoFormat`] and its route.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct VideoSession {
    pub route: Route,
    pub packing: VideoPacking,
    pub payload_type: PayloadType,
    pub accepted: Vec<PayloadType>,
    pub key_frame_request: KeyFrameRequest,
    pub parameter_sets: Vec<u8>,
}

/// A [`TransportSpec`] and the [`Direction`] of its one track.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Route {
    pub rtp: SocketAddr,
    pub rtcp: Option<SocketAddr>,
    pub we_send: bool,
    pub peer_sends: bool,
    pub srtp: Option<SrtpKeys>,
}

impl AudioSession {
    /// Its transport in [`Session::of`].
    pub const TRANSPORT: TransportId = TransportId(0);
}

impl VideoSession {
    /// Its transport in [`Session::of`].
    pub const TRANSPORT: TransportId = TransportId(1);
}

impl Session {
    pub fn of(audio: Option<AudioSession>, video: Option<VideoSession>) -> Self {
        let mut session = Self::default();
        if let Some(audio) = audio {
            let format = TrackFormat::Audio(AudioFormat {
                codec: audio.codec,
                payload_type: audio.payload_type,
                parameters: Parameters::default(),
                accepted: audio.accepted,
                events: audio.events,
                event_digits: DigitSet::ALL,
                ptime: audio.ptime,
            });
            session.add(AudioSession::TRANSPORT, audio.route, format);
        }
        if let Some(video) = video {
            let format = TrackFormat::Video(VideoFormat {
                packing: video.packing,
                payload_type: video.payload_type,
                accepted: video.accepted,
                key_frame_request: video.key_frame_request,
                feedback: super::Feedback::default(),
                parameter_sets: video.parameter_sets,
                parameters: Parameters::default(),
                kilobits: None,
                frame_rate: None,
                largest_picture: None,
            });
            session.add(VideoSession::TRANSPORT, video.route, format);
        }
        session
    }

    fn add(&mut self, id: TransportId, route: Route, format: TrackFormat) {
        self.transports.push(TransportSpec {
            id,
            rtp: route.rtp,
            rtcp: route.rtcp,
            srtp: route.srtp.map(Into::into),
        });
        self.tracks.push(TrackSpec {
            transport: id,
            direction: Direction {
                we_send: route.we_send,
                peer_sends: route.peer_sends,
            },
            format,
            other_attributes: Vec::new(),
        });
    }
}

impl From<AudioSession> for Session {
    fn from(audio: AudioSession) -> Self {
        Self::of(Some(audio), None)
    }
}

impl From<VideoSession> for Session {
    fn from(video: VideoSession) -> Self {
        Self::of(None, Some(video))
    }
}
