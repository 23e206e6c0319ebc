//! Turns a `<var>` into English words and pauses (RFC 5707 §9.7.1.4).

use std::fmt;
use std::time::Duration;

use crate::parse_time;

/// Every word that a phrase may hold, as the stem of its recording's file name.
#[rustfmt::skip]
pub const VOCABULARY: &[&str] = &[
    "zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten",
    "eleven", "twelve", "thirteen", "fourteen", "fifteen", "sixteen", "seventeen", "eighteen",
    "nineteen", "twenty", "thirty", "forty", "fifty", "sixty", "seventy", "eighty", "ninety",
    "hundred", "thousand", "million", "billion",
    "zeroth", "first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth",
    "tenth", "eleventh", "twelfth", "thirteenth", "fourteenth", "fifteenth", "sixteenth",
    "seventeenth", "eighteenth", "nineteenth", "twentieth", "thirtieth", "fortieth", "fiftieth",
    "sixtieth", "seventieth", "eightieth", "ninetieth",
    "hundredth", "thousandth", "millionth", "billionth",
    "january", "february", "march", "april", "may", "june", "july", "august", "september",
    "october", "november", "december",
    "sunday", "monday", "tuesday", "wednesday", "thursday", "friday", "saturday",
    "oh", "oclock", "am", "pm", "hour", "hours", "minute", "minutes", "seconds",
    "dollar", "dollars", "cent", "cents", "and", "minus", "point", "star", "pound",
    "a", "b", "c", "d",
];

// Where each run of words starts in the vocabulary. The ordinals mirror the cardinals.
const TWENTY: usize = 20;
const ORDINALS: usize = 32;
const MONTHS: usize = 64;
const WEEKDAYS: usize = 76;

/// Numbers end below a thousand billion.
const MOST_FIGURES: usize = 12;
const MOST_DIGITS: usize = 128;
const GROUP_PAUSE: Duration = Duration::from_millis(300);

/// Each type of variable with its subtypes, the default first, and the form of its value.
pub(crate) const TYPES: &[(&str, &[&str], &str)] = &[
    ("date", &["mdy", "dmy", "ymd"], "a date as YYYYMMDD"),
    (
        "digits",
        &["gen", "ndn"],
        "up to 128 keys, or for ndn 7, 10 or 11 digits",
    ),
    ("duration", &[], "a whole number of seconds"),
    (
        "money",
        &["USD", "EUR", "GBP", "CAD", "MXN"],
        "a whole number of cents",
    ),
    ("month", &[], "a month from 1 to 12"),
    (
        "number",
        &["crd", "ord"],
        "a number of up to 12 figures, whole and not negative for ord",
    ),
    ("silence", &[], "a time such as 500ms"),
    (
        "string",
        &[],
        "up to 128 letters from a to z, digits, * and #",
    ),
    ("time", &["t12", "t24"], "a time of day as HHMM"),
    ("weekday", &[], "a day from 1 (Sunday) to 7"),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Spoken {
    /// In a parsed [`Phrase`], one of the [`VOCABULARY`].
    Word(&'static str),
    Pause(Duration),
}

/// What a `<var>` says. Its `Debug` hides that: it may be a balance or a card number.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Phrase(pub Vec<Spoken>);

impl fmt::Debug for Phrase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Phrase(..)")
    }
}

impl Phrase {
    /// `kind` and `subtype` are as [`TYPES`] spells them. `None` for a value of the wrong form.
    pub(crate) fn of(kind: &str, subtype: &str, value: &str) -> Option<Self> {
        let mut phrase = Self::default();
        match (kind, subtype) {
            ("date", order) => phrase.date(value, order)?,
            ("digits", "ndn") => phrase.telephone_number(value)?,
            ("digits", _) => phrase.digits(value)?,
            ("duration", _) => phrase.duration(whole(value)?),
            ("money", currency) => phrase.money(value, currency)?,
            ("string", _) => phrase.string(value)?,
            ("month", _) => phrase.word(nth(MONTHS, 12, whole(value)?)?),
            ("number", "ord") => phrase.ordinal(whole(value)?),
            ("number", _) => phrase.number(value)?,
            ("silence", _) => phrase.0.push(Spoken::Pause(parse_time(value)?)),
            ("time", clock) => phrase.time(value, clock == "t24")?,
            ("weekday", _) => phrase.word(nth(WEEKDAYS, 7, whole(value)?)?),
            _ => return None,
        }
        Some(phrase)
    }

