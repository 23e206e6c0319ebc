//! Spanish.

use super::Before::{self, Feminine, Masculine, Nothing};
use super::{Language, Noun, Words};

pub(super) const SPANISH: Language = Language {
    cardinal,
    ordinal,
    amount,
    date,
    time,
    currency,
    durations: [HOUR, MINUTE, ("segundo", "segundos", Masculine)],
    keys: "cero uno dos tres cuatro cinco seis siete ocho nueve asterisco almohadilla",
    months: "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    weekdays: "domingo lunes martes miércoles jueves viernes sábado",
    minus: "menos",
    point: "coma",
    and: "y",
    before_cents: "con",
};

const HOUR: Noun = ("hora", "horas", Feminine);
const MINUTE: Noun = ("minuto", "minutos", Masculine);
const SMALL: &str = "cero uno dos tres cuatro cinco seis siete ocho nueve diez once doce trece \
    catorce quince dieciséis diecisiete dieciocho diecinueve veinte veintiuno veintidós veintitrés \
    veinticuatro veinticinco veintiséis veintisiete veintiocho veintinueve";
const TENS: &str = "treinta cuarenta cincuenta sesenta setenta ochenta noventa";
const HUNDREDS: &str = "ciento doscientos trescientos cuatrocientos quinientos seiscientos \
    setecientos ochocientos novecientos";
const FEMININE_HUNDREDS: &str = "ciento doscientas trescientas cuatrocientas quinientas \
    seiscientas setecientas ochocientas novecientas";
const ORDINALS: [&str; 3] = [
    "centésimo ducentésimo tricentésimo cuadringentésimo quingentésimo sexcentésimo \
     septingentésimo octingentésimo noningentésimo",
    "décimo vigésimo trigésimo cuadragésimo quincuagésimo sexagésimo septuagésimo octogésimo nonagésimo",
    "primero segundo tercero cuarto quinto sexto séptimo octavo noveno",
];

fn cardinal(number: u64, before: Before, words: &mut Words) {
    let size = match (number, before) {
        (1_000_000.., _) => {
            amount(number / 1_000_000, ("millón", "millones", Masculine), words);
            1_000_000
        }
        (1000.., _) => {
            if number >= 2000 {
                cardinal(
                    number / 1000,
                    if before == Nothing { Masculine } else { before },
                    words,
                );
            }
            words.say("mil");
            1000
        }
        (100, _) => return words.say("cien"),
        (101.., _) => {
            let hundreds = if before == Feminine {
                FEMININE_HUNDREDS
            } else {
                HUNDREDS
            };
            words.pick(hundreds, number / 100 - 1);
            100
        }
        (30.., _) => {
            words.pick(TENS, number / 10 - 3);
            words.say(if number.is_multiple_of(10) { "" } else { "y" });
            10
        }
        (21, Masculine) => return words.say("veintiún"),
        (21, Feminine) => return words.say("veintiuna"),
        (1, Masculine) => return words.say("un"),
        (1, Feminine) => return words.say("una"),
        _ => return words.pick(SMALL, number),
    };
    if !number.is_multiple_of(size) {
        cardinal(number % size, before, words);
    }
}

/// Past 999, speakers use the cardinal.
fn ordinal(number: u64, words: &mut Words) {
    if !(1..1000).contains(&number) {
        return cardinal(number, Nothing, words);
    }
    for (list, digit) in ORDINALS
        .into_iter()
        .zip([number / 100, number / 10 % 10, number % 10])
    {
        if digit > 0 {
            words.pick(list, digit - 1);
        }
    }
}

fn amount(count: u64, (one, many, gender): Noun, words: &mut Words) {
    cardinal(count, gender, words);
    if count > 0 && count.is_multiple_of(1_000_000) {
        words.say("de");
    }
    words.say(if count == 1 { one } else { many });
}

fn date(day: u64, month: &'static str, year: Option<u64>, words: &mut Words) {
    match day {
        1 => words.say("primero"),
        _ => cardinal(day, Nothing, words),
    }
    words.say("de");
    words.say(month);
    if let Some(year) = year {
        words.say("de");
        cardinal(year, Nothing, words);
    }
}

fn time(hour: u64, minute: u64, is_all_day: bool, words: &mut Words) {
    if is_all_day {
        amount(hour, HOUR, words);
    } else {
        cardinal((hour + 11) % 12 + 1, Feminine, words);
    }
    if minute > 0 {
        words.say("y");
        if is_all_day {
            amount(minute, MINUTE, words);
        } else {
            cardinal(minute, Nothing, words);
        }
    }
    words.say(match hour {
        _ if is_all_day => "",
        1..12 => "de la mañana",
        12..20 => "de la tarde",
        _ => "de la noche",
    });
}

fn currency(code: &str) -> [Noun; 2] {
    let centavo = ("centavo", "centavos", Masculine);
    match code {
        "EUR" => [
            ("euro", "euros", Masculine),
            ("céntimo", "céntimos", Masculine),
        ],
        "GBP" => [
            ("libra", "libras", Feminine),
            ("penique", "peniques", Masculine),
        ],
        "MXN" => [("peso", "pesos", Masculine), centavo],
        _ => [("dólar", "dólares", Masculine), centavo],
    }
}
