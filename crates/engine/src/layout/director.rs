//! Gives each stream its place in a layout, and each region its stream.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use video::coding::Area;

use super::turns::{Contender, Turns};
use super::{Layout, Region, Selector, SelectorKind};
use crate::stream::StreamId;

/// How long a region may keep its old stream, while the new one's key frame is awaited.
const HANDOVER: Duration = Duration::from_millis(1500);

/// A video stream into the mixer.
pub(crate) struct Candidate<'a, S = StreamId> {
    pub(crate) stream: S,
    pub(crate) displays: &'a [Arc<str>],
    /// Among those that override, the lowest is the latest.
    pub(crate) override_rank: Option<usize>,
    pub(crate) loudness: Option<f32>,
    pub(crate) has_picture: bool,
    /// Its SDP says that it sends video now.
    pub(crate) is_sending: bool,
}

/// What a region shows.
#[derive(Clone, Copy)]
pub(crate) struct Occupant<S = StreamId> {
    pub(crate) stream: S,
    /// The one that it has just replaced, and until when that may stand in for it.
    pub(crate) predecessor: Option<(S, Instant)>,
    /// A selector with `blankothers` shows it too.
    pub(crate) is_blanked: bool,
}

pub(crate) struct Director<S = StreamId> {
    layout: Layout,
    /// By the region's name.
    occupants: BTreeMap<Arc<str>, Occupant<S>>,
    turns: BTreeMap<(SelectorKind, Arc<str>), Turns<S>>,
    streams: BTreeMap<S, Known>,
    /// The place of a lone region that is the whole root. Every viewer asks for it in every period.
    lone_region: Option<usize>,
}

#[derive(Default)]
struct Known {
    /// The free region that it has taken for want of a `display`.
    taken: Option<Arc<str>>,
    last_spoke: Option<Instant>,
    is_unseen: bool,
}

impl<S> Default for Director<S> {
    fn default() -> Self {
        Self {
            layout: Layout::default(),
            occupants: BTreeMap::new(),
            turns: BTreeMap::new(),
            streams: BTreeMap::new(),
            lone_region: None,
        }
    }
}

impl<S: Copy + Ord> Director<S> {
    pub(crate) fn set_layout(&mut self, layout: Layout) {
        let is_kept = |kind, name: &Arc<str>| {
            (layout.selectors.iter()).any(|it| it.kind == kind && it.name == *name)
        };
        self.turns.retain(|(kind, name), _| is_kept(*kind, name));
        self.layout = layout;
        self.find_lone_region();
    }

    fn find_lone_region(&mut self) {
        let root = Area::whole(self.layout.size);
        let regions = self.layout.regions.iter().enumerate();
        let mut visible = regions.filter(|(_, it)| !it.area.within(root).is_empty());
        let lone = visible
            .next()
            .filter(|(_, it)| it.area == root && visible.next().is_none());
        self.lone_region = lone.map(|(place, _)| place);
    }

    pub(crate) fn layout(&self) -> &Layout {
        &self.layout
    }

    /// The regions of which anything lies on the root, the lowest first.
    pub(crate) fn visible(&self) -> impl Iterator<Item = (&Region, Option<Occupant<S>>)> {
        let root = Area::whole(self.layout.size);
        let regions = self
            .layout
            .regions
            .iter()
            .filter(move |it| !it.area.within(root).is_empty());
        regions.map(|region| (region, self.occupants.get(&region.name).copied()))
    }

    /// The streams of the regions that have no size, or lie outside the root.
    pub(crate) fn hidden(&self) -> impl Iterator<Item = S> {
        let root = Area::whole(self.layout.size);
        let regions =
            (self.layout.regions.iter()).filter(move |it| it.area.within(root).is_empty());
        regions.filter_map(|region| Some(self.occupants.get(&region.name)?.stream))
    }

    /// The stream of a lone region that is the whole root and has nothing drawn on it.
    pub(crate) fn sole_stream(&self) -> Option<S> {
        let region = &self.layout.regions[self.lone_region?];
        let is_plain = region.visual.draws_nothing() && !region.is_frozen && !region.is_blank;
        let occupant = self.occupants.get(&region.name)?;
        (is_plain && !occupant.is_blanked).then_some(occupant.stream)
    }

