//! Which of a selector's streams have its regions (RFC 5707 §8.7.3).

use std::time::{Duration, Instant};

use super::{Selector, SelectorKind};

/// A sequence is no faster, whatever its `si`.
const SHORTEST_TURN: Duration = Duration::from_millis(200);

/// A stream that may be selected. `S` names it, and is ordered by the time of joining.
#[derive(Clone, Copy)]
pub(super) struct Contender<S> {
    pub(super) stream: S,
    /// `None` unless it is speaking.
    pub(super) loudness: Option<f32>,
    pub(super) last_spoke: Option<Instant>,
}

pub(super) struct Turns<S> {
    /// For each region.
    pub(super) shown: Vec<Option<S>>,
    changed: Option<Instant>,
}

impl<S: Copy + Ord> Turns<S> {
    pub(super) fn new() -> Self {
        Self {
            shown: Vec::new(),
            changed: None,
        }
    }

    /// `contenders` are in the order of their joining.
    pub(super) fn step(&mut self, selector: &Selector, contenders: &[Contender<S>], now: Instant) {
        self.shown.resize(selector.regions.len(), None);
        for place in &mut self.shown {
            place.take_if(|stream| contenders.iter().all(|each| each.stream != *stream));
        }
        while let Some(free) = self.shown.iter().position(Option::is_none)
            && let Some(next) = contenders.iter().find(|each| !self.shows(each.stream))
        {
            self.shown[free] = Some(next.stream);
        }
        let has_waited =
            |since: Instant| now >= since + selector.interval.min(Duration::from_secs(1 << 30));
        if !selector.is_active || contenders.len() <= self.shown.len() {
            self.changed = None;
        } else if selector.kind == SelectorKind::Sequence {
            let since = *self.changed.get_or_insert(now);
            if has_waited(since) && now >= since + SHORTEST_TURN {
                self.move_on(contenders, now);
            }
        } else if self.changed.is_none_or(has_waited) {
            self.follow_voice(contenders, now);
        }
    }

    fn shows(&self, stream: S) -> bool {
        self.shown.contains(&Some(stream))
    }

    /// Each region gets one of the next streams.
    fn move_on(&mut self, contenders: &[Contender<S>], now: Instant) {
        let last = self.shown.last().copied().flatten();
        let passed = contenders.partition_point(|each| Some(each.stream) <= last);
        for (place, next) in self
            .shown
            .iter_mut()
            .zip(contenders.iter().cycle().skip(passed))
        {
            *place = Some(next.stream);
        }
        self.changed = Some(now);
    }

    /// The loudest who is not shown replaces the one who has been silent longest, or else a quieter one.
    fn follow_voice(&mut self, contenders: &[Contender<S>], now: Instant) {
        let claim = |each: &&Contender<S>| (each.last_spoke, each.loudness.map(f32::to_bits));
        let waiting = contenders
            .iter()
            .rev()
            .filter(|each| each.loudness.is_some() && !self.shows(each.stream));
        let shown = contenders
            .iter()
            .rev()
            .filter(|each| self.shows(each.stream));
        if let Some((speaker, weakest)) = waiting.max_by_key(claim).zip(shown.min_by_key(claim))
            && claim(&speaker) > claim(&weakest)
            && let Some(place) = self
                .shown
                .iter_mut()
                .find(|it| **it == Some(weakest.stream))
        {
            (*place, self.changed) = (Some(speaker.stream), Some(now));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What is shown after each half second, in which one of four streams speaks, or none for 0.
    fn shown(selector: &Selector, speakers: &[u8]) -> String {
        let (mut turns, start, mut last_spoke) = (Turns::new(), Instant::now(), [None; 5]);
        let steps = (0..).zip(speakers).map(|(step, &speaker)| {
            let now = start + Duration::from_millis(500) * step;
            last_spoke[usize::from(speaker)] = Some(now);
            let contenders = [1, 2, 3, 4].map(|stream| Contender {
                stream,
                loudness: (stream == speaker).then_some(1.0),
                last_spoke: last_spoke[usize::from(stream)],
            });
            turns.step(selector, &contenders, now);
            turns
                .shown
                .iter()
                .flatten()
                .map(u8::to_string)
                .collect::<String>()
        });
        steps.collect::<Vec<_>>().join(" ")
    }

    fn selector(kind: SelectorKind, regions: usize) -> Selector {
        Selector::of("s".into(), kind, (0..regions).collect())
    }

    #[test]
    fn a_speaker_replaces_the_longest_silent_and_no_sooner_than_the_interval() {
        let voice = selector(SelectorKind::Voice, 2);
        assert_eq!(
            shown(&voice, &[2, 1, 3, 4, 4, 4, 3]),
            "12 12 13 13 43 43 43"
        );
    }

    #[test]
    fn a_sequence_goes_round_in_the_order_of_joining_whoever_speaks() {
        let sequence = |regions| shown(&selector(SelectorKind::Sequence, regions), &[4; 7]);
        assert_eq!(sequence(1), "1 1 2 2 3 3 4");
        assert_eq!(sequence(3), "123 123 412 412 341 341 234");
    }

    #[test]
    fn a_disabled_selector_keeps_what_it_shows() {
        let disabled = Selector {
            is_active: false,
            ..selector(SelectorKind::Voice, 1)
        };
        assert_eq!(shown(&disabled, &[3; 4]), "1 1 1 1");
    }
}
