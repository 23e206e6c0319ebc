//! Whose turn it is in a `<play>`: iterations, repeats, intervals, offsets and jumps.

use std::sync::Arc;
use std::time::Duration;

use msml::{Iterations, Play, PlayItem};

/// A prompt shorter than this takes no time, as far as repeating it goes.
const NO_TIME: Duration = Duration::from_millis(1);

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Turn {
    /// Load this item, and tell [`Playlist::place`] how long it is.
    Item(usize),
    Interval(Duration, SegmentStart),
    End,
    /// It would repeat nothing for ever.
    Spinning,
}

/// Where a segment lies in the play, and where in the segment to begin.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct SegmentStart {
    pub(super) iteration: u64,
    pub(super) start: Duration,
    pub(super) offset: Duration,
}

pub(super) struct Playlist {
    spec: Arc<Play>,
    iteration: u64,
    item: usize,
    repeats: u32,
    /// Where in the iteration the next item begins.
    start: Duration,
    /// All before this is passed over.
    target: Duration,
    is_spinning: bool,
    /// Of an item that comes in parts: how many have been placed in this round, and where it began.
    parts: Option<(usize, Duration)>,
}

impl Playlist {
    pub(super) fn new(spec: Arc<Play>) -> Self {
        Self {
            iteration: 0,
            item: 0,
            repeats: 0,
            start: Duration::ZERO,
            target: spec.offset,
            is_spinning: false,
            parts: None,
            spec,
        }
    }

    pub(super) fn turn(&mut self) -> Turn {
        if self.is_spinning {
            return Turn::Spinning;
        }
        if self.item < self.spec.items.len() {
            return Turn::Item(self.item);
        }
        let place = SegmentStart {
            iteration: self.iteration,
            start: self.start,
            offset: Duration::ZERO,
        };
        let took_no_time = self.start.saturating_add(self.spec.interval) < NO_TIME;
        match self.spec.iterate {
            Iterations::Forever if took_no_time => return Turn::Spinning,
            Iterations::Times(all) if took_no_time || self.iteration + 1 >= all.into() => {
                return Turn::End;
            }
            _ => self.jump(self.iteration + 1, Duration::ZERO),
        }
        match self.spec.interval {
            Duration::ZERO => self.turn(),
            interval => Turn::Interval(interval, place),
        }
    }

    /// Takes the length of the item whose turn it is. `None` if none of it is to be played.
    pub(super) fn place(&mut self, length: Duration) -> Option<SegmentStart> {
        if let Some((placed, _)) = &mut self.parts {
            let (start, offset) = (self.start, self.target.saturating_sub(self.start));
            (*placed, self.start) = (*placed + 1, start.saturating_add(length));
            return (offset < length).then_some(SegmentStart {
                iteration: self.iteration,
                start,
                offset,
            });
        }
        let left = match repeats_of(&self.spec.items[self.item]) {
            Iterations::Times(all) => Some(all - self.repeats),
            Iterations::Forever => None,
        };
        if length < NO_TIME && left != Some(1) {
            self.is_spinning = left.is_none();
            self.pass_over();
            return None;
        }
        let offset = self.target.saturating_sub(self.start);
        let passed = offset.as_nanos() / length.as_nanos().max(1);
        let passed = u32::try_from(passed).unwrap_or(u32::MAX);
        let place = (passed == 0 && !length.is_zero()).then_some(SegmentStart {
            iteration: self.iteration,
            start: self.start,
            offset,
        });
        let done = passed.clamp(1, left.unwrap_or(u32::MAX));
        self.start = self.start.saturating_add(length.saturating_mul(done));
        self.repeats = self.repeats.saturating_add(done);
        if left == Some(done) {
            self.pass_over();
        }
        place
    }

    /// For an item whose length is not known beforehand: the number of the part to place next.
    pub(super) fn next_part(&mut self) -> usize {
        self.parts.get_or_insert((0, self.start)).0
    }

