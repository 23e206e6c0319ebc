//! A connection's ports and its leg in the engine.

use std::hash::{BuildHasher, RandomState};
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use actix::Recipient;
use engine::Leg;
use formats::{AudioCodec, VideoCodec};
use msml::Medium;
use rtp::{AudioChannel, Policy, VideoChannel};
use settings::Settings;
use sip::{Needs, Ports};

use super::guard::MediaAddresses;
use crate::messages::ports::{Bind, Binding};

/// Of the events that wait for one SIP dialog, all together.
const MOST_EVENT_BYTES: usize = 4 << 20;

pub(super) struct Line {
    pub(super) leg: Leg,
    pub(super) addresses: MediaAddresses,
    ports: Ports,
    /// One for both channels, so that the peer can pair their streams.
    seed: u64,
    /// `None` until an offer has been answered.
    codecs: Option<(Option<AudioCodec>, Option<VideoCodec>)>,
}

/// The sockets that were bound for an answer.
pub(super) struct Bindings([Option<Binding>; 2]);

impl Line {
    pub(super) fn new(leg: Leg, addresses: MediaAddresses) -> Self {
        Self {
            leg,
            addresses,
            ports: Ports {
                address: addresses.public,
                audio: None,
                video: None,
            },
            seed: RandomState::new().hash_one(addresses.peer),
            codecs: None,
        }
    }

    /// Gets the ports that it lacks. A call goes on without video if only that has no port.
    pub(super) fn bind(
        &self,
        needs: &Needs,
        manager: Recipient<Bind>,
    ) -> impl Future<Output = io::Result<Bindings>> + use<> {
        let needs = Needs {
            audio: needs.audio && self.ports.audio.is_none(),
            video: needs.video && self.ports.video.is_none(),
        };
        let address = self.addresses.bound;
        async move {
            let bind = async |is_needed: bool| match is_needed {
                true => (manager.send(Bind(address)).await)
                    .map_err(io::Error::other)?
                    .map(Some),
                false => Ok(None),
            };
            let audio = bind(needs.audio).await?;
            match bind(needs.video).await {
                Err(error) if !needs.audio => Err(error),
                video => Ok(Bindings([audio, video.ok().flatten()])),
            }
        }
    }

    pub(super) fn attach(&mut self, Bindings([audio, video]): Bindings, settings: Arc<Settings>) {
        let addresses = self.addresses;
        let policy = Policy {
            latch: settings.rtp.latch,
            timeout: settings.rtp.timeout.unwrap_or_default(),
            guard: Arc::new(move |to| addresses.check(to, &settings).is_ok()),
        };
        if let Some(binding) = audio {
            self.ports.audio = Some(binding.port);
            let channel = AudioChannel::new(binding.sockets, policy.clone(), self.seed);
            self.leg.attach_audio(channel, binding.lease);
        }
        if let Some(binding) = video {
            self.ports.video = Some(binding.port);
            let channel = VideoChannel::new(binding.sockets, policy, self.seed);
            self.leg.attach_video(channel, binding.lease);
        }
    }

    pub(super) fn ports(&self) -> Ports {
        self.ports
    }

    /// As our SDP gives it.
    pub(super) fn audio_address(&self) -> Option<SocketAddr> {
        Some(SocketAddr::new(self.ports.address, self.ports.audio?))
    }

    pub(super) fn configure(&mut self, media: sip::Media) {
        let audio = media.audio.as_ref().map(|audio| audio.codec);
        let video = media.video.as_ref().map(|video| video.packing.codec());
        self.codecs = Some((audio, video));
        self.leg.configure(media.audio, media.video);
    }

    /// Whether any offer has been answered.
    pub(super) fn is_agreed(&self) -> bool {
        self.codecs.is_some()
    }

    pub(super) fn audio_codec(&self) -> Option<AudioCodec> {
        self.codecs?.0
    }

    pub(super) fn video_codec(&self) -> Option<VideoCodec> {
        self.codecs?.1
    }

    /// While our own first offer is out, a join may count on all that it offers.
    pub(super) fn carries(&self, medium: Medium) -> bool {
        match (medium, self.is_agreed()) {
            (Medium::Audio, true) => self.audio_codec().is_some(),
            (Medium::Video, true) => self.video_codec().is_some(),
            (Medium::Audio, false) => self.ports.audio.is_some(),
            (Medium::Video, false) => self.ports.video.is_some(),
        }
    }
}

pub(crate) fn call_settings(
    settings: &settings::Settings,
) -> Result<sip::Settings, sip::UnknownCodec> {
    let all = sip::Codecs::default();
    let allowed = all
        .names()
        .iter()
        .filter(|name| settings.rtp.codecs.allows(name));
    Ok(sip::Settings {
        codecs: sip::Codecs::from_names(allowed)?,
        queued_infos: settings.limits.queued_events,
        queued_info_bytes: MOST_EVENT_BYTES,
    })
}
