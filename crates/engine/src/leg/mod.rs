//! One call's tracks and transports, and their part in a step.

mod fax;
mod handle;

use std::time::{Duration, Instant};

use formats::{AudioCodec, Law, MediaKind, SampleRate, Session, VideoCodec};
use rtp::{
    AudioTrack, DoubledDigits, DtmfSignal, Footprint, Inbox, LegMedia, Notice, Statistics,
    Transport,
};
use sound::{Converter, Frame};

pub use self::fax::FaxConnection;
use self::fax::FaxLine;
pub use self::handle::Leg;
use crate::member::{Event, Events};
use crate::patch::{self, PatchState, Position, Tick};
use crate::scratch::Scratch;
use crate::screen::Screen;
use crate::stream::StreamState;

type Lease = Box<dyn Send>;

/// The statistics of each track that the leg has had.
#[derive(Clone, Copy, Debug, Default)]
pub struct LegReport([Option<Statistics>; MediaKind::ALL.len()]);

impl LegReport {
    pub fn of(&self, kind: MediaKind) -> Option<Statistics> {
        self.0[kind as usize]
    }
}

#[derive(Default)]
pub(crate) struct LegState {
    pub(crate) media: LegMedia,
    /// After the media, so that a port is offered again only once its socket is closed.
    leases: Vec<Lease>,
    pub(crate) screen: Screen,
    /// Digits that came by other means than RTP, on their way into its streams.
    pub(crate) relayed_digits: Vec<DtmfSignal>,
    /// Keeps a press that comes by both routes from going into its streams twice.
    pub(crate) doubled_digits: DoubledDigits,
    /// What the caller says in this step.
    voice: Frame,
    /// The peer may send in another agreed codec than the one that we send.
    converter: Converter,
    fax: Option<Box<FaxLine>>,
}

impl LegState {
    fn attach(&mut self, transport: Transport, lease: Lease) {
        self.media.attach(transport);
        self.leases.push(lease);
    }

    fn configure(&mut self, session: &Session, now: Instant) {
        self.media.configure(session, now);
        self.screen.configure(session);
        // The peer may have a new decoder.
        self.screen.wants_key_frame |= self.media.video().is_some();
    }

    pub(crate) fn close(&mut self, now: Instant) {
        self.media.close(now);
    }

    pub(crate) fn report(&self) -> LegReport {
        let mut report = LegReport::default();
        for kind in MediaKind::ALL {
            report.0[kind as usize] = self.media.statistics(kind);
        }
        report
    }

    fn codec(&self) -> Option<AudioCodec> {
        self.media.audio()?.codec()
    }

    /// Whether the call has no telephone-event.
    pub(crate) fn has_dtmf_as_tones(&self) -> bool {
        self.media
            .audio()
            .is_some_and(AudioTrack::has_dtmf_as_tones)
    }

    /// Ends a digit that it is being sent, and whose `Up` will never come.
    pub(crate) fn release_digits(&mut self) {
        if let Some(mut audio) = self.media.audio_channel() {
            audio.release_digits();
        }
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
        self.media.video()?.codec()
    }

    pub(crate) fn fits_period(&self, period: Duration) -> bool {
        let ptime = self.media.audio().and_then(AudioTrack::ptime);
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
        let (line, inbox) = (self.fax.as_deref_mut(), &mut scratch.inbox);
        if fax::step_t38(&mut self.media, line, period, now, inbox) {
            return;
        }
        let mut audio = self.media.audio_channel();
        match (&mut self.fax, &mut audio) {
            (Some(line), audio) => line.receive(audio.as_mut(), period, now, inbox),
            (None, Some(audio)) => audio.receive(now, inbox),
            (None, None) => {}
        }
        let Some(mut audio) = audio else {
            return self.media.discard_unclaimed(now, inbox);
        };
        audio.pull(period, wanted.then_some(&mut self.voice));
        self.converter.convert(&mut self.voice, rate);
    }

    /// The sound that has come and is not yet due.
    pub(crate) fn copy_unplayed(
        &mut self,
        rate: SampleRate,
        now: Instant,
        inbox: &mut Inbox,
    ) -> Frame {
        let mut frame = Frame::default();
        if let Some(mut audio) = self.media.audio_channel() {
            audio.copy_unplayed(now, inbox, &mut frame);
        }
        Converter::default().convert(&mut frame, rate);
        frame
    }

    /// Passes what the caller said, and its digits, to its owner and into its streams.
    pub(crate) fn speak(
        &mut self,
        patches: &mut [PatchState],
        (streams, outbound): (&mut [StreamState], &[usize]),
        events: &mut Events,
        tick: &mut Tick<'_>,
    ) {
        patch::run_in_path(patches, Position::Mouth, &mut self.voice, tick);
        let digits = self.media.audio().map_or(&[][..], AudioTrack::digits);
        digits.iter().for_each(|&signal| events(signal.into()));
        let digits = &self
            .doubled_digits
            .sift(digits, &mut self.relayed_digits, tick.now);
        for &index in outbound {
            let stream = &mut streams[index];
            if !stream.is_monitor() {
                stream.carry(&self.voice, tick.period);
                stream.carry_dtmf(digits, &self.relayed_digits, tick.dtmf_blocked);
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
            if let Some(origin) = streams[index].origin.take() {
                tick.origin = Some(origin);
            }
        }
        patch::run_beside(patches, |_| &self.voice, &mut ear, tick);
        self.voice.set_silent();
        patch::run_in_path(patches, Position::Ear, &mut ear, tick);
        if let Some(line) = &mut self.fax {
            line.speak(&mut ear, tick.period, tick.rate);
        }
        for &index in inbound {
            streams[index].deliver_dtmf(tick.dtmf_blocked, &mut tick.tools.keys);
        }
        for &index in outbound {
            if streams[index].is_monitor() {
                streams[index].carry(&ear, tick.period);
            }
        }
        if let Some(mut audio) = self.media.audio_channel() {
            // A digit would take the place of the modem's signal.
            for &signal in tick.tools.keys.iter().filter(|_| self.fax.is_none()) {
                audio.send_dtmf(signal);
            }
            if let Some(origin) = tick.origin.take() {
                audio.expect(origin);
            }
            audio.push(tick.now, tick.period, &mut ear);
        }
    }

    pub(crate) fn pass_on_notices(&mut self, events: &mut Events, now: Instant) {
        self.media.notices(now, |notice| match notice {
            Notice::Silent => events(Event::Silent),
            Notice::RefusedHost(host) => events(Event::RefusedHost(host)),
            Notice::KeyFrameWanted => self.screen.wants_key_frame = true,
            Notice::AskByInfo => events(Event::AskForKeyFrame),
        });
    }

    pub(crate) fn trace(&self, footprint: &mut Footprint) {
        self.media.trace(footprint);
    }
}
