//! One composed picture, in pixels.

use serde::{Deserialize, Serialize};

/// Red, green, blue and opacity.
pub type Colour = [u8; 4];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Size {
    pub width: u32,
    pub height: u32,
}

impl Size {
    pub const QCIF: Self = Self::new(176, 144);
    pub const CIF: Self = Self::new(352, 288);

    pub const fn new(width: u32, height: u32) -> Self {
        Self { width, height }
    }

    pub fn pixels(self) -> u32 {
        self.width.saturating_mul(self.height)
    }

    pub fn macroblocks(self) -> u32 {
        (self.width.div_ceil(16)).saturating_mul(self.height.div_ceil(16))
    }

    /// To even sides, since two pixels share their colour.
    pub fn scaled(self, factor: f64) -> Self {
        let side = |length: u32| {
            ((f64::from(length) * factor / 2.0).round() as u32)
                .max(1)
                .saturating_mul(2)
        };
        Self::new(side(self.width), side(self.height))
    }

    /// The factors that would give it the width and the height of `other`, the smaller first.
    pub fn factors_to(self, other: Self) -> [f64; 2] {
        let across = f64::from(other.width) / f64::from(self.width.max(1));
        let down = f64::from(other.height) / f64::from(self.height.max(1));
        [across.min(down), across.max(down)]
    }
}

/// All its numbers are even. It may reach outside the picture.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Area {
    pub left: i32,
    pub top: i32,
    pub size: Size,
}

impl Area {
    pub fn whole(size: Size) -> Self {
        Self {
            left: 0,
            top: 0,
            size,
        }
    }

    /// From its left, top, right and bottom edges, so that neighbours meet without a gap.
    pub fn between(edges: [f64; 4]) -> Self {
        let [left, top, right, bottom] =
            edges.map(|edge| (edge.clamp(-1e6, 1e6) / 2.0).round() as i32 * 2);
        let size = Size::new((right - left).max(0) as u32, (bottom - top).max(0) as u32);
        Self { left, top, size }
    }

    pub fn right(self) -> i32 {
        self.left + self.size.width as i32
    }

    pub fn bottom(self) -> i32 {
        self.top + self.size.height as i32
    }

    pub fn is_empty(self) -> bool {
        self.size.pixels() == 0
    }

    /// The part of it that lies in `other`.
    pub fn within(self, other: Self) -> Self {
        let edges = [
            self.left.max(other.left),
            self.top.max(other.top),
            self.right().min(other.right()),
            self.bottom().min(other.bottom()),
        ];
        Self::between(edges.map(f64::from))
    }

    /// An area of this size about its middle.
    pub fn centre(self, size: Size) -> Self {
        let margin = |outer: u32, inner: u32| (outer as i32 - inner as i32) / 4 * 2;
        Self {
            left: self.left + margin(self.size.width, size.width),
            top: self.top + margin(self.size.height, size.height),
            size,
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Scene {
    pub size: Size,
    pub colour: Colour,
    pub image: Option<u64>,
    /// The lowest first.
    pub panes: Vec<Pane>,
}

impl Scene {
    pub fn shows_image(&self, id: u64) -> bool {
        self.image == Some(id) || (self.panes.iter()).any(|pane| pane.decoration.logo == Some(id))
    }
}

/// A region, with what it shows now.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Pane {
    /// The same from scene to scene, so that a frozen picture stays.
    pub id: u64,
    pub area: Area,
    pub input: Option<u32>,
    pub is_frozen: bool,
    pub is_blank: bool,
    pub decoration: Decoration,
}

/// The visual attributes of a region or a stream (RFC 5707 §8.7.2).
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Decoration {
    pub title: Option<String>,
    pub title_colour: Option<Colour>,
    pub title_background: Option<Colour>,
    pub border_colour: Option<Colour>,
    pub border_width: Option<u32>,
    pub logo: Option<u64>,
    pub aspect: Option<Aspect>,
}

impl Decoration {
    /// What this does not set comes from `below`.
    pub fn over(&self, below: &Self) -> Self {
        Self {
            title: self.title.as_ref().or(below.title.as_ref()).cloned(),
            title_colour: self.title_colour.or(below.title_colour),
            title_background: self.title_background.or(below.title_background),
            border_colour: self.border_colour.or(below.border_colour),
            border_width: self.border_width.or(below.border_width),
            logo: self.logo.or(below.logo),
            aspect: self.aspect.or(below.aspect),
        }
    }

    /// In pixels, and even. A border that has only a colour is two wide.
    pub fn border(&self) -> u32 {
        let width = self.border_width.or(self.border_colour.map(|_| 2));
        width.unwrap_or(0).next_multiple_of(2)
    }

    pub fn draws_nothing(&self) -> bool {
        self.title.is_none() && self.logo.is_none() && self.border() == 0
    }
}

/// What is done with a picture whose shape is not its region's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Aspect {
    #[default]
    Fit,
    Crop,
    Fill,
}
