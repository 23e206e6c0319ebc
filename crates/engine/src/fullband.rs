//! Opus runs wideband, unless something asks for more.

use formats::SampleRate;

use crate::handles::Endpoint;
use crate::member::{Body, Member};
use crate::stream::{StreamKind, StreamState};

/// While it lives, Opus runs at 48 kHz on a leg, or on the legs of a mixer that has no rate of its own.
pub struct FullbandWish(Endpoint);

impl Endpoint {
    pub fn wish_for_fullband(&self) -> FullbandWish {
        self.reconfigure(|member, _| member.fullband_wishes += 1);
        FullbandWish(self.clone())
    }
}

impl Drop for FullbandWish {
    fn drop(&mut self) {
        self.0.reconfigure(|member, _| member.fullband_wishes -= 1);
    }
}

/// Tells each leg whether it, or a mixer that it is joined to, asks for more than wideband.
pub(crate) fn choose(members: &mut [Box<Member>], streams: &[StreamState]) {
    let mut is_asked: Vec<_> = members.iter().map(|member| asks(member)).collect();
    for stream in streams.iter().filter(|each| each.kind != StreamKind::Video) {
        let (source, target) = (stream.wiring.source, stream.wiring.target);
        for (mixer, leg) in [(source, target), (target, source)] {
            is_asked[leg] |= members[mixer].is_mixer() && asks(&members[mixer]);
        }
    }
    for (member, is_asked) in members.iter_mut().zip(is_asked) {
        if let Some(mut audio) = member.leg_mut().and_then(|leg| leg.media.audio_channel()) {
            audio.set_fullband(is_asked);
        }
    }
}

fn asks(member: &Member) -> bool {
    let rate = match &member.body {
        Body::Leg(_) => None,
        Body::Mixer(mixer) => mixer.settings.rate,
    };
    rate.map_or(member.fullband_wishes > 0, |rate| rate > SampleRate::WIDE)
}