    fn word(&mut self, word: &'static str) {
        self.0.push(Spoken::Word(word));
    }

    fn cardinal(&mut self, number: u64) {
        let scales = [
            (1_000_000_000, "billion"),
            (1_000_000, "million"),
            (1000, "thousand"),
            (100, "hundred"),
        ];
        let rest = if let Some((size, name)) = scales.into_iter().find(|each| number >= each.0) {
            self.cardinal(number / size);
            self.word(name);
            number % size
        } else if number >= 20 {
            self.word(VOCABULARY[TWENTY + number as usize / 10 - 2]);
            number % 10
        } else {
            self.word(VOCABULARY[number as usize]);
            0
        };
        if rest > 0 {
            self.cardinal(rest);
        }
    }

    fn ordinal(&mut self, number: u64) {
        self.cardinal(number);
        if let Some(Spoken::Word(last)) = self.0.last_mut()
            && let Some(index) = VOCABULARY.iter().position(|word| word == last)
        {
            *last = VOCABULARY[ORDINALS + index];
        }
    }

    /// Says the sign, and returns the rest.
    fn sign<'a>(&mut self, value: &'a str) -> &'a str {
        let Some(rest) = value.strip_prefix('-') else {
            return value.strip_prefix('+').unwrap_or(value);
        };
        if rest.contains(|figure| ('1'..='9').contains(&figure)) {
            self.word("minus");
        }
        rest
    }

    fn number(&mut self, value: &str) -> Option<()> {
        let value = self.sign(value);
        let Some((integer, fraction)) = value.split_once('.') else {
            self.cardinal(whole(value)?);
            return Some(());
        };
        whole(fraction)?;
        self.cardinal(whole(integer)?);
        self.word("point");
        self.digits(fraction)
    }

    fn digits(&mut self, value: &str) -> Option<()> {
        for symbol in value.chars() {
            self.word(match symbol.to_ascii_lowercase() {
                '*' => "star",
                '#' => "pound",
                'a' => "a",
                'b' => "b",
                'c' => "c",
                'd' => "d",
                figure => VOCABULARY[figure.to_digit(10)? as usize],
            });
        }
        (1..=MOST_DIGITS).contains(&value.len()).then_some(())
    }

    /// In the groups of a North American number.
    fn telephone_number(&mut self, mut value: &str) -> Option<()> {
        whole(value)?;
        let groups: &[usize] = match value.len() {
            7 => &[3],
            10 => &[3, 3],
            11 => &[1, 3, 3],
            _ => return None,
        };
        for &length in groups {
            self.digits(&value[..length])?;
            self.0.push(Spoken::Pause(GROUP_PAUSE));
            value = &value[length..];
        }
        self.digits(value)
    }

    /// Character by character. A space is a pause.
    fn string(&mut self, value: &str) -> Option<()> {
        const LETTERS: &str = "abcdefghijklmnopqrstuvwxyz";
        for symbol in value.chars() {
            match LETTERS.find(symbol.to_ascii_lowercase()) {
                Some(at) => self.word(&LETTERS[at..=at]),
                None if symbol == ' ' => self.0.push(Spoken::Pause(GROUP_PAUSE)),
                None => self.digits(&symbol.to_string())?,
            }
        }
        (1..=MOST_DIGITS).contains(&value.len()).then_some(())
    }

    fn money(&mut self, value: &str, currency: &str) -> Option<()> {
        let [one, many, one_cent, many_cents] = match currency {
            "EUR" => ["euro", "euros", "cent", "cents"],
            "GBP" => ["pound", "pounds", "penny", "pence"],
            "MXN" => ["peso", "pesos", "centavo", "centavos"],
            _ => ["dollar", "dollars", "cent", "cents"],
        };
        let cents = whole(self.sign(value))?;
        self.amounts(
            &[
                (cents / 100, one, many),
                (cents % 100, one_cent, many_cents),
            ],
            many,
        );
        Some(())
    }

    fn duration(&mut self, seconds: u64) {
        let parts = [
            (seconds / 3600, "hour", "hours"),
            (seconds / 60 % 60, "minute", "minutes"),
            (seconds % 60, "second", "seconds"),
        ];
        self.amounts(&parts, "seconds");
    }

    /// Says the amounts that are not zero, with "and" before the last.
    fn amounts(&mut self, parts: &[(u64, &'static str, &'static str)], of_zero: &'static str) {
        let parts: Vec<_> = parts.iter().filter(|part| part.0 > 0).collect();
        if parts.is_empty() {
            self.word("zero");
            self.word(of_zero);
        }
        for (index, &&(amount, one, many)) in parts.iter().enumerate() {
            if index > 0 && index + 1 == parts.len() {
                self.word("and");
            }
            self.cardinal(amount);
            self.word(if amount == 1 { one } else { many });
        }
    }

    fn date(&mut self, value: &str, order: &str) -> Option<()> {
        let date = whole(value).filter(|_| value.len() == 8)?;
        let (year, month, day) = (date / 10_000, date / 100 % 100, date % 100);
        let month_name = nth(MONTHS, 12, month)?;
        if year == 0 || !(1..=days_in(year, month)).contains(&day) {
            return None;
        }
        for part in order.chars() {
            match part {
                'd' => self.ordinal(day),
                'm' => self.word(month_name),
                _ => self.year(year),
            }
        }
        Some(())
    }

    /// "Nineteen oh five" and "twenty twelve", but "two thousand three".
    fn year(&mut self, year: u64) {
        if year < 1000 || year % 1000 < 10 {
            return self.cardinal(year);
        }
        self.cardinal(year / 100);
        self.second_pair(year % 100, "hundred");
    }

    fn time(&mut self, value: &str, all_day: bool) -> Option<()> {
        let time = whole(value).filter(|_| value.len() == 4)?;
        let (hour, minute) = (time / 100, time % 100);
        if hour > 23 || minute > 59 {
            return None;
        }
        if all_day {
            if (1..10).contains(&hour) {
                self.word("oh");
            }
            self.cardinal(hour);
            self.second_pair(minute, "hundred");
            self.word("hours");
        } else {
            self.cardinal((hour + 11) % 12 + 1);
            self.second_pair(minute, "oclock");
            self.word(if hour < 12 { "am" } else { "pm" });
        }
        Some(())
    }

    /// The last two figures of a year or of a time of day.
    fn second_pair(&mut self, number: u64, for_zero: &'static str) {
        if number == 0 {
            return self.word(for_zero);
        }
        if number < 10 {
            self.word("oh");
        }
        self.cardinal(number);
    }
}

fn whole(text: &str) -> Option<u64> {
    let plain = text.len() <= MOST_FIGURES && text.bytes().all(|byte| byte.is_ascii_digit());
    text.parse().ok().filter(|_| plain)
}

/// Of the `count` words from `start`, the one that `number` names, counting from 1.
fn nth(start: usize, count: u64, number: u64) -> Option<&'static str> {
    (1..=count)
        .contains(&number)
        .then(|| VOCABULARY[start + number as usize - 1])
}

fn days_in(year: u64, month: u64) -> u64 {
    let leap = year.is_multiple_of(4) && (!year.is_multiple_of(100) || year.is_multiple_of(400));
    match month {
        2 => 28 + u64::from(leap),
        4 | 6 | 9 | 11 => 30,
        _ => 31,
    }
}
