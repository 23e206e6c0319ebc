//! Remembers a stream's parameter sets, and puts them into the key pictures that lack them.

use super::{DELIMITER, IDR_SLICE, PPS, SPS, START_CODE, Slice, kind, located_units, units};
use crate::bits::Bits;

/// Room for every scaling list. With at most 32 + 256 identifiers, this bounds the store.
const MAX_SET_BYTES: usize = 2048;

/// What an access unit turned out to hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Content {
    /// Parameter sets or other side information alone.
    NoPicture,
    /// Slices, but not the one that opens the picture.
    Incomplete,
    Predicted,
    Digit,
    /// A key picture, but no parameter sets have been seen to decode it with.
    KeyWithoutSets,
}

#[derive(Clone, Default)]
pub(crate) struct ParameterSets {
    /// By NAL unit type and identifier, so that every SPS comes before any PPS.
    sets: Vec<((u8, u32), Vec<u8>)>,
}

impl ParameterSets {
    pub(crate) fn from_annex_b(stream: &[u8]) -> Self {
        let mut sets = Self::default();
        units(stream).for_each(|unit| sets.remember(unit));
        sets
    }

    /// Ignores a unit that is no parameter set.
    pub(crate) fn remember(&mut self, unit: &[u8]) {
        let Some(name) = name_of(unit).filter(|_| unit.len() <= MAX_SET_BYTES) else {
            return;
        };
        match self.sets.binary_search_by_key(&name, |(name, _)| *name) {
            Ok(index) => unit.clone_into(&mut self.sets[index].1),
            Err(index) => self.sets.insert(index, (name, unit.to_vec())),
        }
    }

    pub(crate) fn of_kind(&self, wanted: u8) -> impl Iterator<Item = &[u8]> {
        let sets = self.sets.iter().map(|(_, unit)| unit.as_slice());
        sets.filter(move |unit| kind(unit) == wanted)
    }

    /// Learns from an access unit in Annex B, and makes it whole if it is a key picture.
    /// A file's index may list an intra picture as one, though it is no IDR picture.
    pub(crate) fn complete(&mut self, data: &mut Vec<u8>, listed_as_key: bool) -> Content {
        let survey = self.survey(data);
        if !survey.opened {
            return if survey.slices {
                Content::Incomplete
            } else {
                Content::NoPicture
            };
        }
        // Some cameras answer a request for a key frame with parameter sets and a plain intra picture.
        if !(survey.idr || (survey.sps || listed_as_key) && !survey.predicted) {
            return Content::Predicted;
        }
        if self.of_kind(SPS).next().is_none() || self.of_kind(PPS).next().is_none() {
            return Content::KeyWithoutSets;
        }
        if !(survey.sps && survey.pps) {
            let length = data.len();
            self.append_to(data);
            let added = data.len() - length;
            data[survey.place_for_sets..].rotate_right(added);
        }
        Content::Digit
    }

    pub(crate) fn append_to(&self, stream: &mut Vec<u8>) {
        for (_, unit) in &self.sets {
            stream.extend_from_slice(&START_CODE);
            stream.extend_from_slice(unit);
        }
    }

    fn survey(&mut self, data: &[u8]) -> Survey {
        let mut survey = Survey::default();
        for (end, unit) in located_units(data) {
            self.remember(unit);
            if let Some(slice) = Slice::parse(unit) {
                survey.slices = true;
                survey.opened |= slice.opens_picture;
                survey.predicted |= !slice.intra;
                survey.idr |= kind(unit) == IDR_SLICE;
            } else if !survey.slices && matches!(kind(unit), DELIMITER | SPS | PPS) {
                survey.place_for_sets = end;
                survey.sps |= kind(unit) == SPS;
                survey.pps |= kind(unit) == PPS && survey.sps;
            }
        }
        survey
    }
}

#[derive(Default)]
struct Survey {
    slices: bool,
    opened: bool,
    predicted: bool,
    idr: bool,
    sps: bool,
    pps: bool,
    place_for_sets: usize,
}

fn name_of(unit: &[u8]) -> Option<(u8, u32)> {
    let (offset, identifiers) = match kind(unit) {
        SPS => (32, 32),
        PPS => (8, 256),
        _ => return None,
    };
    let identifier = Bits::at(unit, offset).unsigned_golomb()?;
    (identifier < identifiers).then_some((kind(unit), identifier))
}
