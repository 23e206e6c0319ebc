//! A leg or a mixer as its island sees it.

use std::net::IpAddr;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use formats::{Digit, Law, SampleRate};
use rtp::{DtmfSignal, Footprint};
use smallvec::SmallVec;

use crate::coding::VideoNotice;
use crate::leg::{LegReport, LegState};
use crate::mixer::MixerState;
use crate::patch::PatchState;
use crate::screen::Screen;
use crate::stream::StreamState;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct EndpointId(u64);

pub(crate) fn next_id() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

/// What a leg or a mixer tells its owner.
#[derive(Debug)]
pub enum Event {
    /// A mixer tells of its members' DTMF digits.
    DigitDown(Digit),
    DigitUp(Digit, Duration),
    /// The peer has sent nothing on any medium for the channels' time-out.
    Silent,
    /// Media came from a host that the latch may not follow.
    RefusedHost(IpAddr),
    /// The peer should be asked for a key frame in a SIP INFO.
    AskForKeyFrame,
    Video(VideoNotice),
    /// Who speaks in a mixer that was told to report it.
    Speakers(Vec<EndpointId>),
    /// Our own bug: the endpoint does no more work, and its owner should drop it.
    Fault,
    /// The leg is gone.
    Closed(Box<LegReport>),
}

impl From<DtmfSignal> for Event {
    fn from(signal: DtmfSignal) -> Self {
        match signal {
            DtmfSignal::Down { digit, .. } => Self::DigitDown(digit),
            DtmfSignal::Up { digit, duration } => Self::DigitUp(digit, duration),
        }
    }
}

pub(crate) type Events = Box<dyn FnMut(Event) + Send>;

#[allow(
    clippy::large_enum_variant,
    reason = "nearly all members are legs, and a member is boxed"
)]
pub(crate) enum Body {
    Leg(LegState),
    Mixer(Box<MixerState>),
}

pub(crate) struct Member {
    pub(crate) id: EndpointId,
    pub(crate) body: Body,
    pub(crate) patches: Vec<PatchState>,
    pub(crate) events: Events,
    /// The rate of all the sound that reaches it.
    pub(crate) rate: SampleRate,
    /// Its streams of sound, as places in the island's list.
    pub(crate) inbound: SmallVec<[usize; 2]>,
    pub(crate) outbound: SmallVec<[usize; 2]>,
    pub(crate) fullband_wishes: u32,
    failed: bool,
}

impl Member {
    pub(crate) fn new(body: Body, events: Events) -> Box<Self> {
        Box::new(Self {
            id: EndpointId(next_id()),
            body,
            patches: Vec::new(),
            events,
            rate: SampleRate::NARROW,
            inbound: SmallVec::new(),
            outbound: SmallVec::new(),
            fullband_wishes: 0,
            failed: false,
        })
    }

    pub(crate) fn leg(&self) -> Option<&LegState> {
        match &self.body {
            Body::Leg(leg) => Some(leg),
            Body::Mixer(_) => None,
        }
    }

    pub(crate) fn leg_mut(&mut self) -> Option<&mut LegState> {
        match &mut self.body {
            Body::Leg(leg) => Some(leg),
            Body::Mixer(_) => None,
        }
    }

    pub(crate) fn is_mixer(&self) -> bool {
        matches!(self.body, Body::Mixer(_))
    }

    pub(crate) fn law(&self) -> Option<Law> {
        self.leg()?.law()
    }

    pub(crate) fn has_inband_dtmf(&self) -> bool {
        self.leg().is_some_and(LegState::has_dtmf_as_tones)
    }

    pub(crate) fn screen(&mut self) -> &mut Screen {
        match &mut self.body {
            Body::Leg(leg) => &mut leg.screen,
            Body::Mixer(mixer) => &mut mixer.screen,
        }
    }

    pub(crate) fn screen_ref(&self) -> &Screen {
        match &self.body {
            Body::Leg(leg) => &leg.screen,
            Body::Mixer(mixer) => &mixer.screen,
        }
    }

    pub(crate) fn is_dialling(&self) -> bool {
        self.patches.iter().any(PatchState::holds_digit)
    }

    /// Ends a digit that it is being sent, and whose `Up` will never come.
    pub(crate) fn release_digits(&mut self) {
        match &mut self.body {
            Body::Leg(leg) => leg.release_digits(),
            Body::Mixer(mixer) => mixer.dtmf_tones.release(),
        }
    }

    pub(crate) fn has_failed(&self) -> bool {
        self.failed
    }

    /// A leg that has failed still says goodbye to its peer and to its owner, if it can.
    pub(crate) fn close(&mut self, now: Instant) {
        self.guard(|member| member.give_last_sound(now, |_, _| true));
        if let Body::Leg(leg) = &mut self.body {
            let _ = catch_unwind(AssertUnwindSafe(|| {
                leg.close(now);
                (self.events)(Event::Closed(Box::new(leg.report())));
            }));
        }
    }

    /// Does `work` so that a panic in it stops this member and no other.
    pub(crate) fn guard(&mut self, work: impl FnOnce(&mut Self)) {
        if !self.failed && catch_unwind(AssertUnwindSafe(|| work(self))).is_err() {
            self.fail();
        }
    }

    pub(crate) fn fail(&mut self) {
        if !std::mem::replace(&mut self.failed, true) {
            // Lets recordings close.
            self.patches.clear();
            let _ = catch_unwind(AssertUnwindSafe(|| (self.events)(Event::Fault)));
        }
    }

    /// Notes where its next step will go. It has just had one, so all of that is at hand.
    pub(crate) fn trace(&self, streams: &[StreamState], footprint: &mut Footprint) {
        footprint.clear();
        footprint.add(self);
        footprint.add(&self.patches[..]);
        match &self.body {
            Body::Leg(leg) => leg.trace(footprint),
            Body::Mixer(mixer) => mixer.trace(footprint),
        }
        for patch in &self.patches {
            patch.trace(footprint);
        }
        // A mixer's streams are those of its legs.
        if !self.is_mixer() {
            for &index in self.inbound.iter().chain(&self.outbound) {
                if let Some(stream) = streams.get(index) {
                    footprint.add(stream);
                }
            }
        }
    }
}
