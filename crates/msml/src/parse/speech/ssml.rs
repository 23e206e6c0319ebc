//! SSML 1.1, into passages, pauses and files. An element that we do not know gives its text.

use std::sync::Arc;
use std::time::Duration;

use super::{Node, language_of, required, value};
use crate::speech::say_as::say_as;
use crate::speech::{MOST_CHARACTERS, Manner, Passage, Piece, Run, aloud};
use crate::{Clip, Code, Error, parse_time};

const MOST_PIECES: usize = 1000;
const AFTER_A_PARAGRAPH: Duration = Duration::from_millis(300);
#[rustfmt::skip]
const STRENGTHS_MS: [(&str, u64); 6] = [
    ("none", 0), ("x-weak", 50), ("weak", 150), ("medium", 300), ("strong", 600), ("x-strong", 1000),
];
#[rustfmt::skip]
const RATES_PERCENT: [(&str, f32); 6] = [
    ("x-slow", 60.0), ("slow", 80.0), ("medium", 100.0), ("default", 100.0), ("fast", 125.0),
    ("x-fast", 160.0),
];
#[rustfmt::skip]
const VOLUMES_DB: [(&str, f32); 7] = [
    ("silent", -96.0), ("x-soft", -12.0), ("soft", -6.0), ("medium", 0.0), ("default", 0.0),
    ("loud", 3.0), ("x-loud", 6.0),
];

struct Reading {
    pieces: Vec<Piece>,
    /// Of the passage that is open. `text` follows them, and has yet to be written out.
    runs: Vec<Run>,
    text: String,
    manner: Manner,
    characters: usize,
}

pub(super) fn read(root: &Node, language: &Arc<str>) -> Result<Vec<Piece>, Error> {
    let mut reading = Reading::new(language);
    reading.element(root)?;
    reading.finish().map_err(|error| Error {
        position: Some(root.position),
        ..error
    })
}

pub(super) fn read_plain(text: &str, language: &Arc<str>) -> Result<Vec<Piece>, Error> {
    let mut reading = Reading::new(language);
    text.clone_into(&mut reading.text);
    reading.finish()
}

impl Reading {
    fn new(language: &Arc<str>) -> Self {
        Self {
            pieces: Vec::new(),
            runs: Vec::new(),
            text: String::new(),
            manner: Manner::plain(Arc::clone(language)),
            characters: 0,
        }
    }

    fn finish(mut self) -> Result<Vec<Piece>, Error> {
        self.close_passage();
        if self.characters > MOST_CHARACTERS || self.pieces.len() > MOST_PIECES {
            let text = format!(
                "the text has over {MOST_CHARACTERS} characters, or {MOST_PIECES} breaks, files and changes of voice"
            );
            return Err(Error::new(Code::LimitExceeded, text));
        }
        Ok(self.pieces)
    }

    fn element(&mut self, node: &Node) -> Result<(), Error> {
        let outer = self.manner.clone();
        self.change_to(manner(node, &outer)?);
        match node.name.to_ascii_lowercase().as_str() {
            "break" => self.add(Piece::Pause(pause(node)?)),
            "audio" => self.audio(node)?,
            "sub" => self.text += required(node, "alias")?,
            "phoneme" => self.phoneme(node)?,
            "say-as" => {
                let (kind, text) = (required(node, "interpret-as")?, node.all_text());
                let said = say_as(kind, node.attribute("format"), &text, &self.manner.language);
                if self.text.ends_with(char::is_alphanumeric) {
                    self.text.push(' ');
                }
                self.text += &said.unwrap_or(text);
            }
            "p" | "s" => {
                self.end_sentence();
                self.content(node)?;
                self.end_sentence();
                if node.is("p") {
                    self.add(Piece::Pause(AFTER_A_PARAGRAPH));
                }
            }
            // It describes an `<audio>` to those who read.
            "desc" => {}
            _ => self.content(node)?,
        }
        self.change_to(outer);
        Ok(())
    }

    fn content(&mut self, node: &Node) -> Result<(), Error> {
        self.text += &node.text;
        for child in &node.children {
            self.element(child)?;
            self.text += &child.tail;
        }
        Ok(())
    }

    fn audio(&mut self, node: &Node) -> Result<(), Error> {
        let clip = Clip::new(required(node, "src")?);
        self.add(Piece::Audio { clip, fallback: 0 });
        let after = self.pieces.len();
        self.content(node)?;
        self.close_passage();
        let count = self.pieces.len() - after;
        if let Piece::Audio { fallback, .. } = &mut self.pieces[after - 1] {
            *fallback = count;
        }
        Ok(())
    }

