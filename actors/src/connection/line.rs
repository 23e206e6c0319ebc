//! A connection's ports and its leg in the engine.

use std::hash::{BuildHasher, RandomState};
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use actix::Recipient;
use engine::Leg;
use formats::{AudioCodec, CODECS, Codec, MediaKind, Session, TransportId, VideoCodec};
use msml::Medium;
use rtp::{DoubledDigits, Policy, Transport};
use settings::Settings;
use sip::{Needs, Ports};

use super::guard::MediaAddresses;
use super::webrtc::WebRtc;
use crate::messages::ports::{Bind, Binding};

/// Of the events that wait for one SIP dialog, all together.
pub(super) const MOST_EVENT_BYTES: usize = 16 << 20;

pub(super) struct Line {
    pub(super) leg: Leg,
    pub(super) addresses: MediaAddresses,
    /// Set before the first ports are attached, or never.
    pub(super) webrtc: Option<Box<WebRtc>>,
    /// For its dialogs. The leg has its own, for its streams.
    pub(super) doubled_digits: DoubledDigits,
    ports: Ports,
    /// One for all its transports, so that the peer can pair their streams.
    seed: u64,
    /// `None` until an offer has been answered.
    codecs: Option<Vec<Codec>>,
    /// As at its first offer: a reload changes how new calls latch and time out, not this one.
    first_settings: Option<Arc<Settings>>,
}

/// The sockets that were bound for an answer.
pub(super) struct Bindings(Vec<(MediaKind, Binding)>);

impl Line {
    pub(super) fn new(leg: Leg, addresses: MediaAddresses) -> Self {
        Self {
            leg,
            addresses,
            webrtc: None,
            doubled_digits: DoubledDigits::default(),
            ports: Ports::none(addresses.public),
            seed: RandomState::new().hash_one(addresses.peer),
            codecs: None,
            first_settings: None,
        }
    }

    /// Gets the ports that it lacks. Only the first must be had: a call goes on without
    /// video if only that has no port.
    pub(super) fn bind(
        &self,
        needs: &Needs,
        manager: Recipient<Bind>,
    ) -> impl Future<Output = io::Result<Bindings>> + use<> {
        let mut lacking = needs.clone();
        lacking.retain(|&kind| self.ports.of(kind).is_none());
        let address = self.addresses.bound;
        async move {
            let mut bindings = Vec::new();
            for kind in lacking {
                let reply = manager.send(Bind(address)).await;
                match reply.map_err(io::Error::other).flatten() {
                    Ok(binding) => bindings.push((kind, binding)),
                    Err(error) if bindings.is_empty() => return Err(error),
                    Err(_) => {}
                }
            }
            Ok(Bindings(bindings))
        }
    }

    pub(super) fn attach(&mut self, Bindings(bindings): Bindings, settings: Arc<Settings>) {
        let addresses = self.addresses;
        let first = self
            .first_settings
            .get_or_insert_with(|| Arc::clone(&settings));
        let policy = Policy {
            latch: first.rtp.latch,
            timeout: first.rtp.timeout.unwrap_or_default(),
            guard: Arc::new(move |to| addresses.check(to, &settings).is_ok()),
        };
        for (kind, mut binding) in bindings {
            binding.sockets.rtp.send_from(addresses.public);
            binding.sockets.rtcp.send_from(addresses.public);
            self.ports.numbers.push((kind, binding.port));
            let id = TransportId(binding.port);
            if let Some(webrtc) = &mut self.webrtc {
                binding.sockets.rtp =
                    webrtc.wrap(id, binding.sockets.rtp, Arc::clone(&policy.guard));
            }
            let transport = Transport::new(id, binding.sockets, policy.clone(), self.seed);
            self.leg.attach(transport, binding.lease);
        }
    }

    pub(super) fn ports(&self) -> Ports {
        self.ports.clone()
    }

    /// As our SDP gives it.
    pub(super) fn audio_address(&self) -> Option<SocketAddr> {
        Some(SocketAddr::new(
            self.ports.address,
            self.ports.of(MediaKind::Audio)?,
        ))
    }

    /// Returns the session as the leg has it.
    pub(super) fn configure(&mut self, session: Session) -> Session {
        let tracks = session.tracks.iter();
        // The call's streams outlast a spell of T.38.
        if session.t38.is_none() || self.codecs.is_none() {
            self.codecs = Some(tracks.map(|track| track.format.codec()).collect());
        }
        let Some(webrtc) = &mut self.webrtc else {
            self.leg.configure(session.clone());
            return session;
        };
        webrtc.agree(session, std::time::Instant::now());
        webrtc.configure(&self.leg)
    }

    /// Whether media is agreed, and no handshake holds it up.
    pub(super) fn is_ready(&self) -> bool {
        self.is_agreed()
            && !self
                .webrtc
                .as_ref()
                .is_some_and(|each| each.is_connecting())
    }

    /// Whether any offer has been answered.
    pub(super) fn is_agreed(&self) -> bool {
        self.codecs.is_some()
    }

    pub(super) fn audio_codec(&self) -> Option<AudioCodec> {
        self.codecs.iter().flatten().find_map(|codec| codec.audio())
    }

    pub(super) fn video_codec(&self) -> Option<VideoCodec> {
        let packing = self
            .codecs
            .iter()
            .flatten()
            .find_map(|codec| codec.video())?;
        Some(packing.codec())
    }

    /// While our own first offer is out, a join may count on all that it offers.
    pub(super) fn carries(&self, medium: Medium) -> bool {
        let kind = match medium {
            Medium::Audio => MediaKind::Audio,
            Medium::Video => MediaKind::Video,
        };
        match &self.codecs {
            Some(codecs) => codecs.iter().any(|codec| codec.kind() == kind),
            None => self.ports.of(kind).is_some() || self.webrtc.is_some(),
        }
    }
}

pub(super) fn call_settings(settings: &Settings) -> sip::Settings {
    let installed = CODECS
        .iter()
        .filter(|row| row.codec.audio().is_none_or(sound::is_installed));
    let names = installed.map(|row| row.name);
    // With no worker to convert for it, a phone that has only VP8 does better with audio alone.
    let has_video_worker = worker::parts::VIDEO.check().is_ok();
    let names = names.filter(|&name| has_video_worker || name != "VP8");
    let allowed = names.filter(|name| settings.rtp.codecs.allows(name));
    sip::Settings {
        codecs: sip::Codecs::from_names(allowed)
            .expect("the names are the table's own")
            .preferring(&settings.rtp.prefer.names()),
        requires_srtp: settings.rtp.require_srtp,
        takes_t38: settings.fax.t38 != settings::T38::Off,
        queued_info_bytes: MOST_EVENT_BYTES,
        fingerprint: Some(webrtc::fingerprint()),
    }
}
