//! The attributes of a `<root>`, `<region>`, `<selector>` or `<visual>` (RFC 5707 §8.7), and what they mean.

use std::sync::Arc;

use crate::time::decimal;

/// The RFC's five, and Dialogic's.
const ROOT_SIZES: [(&str, (u32, u32)); 11] = [
    ("SQCIF", (128, 96)),
    ("QCIF", (176, 144)),
    ("CIF", (352, 288)),
    ("4CIF", (704, 576)),
    ("CIF4", (704, 576)),
    ("16CIF", (1408, 1152)),
    ("CIF16", (1408, 1152)),
    ("QVGA", (320, 240)),
    ("VGA", (640, 480)),
    ("720p", (1280, 720)),
    ("720p_4x3", (960, 720)),
];
/// CSS 2.1 §4.3.6
const COLOURS: [(&str, u32); 18] = [
    ("aqua", 0x00FFFF),
    ("black", 0x000000),
    ("blue", 0x0000FF),
    ("fuchsia", 0xFF00FF),
    ("gray", 0x808080),
    ("green", 0x008000),
    ("grey", 0x808080),
    ("lime", 0x00FF00),
    ("maroon", 0x800000),
    ("navy", 0x000080),
    ("olive", 0x808000),
    ("orange", 0xFFA500),
    ("purple", 0x800080),
    ("red", 0xFF0000),
    ("silver", 0xC0C0C0),
    ("teal", 0x008080),
    ("white", 0xFFFFFF),
    ("yellow", 0xFFFF00),
];

/// Checked attributes as they were written, which is how an audit shows them. An empty one is unset.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Appearance(pub(crate) Vec<(&'static str, Arc<str>)>);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Length {
    Pixels(f64),
    /// Of the root's width or height.
    Share(f64),
}

impl Length {
    pub fn in_pixels(self, root_side: u32) -> f64 {
        match self {
            Self::Pixels(pixels) => pixels,
            Self::Share(share) => share * f64::from(root_side),
        }
    }
}

/// Dialogic's `aspectmode`
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AspectMode {
    Fit,
    Crop,
    Fill,
}

/// Of a `<root>`. A colour is red, green, blue and opacity.
#[derive(Clone, Debug, PartialEq)]
pub struct Backdrop {
    pub width: u32,
    pub height: u32,
    pub colour: Option<[u8; 4]>,
    pub image: Option<Arc<str>>,
}

/// Of a `<region>`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Placement {
    pub left: Length,
    pub top: Length,
    /// Its width. It has the root's shape.
    pub size: Length,
    pub priority: Option<f64>,
    pub is_frozen: bool,
    pub is_blank: bool,
}

/// Of a `<region>` or a `<visual>`.
#[derive(Clone, Debug, PartialEq)]
pub struct Visual {
    pub title: Option<Arc<str>>,
    pub title_colour: Option<[u8; 4]>,
    pub title_background: Option<[u8; 4]>,
    pub border_colour: Option<[u8; 4]>,
    pub border_width: Option<Length>,
    pub logo: Option<Arc<str>>,
    pub aspect: Option<AspectMode>,
}

impl Appearance {
    /// CIF, unless it says otherwise.
    pub fn backdrop(&self) -> Backdrop {
        let (width, height) = self.read("size", root_size).unwrap_or((352, 288));
        Backdrop {
            width,
            height,
            colour: self.read("backgroundcolor", colour),
            image: self.get("backgroundimage").cloned(),
        }
    }

    /// The whole root, unless it says otherwise.
    pub fn placement(&self) -> Placement {
        let is_set = |name| {
            self.get(name)
                .is_some_and(|it| &**it == "1" || it.eq_ignore_ascii_case("true"))
        };
        Placement {
            left: self.read("left", position).unwrap_or(Length::Pixels(0.0)),
            top: self.read("top", position).unwrap_or(Length::Pixels(0.0)),
            size: self
                .read("relativesize", size)
                .unwrap_or(Length::Share(1.0)),
            priority: self.read("priority", decimal),
            is_frozen: is_set("freeze"),
            is_blank: is_set("blank"),
        }
    }

    pub fn visual(&self) -> Visual {
        Visual {
            title: self.get("title").cloned(),
            title_colour: self.read("titletextcolor", colour),
            title_background: self.read("titlebackgroundcolor", colour),
            border_colour: self.read("bordercolor", colour),
            border_width: self.read("borderwidth", border_width),
            logo: self.get("logo").cloned(),
            aspect: self.read("aspectmode", aspect_mode),
        }
    }

    pub(crate) fn get(&self, wanted: &str) -> Option<&Arc<str>> {
        let found = self.0.iter().find(|(name, _)| *name == wanted);
        found
            .map(|(_, value)| value)
            .filter(|value| !value.is_empty())
    }

    /// Takes what `change` mentions, and keeps the rest.
    pub(crate) fn merge(&mut self, change: &Self) {
        for (name, value) in &change.0 {
            match self.0.iter_mut().find(|(held, _)| held == name) {
                Some((_, held)) => held.clone_from(value),
                None => self.0.push((name, Arc::clone(value))),
            }
        }
    }

    fn read<T>(&self, name: &str, read: fn(&str) -> Option<T>) -> Option<T> {
        read(self.get(name)?)
    }
}

