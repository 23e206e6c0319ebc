//! One call's channels, and their part in a step.

mod handle;

use std::time::{Duration, Instant};

use formats::{AudioCodec, AudioSession, Law, SampleRate, VideoCodec, VideoSession};
use rtp::{AudioChannel, DtmfSignal, Footprint, Notice, Statistics, VideoChannel};
use sound::{Converter, Frame};

pub use self::handle::Leg;
use crate::member::{Event, Events};
use crate::patch::{self, PatchState, Position, Tick};
use crate::scratch::Scratch;
use crate::screen::Screen;
use crate::stream::StreamState;

type Lease = Box<dyn Send>;

#[derive(Clone, Copy, Debug, Default)]
pub struct LegReport {
    pub audio: Option<Statistics>,
    pub video: Option<Statistics>,
}

#[derive(Default)]
pub(crate) struct LegState {
    pub(crate) audio: Option<AudioChannel>,
    pub(crate) video: Option<Box<VideoChannel>>,
    /// After the channels, so that a port is offered again only once its socket is closed.
    leases: Vec<Lease>,
    pub(crate) screen: Screen,
    /// Keys that came by other means than RTP, on their way into its streams.
    pub(crate) relayed_digits: Vec<DtmfSignal>,
    /// What the caller says in this step.
    voice: Frame,
    /// The peer may send in another agreed codec than the one that we send.
    converter: Converter,
    is_open: bool,
    /// Whether the audio and the video are expected from the peer, and when each was given up.
    expected: [bool; 2],
    given_up: [Option<Instant>; 2],
}

impl LegState {
    pub(crate) fn attach_audio(&mut self, mut channel: AudioChannel, lease: Lease) {
        if self.is_open {
            channel.open();
        }
        self.audio = Some(channel);
        self.leases.push(lease);
    }

    pub(crate) fn attach_video(&mut self, mut channel: VideoChannel, lease: Lease) {
        if self.is_open {
            channel.open();
        }
        self.video = Some(Box::new(channel));
        self.leases.push(lease);
    }

    pub(crate) fn configure(
        &mut self,
        audio: Option<AudioSession>,
        video: Option<VideoSession>,
        now: Instant,
    ) {
        self.expected = [
            audio.as_ref().is_some_and(|audio| audio.route.peer_sends),
            video.as_ref().is_some_and(|video| video.route.peer_sends),
        ];
        self.given_up = [None; 2];
        if let Some(channel) = &mut self.audio {
            channel.configure(audio, now);
        }
        if let Some(channel) = &mut self.video {
            channel.configure(video, now);
            // The peer may have a new decoder.
            self.screen.wants_key_frame = true;
        }
    }

    pub(crate) fn open(&mut self) {
        self.is_open = true;
        self.audio.iter_mut().for_each(AudioChannel::open);
        self.video.iter_mut().for_each(|video| video.open());
    }

    pub(crate) fn close(&mut self, now: Instant) {
        self.audio.iter_mut().for_each(|audio| audio.close(now));
        self.video.iter_mut().for_each(|video| video.close(now));
    }

    pub(crate) fn report(&self) -> LegReport {
        LegReport {
            audio: self.audio.as_ref().map(AudioChannel::statistics),
            video: self.video.as_deref().map(VideoChannel::statistics),
        }
    }

    fn codec(&self) -> Option<AudioCodec> {
        self.audio.as_ref()?.codec()
    }

    pub(crate) fn rate(&self) -> SampleRate {
        self.codec()
            .map_or(SampleRate::NARROW, AudioCodec::sample_rate)
    }

    pub(crate) fn law(&self) -> Option<Law> {
        match self.codec()? {
            AudioCodec::G711(law) => Some(law),
            _ => None,
        }
    }

    pub(crate) fn video_codec(&self) -> Option<VideoCodec> {
        self.video.as_ref()?.codec()
    }

