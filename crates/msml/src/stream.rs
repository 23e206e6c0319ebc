//! One-way streams between two objects, and their properties (RFC 5707 §8.12).

use std::sync::Arc;

use crate::Appearance;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Medium {
    Audio,
    Video,
}

/// Seen from `id1`, or in an audit from the audited object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Direction {
    FromFirst,
    ToFirst,
}

/// One direction of one medium. A `<stream>` without `dir` becomes two of these.
#[derive(Clone, Debug, PartialEq)]
pub struct Stream {
    pub medium: Medium,
    pub direction: Direction,
    pub properties: StreamProperties,
}

/// `None` is a property that the request did not mention.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct StreamProperties {
    pub compressed: Option<bool>,
    /// Mixed whether or not it is among the loudest.
    pub preferred: Option<bool>,
    /// The region or selector that shows it.
    pub display: Option<Arc<str>>,
    /// That of a second `<stream>`, so that it has both a region and a selector.
    pub second_display: Option<Arc<str>>,
    /// Shown whoever speaks.
    pub overrides: Option<bool>,
    pub gain: Option<StreamGain>,
    /// Apart from the gain, so that `unmute` brings the old gain back.
    pub muted: Option<bool>,
    pub clamp: Option<StreamClamp>,
    pub visual: Option<Appearance>,
    /// Of the conference's member, whichever of its two streams says so.
    pub party_type: Option<PartyType>,
}

/// Dialogic's `conf_party_type`
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PartyType {
    Standard,
    /// Hears all, and is heard only by pupils and other coaches.
    Coach,
    Pupil,
}

impl StreamProperties {
    /// Takes what `change` mentions, and keeps the rest.
    pub fn merge(&mut self, change: &Self) {
        update(&mut self.compressed, &change.compressed);
        update(&mut self.preferred, &change.preferred);
        if change.display.is_some() {
            self.display.clone_from(&change.display);
            self.second_display.clone_from(&change.second_display);
        }
        update(&mut self.overrides, &change.overrides);
        update(&mut self.gain, &change.gain);
        update(&mut self.muted, &change.muted);
        update(&mut self.clamp, &change.clamp);
        if let Some(visual) = &change.visual {
            self.visual.get_or_insert_default().merge(visual);
        }
        update(&mut self.party_type, &change.party_type);
    }
}

pub(crate) fn update<T: Clone>(held: &mut Option<T>, change: &Option<T>) {
    if change.is_some() {
        held.clone_from(change);
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StreamGain {
    Fixed { db: i8 },
    Automatic(AgcLevels),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AgcLevels {
    /// From -40 to 0.
    pub target_dbm0: i8,
    /// From 0 to 40.
    pub max_gain_db: i8,
}

/// What is filtered out of a stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct StreamClamp {
    pub keys: bool,
    /// Steady tones that are not keys.
    pub tones: bool,
}
