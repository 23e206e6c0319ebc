//! French, as in France and Canada.

use super::Before::{self, Feminine, Masculine, Nothing};
use super::{Language, Noun, Words};

pub(super) const FRENCH: Language = Language {
    cardinal,
    ordinal,
    amount,
    date,
    time,
    currency,
    durations: [
        HOUR,
        ("minute", "minutes", Feminine),
        ("seconde", "secondes", Feminine),
    ],
    keys: "zéro un deux trois quatre cinq six sept huit neuf étoile dièse",
    months: "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    weekdays: "dimanche lundi mardi mercredi jeudi vendredi samedi",
    minus: "moins",
    point: "virgule",
    and: "et",
    before_cents: "et",
};

const HOUR: Noun = ("heure", "heures", Feminine);
/// The words to 19, the tens from 20 to 60, and the others that may end a number.
const CARDINALS: &str = "zéro un deux trois quatre cinq six sept huit neuf dix onze douze treize \
    quatorze quinze seize dix-sept dix-huit dix-neuf vingt trente quarante cinquante soixante \
    quatre-vingt cent mille million milliard";
const ORDINALS: &str = "zéroième unième deuxième troisième quatrième cinquième sixième septième \
    huitième neuvième dixième onzième douzième treizième quatorzième quinzième seizième \
    dix-septième dix-huitième dix-neuvième vingtième trentième quarantième cinquantième \
    soixantième quatre-vingtième centième millième millionième milliardième";

fn cardinal(number: u64, before: Before, words: &mut Words) {
    let size = match number {
        1_000_000_000.. => {
            amount(
                number / 1_000_000_000,
                ("milliard", "milliards", Masculine),
                words,
            );
            1_000_000_000
        }
        1_000_000.. => {
            amount(
                number / 1_000_000,
                ("million", "millions", Masculine),
                words,
            );
            1_000_000
        }
        1000.. => {
            if number >= 2000 {
                cardinal(number / 1000, Nothing, words);
                // "Cents" and "quatre-vingts" lose their s before "mille".
                match words.pop() {
                    Some("cents") => words.say("cent"),
                    Some("quatre-vingts") => words.say("quatre-vingt"),
                    last => words.say(last.unwrap_or_default()),
                }
            }
            words.say("mille");
            1000
        }
        100.. => {
            if number >= 200 {
                words.pick(CARDINALS, number / 100);
            }
            words.say(if number >= 200 && number.is_multiple_of(100) {
                "cents"
            } else {
                "cent"
            });
            100
        }
        80.. => {
            words.say(if number == 80 {
                "quatre-vingts"
            } else {
                "quatre-vingt"
            });
            20
        }
        20.. => {
            words.pick(CARDINALS, 18 + number.min(60) / 10);
            words.say(if number % 10 == 1 { "et" } else { "" });
            if number >= 60 { 20 } else { 10 }
        }
        1 if before == Feminine => return words.say("une"),
        _ => return words.pick(CARDINALS, number),
    };
    if !number.is_multiple_of(size) {
        cardinal(number % size, before, words);
    }
}

fn ordinal(number: u64, words: &mut Words) {
    if number == 1 {
        return words.say("premier");
    }
    cardinal(number, Nothing, words);
    let last = words.pop().unwrap_or_default();
    let is_last = |word: &str| word == last || Some(word) == last.strip_suffix('s');
    let place = CARDINALS.split_whitespace().position(is_last);
    words.pick(ORDINALS, place.unwrap_or_default() as u64);
}

fn amount(count: u64, (one, many, gender): Noun, words: &mut Words) {
    cardinal(count, gender, words);
    match (count > 0 && count.is_multiple_of(1_000_000), many) {
        (true, "euros") => words.say("d'euros"),
        (true, "heures") => words.say("d'heures"),
        (true, _) => ["de", many].into_iter().for_each(|word| words.say(word)),
        (false, _) => words.say(if count < 2 { one } else { many }),
    }
}

fn date(day: u64, month: &'static str, year: Option<u64>, words: &mut Words) {
    match day {
        1 => words.say("premier"),
        _ => cardinal(day, Nothing, words),
    }
    words.say(month);
    if let Some(year) = year {
        cardinal(year, Nothing, words);
    }
}

fn time(hour: u64, minute: u64, is_all_day: bool, words: &mut Words) {
    match hour {
        _ if is_all_day => amount(hour, HOUR, words),
        0 => words.say("minuit"),
        12 => words.say("midi"),
        _ => amount(hour % 12, HOUR, words),
    }
    if minute > 0 {
        cardinal(minute, Feminine, words);
    }
    words.say(match hour {
        _ if is_all_day => "",
        1..=11 => "du matin",
        13..18 => "de l'après-midi",
        18.. => "du soir",
        _ => "",
    });
}

fn currency(code: &str) -> [Noun; 2] {
    match code {
        "EUR" => [
            ("euro", "euros", Masculine),
            ("centime", "centimes", Masculine),
        ],
        "GBP" => [("livre", "livres", Feminine), ("penny", "pence", Masculine)],
        "MXN" => [
            ("peso", "pesos", Masculine),
            ("centavo", "centavos", Masculine),
        ],
        _ => [
            ("dollar", "dollars", Masculine),
            ("cent", "cents", Masculine),
        ],
    }
}
