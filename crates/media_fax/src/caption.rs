//! Draws a header or a footer (RFC 5707 §9.12.1.2).

use std::{fs, io};

use ab_glyph::{Font, FontRef, PxScale, ScaleFont, point};
use fax::{Caption, Outcome, Style};

use crate::paper::Page;
use crate::system::local_time;

/// Where Debian, Fedora and Arch keep it.
const FONTS: [&str; 3] = [
    "/usr/share/fonts/truetype/dejavu/DejaVuSansMono.ttf",
    "/usr/share/fonts/dejavu-sans-mono-fonts/DejaVuSansMono.ttf",
    "/usr/share/fonts/TTF/DejaVuSansMono.ttf",
];
const LINE_INCHES: f32 = 0.2;
const TEXT_INCHES: f32 = 0.165;
const MARGIN_INCHES: f32 = 0.25;

pub(crate) struct Stamp {
    caption: Caption,
    /// It is read for each page, and not held between them.
    font: &'static str,
}

pub(crate) struct Facts<'a> {
    pub(crate) page: u32,
    /// Not known while receiving.
    pub(crate) total: Option<u32>,
    pub(crate) local_id: &'a str,
    pub(crate) remote_id: &'a str,
}

impl Stamp {
    pub(crate) fn new(caption: Caption) -> Result<Self, Outcome> {
        let font = FONTS.into_iter().find(|path| fs::metadata(path).is_ok());
        let missing = "DejaVuSansMono.ttf is missing; the package fonts-dejavu-core adds it";
        let font = font.ok_or_else(|| Outcome::Unavailable(missing.into()))?;
        Ok(Self { caption, font })
    }

    pub(crate) fn names_remote(&self) -> bool {
        self.caption.lines.iter().any(|line| line.contains("%r"))
    }

    pub(crate) fn draw(&self, page: &mut Page, facts: &Facts<'_>) -> io::Result<()> {
        let font = fs::read(self.font)?;
        let font = FontRef::try_from_slice(&font).map_err(io::Error::other)?;
        let line_rows = (LINE_INCHES * page.down).round() as usize;
        let band_rows = line_rows * self.caption.lines.len();
        // A page that is shorter than the band grows to hold it.
        let added = match self.caption.style {
            Style::Append => band_rows,
            Style::Overlay | Style::Replace => band_rows.saturating_sub(page.rows()),
        };
        let is_footer = self.caption.is_footer;
        page.insert_rows(if is_footer { page.rows() } else { 0 }, added);
        let top = if is_footer {
            page.rows() - band_rows
        } else {
            0
        };
        if self.caption.style == Style::Replace {
            (top..top + band_rows).for_each(|y| page.row_mut(y).fill(0));
        }
        let time = local_time();
        for (index, format) in self.caption.lines.iter().enumerate() {
            let rows = top + index * line_rows..top + (index + 1) * line_rows;
            draw_line(page, &font, &expand(format, facts, &time), rows);
        }
        Ok(())
    }
}

/// A line that is too long for the page is narrowed.
fn draw_line(page: &mut Page, font: &FontRef<'_>, text: &str, rows: std::ops::Range<usize>) {
    let margin = MARGIN_INCHES * page.across;
    let natural = font.as_scaled(TEXT_INCHES * page.across);
    let length: f32 = (text
        .chars()
        .map(|each| natural.h_advance(font.glyph_id(each))))
    .sum();
    let narrowing = ((page.width as f32 - 2.0 * margin) / length).min(1.0);
    let scale = PxScale {
        x: TEXT_INCHES * page.across * narrowing,
        y: TEXT_INCHES * page.down,
    };
    let scaled = font.as_scaled(scale);
    let baseline = rows.start as f32 + (rows.len() as f32 - scale.y) / 2.0 + scaled.ascent();
    let mut left = margin;
    for id in text.chars().map(|each| font.glyph_id(each)) {
        let glyph = id.with_scale_and_position(scale, point(left, baseline.round()));
        left += scaled.h_advance(id);
        let Some(outline) = font.outline_glyph(glyph) else {
            continue;
        };
        let corner = outline.px_bounds().min;
        outline.draw(|x, y, coverage| {
            let (x, y) = (
                (corner.x + x as f32) as usize,
                (corner.y + y as f32) as usize,
            );
            if coverage > 0.4 && x < page.width && rows.contains(&y) {
                page.blacken(x, y);
            }
        });
    }
}

/// A `%` before anything but a code stands for itself.
fn expand(format: &str, facts: &Facts<'_>, time: &libc::tm) -> String {
    const DAYS: [&str; 7] = ["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"];
    let two = |number: i32| format!("{number:02}");
    let (mut text, mut characters) = (String::new(), format.chars());
    while let Some(character) = characters.next() {
        if character != '%' {
            text.push(if character.is_control() {
                ' '
            } else {
                character
            });
            continue;
        }
        text += &match characters.next() {
            Some('a') => DAYS[time.tm_wday as usize % 7].into(),
            Some('d') => two(time.tm_mday),
            Some('m') => two(time.tm_mon + 1),
            Some('y') => two(time.tm_year % 100),
            Some('Y') => (time.tm_year + 1900).to_string(),
            Some('I') => two((time.tm_hour + 11) % 12 + 1),
            Some('H') => two(time.tm_hour),
            Some('M') => two(time.tm_min),
            Some('S') => two(time.tm_sec),
            Some('p') => if time.tm_hour < 12 { "AM" } else { "PM" }.into(),
            Some('P') => two(facts.page as i32),
            Some('T') => facts.total.map_or("--".into(), |total| two(total as i32)),
            Some('l') => facts.local_id.into(),
            Some('r') => facts.remote_id.into(),
            Some('%') | None => "%".into(),
            Some(other) => format!("%{other}"),
        };
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_code_is_expanded_once() {
        let mut time = local_time();
        (time.tm_year, time.tm_mon, time.tm_mday, time.tm_wday) = (109, 1, 3, 2);
        (time.tm_hour, time.tm_min, time.tm_sec) = (0, 5, 6);
        let facts = Facts {
            page: 2,
            total: Some(13),
            local_id: "+1 555",
            remote_id: "%P",
        };
        assert_eq!(
            expand(
                "%a %d.%m.%y %Y %I%p %H:%M:%S %P/%T %l>%r 5%% %n%",
                &facts,
                &time
            ),
            "Tue 03.02.09 2009 12AM 00:05:06 02/13 +1 555>%P 5% %n%"
        );
    }
}
