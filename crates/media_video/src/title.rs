//! Sets one line of text, in DejaVu Sans or in whichever other font has its letters.

use std::cell::OnceCell;
use std::fs;
use std::path::{Path, PathBuf};

use ab_glyph::{Font, FontRef, GlyphId, ScaleFont, point};
use rustybuzz::{Direction, Face, UnicodeBuffer};
use unicode_bidi::ParagraphBidiInfo;
use video::coding::{Colour, Size};

use crate::overlay::Overlay;

const FONT_FOLDER: &str = "/usr/share/fonts";
const USUAL_FONT: &str = "DejaVuSans.ttf";
const DEEPEST_FOLDER: usize = 4;

/// The usual font comes first. Each is read when it is first found to be of use.
#[derive(Default)]
pub(crate) struct Fonts(OnceCell<Vec<(PathBuf, OnceCell<Vec<u8>>)>>);

/// How much of each pixel the letters cover.
struct Ink {
    size: Size,
    coverage: Vec<u8>,
    pen: f32,
}

impl Fonts {
    /// A band as high as `most`, and as wide as the text, which is cut off at the width of `most`.
    /// `None` if there is no font.
    pub(crate) fn set(
        &self,
        text: &str,
        most: Size,
        colour: Colour,
        background: Colour,
    ) -> Option<Overlay> {
        let ink = self.ink(text, most)?;
        let width = ((ink.pen + most.height as f32 / 4.0) as u32)
            .next_multiple_of(2)
            .min(most.width);
        Some(Overlay::new(Size::new(width, most.height), |x, y| {
            let over =
                u32::from(ink.coverage[y * most.width as usize + x]) * u32::from(colour[3]) / 255;
            let under = u32::from(background[3]) * (255 - over) / 255;
            let mix = |n: usize| {
                (u32::from(colour[n]) * over + u32::from(background[n]) * under)
                    / (over + under).max(1)
            };
            [mix(0), mix(1), mix(2), over + under].map(|value| value as u8)
        }))
    }

    fn ink(&self, text: &str, size: Size) -> Option<Ink> {
        let text = text.replace(|it: char| it.is_control() || it == '\u{2029}', " ");
        let mut ink = Ink {
            size,
            coverage: vec![0; size.pixels() as usize],
            pen: size.height as f32 / 4.0,
        };
        let directions = ParagraphBidiInfo::new(&text, None);
        let (levels, runs) = directions.visual_runs(0..text.len());
        for run in runs {
            let is_leftward = levels[run.start].is_rtl();
            let mut parts: Vec<(&[u8], String)> = Vec::new();
            for letter in text[run].chars() {
                let font = self.font_for(letter)?;
                match parts.last_mut() {
                    Some((last, part)) if std::ptr::eq(*last, font) => part.push(letter),
                    _ => parts.push((font, letter.into())),
                }
            }
            if is_leftward {
                parts.reverse();
            }
            for (font, part) in parts {
                ink.write(font, &part, is_leftward)?;
            }
        }
        Some(ink)
    }

    /// For a letter that none has, the first, which shows a box.
    fn font_for(&self, letter: char) -> Option<&[u8]> {
        let fonts = self.0.get_or_init(|| {
            let mut paths = Vec::new();
            find_fonts(Path::new(FONT_FOLDER), 0, &mut paths);
            paths.sort_by_key(|path| {
                (
                    !path.ends_with(USUAL_FONT),
                    path.as_os_str().len(),
                    path.clone(),
                )
            });
            paths
                .into_iter()
                .map(|path| (path, OnceCell::new()))
                .collect()
        });
        let has_letter = |data: &[u8]| {
            FontRef::try_from_slice(data).is_ok_and(|font| font.glyph_id(letter).0 != 0)
        };
        let mut known = fonts.iter().filter_map(|(_, data)| data.get());
        let found = known.find(|data| has_letter(data)).or_else(|| {
            let mut unread = fonts.iter().filter(|(_, data)| data.get().is_none());
            unread.find_map(|(path, slot)| {
                let data = fs::read(path).ok().filter(|data| has_letter(data))?;
                Some(slot.get_or_init(|| data))
            })
        });
        let (path, first) = fonts.first()?;
        Some(found.unwrap_or_else(|| first.get_or_init(|| fs::read(path).unwrap_or_default())))
    }
}

impl Ink {
    fn write(&mut self, font: &[u8], text: &str, is_leftward: bool) -> Option<()> {
        let (face, outlines) = (
            Face::from_slice(font, 0)?,
            FontRef::try_from_slice(font).ok()?,
        );
        let outlines = outlines.as_scaled(self.size.height as f32);
        let mut letters = UnicodeBuffer::new();
        letters.push_str(text);
        letters.set_direction(if is_leftward {
            Direction::RightToLeft
        } else {
            Direction::LeftToRight
        });
        let shaped = rustybuzz::shape(&face, &[], letters);
        let pixels = |units: i32| units as f32 * outlines.h_scale_factor();
        let (width, height) = (self.size.width as i32, self.size.height as i32);
        for (glyph, place) in shaped.glyph_infos().iter().zip(shaped.glyph_positions()) {
            let at = point(
                self.pen + pixels(place.x_offset),
                outlines.ascent() - pixels(place.y_offset),
            );
            self.pen += pixels(place.x_advance);
            let glyph =
                GlyphId(glyph.glyph_id as u16).with_scale_and_position(outlines.scale(), at);
            let Some(outline) = outlines.outline_glyph(glyph) else {
                continue;
            };
            let corner = outline.px_bounds().min;
            outline.draw(|x, y, share| {
                let (x, y) = (corner.x as i32 + x as i32, corner.y as i32 + y as i32);
                if (0..width).contains(&x) && (0..height).contains(&y) {
                    let pixel = &mut self.coverage[(y * width + x) as usize];
                    *pixel = pixel.saturating_add((share * 255.0) as u8);
                }
            });
        }
        Some(())
    }
}

fn find_fonts(folder: &Path, depth: usize, found: &mut Vec<PathBuf>) {
    for path in fs::read_dir(folder)
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path())
    {
        match path.extension().and_then(|extension| extension.to_str()) {
            Some("ttf" | "otf" | "ttc") => found.push(path),
            _ if depth < DEEPEST_FOLDER => find_fonts(&path, depth + 1, found),
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ink(text: &str) -> Vec<u8> {
        Fonts::default()
            .ink(text, Size::new(200, 20))
            .unwrap()
            .coverage
    }

    #[test]
    fn hebrew_runs_leftward_and_arabic_letters_join() {
        // The override sets the same letters from left to right.
        assert_eq!(ink("\u{5D0}\u{5D1}"), ink("\u{202D}\u{5D1}\u{5D0}"));
        assert_ne!(ink("\u{5D0}\u{5D1}"), ink("\u{5D1}\u{5D0}"));
        assert_eq!(ink("\u{628}\u{628}"), ink("\u{FE91}\u{FE90}"));
    }
}
