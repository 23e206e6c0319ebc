//! Opus carries what lies above 8 kHz only where that is asked for.

use engine::MixerSettings;
use formats::{AudioCodec, SampleRate};

use crate::rig::*;

const HIGH: f32 = 11_000.0;

/// Its phone codes at 48 kHz, and its session says no more than Opus.
fn browser(rig: &mut Rig, ptime: u64) -> Call {
    let call = rig.call_in(AudioCodec::Opus, ptime);
    rig.phone(&call).change_codec(AudioCodec::FullbandOpus);
    call
}

#[test]
fn a_conference_runs_opus_at_48_khz_while_its_rate_or_a_wish_asks_for_that() {
    for ptime in [20, 30] {
        let mut rig = Rig::new();
        let (talker, listener) = (browser(&mut rig, 20), browser(&mut rig, ptime));
        let (room, _) = rig.mixer(MixerSettings::default());
        let _streams = [&talker, &listener].map(|call| join(call.end(), room.endpoint()));
        rig.phone(&talker).say(HIGH);
        let mut is_heard_at = |rate| {
            room.configure(MixerSettings {
                rate,
                ..MixerSettings::default()
            });
            rig.run(600);
            rig.phone(&listener).assert_one_stream();
            // CELT keeps a band's energy, and spreads a tone a little within it.
            rig.hears(&listener, HIGH) > VOICE - 12.0
        };
        assert!(!is_heard_at(None));
        assert!(is_heard_at(Some(SampleRate::FULL)));
        let wish = room.endpoint().wish_for_fullband();
        assert!(!is_heard_at(Some(SampleRate::WIDE)));
        assert!(is_heard_at(None));
        drop(wish);
        assert!(!is_heard_at(None));
    }
}
