//! German. A number is kept as its parts, so that few recordings can say any.

use super::Before::{self, Feminine, Masculine, Nothing};
use super::{Language, Noun, Words};

pub(super) const GERMAN: Language = Language {
    cardinal,
    ordinal,
    amount,
    date,
    time,
    currency,
    durations: [
        ("Stunde", "Stunden", Feminine),
        ("Minute", "Minuten", Feminine),
        ("Sekunde", "Sekunden", Feminine),
    ],
    keys: "null eins zwei drei vier fünf sechs sieben acht neun Stern Raute",
    months: "Januar Februar März April Mai Juni Juli August September Oktober November Dezember",
    weekdays: "Sonntag Montag Dienstag Mittwoch Donnerstag Freitag Samstag",
    minus: "minus",
    point: "Komma",
    and: "und",
    before_cents: "und",
};

/// The words to 19, the tens, and the others that may end a number.
const CARDINALS: &str = "null eins zwei drei vier fünf sechs sieben acht neun zehn elf zwölf \
    dreizehn vierzehn fünfzehn sechzehn siebzehn achtzehn neunzehn zwanzig dreißig vierzig fünfzig \
    sechzig siebzig achtzig neunzig hundert tausend Million Milliarde";
const ORDINALS: &str = "nullte erste zweite dritte vierte fünfte sechste siebte achte neunte \
    zehnte elfte zwölfte dreizehnte vierzehnte fünfzehnte sechzehnte siebzehnte achtzehnte \
    neunzehnte zwanzigste dreißigste vierzigste fünfzigste sechzigste siebzigste achtzigste \
    neunzigste hundertste tausendste millionste milliardste";
const DAYS: &str = "nullter erster zweiter dritter vierter fünfter sechster siebter achter neunter \
    zehnter elfter zwölfter dreizehnter vierzehnter fünfzehnter sechzehnter siebzehnter achtzehnter \
    neunzehnter zwanzigster dreißigster";

fn cardinal(number: u64, before: Before, words: &mut Words) {
    let (size, noun) = match number {
        1_000_000_000.. => (1_000_000_000, ("Milliarde", "Milliarden", Feminine)),
        1_000_000.. => (1_000_000, ("Million", "Millionen", Feminine)),
        1000.. => (1000, ("tausend", "tausend", Masculine)),
        100.. => (100, ("hundert", "hundert", Masculine)),
        20.. => {
            if !number.is_multiple_of(10) {
                cardinal(number % 10, Masculine, words);
                words.say("und");
            }
            return words.pick(CARDINALS, 18 + number / 10);
        }
        1 if before == Masculine => return words.say("ein"),
        1 if before == Feminine => return words.say("eine"),
        _ => return words.pick(CARDINALS, number),
    };
    amount(number / size, noun, words);
    if !number.is_multiple_of(size) {
        cardinal(number % size, before, words);
    }
}

fn ordinal(number: u64, words: &mut Words) {
    ending_from(ORDINALS, number, words);
}

/// The number, with its last word from `list`.
fn ending_from(list: &'static str, number: u64, words: &mut Words) {
    cardinal(number, Nothing, words);
    let last = match words.pop().unwrap_or_default() {
        "Millionen" => "Million",
        "Milliarden" => "Milliarde",
        last => last,
    };
    let place = CARDINALS.split_whitespace().position(|word| word == last);
    words.pick(list, place.unwrap_or_default() as u64);
}

fn amount(count: u64, (one, many, gender): Noun, words: &mut Words) {
    cardinal(count, gender, words);
    words.say(if count == 1 { one } else { many });
}

fn date(day: u64, month: &'static str, year: Option<u64>, words: &mut Words) {
    ending_from(DAYS, day, words);
    words.say(month);
    match year {
        Some(year @ 1100..2000) => {
            cardinal(year / 100, Nothing, words);
            words.say("hundert");
            if !year.is_multiple_of(100) {
                cardinal(year % 100, Nothing, words);
            }
        }
        Some(year) => cardinal(year, Nothing, words),
        None => {}
    }
}

fn time(hour: u64, minute: u64, is_all_day: bool, words: &mut Words) {
    let said = if is_all_day {
        hour
    } else {
        (hour + 11) % 12 + 1
    };
    amount(said, ("Uhr", "Uhr", Masculine), words);
    if minute > 0 {
        cardinal(minute, Nothing, words);
    }
    words.say(match hour {
        _ if is_all_day => "",
        0..5 => "nachts",
        5..12 => "morgens",
        12 => "mittags",
        13..18 => "nachmittags",
        _ => "abends",
    });
}

fn currency(code: &str) -> [Noun; 2] {
    let cent = ("Cent", "Cent", Masculine);
    match code {
        "EUR" => [("Euro", "Euro", Masculine), cent],
        "GBP" => [("Pfund", "Pfund", Masculine), ("Penny", "Pence", Masculine)],
        "MXN" => [
            ("Peso", "Pesos", Masculine),
            ("Centavo", "Centavos", Masculine),
        ],
        _ => [("Dollar", "Dollar", Masculine), cent],
    }
}
