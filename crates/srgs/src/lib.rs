//! Speech grammars (W3C SRGS) as graphs of words, and the matching of a transcript against them.
//!
//! `msml` builds a [`Graph`] from XML. The server matches every engine's transcript against it, and
//! the speech worker asks it how a half-written transcript may go on.

mod builtin;
mod graph;
mod matching;
mod numerals;
mod words;

pub use builtin::Builtin;
pub use graph::{Builder, Graph, State, TooLarge};
pub use matching::{Fit, Interpretation};
pub use words::{fillers_in, plain_text};

#[cfg(test)]
mod tests;