    /// `candidates` are in the order of their joining. `tell_unseen` gets the `display` of each
    /// that has newly been left without a region.
    pub(crate) fn step(
        &mut self,
        candidates: &[Candidate<'_, S>],
        now: Instant,
        mut tell_unseen: impl FnMut(Option<Arc<str>>),
    ) {
        (self.streams).retain(|stream, _| {
            candidates
                .binary_search_by_key(stream, |it| it.stream)
                .is_ok()
        });
        for candidate in candidates {
            let known = self.streams.entry(candidate.stream).or_default();
            known.last_spoke = candidate.loudness.map(|_| now).or(known.last_spoke);
        }
        if !self.layout.is_grid {
            self.hand_out_free_regions(candidates);
        } else if self
            .layout
            .fit_grid(candidates.iter().filter(|it| it.is_sending).count())
        {
            self.turns.clear();
            self.occupants.clear();
            self.find_lone_region();
        }
        self.fill_regions(candidates, now);
        for candidate in candidates.iter().filter(|it| it.is_sending) {
            let is_unseen = !(self.layout.selectors.iter()).any(|it| self.is_in(it, candidate));
            let known = self.streams.entry(candidate.stream).or_default();
            if !std::mem::replace(&mut known.is_unseen, is_unseen) && is_unseen {
                tell_unseen(candidate.displays.first().cloned());
            }
        }
    }

    fn is_in(&self, selector: &Selector, candidate: &Candidate<'_, S>) -> bool {
        if self.layout.is_grid {
            return candidate.is_sending;
        }
        candidate.displays.contains(&selector.name)
            || (candidate.displays.is_empty()
                && self.streams[&candidate.stream].taken.as_ref() == Some(&selector.name))
    }

    /// A stream that names a region takes it from one that only found it free. Where all regions
    /// are a selector's, the first selector takes all who come.
    fn hand_out_free_regions(&mut self, candidates: &[Candidate<'_, S>]) {
        let Layout {
            selectors, regions, ..
        } = &self.layout;
        let lone = || {
            selectors
                .iter()
                .filter(|it| it.kind == SelectorKind::Region)
        };
        let for_all = selectors.first().filter(|_| lone().next().is_none());
        let mut used: BTreeSet<_> = candidates
            .iter()
            .flat_map(|it| it.displays)
            .cloned()
            .collect();
        for candidate in candidates {
            let taken = &mut self.streams.entry(candidate.stream).or_default().taken;
            let may_stay = |name: &Arc<str>| {
                lone().any(|it| it.name == *name) && used.insert(Arc::clone(name))
            };
            *taken = taken
                .take()
                .filter(|_| candidate.displays.is_empty())
                .filter(may_stay);
        }
        let is_shown = |it: &&Selector| {
            it.regions
                .iter()
                .any(|&index| !regions[index].area.is_empty())
        };
        let mut free = lone()
            .filter(is_shown)
            .filter(|it| !used.contains(&it.name));
        for candidate in candidates
            .iter()
            .filter(|it| it.displays.is_empty() && it.is_sending)
        {
            let taken = &mut self.streams.entry(candidate.stream).or_default().taken;
            if taken.is_none() {
                *taken = for_all
                    .or_else(|| free.next())
                    .map(|it| Arc::clone(&it.name));
            }
        }
    }

    fn fill_regions(&mut self, candidates: &[Candidate<'_, S>], now: Instant) {
        let before = std::mem::take(&mut self.occupants);
        let mut selected = Vec::new();
        for selector in &self.layout.selectors {
            let own: Vec<_> = candidates
                .iter()
                .filter(|it| it.has_picture && self.is_in(selector, it))
                .collect();
            let contender = |it: &&Candidate<'_, S>| Contender {
                stream: it.stream,
                loudness: it.loudness,
                last_spoke: self.streams[&it.stream].last_spoke,
            };
            let turns = (self
                .turns
                .entry((selector.kind, Arc::clone(&selector.name))))
            .or_insert_with(Turns::new);
            turns.step(
                selector,
                &own.iter().map(contender).collect::<Vec<_>>(),
                now,
            );
            let mut shown = turns.shown.clone();
            if let Some((_, overriding)) = own
                .iter()
                .filter_map(|it| it.override_rank.zip(Some(it.stream)))
                .min()
                && !shown.contains(&Some(overriding))
                && let Some(first) = shown.first_mut()
            {
                *first = Some(overriding);
            }
            for (&index, stream) in selector.regions.iter().zip(shown) {
                let (name, Some(stream)) = (&self.layout.regions[index].name, stream) else {
                    continue;
                };
                let predecessor = match before.get(name) {
                    Some(old) if old.stream != stream => Some((old.stream, now + HANDOVER)),
                    old => old.and_then(|old| old.predecessor),
                };
                let may_stand_in = |&(old, until): &(S, Instant)| {
                    now < until && own.iter().any(|it| it.stream == old)
                };
                let predecessor = predecessor.filter(may_stand_in);
                self.occupants.insert(
                    Arc::clone(name),
                    Occupant {
                        stream,
                        predecessor,
                        is_blanked: false,
                    },
                );
                selected.extend(Some(stream).filter(|_| selector.blanks_others));
            }
        }
        for selector in self
            .layout
            .selectors
            .iter()
            .filter(|it| it.kind == SelectorKind::Region)
        {
            if let Some(occupant) = self.occupants.get_mut(&selector.name) {
                occupant.is_blanked = selected.contains(&occupant.stream);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use video::coding::Size;

    use super::*;

    /// Regions a and b stand alone, and c is in the selector s.
    fn director() -> Director<usize> {
        let region = |name: &str| Region {
            name: name.into(),
            area: Area::whole(Size::QCIF),
            ..Region::default()
        };
        let mut director = Director::default();
        director.set_layout(Layout {
            size: Size::CIF,
            regions: ["a", "b", "c"].map(region).into(),
            selectors: vec![
                Selector {
                    blanks_others: true,
                    ..Selector::of("s".into(), SelectorKind::Voice, vec![2])
                },
                Selector::of("a".into(), SelectorKind::Region, vec![0]),
                Selector::of("b".into(), SelectorKind::Region, vec![1]),
            ],
            ..Layout::default()
        });
        director
    }

    /// Each letter of a stream's text is a `display`. Gives the streams of the regions, with `-` for
    /// none and `#` for a blanked one, and how many are newly unseen.
    fn step(director: &mut Director<usize>, streams: &[&str]) -> (String, usize) {
        let displays: Vec<Vec<Arc<str>>> = streams
            .iter()
            .map(|text| text.chars().map(|it| it.to_string().into()).collect())
            .collect();
        let candidates = displays
            .iter()
            .enumerate()
            .map(|(stream, displays)| Candidate {
                stream,
                displays,
                override_rank: None,
                loudness: None,
                has_picture: true,
                is_sending: true,
            });
        let mut unseen = 0;
        director.step(&candidates.collect::<Vec<_>>(), Instant::now(), |_| {
            unseen += 1
        });
        let shown = director.visible().map(|(_, occupant)| match occupant {
            None => "-".to_owned(),
            Some(it) if it.is_blanked => "#".to_owned(),
            Some(it) => it.stream.to_string(),
        });
        (shown.collect(), unseen)
    }

    #[test]
    fn a_stream_with_no_display_takes_a_free_region_until_another_names_it() {
        let director = &mut director();
        assert_eq!(step(director, &[""]), ("0--".into(), 0));
        assert_eq!(step(director, &["", "a"]), ("10-".into(), 0));
        assert_eq!(step(director, &["", "a", "", "x", "c"]), ("10-".into(), 3));
        assert_eq!(step(director, &["", "a", "", "x", "c"]), ("10-".into(), 0));
        assert_eq!(step(director, &["", "s", ""]), ("201".into(), 0));
    }

    #[test]
    fn blankothers_blanks_the_own_region_of_the_selected_stream() {
        assert_eq!(step(&mut director(), &["as", "bs"]).0, "#10");
    }

    #[test]
    fn a_grid_has_a_tile_of_its_own_for_each_stream_up_to_twenty_five() {
        let (mut director, size) = (Director::default(), Size::new(1280, 720));
        director.set_layout(Layout {
            size,
            is_grid: true,
            ..Layout::default()
        });
        for count in (1..=27).chain([2, 1]) {
            step(&mut director, &vec![""; count]);
            let tiles: Vec<_> = director
                .visible()
                .filter_map(|(region, it)| it.map(|_| region.area))
                .collect();
            assert_eq!(
                (tiles.len(), director.sole_stream().is_some()),
                (count.min(25), count == 1)
            );
            for (index, tile) in tiles.iter().enumerate() {
                assert_eq!(tile.within(Area::whole(size)), *tile);
                assert!(
                    tiles[..index]
                        .iter()
                        .all(|other| other.within(*tile).is_empty())
                );
            }
        }
    }
}
