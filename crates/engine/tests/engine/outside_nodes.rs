//! What a node of another crate can do: hear and speak, tap the ear, and reach another thread.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::task::{Wake, Waker};

use engine::{Feed, MixerSettings, Node, RingWriter, Role, Supply, Tick, Workers, ring};
use sound::{Frame, Tone};

use crate::conferences::room;
use crate::rig::*;

/// Hums, and passes on what it is given.
struct Agent {
    voice: Tone,
    said_to_it: RingWriter<Vec<i16>>,
    heard_by_caller: RingWriter<Vec<i16>>,
}

impl Node for Agent {
    fn process(&mut self, frame: &mut Frame, tick: &mut Tick<'_>) {
        self.said_to_it.push(frame.samples().to_vec()).unwrap();
        let (rate, period) = (tick.rate(), tick.period());
        (self.voice).fill(rate, rate.samples_in(period), frame.write_linear(rate));
    }

    fn taps_ear(&self) -> bool {
        true
    }

    fn tap_ear(&mut self, heard: &mut Frame, _: &mut Tick<'_>) {
        self.heard_by_caller.push(heard.samples().to_vec()).unwrap();
    }
}

const HUM: f32 = 1300.0;
const TONES: [f32; 3] = [500.0, 900.0, HUM];

/// Runs an agent on the endpoint. Returns which tones were said to it, and which it tapped.
fn run_agent(rig: &mut Rig, endpoint: &engine::Endpoint) -> [Vec<f32>; 2] {
    let ((said_to_it, said), (heard_by_caller, heard)) = (ring(100, 1), ring(100, 1));
    let agent = Agent {
        voice: Tone::new(&[(HUM, VOICE)]),
        said_to_it,
        heard_by_caller,
    };
    let _agent = beside(endpoint, Role::Duplex, agent);
    rig.run(500);
    [said, heard].map(|mut reader| {
        let samples: Vec<_> = std::iter::from_fn(|| reader.pop()).flatten().collect();
        let last = samples.last_chunk::<1600>();
        let is_there = |&hertz: &f32| last.is_some_and(|last| amplitude(last, hertz) > 500.0);
        TONES.into_iter().filter(is_there).collect()
    })
}

fn amplitude(samples: &[i16], hertz: f32) -> f32 {
    let part = |wave: fn(f32) -> f32| {
        let angle = |index: usize| std::f32::consts::TAU * hertz * index as f32 / 8000.0;
        let products = (samples.iter().enumerate()).map(|(i, &s)| f32::from(s) * wave(angle(i)));
        products.sum::<f32>()
    };
    2.0 * part(f32::sin).hypot(part(f32::cos)) / samples.len() as f32
}

#[test]
fn a_node_hears_the_caller_speaks_to_it_and_taps_all_that_it_hears() {
    let mut rig = Rig::new();
    let (caller, partner) = (rig.call(), rig.call());
    let _join = join(caller.end(), partner.end());
    rig.phone(&caller).say(500.0);
    rig.phone(&partner).say(900.0);
    assert_eq!(
        run_agent(&mut rig, caller.end()),
        [&[500.0][..], &[900.0, HUM]]
    );
    assert_near(rig.hears(&caller, HUM), VOICE);
    assert!(rig.hears(&caller, 500.0) < UNHEARD);
}

#[test]
fn a_node_that_speaks_to_a_conference_never_hears_itself() {
    let mut rig = Rig::new();
    let calls = [rig.call(), rig.call()];
    let room = room(&rig, MixerSettings::default(), &calls);
    rig.phone(&calls[0]).say(500.0);
    assert_eq!(run_agent(&mut rig, room.mixer.endpoint())[0], [500.0]);
    assert_near(rig.hears(&calls[0], HUM), VOICE);
    assert!(rig.hears(&calls[0], 500.0) < UNHEARD);
}

#[derive(Default)]
struct Wakings(AtomicUsize);

impl Wake for Wakings {
    fn wake(self: Arc<Self>) {
        self.0.fetch_add(1, Relaxed);
    }
}

#[test]
fn each_end_of_a_ring_is_woken_by_a_batch_and_by_the_end_of_the_other() {
    let wakings = Arc::new(Wakings::default());
    let (waker, count) = (Waker::from(Arc::clone(&wakings)), || {
        wakings.0.load(Relaxed)
    });
    let (mut writer, mut reader) = ring(3, 2);
    reader.wake_by(&waker);
    let pushes = [1, 2, 3, 4].map(|item| (writer.push(item), count()));
    assert_eq!(pushes, [(Ok(()), 0), (Ok(()), 1), (Ok(()), 1), (Err(4), 1)]);

    writer.wake_by(&waker);
    assert_eq!(
        [(); 2].map(|()| (reader.pop(), count())),
        [(Some(1), 1), (Some(2), 2)]
    );

    reader.wake_by(&waker);
    drop(writer);
    assert_eq!(
        (count(), reader.is_abandoned(), reader.pop()),
        (3, true, Some(3))
    );
}

/// Takes a while for its first chunk, and has no second until it is told.
struct Synthesizer {
    has_begun: bool,
    more: mpsc::Receiver<()>,
}

impl Supply<Vec<u8>> for Synthesizer {
    fn next(&mut self, item: &mut Vec<u8>) -> Result<bool, String> {
        if std::mem::replace(&mut self.has_begun, true) {
            let _ = self.more.recv_timeout(PATIENCE);
            return Ok(false);
        }
        std::thread::sleep(ms(30));
        *item = codes(800);
        Ok(true)
    }
}

#[test]
fn a_slow_source_plays_from_its_first_chunk_on() {
    let mut rig = Rig::new();
    let (call, (go_on, more)) = (rig.call(), mpsc::channel());
    let supply = Synthesizer {
        has_begun: false,
        more,
    };
    let feed = Feed::start(supply, 24, &Workers::start("feed", 1).unwrap());
    let mut streamed = mu_law(&[]);
    streamed.sound = Some(engine::Sound::Streamed(feed));
    let (_player, events) = play(call.end(), None, [streamed]);
    rig.run(200);
    assert_eq!(
        without_silence_around(&rig.phone(&call).bytes()),
        codes(800)
    );
    assert!(events.take().is_empty(), "the source has not ended");
    go_on.send(()).unwrap();
}
