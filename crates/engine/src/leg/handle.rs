//! What the control plane holds of a leg.

use std::time::{Duration, Instant};

use formats::{Digit, Session};
use rtp::{DtmfSignal, Transport};

use super::{LegReport, LegState};
use crate::handles::Endpoint;
use crate::member::Body;

/// In dB below 0 dBm0.
const RELAYED_DIGIT_VOLUME: u8 = 10;

/// The media of one call. It has no sockets until a transport is attached.
pub struct Leg(Endpoint);

impl Leg {
    pub(crate) fn new(endpoint: Endpoint) -> Self {
        Self(endpoint)
    }

    pub fn endpoint(&self) -> &Endpoint {
        &self.0
    }

    /// `lease` is dropped after the transport's sockets are closed.
    pub fn attach(&self, transport: Transport, lease: impl Send + 'static) {
        self.change(move |leg, _| leg.attach(transport, Box::new(lease)));
    }

    /// Takes what an offer and its answer agreed, changed or not.
    pub fn configure(&self, session: Session) {
        self.change(move |leg, now| leg.configure(&session, now));
    }

    /// Runs `work` on the engine's thread, once all that was asked of the leg so far is done.
    pub fn then(&self, work: impl FnOnce() + Send + 'static) {
        self.0.edit(|_, _| work());
    }

    /// Lets packets leave. Until then the peer has not proved that it asked for them.
    pub fn open(&self) {
        self.change(|leg, _| leg.media.open());
    }

    /// The peer asked for a key frame by other means than RTCP.
    pub fn pass_key_frame_request(&self) {
        self.change(|leg, _| leg.screen.wants_key_frame = true);
    }

    /// Passes a digit that came by other means than RTP into the leg's streams. No event tells of it.
    pub fn relay_digit(&self, digit: Digit, duration: Duration) {
        let volume = RELAYED_DIGIT_VOLUME;
        let press = [
            DtmfSignal::Down { digit, volume },
            DtmfSignal::Up { digit, duration },
        ];
        self.0.edit(move |member, _| {
            if let Some(leg) = member.leg_mut() {
                leg.relayed_digits.extend(press);
            }
        });
    }

    pub fn report(&self, reply: impl FnOnce(LegReport) + Send + 'static) {
        self.0.edit(move |member, _| {
            if let Body::Leg(leg) = &member.body {
                reply(leg.report());
            }
        });
    }

    fn change(&self, change: impl FnOnce(&mut LegState, Instant) + Send + 'static) {
        self.0.reconfigure(move |member, now| {
            if let Body::Leg(leg) = &mut member.body {
                change(leg, now);
            }
        });
    }
}

impl Drop for Leg {
    fn drop(&mut self) {
        self.0.remove();
    }
}
