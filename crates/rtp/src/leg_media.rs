//! All the media of one call: a list of tracks on a list of transports.

use std::os::fd::RawFd;
use std::time::Instant;

use formats::{MediaKind, Session, TrackSpec};
use smallvec::SmallVec;

use crate::channel::Channel;
use crate::{
    AudioChannel, AudioTrack, Footprint, Inbox, Notice, Statistics, T38Channel, Transport,
    VideoChannel, VideoTrack,
};

/// One of each is held inline, which is all that a call without video has. Room for more would be
/// fetched in every step of every call.
#[derive(Default)]
pub struct LegMedia {
    transports: SmallVec<[Transport; 1]>,
    /// A track stays when an offer turns it off, so that its streams and its statistics go on.
    tracks: SmallVec<[Track; 1]>,
    is_open: bool,
    /// Its first track is not `sendrecv`, so the peer may be silent for ever.
    is_held: bool,
}

struct Track {
    /// Its place in the list of transports.
    transport: usize,
    body: Body,
}

#[allow(clippy::large_enum_variant, reason = "nearly every call has audio")]
enum Body {
    Audio(AudioTrack),
    Video(Box<VideoTrack>),
}

impl Body {
    fn new(kind: MediaKind) -> Self {
        match kind {
            MediaKind::Audio => Self::Audio(AudioTrack::default()),
            MediaKind::Video => Self::Video(Box::default()),
        }
    }

    fn kind(&self) -> MediaKind {
        match self {
            Self::Audio(_) => MediaKind::Audio,
            Self::Video(_) => MediaKind::Video,
        }
    }
}

impl LegMedia {
    /// It carries nothing until a session puts a track on it.
    pub fn attach(&mut self, mut transport: Transport) {
        if self.is_open {
            transport.open();
        }
        self.transports.push(transport);
    }

    /// Call it for every offer, changed or not: it also opens the latches. A track is turned off
    /// if the session leaves it out, or puts it on a transport that was not attached.
    pub fn configure(&mut self, session: &Session, now: Instant) {
        // The end of a digit must leave under the terms that its start had.
        if let Some(mut audio) = self.audio_channel() {
            audio.prepare_for(session.track(MediaKind::Audio), now);
        }
        for transport in &mut self.transports {
            transport.configure(session.transport(transport.id), now);
            transport.configure_t38(session.t38);
        }
        let direction = session.tracks.first().map(|track| track.direction);
        let direction = direction.or(session.t38.map(|t38| t38.direction));
        self.is_held = !direction.is_some_and(|flow| flow.we_send && flow.peer_sends);
        session.tracks.iter().for_each(|spec| self.place(spec));
        for Track { transport, body } in &mut self.tracks {
            let (transport, kind) = (&mut self.transports[*transport], body.kind());
            let spec = session
                .track(kind)
                .filter(|spec| spec.transport == transport.id);
            let link = transport.link(kind);
            match body {
                Body::Audio(track) => AudioChannel { track, link }.configure(spec, now),
                Body::Video(track) => VideoChannel { track, link }.configure(spec, now),
            }
        }
    }

    /// Makes the track if it is new, and moves it if its transport is another.
    fn place(&mut self, spec: &TrackSpec) {
        let mut transports = self.transports.iter();
        let Some(wanted) = transports.position(|each| each.id == spec.transport) else {
            return;
        };
        let kind = spec.format.kind();
        match self.tracks.iter_mut().find(|each| each.body.kind() == kind) {
            Some(track) if track.transport == wanted => {}
            Some(track) => {
                let streams = self.transports[track.transport].remove_streams(kind);
                self.transports[wanted].add_streams(kind, Some(streams));
                track.transport = wanted;
            }
            None => {
                self.transports[wanted].add_streams(kind, None);
                self.tracks.push(Track {
                    transport: wanted,
                    body: Body::new(kind),
                });
            }
        }
    }

    /// Nothing at all is sent before this.
    pub fn open(&mut self) {
        self.is_open = true;
        self.transports.iter_mut().for_each(Transport::open);
    }

