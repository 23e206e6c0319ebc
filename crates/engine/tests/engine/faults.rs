//! A panic stops one member, or one island if it is outside any member, and never the thread.

use std::sync::mpsc;

use engine::{
    Engine, Event, FaultSite, MixerSettings, Node, RecordEvent, Role, Shard, Stream, Tick,
};
use formats::SampleRate;
use sound::Frame;

use crate::conferences::room;
use crate::rig::*;

struct Faulty;

impl Node for Faulty {
    fn process(&mut self, _: &mut Frame, _: &mut Tick<'_>) {
        panic!("a fault made by the test");
    }
}

struct FaultyWhenDropped;

impl Node for FaultyWhenDropped {
    fn process(&mut self, _: &mut Frame, _: &mut Tick<'_>) {}
}

impl Drop for FaultyWhenDropped {
    fn drop(&mut self) {
        panic!("a fault made by the test");
    }
}

#[test]
fn a_conference_goes_on_without_the_member_whose_node_panicked() {
    let mut rig = Rig::new();
    let calls = [(); 3].map(|()| rig.call());
    let room = room(&rig, MixerSettings::default(), &calls);
    let [victim, talker, listener] = calls;
    rig.phone(&victim).say(500.0);
    rig.phone(&talker).say(900.0);
    let (_recorder, recording) = record(victim.end(), None, UNLIMITED);
    rig.run(300);
    let _faulty = beside(victim.end(), Role::Source, Faulty);
    rig.run(300);
    assert!(matches!(victim.events.take()[..], [Event::Fault]));
    assert_near(rig.hears(&listener, 900.0), VOICE);
    assert!(
        rig.hears(&listener, 500.0) < UNHEARD,
        "its last frame is not repeated"
    );
    assert!(recording.finish(&mut rig, ()).take.length >= ms(300));
    drop(victim.leg);
    rig.run(5);
    assert!(matches!(victim.events.take()[..], [Event::Closed(_)]));
    assert!(room.events.take().is_empty() && talker.events.take().is_empty());
}

#[test]
fn the_members_of_a_mixer_that_panicked_hear_silence() {
    let mut rig = Rig::new();
    let calls = [(); 2].map(|()| rig.call());
    let room = room(&rig, MixerSettings::default(), &calls);
    rig.phone(&calls[0]).say(500.0);
    rig.run(300);
    let _faulty = beside(room.mixer.endpoint(), Role::Source, Faulty);
    rig.run(300);
    assert!(matches!(room.events.take()[..], [Event::Fault]));
    assert!(rig.hears(&calls[1], 500.0) < UNHEARD);
}

#[test]
fn a_panic_while_cleaning_up_does_not_end_the_thread() {
    let mut rig = Rig::new();
    let (faulted, ended) = (rig.call(), rig.call());
    let _nodes = [&faulted, &faulted, &ended, &ended]
        .map(|call| beside(call.end(), Role::Source, FaultyWhenDropped));
    let _faulty = beside(faulted.end(), Role::Source, Faulty);
    rig.run(40);
    drop((faulted, ended));
    rig.run(5);
    assert!(rig.shards.iter().all(Shard::is_empty));
}

#[test]
fn a_recording_whose_sink_panicked_ends_soon() {
    let mut rig = Rig::new();
    let call = rig.call();
    let fault = || panic!("a fault made by the test");
    let (recorder, recording) = Recording::new((SampleRate::NARROW, None), UNLIMITED, fault);
    let _recorder = beside(call.end(), Role::Sink, recorder);
    rig.run(300);
    recording.await_loss_of_sink();
    rig.run(300);
    assert_eq!(recording.events.take(), [RecordEvent::Overrun]);
}

/// Of two pairs on each of the rig's shards, only the first is hit.
fn ends_its_island_alone(trip: impl Fn(&Call, &Stream)) {
    let mut rig = Rig::new();
    let calls = [(); 8].map(|()| rig.call());
    let joins = [0, 2, 4, 6].map(|first| join(calls[first].end(), calls[first + 1].end()));
    calls.iter().for_each(|call| rig.phone(call).say(500.0));
    rig.run(100);
    trip(&calls[0], &joins[0][0]);
    rig.run(300);
    for call in &calls[..2] {
        assert!(matches!(call.events.take()[..], [Event::Fault]));
    }
    for call in &calls[2..] {
        assert!(call.events.take().is_empty());
        assert_near(rig.hears(call, 500.0), VOICE);
    }
    let logs = calls.map(|call| call.events);
    rig.run(10);
    assert!(rig.shards.iter().all(Shard::is_empty));
    for log in logs {
        assert!(matches!(log.take()[..], [Event::Closed(_)]));
    }
}

#[test]
fn a_panic_in_a_command_or_a_rewiring_ends_its_island_alone() {
    ends_its_island_alone(|call, _| call.end().inject_fault(FaultSite::Command));
    ends_its_island_alone(|call, _| call.end().inject_fault(FaultSite::Rewire));
    ends_its_island_alone(|_, stream| stream.control().adjust(|_| panic!("made by the test")));
}

#[test]
fn a_panic_in_the_poller_ends_its_bridges_and_the_next_bridge_works() {
    let mut rig = Rig::new();
    let bystanders = [(); 4].map(|()| rig.call());
    let bridge = |rig: &mut Rig| {
        let calls = [(); 2].map(|()| rig.call_on_loopback());
        let streams = join(calls[0].end(), calls[1].end());
        rig.phone(&calls[0]).say(500.0);
        rig.run(300);
        assert_near(rig.hears(&calls[1], 500.0), VOICE);
        (calls, streams)
    };
    let (victims, _join) = bridge(&mut rig);
    victims[0].end().inject_fault(FaultSite::Poller);
    rig.run(10);
    for call in victims {
        assert!(matches!(call.events.take()[..], [Event::Fault]));
    }
    bridge(&mut rig);
    assert!(bystanders.iter().all(|call| call.events.take().is_empty()));
}

#[test]
fn a_real_thread_serves_new_calls_after_a_panic() {
    let (engine, (tell, told)) = (Engine::start(1).unwrap(), mpsc::channel());
    for site in [FaultSite::Command, FaultSite::Rewire, FaultSite::Command] {
        let tell = tell.clone();
        let leg = engine.add_leg(move |event| drop(tell.send(event)));
        leg.endpoint().inject_fault(site);
        assert!(matches!(told.recv_timeout(PATIENCE), Ok(Event::Fault)));
        drop(leg);
        assert!(matches!(told.recv_timeout(PATIENCE), Ok(Event::Closed(_))));
    }
}
