//! The agent's audio on its way to the engine: a long backlog, a short ring, and the marks between.
//!
//! A position counts the samples that have entered the ring since the stream began.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use engine::Footprint;
use formats::SampleRate;
use rtrb::{Consumer, Producer, RingBuffer};

/// Ten minutes, and room for the chunk that crosses them.
const LONGEST_BACKLOG: Duration = Duration::from_secs(610);
/// The engine plays on for so long while the task that feeds it is held up.
const RING_TIME: Duration = Duration::from_millis(500);
const USUAL_STEP_SAMPLES: usize = 160;
/// Of the marks that wait, all together.
const MOST_MARK_BYTES: usize = 4 << 20;

#[derive(Default)]
struct Positions {
    /// All before it has been played to its end, or skipped.
    played: AtomicU64,
    /// All before it is to be skipped.
    cleared: AtomicU64,
}

/// The task's end.
pub(crate) struct Playout {
    rate: SampleRate,
    backlog: VecDeque<i16>,
    ring: Producer<i16>,
    fed: u64,
    marks: VecDeque<(u64, String)>,
    mark_bytes: usize,
    positions: Arc<Positions>,
}

/// The node's end.
pub(crate) struct Speaker {
    ring: Consumer<i16>,
    taken: u64,
    state: State,
    positions: Arc<Positions>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Idle,
    /// Less than a step of audio has come, and more may follow in small chunks.
    Gathering,
    /// Audio has come, and waits one step, so that chunks sent in real time may be that late.
    Primed,
    Playing,
    /// One frame of zeros brings the end of the sound out of a resampler.
    Flushing,
}

pub(crate) fn playout(rate: SampleRate) -> (Playout, Speaker) {
    let (producer, consumer) = RingBuffer::new(rate.samples_in(RING_TIME));
    let positions = Arc::<Positions>::default();
    let speaker = Speaker {
        ring: consumer,
        taken: 0,
        state: State::Idle,
        positions: Arc::clone(&positions),
    };
    let playout = Playout {
        rate,
        backlog: VecDeque::new(),
        ring: producer,
        fed: 0,
        marks: VecDeque::new(),
        mark_bytes: 0,
        positions,
    };
    (playout, speaker)
}

/// Holds the longest backlog in one message, as PCM or as base64 with every character escaped.
pub(crate) fn largest_message(rate: SampleRate) -> usize {
    3 * rate.samples_in(LONGEST_BACKLOG)
}

impl Playout {
    pub(crate) fn add(&mut self, samples: &[i16]) -> Result<(), &'static str> {
        if self.backlog.len() + samples.len() > self.rate.samples_in(LONGEST_BACKLOG) {
            return Err("the agent is more than ten minutes of audio ahead");
        }
        let room = if self.backlog.is_empty() {
            self.ring.slots()
        } else {
            0
        };
        let (now, later) = samples.split_at(room.min(samples.len()));
        if let Ok(chunk) = self.ring.write_chunk_uninit(now.len()) {
            self.fed += chunk.fill_from_iter(now.iter().copied()) as u64;
        }
        self.backlog.extend(later);
        Ok(())
    }

    pub(crate) fn mark(&mut self, name: String) -> Result<(), &'static str> {
        self.mark_bytes += weight(&name);
        self.marks.push_back((self.end(), name));
        let fits = self.mark_bytes <= MOST_MARK_BYTES;
        fits.then_some(())
            .ok_or("the agent has too many marks waiting")
    }

    /// Drops all that waits, and makes every mark due.
    pub(crate) fn clear(&mut self) {
        self.backlog = VecDeque::new();
        self.positions.cleared.store(self.fed, Ordering::Release);
        self.marks.iter_mut().for_each(|(at, _)| *at = 0);
    }

    pub(crate) fn feed(&mut self) {
        let count = self.backlog.len().min(self.ring.slots());
        if count > 0
            && let Ok(chunk) = self.ring.write_chunk_uninit(count)
        {
            self.fed += chunk.fill_from_iter(self.backlog.drain(..count)) as u64;
        }
    }

    pub(crate) fn take_due_mark(&mut self) -> Option<String> {
        let played = self.played();
        let (_, name) = self.marks.pop_front_if(|(at, _)| *at <= played)?;
        self.mark_bytes -= weight(&name);
        Some(name)
    }

    /// How much is yet to be played.
    pub(crate) fn waiting(&self) -> Duration {
        self.rate
            .duration_of(self.end().saturating_sub(self.played()) as usize)
    }

    pub(crate) fn trace(&self, footprint: &mut Footprint) {
        footprint.add(self.ring.buffer());
        footprint.add(&*self.positions);
    }

    fn end(&self) -> u64 {
        self.fed + self.backlog.len() as u64
    }

    fn played(&self) -> u64 {
        self.positions.played.load(Ordering::Acquire)
    }
}