    pub(crate) fn fits_period(&self, period: Duration) -> bool {
        let ptime = self.audio.as_ref().and_then(AudioChannel::ptime);
        ptime.is_none_or(|ptime| ptime.as_millis() % period.as_millis() == 0)
    }

    /// Reads the sockets, and takes this period's sound if anything wants it.
    pub(crate) fn receive(
        &mut self,
        wanted: bool,
        period: Duration,
        now: Instant,
        scratch: &mut Scratch,
    ) {
        self.voice.set_silent();
        let rate = self.rate();
        if let Some(audio) = &mut self.audio {
            audio.receive(now, &mut scratch.inbox);
            audio.pull(period, wanted.then_some(&mut self.voice));
            self.converter.convert(&mut self.voice, rate);
        }
    }

    /// Passes what the caller said, and its keys, to its owner and into its streams.
    pub(crate) fn speak(
        &mut self,
        patches: &mut [PatchState],
        (streams, outbound): (&mut [StreamState], &[usize]),
        events: &mut Events,
        tick: &mut Tick<'_>,
    ) {
        patch::run_in_path(patches, Position::Mouth, &mut self.voice, tick);
        let keys = self.audio.as_ref().map_or(&[][..], AudioChannel::keys);
        keys.iter().for_each(|&signal| events(signal.into()));
        for &index in outbound {
            let stream = &mut streams[index];
            if !stream.is_monitor() {
                stream.carry(&self.voice, tick.period);
                stream.carry_dtmf(keys, &self.relayed_digits, tick.dtmf_blocked);
            }
        }
        self.relayed_digits.clear();
    }

    /// Sends the caller the sum of its streams and dialogs, and gives its monitors a copy.
    pub(crate) fn hear(
        &mut self,
        patches: &mut [PatchState],
        streams: &mut [StreamState],
        (inbound, outbound): (&[usize], &[usize]),
        tick: &mut Tick<'_>,
    ) {
        let mut ear = Frame::default();
        for &index in inbound {
            patch::absorb(&mut ear, &mut streams[index].frame);
        }
        patch::run_beside(patches, |_| &self.voice, &mut ear, tick);
        self.voice.set_silent();
        patch::run_in_path(patches, Position::Ear, &mut ear, tick);
        for &index in inbound {
            streams[index].deliver_dtmf(tick.dtmf_blocked, &mut tick.tools.keys);
        }
        for &index in outbound {
            if streams[index].is_monitor() {
                streams[index].carry(&ear, tick.period);
            }
        }
        if let Some(audio) = &mut self.audio {
            for &signal in &tick.tools.keys {
                audio.send_dtmf(signal);
            }
            audio.push(tick.now, tick.period, &mut ear);
        }
    }

    pub(crate) fn pass_on_notices(&mut self, events: &mut Events, now: Instant) {
        let mut silence = false;
        let mut take = |medium: usize, notice| match notice {
            Notice::Silent => (self.given_up[medium], silence) = (Some(now), true),
            Notice::RefusedHost(host) => events(Event::RefusedHost(host)),
            Notice::KeyFrameWanted => self.screen.wants_key_frame = true,
            Notice::AskByInfo => events(Event::AskForKeyFrame),
        };
        if let Some(audio) = &mut self.audio {
            audio.notices(now, |notice| take(0, notice));
        }
        if let Some(video) = &mut self.video {
            video.notices(now, |notice| take(1, notice));
        }
        if silence && self.is_silent_everywhere() {
            events(Event::Silent);
        }
    }

    fn is_silent_everywhere(&self) -> bool {
        let heard = [
            self.audio.as_ref().and_then(AudioChannel::last_heard),
            self.video.as_deref().and_then(VideoChannel::last_heard),
        ];
        (0..2).all(|medium| {
            !self.expected[medium]
                || self.given_up[medium].is_some_and(|since| heard[medium] < Some(since))
        })
    }

    pub(crate) fn trace(&self, footprint: &mut Footprint) {
        if let Some(audio) = &self.audio {
            audio.trace(footprint);
        }
    }
}
