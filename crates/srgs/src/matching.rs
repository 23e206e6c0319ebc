//! Follows a transcript through a graph, along all paths at once.

use std::collections::HashSet;

use crate::graph::{END, Graph, Label, START, State};
use crate::numerals::figures;
use crate::words::{Token, join, may_become_another, tokens};

/// More than anybody says in one breath. It bounds the work of a match.
const MOST_WORDS: usize = 256;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Fit {
    Complete(Interpretation),
    /// More words could make it complete.
    Incomplete,
    Impossible,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Interpretation {
    /// In lower case, with digits as figures, and without hesitations, courtesies and garbage.
    pub text: String,
    /// The last tag on its path.
    pub tag: Option<String>,
}

/// A place in the graph, and the last step on the way to it.
type Path = (State, Option<usize>);

struct Walk<'a> {
    graph: &'a Graph,
    /// Each with the step before it.
    steps: Vec<(&'a Label, Option<usize>)>,
    /// The preferred first, and one at most to each state.
    paths: Vec<Path>,
}

impl Graph {
    pub fn fit(&self, transcript: &str) -> Fit {
        let walk = Walk::along(self, &tokens(transcript));
        match walk.paths.iter().find(|path| path.0 == END) {
            Some(&(_, step)) => Fit::Complete(walk.interpret(step)),
            None if walk.paths.is_empty() => Fit::Impossible,
            None => Fit::Incomplete,
        }
    }

    /// Whether a transcript that starts so could fit. Its last word may be cut short.
    pub fn allows_start(&self, start: &str) -> bool {
        let mut tokens = tokens(start);
        let is_cut = start.ends_with(|last: char| last.is_alphabetic() || last == '\'');
        let cut = tokens.pop_if(|last| is_cut && matches!(last, Token::Word(_)));
        let walk = Walk::along(self, &tokens);
        let Some(Token::Word(cut)) = cut.filter(|_| !walk.paths.is_empty()) else {
            return !walk.paths.is_empty();
        };
        let takes = |fits: &dyn Fn(&str) -> bool| {
            let mut arcs = walk.paths.iter().flat_map(|path| &self.arcs[path.0.0]);
            arcs.any(|(label, _)| *label == Label::Garbage || label.heard().is_some_and(fits))
        };
        takes(&|word| word.starts_with(&cut))
            || may_become_another(&cut, |meant| takes(&|word| word == meant))
    }
}

impl<'a> Walk<'a> {
    fn along(graph: &'a Graph, tokens: &[Token]) -> Self {
        let mut walk = Self {
            graph,
            steps: Vec::new(),
            paths: Vec::new(),
        };
        walk.paths = walk.spread(vec![(START, None)]);
        let mut words = 0;
        for token in tokens {
            let (before, readings) = (std::mem::take(&mut walk.paths), token.readings());
            words += readings[0].len();
            if words > MOST_WORDS {
                break;
            }
            for reading in readings {
                let after =
                    (reading.iter()).fold(before.clone(), |paths, word| walk.take(&paths, word));
                walk.paths.extend(after);
            }
            let mut seen = HashSet::new();
            walk.paths.retain(|path| seen.insert(path.0));
        }
        walk
    }

    fn take(&mut self, paths: &[Path], word: &str) -> Vec<Path> {
        let mut next = Vec::new();
        for &(state, before) in paths {
            for (label, to) in &self.graph.arcs[state.0] {
                if *label == Label::Garbage || label.heard() == Some(word) {
                    next.push((*to, self.step(label, before)));
                }
            }
        }
        self.spread(next)
    }

    /// Adds all that can be reached without a word.
    fn spread(&mut self, mut waiting: Vec<Path>) -> Vec<Path> {
        let (mut paths, mut seen) = (Vec::new(), HashSet::new());
        waiting.reverse();
        while let Some((state, before)) = waiting.pop() {
            if !seen.insert(state) {
                continue;
            }
            paths.push((state, before));
            for (label, to) in self.graph.arcs[state.0].iter().rev() {
                if matches!(label, Label::Empty | Label::Text(_) | Label::Tag(_)) {
                    waiting.push((*to, self.step(label, before)));
                }
            }
        }
        // Garbage comes last, so that it takes only what nothing else can.
        let takes_garbage = |path: &Path| {
            let last = self.graph.arcs[path.0.0].last();
            last.is_some_and(|(label, _)| *label == Label::Garbage)
        };
        paths.sort_by_key(takes_garbage);
        paths
    }

    fn step(&mut self, label: &'a Label, before: Option<usize>) -> Option<usize> {
        if matches!(label, Label::Empty | Label::Garbage | Label::Unwritten(_)) {
            return before;
        }
        self.steps.push((label, before));
        Some(self.steps.len() - 1)
    }

    fn interpret(&self, last: Option<usize>) -> Interpretation {
        let steps = std::iter::successors(last, |step| self.steps[*step].1);
        let mut labels: Vec<&Label> = steps.map(|step| self.steps[step].0).collect();
        labels.reverse();
        let (mut words, mut tag) = (Vec::new(), None);
        for run in labels.chunk_by(|a, b| matches!((a, b), (Label::Numeral(_), Label::Numeral(_))))
        {
            match run[0] {
                Label::Word(word) | Label::Text(word) => words.push(word.clone()),
                Label::Tag(value) => tag = Some(value.clone()),
                _ => words.push(figures(&Vec::from_iter(
                    run.iter().filter_map(|each| each.heard()),
                ))),
            }
        }
        let text = join(&Vec::from_iter(words.iter().map(String::as_str)));
        Interpretation { text, tag }
    }
}
