//! One medium in one direction. Its source fills it in each step, and its target reads it.

use std::sync::Arc;
use std::time::Duration;

use formats::{Digit, Law, SampleRate};
use rtp::DtmfSignal;
use sound::{Converter, Frame, Limiter, Origin};

use crate::layout::Look;
use crate::member::{EndpointId, next_id};
use crate::mixer::Contender;
use crate::shaper::{Shaper, Shaping};

/// DTMF digits wait in a stream for one step at most, unless its target has failed.
const MOST_WAITING_SIGNALS: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct StreamId(u64);

impl StreamId {
    pub(crate) fn number(self) -> u64 {
        self.0
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StreamKind {
    Audio,
    /// Carries what its source hears, not what it says.
    Monitor,
    Video,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct StreamSettings {
    pub shaping: Shaping,
    /// Sound that is mixed whoever is loudest, or video that is shown whoever speaks.
    pub preferred: bool,
    /// For video.
    pub look: Option<Arc<Look>>,
    pub party_type: PartyType,
}

/// Who hears a member of a mixer. Either of its two streams may say so.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum PartyType {
    #[default]
    Standard,
    Pupil,
    /// Heard only by pupils and other coaches.
    Coach,
}

pub(crate) struct StreamState {
    pub(crate) id: StreamId,
    pub(crate) from: EndpointId,
    pub(crate) to: EndpointId,
    pub(crate) kind: StreamKind,
    pub(crate) preferred: bool,
    pub(crate) look: Option<Arc<Look>>,
    pub(crate) party_type: PartyType,
    pub(crate) shaper: Shaper,
    pub(crate) wiring: Wiring,
    /// At the target's rate.
    pub(crate) frame: Frame,
    /// Of a frame that is a conference's whole mix.
    pub(crate) origin: Option<Origin>,
    pub(crate) contender: Contender,
    /// For a mix that is made for this stream alone.
    pub(crate) limiter: Limiter,
    converter: Converter,
    digits: Vec<DtmfSignal>,
    digit_down_at_target: Option<Digit>,
    dtmf_blocked: bool,
}

/// What the island works out whenever its shape changes.
#[derive(Clone, Copy)]
pub(crate) struct Wiring {
    pub(crate) source: usize,
    pub(crate) target: usize,
    pub(crate) rate: SampleRate,
    pub(crate) law: Option<Law>,
    /// Its target is a leg whose encoder is worth sharing.
    pub(crate) shares_encoder: bool,
    /// For a stream that leaves a mixer, the one by which its target speaks into that mixer.
    pub(crate) reverse: Option<usize>,
    /// Both ends have digits as tones, so a caller's digits cross in its sound and need no repeating.
    pub(crate) has_inband_dtmf: bool,
}

impl StreamState {
    pub(crate) fn new(
        from: EndpointId,
        to: EndpointId,
        kind: StreamKind,
        settings: StreamSettings,
    ) -> Self {
        Self {
            id: StreamId(next_id()),
            from,
            to,
            kind,
            preferred: settings.preferred,
            look: settings.look,
            party_type: settings.party_type,
            shaper: Shaper::new(settings.shaping),
            wiring: Wiring {
                source: 0,
                target: 0,
                rate: SampleRate::NARROW,
                law: None,
                shares_encoder: false,
                reverse: None,
                has_inband_dtmf: false,
            },
            frame: Frame::default(),
            origin: None,
            contender: Contender::default(),
            limiter: Limiter::default(),
            converter: Converter::default(),
            digits: Vec::new(),
            digit_down_at_target: None,
            dtmf_blocked: false,
        }
    }

    pub(crate) fn adjust(&mut self, change: impl FnOnce(&mut StreamSettings)) {
        let mut settings = StreamSettings {
            shaping: self.shaper.shaping(),
            preferred: self.preferred,
            look: self.look.take(),
            party_type: self.party_type,
        };
        change(&mut settings);
        self.preferred = settings.preferred;
        self.look = settings.look;
        self.party_type = settings.party_type;
        self.shaper.set(settings.shaping);
    }

    pub(crate) fn is_monitor(&self) -> bool {
        self.kind == StreamKind::Monitor
    }

    /// Whether anything is made of what its source says.
    pub(crate) fn needs_voice(&self) -> bool {
        !self.is_monitor() && !self.shaper.shaping().muted
    }

    pub(crate) fn carry(&mut self, frame: &Frame, period: Duration) {
        self.frame.copy_from(frame);
        self.shape(period);
    }

    /// Readies the frame that the source has written for the target.
    pub(crate) fn shape(&mut self, period: Duration) {
        self.shaper.apply(&mut self.frame, period);
        self.converter.convert(&mut self.frame, self.wiring.rate);
    }

    /// Takes the digits that came in its source's media, and those that came by signalling.
    pub(crate) fn carry_dtmf(
        &mut self,
        in_media: &[DtmfSignal],
        signalled: &[DtmfSignal],
        blocked: bool,
    ) {
        self.dtmf_blocked = blocked || self.shaper.blocks_dtmf();
        // An `Up` always passes, since its `Down` may have done so before the last offer.
        let is_needed = |signal: &&DtmfSignal| {
            !self.wiring.has_inband_dtmf || matches!(signal, DtmfSignal::Up { .. })
        };
        if self.digits.len() < MOST_WAITING_SIGNALS {
            self.digits
                .extend(in_media.iter().filter(is_needed).chain(signalled));
        }
    }

    /// The digits for a leg. One that went down is always let up, even past a clamp set meanwhile.
    pub(crate) fn deliver_dtmf(&mut self, blocked: bool, out: &mut Vec<DtmfSignal>) {
        for signal in self.digits.drain(..) {
            match signal {
                DtmfSignal::Down { .. } if blocked || self.dtmf_blocked => continue,
                DtmfSignal::Down { digit, .. } => self.digit_down_at_target = Some(digit),
                DtmfSignal::Up { .. } if self.digit_down_at_target.take().is_none() => continue,
                DtmfSignal::Up { .. } => {}
            }
            out.push(signal);
        }
    }

    /// The digits for a mixer's dialogs. A muted or clamped member still works the conference's menu.
    pub(crate) fn take_dtmf(&mut self) -> impl Iterator<Item = DtmfSignal> {
        self.digits.drain(..)
    }

    pub(crate) fn holds_digit(&self) -> bool {
        self.digit_down_at_target.is_some()
    }
}
