//! The server's SDP, and the sessions that it agrees with our offer.

use std::net::{IpAddr, SocketAddr};

use formats::{
    AmrFraming, AudioCodec, AudioSession, EventFormat, KeyFrameRequest, PayloadType, Route,
    VideoPacking, VideoSession,
};
use sdp_types::{Media, Session};

use crate::offer::{audio_name, audio_number, events_name, video_format};
use crate::{Error, Flow, Offer, Result};

const FIRST_DYNAMIC: u8 = 96;

#[derive(Clone, Debug)]
pub struct Description {
    pub(crate) media: Vec<Medium>,
}

#[derive(Clone, Debug)]
pub(crate) struct Medium {
    pub(crate) kind: String,
    /// `None` if the medium is declined.
    address: Option<SocketAddr>,
    flow: Flow,
    formats: Vec<Format>,
}

#[derive(Clone, Debug)]
struct Format {
    number: u8,
    /// With the clock rate and without the channels.
    name: Option<String>,
    parameters: String,
}

impl Description {
    pub fn parse(sdp: &[u8]) -> Result<Self> {
        let session = Session::parse(sdp).map_err(|cause| {
            Error::Unexpected(format!("the server's SDP is malformed: {cause}"))
        })?;
        let media = session.medias.iter();
        Ok(Self {
            media: media.map(|each| Medium::read(each, &session)).collect(),
        })
    }

    /// `None` if the server did not take the sound of `offer`.
    pub fn audio(&self, offer: &Offer) -> Option<AudioSession> {
        let codec = offer.audio?;
        let mut media = self.media.iter();
        let (medium, (number, events)) =
            media.find_map(|each| Some((each, each.audio_numbers(codec)?)))?;
        let clock = codec.clock_rate();
        let events = events.zip(offer.events).map(|(theirs, _)| EventFormat {
            payload_type: PayloadType(theirs),
            clock,
            accepted: vec![(PayloadType(theirs), clock)],
        });
        Some(AudioSession {
            route: medium.route(offer.flow)?,
            codec,
            payload_type: PayloadType(number),
            accepted: vec![(PayloadType(number), codec)],
            events,
            ptime: offer.ptime,
        })
    }

    /// `None` if the server did not take the pictures of `offer`.
    pub fn video(&self, offer: &Offer) -> Option<VideoSession> {
        let packing = offer.video?;
        let mut media = self.media.iter();
        let (medium, number) = media.find_map(|each| Some((each, each.video_number(packing)?)))?;
        Some(VideoSession {
            route: medium.route(offer.flow)?,
            packing,
            payload_type: PayloadType(number),
            accepted: vec![PayloadType(number)],
            key_frame_request: KeyFrameRequest::Pli,
            parameter_sets: Vec::new(),
        })
    }
}

impl Medium {
    fn read(media: &Media, session: &Session) -> Self {
        let connection = media.connections.first().or(session.connection.as_ref());
        let host = connection.and_then(|line| line.connection_address.parse::<IpAddr>().ok());
        let mut attributes = media.attributes.iter().chain(&session.attributes);
        let flow = attributes.find_map(|each| {
            let mut flows = Flow::ALL.into_iter();
            flows.find(|flow| flow.name() == each.attribute)
        });
        let numbers = media.fmt.split(' ').filter_map(|word| word.parse().ok());
        Self {
            kind: media.media.clone(),
            address: (host.filter(|_| media.port != 0)).map(|host| (host, media.port).into()),
            flow: flow.unwrap_or(Flow::SendReceive),
            formats: numbers.map(|number| Format::read(number, media)).collect(),
        }
    }

    /// The payload types of `codec`, and of telephone-event at its clock rate.
    pub(crate) fn audio_numbers(&self, codec: AudioCodec) -> Option<(u8, Option<u8>)> {
        let mut sound = self.named("audio", audio_name(codec), audio_number(codec));
        if let AudioCodec::Amr { framing, .. } = codec {
            let is_aligned = framing == AmrFraming::OctetAligned;
            sound.retain(|format| format.parameters.contains("octet-align=1") == is_aligned);
        }
        let events = self.named("audio", events_name(codec), FIRST_DYNAMIC);
        let first = |formats: Vec<&Format>| formats.first().map(|format| format.number);
        Some((first(sound)?, first(events)))
    }

    pub(crate) fn video_number(&self, packing: VideoPacking) -> Option<u8> {
        let (usual, name, _) = video_format(packing);
        let mut formats = self.named("video", name, usual).into_iter();
        let found = formats.find(|format| {
            format.parameters.contains("packetization-mode=1") == (packing == VideoPacking::Rfc6184)
        });
        found.map(|format| format.number)
    }

    /// A static payload type, `usual`, needs no `rtpmap`.
    fn named(&self, kind: &str, wanted: String, usual: u8) -> Vec<&Format> {
        let is_wanted = |format: &&Format| match &format.name {
            Some(name) => name.eq_ignore_ascii_case(&wanted),
            None => format.number == usual && usual < FIRST_DYNAMIC,
        };
        let is_open = self.kind == kind && self.address.is_some();
        let formats = self.formats.iter().filter(|_| is_open);
        formats.filter(is_wanted).collect()
    }

    fn route(&self, ours: Flow) -> Option<Route> {
        let rtp = self.address?;
        Some(Route {
            rtp,
            rtcp: Some((rtp.ip(), rtp.port().saturating_add(1)).into()),
            we_send: ours.sends() && self.flow.receives(),
            peer_sends: ours.receives() && self.flow.sends(),
            srtp: None,
        })
    }
}

impl Format {
    fn read(number: u8, media: &Media) -> Self {
        let prefix = format!("{number} ");
        let value = |name: &str| {
            let mut named = media
                .attributes
                .iter()
                .filter(|each| each.attribute == name);
            named.find_map(|each| each.value.as_deref()?.strip_prefix(&prefix))
        };
        let without_channels = |map: &str| map.split('/').take(2).collect::<Vec<_>>().join("/");
        Self {
            number,
            name: value("rtpmap").map(without_channels),
            parameters: value("fmtp").unwrap_or_default().to_owned(),
        }
    }
}
