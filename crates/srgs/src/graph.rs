//! The graph of a grammar: states, and the arcs that lead from one to the next.

use std::collections::BTreeSet;
use std::fmt::{self, Write};

use crate::words::{Token, tokens};

/// Words that may stand before or after any phrase, and are no part of it.
const COURTESIES: [&[&str]; 3] = [&["please"], &["thanks"], &["thank", "you"]];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct State(pub(crate) usize);

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Label {
    Empty,
    /// Takes this word, and puts it in the text.
    Word(String),
    /// Takes this word, and leaves it out of the text.
    Unwritten(String),
    /// Takes a word of a number, which the text has in figures.
    Numeral(String),
    /// Takes any word.
    Garbage,
    /// Puts this in the text.
    Text(String),
    Tag(String),
}

/// Its `Debug` hides its words: they may be a password.
#[derive(Clone, PartialEq)]
pub struct Graph {
    /// By the state that they leave, the preferred first.
    pub(crate) arcs: Vec<Vec<(Label, State)>>,
}

pub(crate) const START: State = State(0);
pub(crate) const END: State = State(1);

/// The graph would have more arcs than it was allowed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TooLarge;

pub struct Builder {
    graph: Graph,
    arcs_left: usize,
}

impl Builder {
    /// Also gives the two states between which the grammar's phrases are to be built.
    pub fn new(most_arcs: usize) -> Result<(Self, State, State), TooLarge> {
        let mut builder = Self {
            graph: Graph {
                arcs: vec![Vec::new(); 2],
            },
            arcs_left: most_arcs,
        };
        let (first, last) = (builder.state(), builder.state());
        for (from, to) in [(START, first), (last, END)] {
            builder.link(from, to)?;
            for words in COURTESIES {
                builder.chain(from, to, words, Label::Unwritten)?;
            }
        }
        Ok((builder, first, last))
    }

    pub fn state(&mut self) -> State {
        self.graph.arcs.push(Vec::new());
        State(self.graph.arcs.len() - 1)
    }

    pub fn link(&mut self, from: State, to: State) -> Result<(), TooLarge> {
        self.arc(from, to, Label::Empty)
    }

    pub fn tag(&mut self, from: State, to: State, value: &str) -> Result<(), TooLarge> {
        self.arc(from, to, Label::Tag(value.to_owned()))
    }

    /// Any number of any words, and as few as will do.
    pub fn garbage(&mut self, from: State, to: State) -> Result<(), TooLarge> {
        let within = self.state();
        self.link(from, within)?;
        self.link(within, to)?;
        self.arc(within, within, Label::Garbage)
    }

    /// The words of a text. Figures may be said one by one, or as a number.
    pub fn words(&mut self, mut from: State, to: State, text: &str) -> Result<(), TooLarge> {
        let tokens = tokens(text);
        if tokens.is_empty() {
            return self.link(from, to);
        }
        for (index, token) in tokens.iter().enumerate() {
            let is_last = index + 1 == tokens.len();
            let next = if is_last { to } else { self.state() };
            match token {
                Token::Word(word) => self.arc(from, next, Label::Word(word.clone()))?,
                Token::Figures(figures) => {
                    let said = self.state();
                    for words in token.readings() {
                        self.chain(from, said, &words, Label::Unwritten)?;
                    }
                    self.arc(said, next, Label::Text(figures.clone()))?;
                }
            }
            from = next;
        }
        Ok(())
    }

    /// Counts work that adds no arc against the same allowance.
    pub fn spend(&mut self, arcs: usize) -> Result<(), TooLarge> {
        self.arcs_left = self.arcs_left.checked_sub(arcs).ok_or(TooLarge)?;
        Ok(())
    }

    pub fn arcs_left(&self) -> usize {
        self.arcs_left
    }

    pub fn finish(self) -> Graph {
        self.graph
    }

    pub(crate) fn arc(&mut self, from: State, to: State, label: Label) -> Result<(), TooLarge> {
        // A long text counts for several arcs, so that the allowance bounds memory too.
        self.spend(1 + label.parts().1.len() / 64)?;
        self.graph.arcs[from.0].push((label, to));
        Ok(())
    }

    pub(crate) fn chain(
        &mut self,
        mut from: State,
        to: State,
        words: &[&str],
        label: fn(String) -> Label,
    ) -> Result<(), TooLarge> {
        let Some((last, others)) = words.split_last() else {
            return self.link(from, to);
        };
        for word in others {
            let next = self.state();
            self.arc(from, next, label((*word).to_owned()))?;
            from = next;
        }
        self.arc(from, to, label((*last).to_owned()))
    }
}