/// What was expected of this attribute, if its value is not that.
pub(crate) fn fault(name: &str, value: &str) -> Option<&'static str> {
    let (is_good, expected) = match name {
        "size" => (
            root_size(value).is_some(),
            "SQCIF, QCIF, CIF, 4CIF, 16CIF, QVGA, VGA, 720p or 720p_4x3",
        ),
        "left" | "top" => (position(value).is_some(), "pixels or a percentage"),
        "relativesize" => (size(value).is_some(), "a fraction such as 1/3, up to 2"),
        "borderwidth" => (
            border_width(value).is_some(),
            "up to 256 pixels, or a percentage up to 50",
        ),
        "aspectmode" => (aspect_mode(value).is_some(), "fit or crop or fill"),
        _ if name.ends_with("color") => (
            colour(value).is_some(),
            "a colour of CSS2, such as navy or #000080",
        ),
        _ => return None,
    };
    (!is_good && !value.is_empty()).then_some(expected)
}

fn named<T: Copy>(table: &[(&str, T)], text: &str) -> Option<T> {
    let found = table
        .iter()
        .find(|(name, _)| name.eq_ignore_ascii_case(text));
    found.map(|&(_, value)| value)
}

fn root_size(text: &str) -> Option<(u32, u32)> {
    named(&ROOT_SIZES, text)
}

fn aspect_mode(text: &str) -> Option<AspectMode> {
    named(
        &[
            ("fit", AspectMode::Fit),
            ("crop", AspectMode::Crop),
            ("fill", AspectMode::Fill),
        ],
        text,
    )
}

/// `1/3`, `33%`, `120px`, or a bare number, which `bare` gives its meaning.
fn length(text: &str, bare: fn(f64) -> Length) -> Option<Length> {
    let length = if let Some(percent) = text.strip_suffix('%') {
        Length::Share(match decimal(percent)? {
            33.0 => 1.0 / 3.0,
            66.0 | 67.0 => 2.0 / 3.0,
            percent => percent / 100.0,
        })
    } else if let Some((above, below)) = text.split_once('/') {
        Length::Share(decimal(above)? / decimal(below)?)
    } else if let Some(pixels) = text.strip_suffix("px") {
        Length::Pixels(decimal(pixels)?)
    } else {
        bare(decimal(text)?)
    };
    length.in_pixels(1).is_finite().then_some(length)
}

/// Less than one pixel can only mean a share.
fn pixels_or_share(number: f64) -> Length {
    if number < 1.0 {
        Length::Share(number)
    } else {
        Length::Pixels(number)
    }
}

fn position(text: &str) -> Option<Length> {
    let sign = if text.starts_with('-') { -1.0 } else { 1.0 };
    Some(
        match length(text.trim_start_matches('-'), pixels_or_share)? {
            Length::Pixels(pixels) => Length::Pixels(sign * pixels),
            Length::Share(share) => Length::Share(sign * share),
        },
    )
}

fn size(text: &str) -> Option<Length> {
    length(text, Length::Share)
        .filter(|size| matches!(size, Length::Share(..=2.0) | Length::Pixels(..=4096.0)))
}

fn border_width(text: &str) -> Option<Length> {
    length(text, pixels_or_share)
        .filter(|width| matches!(width, Length::Share(..=0.5) | Length::Pixels(..=256.0)))
}

fn colour(text: &str) -> Option<[u8; 4]> {
    let text = text.to_ascii_lowercase();
    if let Some(channels) = text
        .strip_prefix("rgb(")
        .and_then(|rest| rest.strip_suffix(')'))
    {
        let channel = |text: &str| match text.trim().strip_suffix('%') {
            Some(percent) => Some((decimal(percent)? * 255.0 / 100.0).round() as u8),
            None => Some(decimal(text.trim())? as u8),
        };
        let channels: Vec<_> = channels.split(',').map(channel).collect::<Option<_>>()?;
        let [red, green, blue] = channels.try_into().ok()?;
        return Some([red, green, blue, 255]);
    }
    let digits = text
        .strip_prefix('#')
        .filter(|digits| digits.bytes().all(|it| it.is_ascii_hexdigit()));
    let rgb = match digits {
        Some(digits) if digits.len() == 6 => u32::from_str_radix(digits, 16).ok()?,
        Some(digits) if digits.len() == 3 => (digits.chars().filter_map(|it| it.to_digit(16)))
            .fold(0, |rgb, digit| (rgb << 8) + digit * 0x11),
        _ if text == "transparent" => return Some([0; 4]),
        _ => named(&COLOURS, &text)?,
    };
    Some((rgb << 8 | 0xFF).to_be_bytes())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bare_position_is_in_pixels_and_a_bare_size_is_a_fraction() {
        let across = |length: Option<Length>| length.map(|it| it.in_pixels(600).round());
        let positions = ["176", "176px", "-10%", "33%", "67%", "1/4", "0.5", "1"]
            .map(|it| across(position(it)));
        assert_eq!(
            positions,
            [176.0, 176.0, -60.0, 200.0, 400.0, 150.0, 300.0, 1.0].map(Some)
        );
        let sizes = ["1", ".25", "2/3", "50%", "120px", "0"].map(|it| across(size(it)));
        assert_eq!(sizes, [600.0, 150.0, 400.0, 300.0, 120.0, 0.0].map(Some));
        assert_eq!(["3", "1/0", "0/0", "-1", "big"].map(size), [None; 5]);
    }

    #[test]
    fn every_form_of_a_css2_colour_is_read() {
        for text in [
            "Fuchsia",
            "#f0f",
            "#FF00ff",
            "rgb(255, 0, 300)",
            "RGB(100%,0%,100%)",
        ] {
            assert_eq!(colour(text), Some([255, 0, 255, 255]), "{text}");
        }
        assert_eq!(
            ["#ff", "#+f00ff", "rgb(1,2)", "reddish"].map(colour),
            [None; 4]
        );
    }
}
