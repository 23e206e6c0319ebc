//! The speech package (RFC 5707 §9.10): what `<tts>` says, and what `<speech>` listens for.
//!
//! No `Debug` here shows what a caller says or is told.

pub(crate) mod aloud;
pub(crate) mod languages;
mod recognition;
pub(crate) mod say_as;
mod synthesis;

pub use self::languages::{Variable, primary_subtag};
pub use self::recognition::{Found, Grammar, GrammarSource, Rules, Speech, SpeechEvent};
pub use self::synthesis::{MOST_CHARACTERS, Manner, Passage, Piece, Run, Tts, TtsSource};
pub use crate::parse::speech::{read_grammar, read_text};
