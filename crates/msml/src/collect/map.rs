//! Sequences of keys with alternatives and repeats: digit maps, and plain `moml+digits`.
//!
//! All the positions that the keys may have led to are followed at once, so a key costs one pass over
//! the map, and nothing is ever tried again.

use std::str::Chars;

use formats::Digit;

use super::MOST_KEYS;
use super::pattern::Verdict;
use crate::Press;

const ANY_KEY: u32 = 0xFFFF;
const ANY_DIGIT: u32 = 0x3FF;
/// The bit after those of the sixteen keys: the inter-digit timer has run out.
const TIMER: u32 = 1 << 16;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Syntax {
    Keys,
    Mgcp,
    Megaco,
}

#[derive(Clone)]
pub(super) struct DigitMap {
    /// The alternatives one after another, each closed by [`Position::END`].
    positions: Vec<Position>,
    /// Megaco waits while a longer match is possible; MGCP takes the shortest.
    prefers_longest: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct Position {
    /// A bit for each key's code, and [`TIMER`].
    takes: u32,
    /// `None` takes both long and short keys.
    long: Option<bool>,
    /// Any number of times, none included.
    repeats: bool,
}

impl Position {
    const END: Self = Self::of(0, None);

    const fn of(takes: u32, long: Option<bool>) -> Self {
        let repeats = false;
        Self {
            takes,
            long,
            repeats,
        }
    }
}

impl DigitMap {
    /// `text` has no spaces.
    pub(super) fn parse(text: &str, syntax: Syntax) -> Result<Self, &'static str> {
        let text = text.to_ascii_uppercase();
        let mut positions = Vec::new();
        if syntax == Syntax::Keys {
            read_alternative(&text, syntax, &mut positions)?;
        } else {
            let list = without_timers(&text, syntax);
            let inner = list
                .strip_prefix('(')
                .and_then(|rest| rest.strip_suffix(')'));
            for alternative in inner.unwrap_or(list).split('|') {
                read_alternative(alternative, syntax, &mut positions)?;
            }
        }
        let prefers_longest = syntax == Syntax::Megaco;
        Ok(Self {
            positions,
            prefers_longest,
        })
    }

    pub(super) fn start(&self) -> Vec<bool> {
        let begins = |index: usize| index == 0 || self.positions[index - 1] == Position::END;
        let mut reached: Vec<_> = (0..self.positions.len()).map(begins).collect();
        self.skip_repeats(&mut reached);
        reached
    }

    pub(super) fn advance(&self, reached: &mut [bool], press: Press) -> Verdict {
        self.step(reached, 1 << press.key.code(), press.long);
        let wants_keys = self.any(reached, |position| position.takes & ANY_KEY != 0);
        if self.any(reached, |position| position == Position::END) {
            let waits = self.prefers_longest && wants_keys;
            return if waits {
                Verdict::Enough
            } else {
                Verdict::Match
            };
        }
        let mut after_timer = reached.to_vec();
        self.step(&mut after_timer, TIMER, false);
        if self.any(&after_timer, |position| position == Position::END) {
            Verdict::Enough
        } else if wants_keys {
            Verdict::Partial
        } else {
            Verdict::Impossible
        }
    }

    fn any(&self, reached: &[bool], test: impl Fn(Position) -> bool) -> bool {
        let mut positions = self.positions.iter().zip(reached);
        positions.any(|(position, reached)| *reached && test(*position))
    }

    fn step(&self, reached: &mut [bool], input: u32, long: bool) {
        let mut arrives = false;
        for (position, reached) in self.positions.iter().zip(reached.iter_mut()) {
            let taken = *reached && position.takes & input != 0 && position.long != Some(!long);
            *reached = arrives || (taken && position.repeats);
            arrives = taken && !position.repeats;
        }
        self.skip_repeats(reached);
    }

    fn skip_repeats(&self, reached: &mut [bool]) {
        for (index, position) in self.positions.iter().enumerate() {
            if position.repeats && reached[index] {
                reached[index + 1] = true;
            }
        }
    }
}

