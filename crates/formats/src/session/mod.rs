//! What an offer and its answer agreed: a list of tracks on a list of transports.

mod medium;
mod srtp;
mod t38;
mod track;
mod transport;
mod webrtc;

pub use medium::{AudioSession, Route, VideoSession};
pub use srtp::{MasterKey, Protection, SrtpKey, SrtpKeys, SrtpSuite};
pub use t38::T38Spec;
pub use track::{
    Attribute, AudioFormat, Direction, EventFormat, Feedback, KeyFrameRequest, MediaKind,
    PayloadType, TrackFormat, TrackSpec, VideoFormat,
};
pub use transport::{Latch, TransportId, TransportSpec};
pub use webrtc::{DtlsRole, Fingerprint, IceCredentials, WebRtcSpec};

/// What is not in use is left out. There is at most one track of each kind.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Session {
    pub transports: Vec<TransportSpec>,
    pub tracks: Vec<TrackSpec>,
    pub t38: Option<T38Spec>,
    /// One for each transport that needs ICE and DTLS.
    pub webrtc: Vec<WebRtcSpec>,
}

impl Session {
    pub fn transport(&self, id: TransportId) -> Option<&TransportSpec> {
        self.transports.iter().find(|each| each.id == id)
    }

    pub fn track(&self, kind: MediaKind) -> Option<&TrackSpec> {
        self.tracks.iter().find(|each| each.format.kind() == kind)
    }

    /// The transport that carries the track of this kind.
    pub fn transport_of(&self, kind: MediaKind) -> Option<&TransportSpec> {
        self.transport(self.track(kind)?.transport)
    }

    pub fn audio(&self) -> Option<&AudioFormat> {
        self.track(MediaKind::Audio)?.format.audio()
    }

    pub fn video(&self) -> Option<&VideoFormat> {
        self.track(MediaKind::Video)?.format.video()
    }
}
