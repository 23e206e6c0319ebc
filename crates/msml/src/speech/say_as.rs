//! Writes out text of a known kind, as `<say-as>` names them, in every language that `<var>` has.

use super::languages::{Variable, primary_subtag};

const SIGNS: [(&str, &str); 3] = [("$", "USD"), ("€", "EUR"), ("£", "GBP")];

/// `None` for a kind that we do not know, or text that is not of it, which is then read as it stands.
pub(crate) fn say_as(
    kind: &str,
    format: Option<&str>,
    text: &str,
    language: &str,
) -> Option<String> {
    let text = text.trim();
    match kind.trim_start_matches("vxml:") {
        "digits" | "characters" | "spell-out" => {
            let each = text
                .chars()
                .filter(|each| !each.is_whitespace())
                .map(|each| {
                    let each = each.to_string();
                    say(language, "string", "", &each).unwrap_or(each)
                });
            Some(
                each.collect::<Vec<_>>()
                    .join(" ")
                    .trim_end_matches(',')
                    .to_owned(),
            )
        }
        "cardinal" | "number" => cardinal(text, language),
        "ordinal" => {
            let number = text.trim_end_matches(|each: char| !each.is_ascii_digit());
            say(language, "number", "ord", &number.replace(',', ""))
        }
        "date" => date(text, format, language),
        "time" if has_shape(text, "0000") => {
            time(&format!("{}:{}", &text[..2], &text[2..]), language)
        }
        "time" => time(text, language),
        "currency" => money(text, language)
            .or_else(|| money(&format!("{}{text}", usual_currency(language)), language)),
        "telephone" | "phone" => telephone(text, language),
        _ => None,
    }
}

pub(super) fn say(language: &str, kind: &str, subtype: &str, value: &str) -> Option<String> {
    Some(Variable::of(language.into(), kind, subtype, value)?.text())
}

/// Without the marks between thousands, and with a point before any fraction.
fn plain_number(text: &str, language: &str) -> Option<String> {
    let text = text.replace(char::is_whitespace, "");
    let mut last_marks = text.rmatch_indices(['.', ',']);
    let is_decimal = |&(at, mark): &(usize, &str)| match primary_subtag(language).as_str() {
        "en" => mark == ".",
        _ => mark == "," || text.len() - at != 4,
    };
    let (whole, fraction) = match last_marks.next().filter(is_decimal) {
        Some((at, _)) => (&text[..at], format!(".{}", &text[at + 1..])),
        None => (&text[..], String::new()),
    };
    let is_grouped = whole
        .split([',', '.'])
        .skip(1)
        .all(|group| group.len() == 3);
    let whole = if whole.is_empty() { "0" } else { whole };
    is_grouped.then(|| whole.replace([',', '.'], "") + &fraction)
}

pub(super) fn cardinal(text: &str, language: &str) -> Option<String> {
    say(language, "number", "crd", &plain_number(text, language)?)
}

/// The amount, and the currency that stands before or after it.
pub(super) fn without_sign(text: &str) -> Option<(&str, &'static str)> {
    let codes = ["USD", "EUR", "GBP", "CAD", "MXN"].map(|code| (code, code));
    (SIGNS.into_iter().chain(codes)).find_map(|(sign, currency)| {
        let amount = text.trim_start_matches('-').strip_prefix(sign);
        Some((
            amount.or(text.strip_suffix(sign))?.trim_start_matches('-'),
            currency,
        ))
    })
}

fn usual_currency(language: &str) -> &'static str {
    match language
        .to_lowercase()
        .split_once('-')
        .unwrap_or((&primary_subtag(language), ""))
    {
        (_, "gb") => "GBP",
        (_, "ca") => "CAD",
        (_, "mx") => "MXN",
        ("en", _) | (_, "us") => "USD",
        _ => "EUR",
    }
}

pub(super) fn money(text: &str, language: &str) -> Option<String> {
    let (amount, currency) = without_sign(text)?;
    let amount = plain_number(amount, language)?;
    let sign = if text.contains('-') { "-" } else { "" };
    let (whole, cents) = amount.split_once('.').unwrap_or((&amount, ""));
    let said = say(
        language,
        "money",
        currency,
        &format!("{sign}{whole}{cents:0<2}"),
    );
    said.filter(|_| cents.len() <= 2)
}

