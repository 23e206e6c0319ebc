//! Islands that merge across shards, and split.

use engine::{Circuit, Event, MixerSettings, Position, Role, Shard, StreamKind, TICK};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed};

use crate::conferences::room;
use crate::host::Owner;
use crate::rig::*;

pub(crate) fn config(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(5707),
        failure_persistence: None,
        ..Config::default()
    }
}

fn busy_shards(rig: &Rig) -> usize {
    rig.shards.iter().filter(|shard| !shard.is_empty()).count()
}

#[test]
fn a_call_that_moves_to_another_shard_loses_nothing_of_its_play() {
    for phase in [0, 5, 10, 15] {
        let mut rig = Rig::new();
        let calls = [(); 2].map(|()| rig.call());
        let _plays = calls
            .each_ref()
            .map(|call| play(call.end(), None, [mu_law(&codes(4800))]));
        rig.run(200 + phase);
        assert_eq!(busy_shards(&rig), 2);
        let streams = join(calls[1].end(), calls[0].end());
        streams.iter().for_each(|stream| {
            stream
                .control()
                .adjust(|settings| settings.shaping.muted = true)
        });
        rig.run(200);
        assert_eq!(busy_shards(&rig), 1);
        drop(streams);
        rig.run(300);
        for call in &calls {
            assert_eq!(
                without_silence_around(&rig.phone(call).bytes()),
                codes(4800)
            );
            rig.phone(call).assert_one_stream();
        }
    }
}

#[test]
fn calls_outlive_their_conference() {
    let mut rig = Rig::new();
    let calls = [(); 3].map(|()| rig.call());
    let room = room(&rig, MixerSettings::default(), &calls);
    rig.phone(&calls[0]).say(500.0);
    rig.run(300);
    drop(room.mixer);
    let _stream = link(calls[0].end(), calls[2].end(), StreamKind::Audio);
    rig.run(300);
    assert!(rig.hears(&calls[1], 500.0) < UNHEARD);
    assert_near(rig.hears(&calls[2], 500.0), VOICE);
}

fn take_out<T>(items: &mut Vec<T>, which: Index) {
    if !items.is_empty() {
        items.swap_remove(which.index(items.len()));
    }
}

proptest! {
    #![proptest_config(config(150))]

    /// The shards are stepped singly and seldom, so that commands pile up behind islands that are on their way.
    #[test]
    fn any_order_of_commands_reaches_every_object_and_leaves_nothing_behind(
        actions in vec((0..16u8, any::<Index>(), any::<Index>()), 0..120),
    ) {
        let (mut rig, now) = (Rig::new(), std::time::Instant::now());
        let (mut owners, mut ends, mut streams, mut patches) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let (mut logs, mut legs) = (Vec::new(), 0);
        for (action, a, b) in actions {
            match action {
                0..=2 => {
                    let call = match action {
                        0 => rig.video_call(formats::VideoCodec::H263),
                        _ => rig.call_in(PCMU, *a.get(&[20, 20, 30])),
                    };
                    legs += 1;
                    logs.push(call.events);
                    ends.push(call.leg.endpoint().clone());
                    owners.push(Owner::Leg(call.leg));
                }
                3 => {
                    let (mixer, events) = rig.mixer(MixerSettings::default());
                    logs.push(events);
                    ends.push(mixer.endpoint().clone());
                    owners.push(Owner::Mixer(mixer));
                }
                4..=9 if !ends.is_empty() => {
                    let kind = [StreamKind::Audio, StreamKind::Monitor, StreamKind::Video][usize::from(action % 3)];
                    streams.push(link(a.get(&ends), b.get(&ends), kind));
                }
                10 if !ends.is_empty() => patches.push(beside(a.get(&ends), Role::Source, endless_tone(500.0))),
                11 | 12 => take_out(&mut streams, a),
                13 => take_out(&mut owners, a),
                14 => take_out(&mut patches, a),
                _ => a.get_mut(&mut rig.shards).step(now + TICK),
            }
        }
        let reached = Log::new();
        for owner in &owners {
            let (patch, tell) = (owner.endpoint().install(Position::Beside, Circuit::Slot(0, Role::Source)), reached.writer());
            patch.slot(0).plug(endless_tone(500.0)).with(move |_| tell(()));
        }
        rig.run(200);
        prop_assert_eq!(reached.take().len(), owners.len());
        drop(owners);
        rig.run(10);
        prop_assert!(rig.shards.iter().all(Shard::is_empty));
        let events: Vec<_> = logs.iter().flat_map(Log::take).collect();
        prop_assert!(events.iter().all(|event| matches!(event, Event::Closed(_))), "{events:?}");
        prop_assert_eq!(events.len(), legs);
    }
}
