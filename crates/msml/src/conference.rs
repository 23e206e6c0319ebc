//! How a conference is set up and changed (RFC 5707 §8.3 to §8.7).

use std::sync::Arc;
use std::time::Duration;

use formats::SampleRate;

use crate::stream::update;
use crate::{Appearance, Backdrop, Code, ConferenceId, Error};

/// Regions and selectors of one layout, together.
const MOST_LAYOUT_PARTS: usize = 128;

#[derive(Clone, Debug, PartialEq)]
pub struct CreateConference {
    /// `None` leaves the name to the server.
    pub id: Option<ConferenceId>,
    pub delete_when: DeleteWhen,
    /// `term`: its calls get BYE when it ends.
    pub hang_up: bool,
    /// `audio` is always there.
    pub mixers: Mixers,
    pub reserve: Option<Reserve>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DeleteWhen {
    NoMedia,
    NoControl,
    Never,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reserve {
    /// The conference is refused if there is no room.
    pub required: bool,
    /// Places for members: the largest `n` among the individual resources.
    pub members: u32,
    /// The sum of `n` over the shared resources.
    pub shared: u32,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Mixers {
    pub audio: Option<AudioMix>,
    pub video: Option<VideoLayout>,
}

impl Mixers {
    /// Applies a `<modifyconference>`: all of it, or nothing if the layout would grow too large.
    pub fn merge(&mut self, change: &Self) -> Result<(), Error> {
        if let Some(change) = &change.video {
            let mut layout = self.video.clone().unwrap_or_default();
            layout.merge(change);
            layout.check_size()?;
            self.video = Some(layout);
        }
        if let Some(change) = &change.audio {
            self.audio.get_or_insert_default().merge(change);
        }
        Ok(())
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct AudioMix {
    pub id: Option<Arc<str>>,
    /// A multiple of 100 Hz, from 8 to 48 kHz.
    pub sample_rate: Option<SampleRate>,
    /// At least 1. `None` mixes everyone.
    pub loudest: Option<u32>,
    pub speaker_reports: Option<SpeakerReports>,
    /// MSML 1.0's `asn`. Merging it, or the next, changes `speaker_reports`.
    pub reports_speakers: Option<bool>,
    /// MSML 1.0's `ri`, which is kept while reports are off.
    pub report_interval: Option<Duration>,
}

impl AudioMix {
    fn merge(&mut self, change: &Self) {
        update(&mut self.id, &change.id);
        update(&mut self.sample_rate, &change.sample_rate);
        update(&mut self.loudest, &change.loudest);
        update(&mut self.speaker_reports, &change.speaker_reports);
        if let Some(reports) = change.speaker_reports {
            (self.reports_speakers, self.report_interval) = (Some(true), reports.interval);
        }
        if change.reports_speakers.is_none() && change.report_interval.is_none() {
            return;
        }
        update(&mut self.reports_speakers, &change.reports_speakers);
        update(&mut self.report_interval, &change.report_interval);
        let is_on = self.reports_speakers == Some(true);
        let reports = self.speaker_reports.get_or_insert_default();
        let interval = self.report_interval.or(SpeakerReports::default().interval);
        reports.interval = interval.filter(|interval| is_on && !interval.is_zero());
    }
}

/// `<asn>`
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SpeakerReports {
    /// The least time between two reports. `None` turns them off.
    pub interval: Option<Duration>,
    pub threshold_dbm0: i8,
}

impl Default for SpeakerReports {
    fn default() -> Self {
        Self {
            interval: Some(Duration::from_secs(1)),
            threshold_dbm0: -96,
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct VideoLayout {
    pub id: Option<Arc<str>>,
    pub root: Option<Appearance>,
    pub regions: Vec<Region>,
    pub selectors: Vec<Selector>,
    /// Until it is given regions, each member has a tile.
    pub is_grid: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Region {
    pub id: Arc<str>,
    /// Its priority is 0, which takes it out of the layout.
    pub disabled: bool,
    pub appearance: Appearance,
    /// Its place among all the regions of the layout, those in selectors too.
    pub order: u64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Selector {
    pub id: Option<Arc<str>>,
    pub active: bool,
    /// `si`: the least time between two switches.
    pub interval: Duration,
    pub speaker_sees: SpeakerSees,
    pub blank_others: bool,
    /// Those that were written, and so are not defaults.
    pub attributes: Appearance,
    pub root: Option<Appearance>,
    pub regions: Vec<Region>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SpeakerSees {
    Current,
    Previous,
}

impl Selector {
    pub fn is_sequence(&self) -> bool {
        (self.attributes.get("method"))
            .is_some_and(|method| method.eq_ignore_ascii_case("sequence"))
    }

    /// All but its regions.
    fn merge(&mut self, change: &Self) {
        let mentions = |name| change.attributes.get(name).is_some();
        if mentions("status") {
            self.active = change.active;
        }
        if mentions("si") {
            self.interval = change.interval;
        }
        if mentions("speakersees") {
            self.speaker_sees = change.speaker_sees;
        }
        if mentions("blankothers") {
            self.blank_others = change.blank_others;
        }
        self.attributes.merge(&change.attributes);
        merge_root(&mut self.root, &change.root);
    }
}

fn merge_root(held: &mut Option<Appearance>, change: &Option<Appearance>) {
    if let Some(change) = change {
        held.get_or_insert_default().merge(change);
    }
}

impl VideoLayout {
    /// That of `;layout=grid`.
    pub fn grid() -> Self {
        Self {
            root: Some(Appearance(vec![("size", "720p".into())])),
            is_grid: true,
            ..Self::default()
        }
    }

    /// Whether it asks for more than the picture of whoever speaks.
    pub fn is_composed(&self) -> bool {
        self.is_grid || self.has_regions() || self.selectors.iter().any(Selector::is_sequence)
    }

    /// Of its `<root>`, which may stand in a selector.
    pub fn backdrop(&self) -> Backdrop {
        let selected = || self.selectors.iter().find_map(|each| each.root.as_ref());
        (self.root.as_ref().or_else(selected))
            .map_or_else(|| Appearance::default().backdrop(), Appearance::backdrop)
    }

    /// The lowest first. Those with no priority lie under the others, each below the one before (RFC 5707 §8.7.2).
    pub fn layered_regions(&self) -> Vec<&Region> {
        let mut regions: Vec<_> = self.all_regions().collect();
        let priority = |region: &Region| {
            region
                .appearance
                .placement()
                .priority
                .unwrap_or(f64::INFINITY)
        };
        regions.sort_by(|a, b| {
            priority(b)
                .total_cmp(&priority(a))
                .then(b.order.cmp(&a.order))
        });
        regions
    }

    pub fn all_regions(&self) -> impl Iterator<Item = &Region> {
        self.regions
            .iter()
            .chain(self.selectors.iter().flat_map(|each| &each.regions))
    }

    pub(crate) fn all_regions_mut(&mut self) -> impl Iterator<Item = &mut Region> {
        let selected = self.selectors.iter_mut().flat_map(|each| &mut each.regions);
        self.regions.iter_mut().chain(selected)
    }

    /// The selector whose settings govern the switching, if there is one.
    pub fn selector(&self) -> Option<&Selector> {
        let active = self.selectors.iter().find(|each| each.active);
        active.or(self.selectors.first())
    }

    pub fn has_regions(&self) -> bool {
        self.region_count() > 0
    }

    fn region_count(&self) -> usize {
        let selected = self.selectors.iter().map(|each| each.regions.len());
        self.regions.len() + selected.sum::<usize>()
    }

    pub(crate) fn check_size(&self) -> Result<(), Error> {
        if self.region_count() + self.selectors.len() <= MOST_LAYOUT_PARTS {
            return Ok(());
        }
        let description =
            format!("<videolayout> has more than {MOST_LAYOUT_PARTS} regions and selectors");
        Err(Error::new(Code::LimitExceeded, description))
    }

    fn merge(&mut self, change: &Self) {
        update(&mut self.id, &change.id);
        merge_root(&mut self.root, &change.root);
        let next_order = self
            .all_regions()
            .map(|each| each.order + 1)
            .max()
            .unwrap_or(0);
        let merged = |held: Option<Region>, change: &Region| match held {
            Some(mut held) => {
                held.appearance.merge(&change.appearance);
                held.disabled = change.disabled;
                held
            }
            None => Region {
                order: next_order + change.order,
                ..change.clone()
            },
        };
        for region in &change.regions {
            let held = self.all_regions_mut().find(|each| each.id == region.id);
            match held {
                Some(held) => *held = merged(Some(held.clone()), region),
                None => self.regions.push(merged(None, region)),
            }
        }
        for selector in &change.selectors {
            let index = self
                .selectors
                .iter()
                .position(|each| each.id == selector.id)
                .unwrap_or(self.selectors.len());
            match self.selectors.get_mut(index) {
                Some(held) => held.merge(selector),
                None => self.selectors.push(Selector {
                    regions: Vec::new(),
                    ..selector.clone()
                }),
            }
            for region in &selector.regions {
                let held = self
                    .all_regions()
                    .find(|each| each.id == region.id)
                    .cloned();
                self.regions.retain(|each| each.id != region.id);
                for selector in &mut self.selectors {
                    selector.regions.retain(|each| each.id != region.id);
                }
                let regions = &mut self.selectors[index].regions;
                regions.push(merged(held, region));
                regions.sort_by_key(|each| each.order);
            }
        }
        self.regions.retain(|region| !region.disabled);
        for selector in &mut self.selectors {
            selector.regions.retain(|region| !region.disabled);
        }
    }
}