impl Graph {
    pub fn has_garbage(&self) -> bool {
        (self.arcs.iter().flatten()).any(|(label, _)| *label == Label::Garbage)
    }

    /// Takes the words of all these graphs in any order and number.
    pub fn of_their_words(graphs: &[Self]) -> Self {
        let arcs = graphs.iter().flat_map(|graph| graph.arcs.iter().flatten());
        let words: BTreeSet<_> = arcs.filter_map(|(label, _)| label.heard()).collect();
        let again = words
            .into_iter()
            .map(|word| (Label::Word(word.to_owned()), START));
        Self {
            arcs: vec![again.chain([(Label::Empty, END)]).collect(), Vec::new()],
        }
    }

    /// Up to `most` of its phrases, in pieces where they branch, to tell a recognizer what to expect.
    pub fn hints(&self, most: usize) -> Vec<String> {
        let mut hints: Vec<String> = Vec::new();
        let mut is_continued = vec![false; self.arcs.len()];
        let mut entrances = vec![0_usize; self.arcs.len()];
        for (_, to) in self.arcs.iter().flatten() {
            entrances[to.0] += 1;
        }
        for (state, arcs) in self.arcs.iter().enumerate() {
            for (label, to) in arcs {
                let Some(word) = label.written().filter(|_| !is_continued[state]) else {
                    continue;
                };
                let (mut hint, mut at) = (word.to_owned(), to.0);
                while let [(Label::Word(word), next)] = &self.arcs[at][..]
                    && entrances[at] == 1
                    && !is_continued[at]
                {
                    is_continued[at] = true;
                    hint.extend([" ", word]);
                    at = next.0;
                }
                if !hints.contains(&hint) {
                    hints.push(hint);
                }
                if hints.len() >= most {
                    return hints;
                }
            }
        }
        hints
    }

    /// A line for each arc, for another process. Tags are left out.
    pub fn to_lines(&self) -> String {
        let mut lines = String::new();
        for (from, arcs) in self.arcs.iter().enumerate() {
            for (label, State(to)) in arcs {
                let (kind, text) = match label {
                    Label::Tag(_) => Label::Empty.parts(),
                    label => label.parts(),
                };
                writeln!(lines, "{from} {to} {kind} {text}").expect("a String takes any text");
            }
        }
        lines
    }

    pub fn from_lines(lines: &str) -> Option<Self> {
        let mut arcs = vec![Vec::new(); 2];
        for line in lines.lines() {
            let mut fields = line.splitn(4, ' ');
            let (from, to): (usize, usize) =
                (fields.next()?.parse().ok()?, fields.next()?.parse().ok()?);
            let (kind, text) = (fields.next()?, fields.next()?.to_owned());
            let label = match kind {
                "e" => Label::Empty,
                "g" => Label::Garbage,
                "w" => Label::Word(text),
                "u" => Label::Unwritten(text),
                "n" => Label::Numeral(text),
                "x" => Label::Text(text),
                _ => return None,
            };
            arcs.resize(arcs.len().max(from.max(to).checked_add(1)?), Vec::new());
            arcs[from].push((label, State(to)));
        }
        Some(Self { arcs })
    }
}

impl Label {
    /// The word that it takes, if it takes just one.
    pub(crate) fn heard(&self) -> Option<&str> {
        match self {
            Self::Word(word) | Self::Unwritten(word) | Self::Numeral(word) => Some(word),
            Self::Empty | Self::Garbage | Self::Text(_) | Self::Tag(_) => None,
        }
    }

    fn written(&self) -> Option<&str> {
        match self {
            Self::Word(word) | Self::Numeral(word) | Self::Text(word) => Some(word),
            Self::Empty | Self::Garbage | Self::Unwritten(_) | Self::Tag(_) => None,
        }
    }

    fn parts(&self) -> (char, &str) {
        match self {
            Self::Empty => ('e', ""),
            Self::Garbage => ('g', ""),
            Self::Word(text) => ('w', text),
            Self::Unwritten(text) => ('u', text),
            Self::Numeral(text) => ('n', text),
            Self::Text(text) => ('x', text),
            Self::Tag(text) => ('t', text),
        }
    }
}

impl fmt::Debug for Graph {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Graph({} states)", self.arcs.len())
    }
}