    fn phoneme(&mut self, node: &Node) -> Result<(), Error> {
        value(node, "alphabet", "ipa", |name| {
            name.eq_ignore_ascii_case("ipa").then_some(())
        })?;
        let (ipa, text) = (required(node, "ph")?.to_owned(), node.all_text());
        self.close_run();
        self.characters += ipa.chars().count().max(text.chars().count());
        self.runs.push(Run::Phonemes { ipa, text });
        Ok(())
    }

    fn end_sentence(&mut self) {
        self.text.truncate(self.text.trim_end().len());
        if self.text.ends_with(char::is_alphanumeric) {
            self.text.push('.');
        }
        self.text.push(' ');
    }

    fn change_to(&mut self, manner: Manner) {
        if manner != self.manner {
            self.close_passage();
            self.manner = manner;
        }
    }

    fn add(&mut self, piece: Piece) {
        self.close_passage();
        self.pieces.push(piece);
    }

    fn close_run(&mut self) {
        let written = std::mem::take(&mut self.text);
        // What is far too long is refused without the work of writing it out.
        if self.characters + written.trim().len() / 8 > MOST_CHARACTERS {
            self.characters += written.len();
            return;
        }
        let text = aloud::read(&written, &self.manner.language);
        self.characters += text.chars().count();
        if text.contains(char::is_alphanumeric) || !(self.runs.is_empty() || text.is_empty()) {
            self.runs.push(Run::Text(text));
        }
    }

    fn close_passage(&mut self) {
        self.close_run();
        if !self.runs.is_empty() {
            self.pieces.push(Piece::Passage(Passage {
                runs: std::mem::take(&mut self.runs),
                manner: self.manner.clone(),
            }));
        }
    }
}

fn manner(node: &Node, outer: &Manner) -> Result<Manner, Error> {
    let mut manner = outer.clone();
    manner.language = language_of(node)?.unwrap_or(manner.language);
    if node.is("voice") {
        let name = value(node, "name", "the name of a voice", |name| {
            let first = name.split(' ').next()?;
            (first.len() <= 100).then_some(first)
        })?;
        manner.voice = name.map(Arc::from).or(manner.voice);
    } else if node.is("prosody") {
        let expected = "a share such as 80%, or slow, medium or fast";
        if let Some(percent) = value(node, "rate", expected, |text| rate(text, outer))? {
            manner.rate_percent = percent.clamp(25.0, 400.0).round() as u16;
        }
        let expected = "a change such as -6dB, or soft, medium or loud";
        if let Some(db) = value(node, "volume", expected, |text| volume(text, outer))? {
            manner.gain_db = db.clamp(-96.0, 12.0).round() as i8;
        }
    }
    Ok(manner)
}

fn pause(node: &Node) -> Result<Duration, Error> {
    let strength = value(node, "strength", "none, weak, medium or strong", |text| {
        named(&STRENGTHS_MS, text)
    })?;
    let time = value(node, "time", "a time such as 500ms or 5s", parse_time)?;
    Ok(time.unwrap_or(Duration::from_millis(strength.unwrap_or(300))))
}

/// With a sign, it is a change of the rate around it.
fn rate(text: &str, outer: &Manner) -> Option<f32> {
    named(&RATES_PERCENT, text).or_else(|| match text.strip_suffix('%') {
        Some(change) if change.starts_with(['+', '-']) => {
            Some(f32::from(outer.rate_percent) * (1.0 + number(change)? / 100.0))
        }
        Some(percent) => number(percent),
        None => Some(number(text).filter(|factor| *factor > 0.0)? * 100.0),
    })
}

/// SSML 1.0 has amplitudes from 0 to 100, and changes in percent.
fn volume(text: &str, outer: &Manner) -> Option<f32> {
    let db = |percent: f32| 20.0 * (percent.max(0.001) / 100.0).log10();
    let around = f32::from(outer.gain_db);
    named(&VOLUMES_DB, text).or_else(|| match text.to_ascii_lowercase().strip_suffix("db") {
        Some(change) => Some(around + number(change)?),
        None if text.starts_with(['+', '-']) => {
            Some(around + db(100.0 + number(text.trim_end_matches('%'))?))
        }
        None => number(text.trim_end_matches('%')).map(db),
    })
}

fn number(text: &str) -> Option<f32> {
    text.trim()
        .parse()
        .ok()
        .filter(|number: &f32| number.is_finite())
}

fn named<T: Copy>(table: &[(&str, T)], text: &str) -> Option<T> {
    let row = table.iter().find(|row| row.0.eq_ignore_ascii_case(text));
    row.map(|row| row.1)
}