    /// The item has no more parts, so one round of it is over.
    pub(super) fn end_parts(&mut self) {
        if let Some((_, began)) = self.parts.take() {
            let length = std::mem::replace(&mut self.start, began) - began;
            self.place(length);
        }
    }

    /// Leaves out the item whose turn it is, with all its repeats.
    pub(super) fn pass_over(&mut self) {
        (self.item, self.repeats) = (self.item + 1, 0);
    }

    pub(super) fn jump(&mut self, iteration: u64, position: Duration) {
        (self.iteration, self.target) = (iteration, position);
        self.parts = None;
        (self.item, self.repeats, self.start) = (0, 0, Duration::ZERO);
    }
}

/// The two halves of a `<media>` repeat within its one segment.
fn repeats_of(item: &PlayItem) -> Iterations {
    match item {
        PlayItem::Audio(clip) | PlayItem::Video(clip) => clip.iterate,
        PlayItem::Tts(tts) => tts.iterate,
        PlayItem::Media { .. } | PlayItem::Phrase(_) | PlayItem::Variable(_) => Iterations::ONCE,
    }
}

#[cfg(test)]
mod tests {
    use msml::Clip;
    use msml::Iterations::{Forever, Times};

    use super::*;

    fn ms(count: u64) -> Duration {
        Duration::from_millis(count)
    }

    fn playlist(repeats: &[Iterations], play: Play) -> Playlist {
        let clip = |&iterate| Clip {
            iterate,
            ..Clip::new("a.wav")
        };
        let items = repeats.iter().map(clip).map(PlayItem::Audio).collect();
        Playlist::new(Arc::new(Play { items, ..play }))
    }

    /// Up to eight turns, as `item@offset`.
    fn run(playlist: &mut Playlist, lengths: &[u64]) -> String {
        let mut turns = Vec::new();
        while turns.len() < 8 {
            match playlist.turn() {
                Turn::Item(item) => turns.extend(
                    (playlist.place(ms(lengths[item])))
                        .map(|place| format!("{item}@{}", place.offset.as_millis())),
                ),
                Turn::Interval(..) => turns.push("gap".into()),
                Turn::End => break,
                Turn::Spinning => return "spinning".into(),
            }
        }
        turns.join(" ")
    }

    #[test]
    fn the_offset_counts_once_and_the_interval_lies_between_iterations() {
        let play = Play {
            iterate: Times(2),
            interval: ms(300),
            offset: ms(500),
            ..Play::default()
        };
        let turns = run(&mut playlist(&[Times(2), Times(1)], play), &[400, 100]);
        assert_eq!(turns, "0@100 1@0 gap 0@0 0@0 1@0");
    }

    #[test]
    fn a_far_offset_passes_over_many_repeats_in_one_turn() {
        let play = Play {
            offset: ms(3_000_005),
            ..Play::default()
        };
        let mut list = playlist(&[Forever], play);
        assert_eq!((list.turn(), list.place(ms(10))), (Turn::Item(0), None));
        assert!(run(&mut list, &[10]).starts_with("0@5 0@0"));
    }

    #[test]
    fn a_jump_finds_its_item_and_one_past_the_end_ends_the_play() {
        let mut list = playlist(&[Times(1), Times(1)], Play::default());
        list.jump(0, ms(450));
        assert_eq!(run(&mut list, &[400, 100]), "1@50");
        list.jump(0, ms(900));
        assert_eq!(run(&mut list, &[400, 100]), "");
    }

    #[test]
    fn nothing_repeated_for_ever_is_spinning_and_nothing_repeated_often_is_nothing() {
        let repeated = |iterate| Play {
            iterate,
            ..Play::default()
        };
        let once = || repeated(Times(1));
        for (mut list, turns) in [
            (playlist(&[Times(1)], repeated(Forever)), "spinning"),
            (playlist(&[Forever], once()), "spinning"),
            (playlist(&[Times(1)], repeated(Times(u32::MAX))), ""),
            (playlist(&[Times(u32::MAX)], once()), ""),
        ] {
            assert_eq!(run(&mut list, &[0]), turns);
        }
    }
}