    /// Ends a digit that is being sent, and sends RTCP BYE. Nothing is sent afterwards.
    pub fn close(&mut self, now: Instant) {
        if let Some(mut audio) = self.audio_channel() {
            audio.prepare_for(None, now);
        }
        self.is_open = false;
        for transport in &mut self.transports {
            transport.close(now);
        }
    }

    #[inline]
    pub fn audio(&self) -> Option<&AudioTrack> {
        self.tracks.iter().find_map(|track| match &track.body {
            Body::Audio(audio) => Some(audio),
            Body::Video(_) => None,
        })
    }

    pub fn video(&self) -> Option<&VideoTrack> {
        self.tracks.iter().find_map(|track| match &track.body {
            Body::Video(video) => Some(&**video),
            Body::Audio(_) => None,
        })
    }

    #[inline]
    pub fn audio_channel(&mut self) -> Option<AudioChannel<'_>> {
        let (track, transport) = self
            .tracks
            .iter_mut()
            .find_map(|each| match &mut each.body {
                Body::Audio(audio) => Some((audio, each.transport)),
                Body::Video(_) => None,
            })?;
        let link = self.transports[transport].link(MediaKind::Audio);
        Some(Channel { track, link })
    }

    pub fn video_channel(&mut self) -> Option<VideoChannel<'_>> {
        let (track, transport) = self
            .tracks
            .iter_mut()
            .find_map(|each| match &mut each.body {
                Body::Video(video) => Some((&mut **video, each.transport)),
                Body::Audio(_) => None,
            })?;
        let link = self.transports[transport].link(MediaKind::Video);
        Some(Channel { track, link })
    }

    /// While there is one, nothing else may read its socket.
    #[inline]
    pub fn t38_channel(&mut self) -> Option<T38Channel<'_>> {
        self.transports.iter_mut().find_map(Transport::t38_channel)
    }

    fn track(&self, kind: MediaKind) -> Option<&Track> {
        self.tracks.iter().find(|each| each.body.kind() == kind)
    }

    /// Of a track's RTP socket, for a [`Poller`](crate::Poller), if that is real and the track's alone.
    pub fn descriptor(&self, kind: MediaKind) -> Option<RawFd> {
        self.transports[self.track(kind)?.transport].descriptor()
    }

    /// Drops what a peer sends before its answer, so that none of it is played late.
    pub fn discard_unclaimed(&mut self, now: Instant, inbox: &mut Inbox) {
        for transport in &mut self.transports {
            transport.discard_unclaimed(now, inbox);
        }
    }

    /// Call it a few times a second, and with video after each `receive`, so that requests for key
    /// frames do not wait.
    pub fn notices(&mut self, now: Instant, mut notify: impl FnMut(Notice)) {
        let mut has_fallen_silent = false;
        for transport in &mut self.transports {
            transport.notices(now, &mut |notice| match notice {
                Notice::Silent => has_fallen_silent = true,
                other => notify(other),
            });
        }
        if has_fallen_silent && !self.is_held && !self.transports.iter().any(Transport::is_alive) {
            notify(Notice::Silent);
        }
        if let Some(mut video) = self.video_channel() {
            video.notices(notify);
        }
    }

    /// When RTP or RTCP last came from the peer.
    pub fn last_heard(&self) -> Option<Instant> {
        self.transports
            .iter()
            .filter_map(Transport::last_heard)
            .max()
    }

    /// `None` if no session has had such a track.
    pub fn statistics(&self, kind: MediaKind) -> Option<Statistics> {
        let track = self.track(kind)?;
        let mut statistics = self.transports[track.transport].statistics(kind);
        match &track.body {
            Body::Audio(audio) => audio.add_to(&mut statistics),
            Body::Video(video) => video.add_to(&mut statistics),
        }
        Some(statistics)
    }

    /// Adds what a step of its audio touches outside itself.
    pub fn trace(&self, footprint: &mut Footprint) {
        for track in &self.tracks {
            let Body::Audio(audio) = &track.body else {
                continue;
            };
            let transport = &self.transports[track.transport];
            if self.transports.spilled() {
                footprint.add(transport);
            }
            if self.tracks.spilled() {
                footprint.add(track);
            }
            transport.trace(footprint);
            audio.trace(footprint);
        }
    }
}