fn weight(name: &str) -> usize {
    name.len() + size_of::<(u64, String)>()
}

impl Speaker {
    /// Starts a step. False if it is a silent one, in which [`Self::fill`] is not to be called.
    pub(crate) fn begin_step(&mut self, length: usize) -> bool {
        let cleared = self.positions.cleared.load(Ordering::Acquire);
        if cleared > self.taken
            && let Ok(chunk) = self.ring.read_chunk((cleared - self.taken) as usize)
        {
            chunk.commit_all();
            (self.taken, self.state) = (cleared, State::Idle);
        }
        // What the last step took has had its time by now.
        self.positions.played.store(self.taken, Ordering::Release);
        self.state = match (self.state, self.ring.is_empty()) {
            (State::Playing, true) => State::Flushing,
            (_, true) => State::Idle,
            (State::Idle, false) if self.ring.slots() < length => State::Gathering,
            (State::Idle | State::Gathering, false) => State::Primed,
            (_, false) => State::Playing,
        };
        matches!(self.state, State::Playing | State::Flushing)
    }

    pub(crate) fn trace(&self, footprint: &mut Footprint) {
        footprint.add(self.ring.buffer());
        footprint.add(&*self.positions);
        if let Ok(next) = self.ring.peek() {
            footprint.add_room(std::slice::from_ref(next), USUAL_STEP_SAMPLES);
        }
    }

    /// Appends `length` samples, of which the last are zeros if the audio runs out.
    pub(crate) fn fill(&mut self, length: usize, samples: &mut Vec<i16>) {
        let end = samples.len() + length;
        if let Ok(chunk) = self.ring.read_chunk(length.min(self.ring.slots())) {
            let (first, second) = chunk.as_slices();
            samples.extend_from_slice(first);
            samples.extend_from_slice(second);
            self.taken += chunk.len() as u64;
            chunk.commit_all();
        }
        samples.resize(end, 0);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    const FRAME: usize = 160;

    fn step(playout: &mut Playout, speaker: &mut Speaker) -> Vec<i16> {
        playout.feed();
        let mut samples = Vec::new();
        if speaker.begin_step(FRAME) {
            speaker.fill(FRAME, &mut samples);
        }
        samples
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 40, ..ProptestConfig::default() })]

        #[test]
        fn a_burst_is_played_without_a_gap_to_its_last_sample(length in 1..9000i16, chunk in 1..5000usize) {
            let (mut playout, mut speaker) = playout(SampleRate::NARROW);
            let (sent, mut heard): (Vec<_>, Vec<_>) = ((1..=length).collect(), Vec::new());
            sent.chunks(chunk).for_each(|chunk| playout.add(chunk).unwrap());
            while !playout.waiting().is_zero() {
                heard.extend(step(&mut playout, &mut speaker));
            }
            prop_assert_eq!(&heard[..sent.len()], &sent[..]);
            prop_assert!(heard[sent.len()..].iter().all(|&sample| sample == 0));
        }
    }

    #[test]
    fn a_chunk_that_is_one_step_late_leaves_no_gap() {
        let (mut playout, mut speaker) = playout(SampleRate::NARROW);
        let mut heard = Vec::new();
        for chunks in [1, 1, 0, 2, 1, 0] {
            playout.add(&vec![7; chunks * FRAME]).unwrap();
            heard.extend(step(&mut playout, &mut speaker));
        }
        assert_eq!(heard, [7; 5 * FRAME]);
    }

    #[test]
    fn nor_does_one_of_many_small_chunks() {
        let (mut playout, mut speaker) = playout(SampleRate::NARROW);
        let mut heard = Vec::new();
        for quarters in [1, 4, 4, 0, 8, 3, 0] {
            playout.add(&vec![7; quarters * FRAME / 4]).unwrap();
            heard.extend(step(&mut playout, &mut speaker));
        }
        assert_eq!(heard, [7; 5 * FRAME]);
    }

    #[test]
    fn a_mark_is_due_after_its_audio_and_a_clear_silences_the_next_step() {
        let (mut playout, mut speaker) = playout(SampleRate::NARROW);
        for (name, length) in [("short", FRAME), ("long", 8000 * 600)] {
            playout.add(&vec![7; length]).unwrap();
            playout.mark(name.into()).unwrap();
        }
        for due in [None, None, Some("short"), None] {
            step(&mut playout, &mut speaker);
            assert_eq!(playout.take_due_mark().as_deref(), due);
        }
        assert!(playout.add(&vec![7; 8000 * 20]).is_err());
        playout.clear();
        assert_eq!(playout.take_due_mark().as_deref(), Some("long"));
        playout.add(&[9; FRAME]).unwrap();
        assert!(step(&mut playout, &mut speaker).is_empty());
        assert_eq!(step(&mut playout, &mut speaker), [9; FRAME]);
    }
}