/// Megaco may put `T:10,S:4,L:16,` first. The collect's own timers take their position.
fn without_timers(mut text: &str, syntax: Syntax) -> &str {
    while syntax == Syntax::Megaco
        && let Some((timer, rest)) = text.split_once(',')
        && let Some(("T" | "S" | "L" | "Z", seconds)) = timer.split_once(':')
        && seconds.parse::<u8>().is_ok()
    {
        text = rest;
    }
    text
}

fn read_alternative(
    text: &str,
    syntax: Syntax,
    all: &mut Vec<Position>,
) -> Result<(), &'static str> {
    let expected = match syntax {
        Syntax::Keys => "keys and x, or a length such as min=1;max=6;rtk=#",
        Syntax::Mgcp => "an MGCP digit map such as (0T|[1-7]xx|9x.#)",
        Syntax::Megaco => "a Megaco digit map such as (0|[1-7]xx|9x.F)",
    };
    let mut positions = Vec::new();
    let mut symbols = text.chars();
    while let Some(symbol) = symbols.next() {
        read_symbol(symbol, &mut symbols, syntax, &mut positions).ok_or(expected)?;
    }
    if positions.is_empty() {
        return Err(expected);
    }
    if positions.len() > MOST_KEYS {
        return Err("at most 256 keys in a row");
    }
    all.extend(positions);
    all.push(Position::END);
    Ok(())
}

fn read_symbol(
    symbol: char,
    rest: &mut Chars<'_>,
    syntax: Syntax,
    positions: &mut Vec<Position>,
) -> Option<()> {
    match (symbol, syntax) {
        ('.', Syntax::Mgcp | Syntax::Megaco) => positions.last_mut()?.repeats = true,
        ('L', Syntax::Keys | Syntax::Mgcp) => positions.last_mut()?.long = Some(true),
        // These choose a timer for what follows. At the end, they wait for it to run out.
        ('S' | 'L', Syntax::Megaco) if !rest.as_str().is_empty() => {}
        ('S' | 'L', Syntax::Megaco) => positions.push(Position::of(TIMER, None)),
        ('Z', Syntax::Megaco) => {
            let position = read_position(rest.next()?, rest, syntax)?;
            positions.push(Position::of(position.takes, Some(true)));
        }
        _ => positions.push(read_position(symbol, rest, syntax)?),
    }
    Some(())
}

fn read_position(symbol: char, rest: &mut Chars<'_>, syntax: Syntax) -> Option<Position> {
    Some(match (symbol, syntax) {
        ('X', Syntax::Keys) => Position::of(ANY_KEY, None),
        ('[', Syntax::Mgcp | Syntax::Megaco) => Position::of(read_range(rest, syntax)?, None),
        ('X', _) | (_, Syntax::Megaco) => Position::of(bits(symbol, syntax)?, None),
        _ => Position::of(bits(symbol, syntax)?, Some(false)),
    })
}

/// What follows `[`, such as `1-7#]`.
fn read_range(rest: &mut Chars<'_>, syntax: Syntax) -> Option<u32> {
    let mut takes = 0;
    loop {
        let symbol = rest.next()?;
        if symbol == ']' {
            return (takes != 0).then_some(takes);
        }
        let mut last = symbol;
        if rest.as_str().starts_with('-') {
            last = rest.nth(1).filter(|last| *last >= symbol)?;
        }
        for each in symbol..=last {
            takes |= bits(each, syntax)?;
        }
    }
}

fn bits(symbol: char, syntax: Syntax) -> Option<u32> {
    let symbol = match (symbol, syntax) {
        ('X', _) => return Some(ANY_DIGIT),
        ('T', Syntax::Mgcp | Syntax::Megaco) => return Some(TIMER),
        ('E', Syntax::Megaco) => '*',
        ('F', Syntax::Megaco) => '#',
        _ => symbol,
    };
    Digit::from_symbol(symbol).map(|key| 1 << key.code())
}