/// `order` is a `format` such as `dmy` or `md`.
pub(super) fn date(text: &str, order: Option<&str>, language: &str) -> Option<String> {
    let is_english = primary_subtag(language) == "en";
    let is_american = is_english && !language.to_lowercase().ends_with("gb");
    let usual = if is_american { "mdy" } else { "dmy" };
    let mut fields: Vec<&str> = text.split(['-', '/', '.']).collect();
    if has_shape(text, "00000000") {
        fields = match order {
            Some("mdy" | "dmy") => vec![&text[..2], &text[2..4], &text[4..]],
            _ => vec![&text[..4], &text[4..6], &text[6..]],
        };
    }
    let is_iso = fields.len() == 3 && fields[0].len() == 4;
    let order = if is_iso {
        "ymd"
    } else {
        order.unwrap_or(usual)
    };
    let field =
        |name| Some(*fields.get(order.find(name)?)?).filter(|_| fields.len() == order.len());
    // As POSIX reads two digits.
    let whole_year = field('y').map(|year| match (year.len(), year >= "69") {
        (2, true) => format!("19{year}"),
        (2, false) => format!("20{year}"),
        _ => year.to_owned(),
    });
    let Some(day) = field('d') else {
        let month = match field('m') {
            Some(month) => say(language, "month", "", &format!("{month:0>2}"))? + " ",
            None => String::new(),
        };
        return Some(month + &year(&whole_year?, language)?);
    };
    let (month, year) = (field('m')?, whole_year);
    let value = format!("{}{month:0>2}{day:0>2}", year.as_deref().unwrap_or("2000"));
    let order = if year.is_some() { usual } else { &usual[..2] };
    say(language, "date", order, &value)
}

/// "15:30", "3:30pm" and "3 p.m.". Seconds are left out.
pub(super) fn time(text: &str, language: &str) -> Option<String> {
    let text = text.to_lowercase().replace(['.', ' '], "");
    let clock = text.trim_end_matches(['a', 'p', 'm']);
    let mut fields = clock.split(':');
    let hour: u8 = fields.next()?.parse().ok()?;
    let (minute, half) = (fields.next(), &text[clock.len()..]);
    let value = |hour: u8| format!("{hour:02}{}", minute.unwrap_or("00"));
    match (half, hour) {
        ("am", 1..=12) => say(language, "time", "t12", &value(hour % 12)),
        ("pm", 1..=12) => say(language, "time", "t12", &value(hour % 12 + 12)),
        ("", _) if primary_subtag(language) != "en" => say(language, "time", "t24", &value(hour)),
        ("", 1..=12) => Some(say("en", "time", "t12", &value(hour % 12))?.replace(" AM", "")),
        ("", _) => say("en", "time", "t12", &value(hour)),
        _ => None,
    }
}

/// Digit by digit, with a comma between its groups.
pub(super) fn telephone(text: &str, language: &str) -> Option<String> {
    if text.contains(char::is_alphabetic) {
        return None;
    }
    let groups = text.split(|each: char| !each.is_ascii_digit());
    let groups = groups.filter(|group| !group.is_empty()).map(|group| {
        say(language, "digits", "ndn", group).or_else(|| say(language, "digits", "gen", group))
    });
    let plus = if text.starts_with('+') { "+ " } else { "" };
    Some(plus.to_owned() + &groups.collect::<Option<Vec<_>>>()?.join(", "))
}

pub(super) fn year(digits: &str, language: &str) -> Option<String> {
    if primary_subtag(language) != "en" {
        return cardinal(digits, language);
    }
    let date = say("en", "date", "ymd", &format!("{digits}0501"))?;
    Some(date.replace(" may first", ""))
}

/// In a shape, 0 stands for any digit.
pub(super) fn has_shape(word: &str, shape: &str) -> bool {
    let fits =
        |(byte, wanted): (u8, u8)| byte == wanted || (wanted == b'0' && byte.is_ascii_digit());
    word.len() == shape.len() && word.bytes().zip(shape.bytes()).all(fits)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn say_as_follows_its_kind_and_its_language() {
        for (kind, format, text, language, said) in [
            ("digits", None, "914", "en", "nine one four"),
            ("characters", None, "a1z", "en", "A, one Z"),
            ("ordinal", None, "22nd", "en", "twenty second"),
            ("date", Some("dm"), "1/3", "en", "march first"),
            ("date", None, "1.3.2000", "de", "erster März zwei tausend"),
            ("date", Some("y"), "1984", "en", "nineteen eighty four"),
            ("date", Some("my"), "3/2001", "fr", "mars deux mille un"),
            (
                "date",
                Some("mdy"),
                "01022024",
                "en",
                "january second twenty twenty four",
            ),
            ("time", None, "1430", "en", "two thirty PM"),
            (
                "currency",
                None,
                "2.50",
                "en-GB",
                "two pounds and fifty pence",
            ),
            ("time", None, "14:30", "fr", "quatorze heures trente"),
            (
                "currency",
                None,
                "1.000,50 €",
                "es",
                "mil euros con cincuenta céntimos",
            ),
            (
                "telephone",
                None,
                "5550142",
                "en",
                "five five five, zero one four two",
            ),
        ] {
            assert_eq!(say_as(kind, format, text, language).unwrap(), said);
        }
        assert_eq!(say_as("date", None, "soon", "en"), None);
    }
}
