//! A conference's video layout (RFC 5707 §8.7) in pixels, and how a stream wants to be shown.

mod director;
mod turns;

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use video::coding::{Area, Colour, Decoration, Size};

pub(crate) use self::director::{Candidate, Director};
use crate::handles::Mixer;
use crate::member::next_id;

/// Further members of a grid take turns by voice.
const LARGEST_GRID: usize = 25;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Layout {
    pub size: Size,
    pub colour: Colour,
    pub image: Option<Image>,
    /// The lowest first.
    pub regions: Vec<Region>,
    /// Each region is in one, which for a region that stands alone is its own.
    pub selectors: Vec<Selector>,
    /// Its regions and its one selector follow from the number of streams.
    pub is_grid: bool,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Region {
    pub name: Arc<str>,
    pub area: Area,
    pub visual: Visual,
    pub is_frozen: bool,
    pub is_blank: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Selector {
    /// What a stream's `display` calls it.
    pub name: Arc<str>,
    pub kind: SelectorKind,
    /// The least time between two changes.
    pub interval: Duration,
    pub is_active: bool,
    pub blanks_others: bool,
    /// As places in the layout's list.
    pub regions: Vec<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum SelectorKind {
    /// A region that stands alone. Several streams take turns in it by voice.
    Region,
    Voice,
    Sequence,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Visual {
    /// Its `logo` is set once the image is there.
    pub decoration: Decoration,
    pub logo: Option<Image>,
}

/// Where and how a video stream is shown (RFC 5707 §8.12.2).
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Look {
    /// A region, a selector, or one of each.
    pub displays: Vec<Arc<str>>,
    pub visual: Visual,
}

/// A JPEG or a PNG that may still be on its way. Until it comes, nothing is drawn for it.
#[derive(Clone, Debug)]
pub struct Image(Arc<(u64, OnceLock<Vec<u8>>)>);

impl Image {
    pub fn awaited() -> Self {
        Self(Arc::new((next_id(), OnceLock::new())))
    }

    pub fn fill(&self, file: Vec<u8>) {
        self.0.1.get_or_init(|| file);
    }

    pub(crate) fn id(&self) -> u64 {
        self.0.0
    }

    pub(crate) fn file(&self) -> Option<&[u8]> {
        self.0.1.get().map(Vec::as_slice)
    }
}

impl PartialEq for Image {
    fn eq(&self, other: &Self) -> bool {
        self.id() == other.id()
    }
}

impl Visual {
    pub(crate) fn draws_nothing(&self) -> bool {
        self.decoration.draws_nothing() && self.logo.as_ref().and_then(Image::file).is_none()
    }
}

impl Selector {
    /// As in a conference with no layout.
    pub const USUAL_INTERVAL: Duration = Duration::from_secs(1);

    pub fn of(name: Arc<str>, kind: SelectorKind, regions: Vec<usize>) -> Self {
        Self {
            name,
            kind,
            interval: Self::USUAL_INTERVAL,
            is_active: true,
            blanks_others: false,
            regions,
        }
    }
}

impl Layout {
    /// Tiles of the root's shape, in centred rows. Returns whether their number has changed.
    fn fit_grid(&mut self, streams: usize) -> bool {
        let count = streams.clamp(1, LARGEST_GRID);
        if count == self.regions.len() {
            return false;
        }
        let columns = (count - 1).isqrt() + 1;
        let [width, height] =
            [self.size.width, self.size.height].map(|side| f64::from(side) / columns as f64);
        let tile = |index: usize| {
            let (row, column) = (index / columns, index % columns);
            let in_row = columns.min(count - row * columns);
            let left = (column as f64 + (columns - in_row) as f64 / 2.0) * width;
            let top = (row as f64 + (columns - count.div_ceil(columns)) as f64 / 2.0) * height;
            Region {
                name: index.to_string().into(),
                area: Area::between([left, top, left + width, top + height]),
                ..Region::default()
            }
        };
        self.regions = (0..count).map(tile).collect();
        self.selectors = vec![Selector::of(
            "".into(),
            SelectorKind::Voice,
            (0..count).collect(),
        )];
        true
    }
}

impl Mixer {
    /// Without a layout its video is switched.
    pub fn set_layout(&self, layout: Option<Layout>) {
        self.endpoint().reconfigure(move |member, _| {
            let director = &mut member.screen().director;
            match layout {
                Some(layout) => director.get_or_insert_default().set_layout(layout),
                None => *director = None,
            }
        });
    }
}
