//! Writes out what a voice would misread in English text: money, times, dates, telephone numbers
//! and abbreviations. Also `<say-as>`, in every language that `<var>` has.

use super::languages::{Variable, primary_subtag};

/// Their full stops would also end a sentence.
#[rustfmt::skip]
const ABBREVIATIONS: [(&str, &str); 14] = [
    ("Mr.", "Mister"), ("Mrs.", "Missus"), ("Ms.", "Miz"), ("Dr.", "Doctor"), ("Prof.", "Professor"),
    ("Jr.", "Junior"), ("Sr.", "Senior"), ("vs.", "versus"), ("e.g.", "for example"),
    ("i.e.", "that is"), ("etc.", "et cetera"), ("ext.", "extension"), ("a.m.", "AM"), ("p.m.", "PM"),
];
#[rustfmt::skip]
const MONTHS: [&str; 12] = [
    "January", "February", "March", "April", "May", "June", "July", "August", "September",
    "October", "November", "December",
];
const SIGNS: [(&str, &str); 3] = [("$", "USD"), ("€", "EUR"), ("£", "GBP")];
const SCALES: [&str; 4] = ["thousand", "million", "billion", "trillion"];

/// Text of another language only loses its surplus white space.
pub(crate) fn read(text: &str, language: &str) -> String {
    let words: Vec<&str> = text.split_whitespace().collect();
    if primary_subtag(language) != "en" {
        return words.join(" ");
    }
    let (mut said, mut at) = (Vec::new(), 0);
    while let Some(word) = words.get(at) {
        let before = at.checked_sub(1).map_or("", |at| words[at]);
        let rest = &words[at..];
        let pair = || Some((read_pair(word, rest.get(1)?, before)?, 2));
        let alone = || (read_word(word, before, rest.get(1).copied()), 1);
        let (text, count) = read_international(rest).or_else(pair).unwrap_or_else(alone);
        said.push(text);
        at += count;
    }
    said.join(" ")
}

/// The punctuation before a word, the word, and the punctuation after it.
fn peel(word: &str) -> (&str, &str, &str) {
    let rest = word.trim_start_matches(['(', '"', '\'', '“']);
    let core = rest.trim_end_matches(['.', ',', ';', ':', '?', '!', ')', '"', '\'', '”']);
    (&word[..word.len() - rest.len()], core, &rest[core.len()..])
}

/// "+1 212 555 0142", and how many words that is.
fn read_international(words: &[&str]) -> Option<(String, usize)> {
    let is_group = |word: &str| {
        word.bytes()
            .all(|b| b.is_ascii_digit() || b"()-".contains(&b))
    };
    let first = words[0].strip_prefix('+').filter(|first| is_group(first))?;
    let (mut number, mut closing, mut count) = (format!("+{first}"), "", 1);
    // A number has at most 15 digits (ITU-T E.164).
    for word in words[1..].iter().take(7) {
        let group = word.trim_end_matches(['.', ',', ';', ':', '?', '!']);
        if !closing.is_empty() || group.is_empty() || !is_group(group) {
            break;
        }
        number.extend([" ", group]);
        (closing, count) = (&word[group.len()..], count + 1);
    }
    let is_long = number.bytes().filter(u8::is_ascii_digit).count() >= 8;
    Some((
        telephone(&number, "en").filter(|_| is_long)? + closing,
        count,
    ))
}

/// The month that a word such as "March" or "Jan." names.
fn month(word: &str) -> Option<&'static str> {
    let short = word
        .strip_suffix('.')
        .filter(|short| (3..=4).contains(&short.len()));
    let is_it =
        |full: &&str| *full == word || short.is_some_and(|it| full.starts_with(it) && *full != it);
    MONTHS.into_iter().find(is_it)
}

/// "$5 million", "(212) 555-0142", "5 March" and "3:30 pm".
fn read_pair(first: &str, second: &str, before: &str) -> Option<String> {
    let (_, next, after) = peel(second);
    let said = if MONTHS.contains(&next) && matches!(first.parse(), Ok(1..=31_u8)) {
        let article = if before.eq_ignore_ascii_case("the") {
            ""
        } else {
            "the "
        };
        format!("{article}{} of {next}", say("en", "number", "ord", first)?)
    } else if SCALES.contains(&next) {
        let (opening, first, _) = peel(first);
        let (amount, currency) = without_sign(first)?;
        let unit = say("en", "money", currency, "200")?.replace("two ", "");
        format!("{opening}{} {next} {unit}", cardinal(amount, "en")?)
    } else if has_shape(first, "(000)") && has_shape(next, "000-0000") {
        telephone(&format!("{first}{next}"), "en")?
    } else {
        let is_half = ["am", "pm"].contains(&next.to_lowercase().replace('.', "").as_str());
        time(&format!("{first}{next}"), "en").filter(|_| is_half)?
    };
    Some(format!("{said}{after}"))
}

fn read_word(word: &str, before: &str, next: Option<&str>) -> String {
    let starts = |word: &str, test: fn(char) -> bool| word.starts_with(test);
    if let Some(full) = month(word).filter(|_| next.is_some_and(|it| starts(it, char::is_numeric)))
    {
        return full.into();
    }
    let bare = word.trim_end_matches([',', ';', ':', '?', '!']);
    let names_nobody = bare != word || !next.is_some_and(|it| starts(it, char::is_uppercase));
    if bare == "Dr." && names_nobody && starts(before, char::is_uppercase) {
        return format!("Drive{}", &word[bare.len()..]);
    }
    if let Some((_, full)) = ABBREVIATIONS.iter().find(|each| each.0 == bare) {
        return format!("{full}{}", &word[bare.len()..]);
    }
    let (opening, core, closing) = peel(word);
    match read_figures(core, before).or_else(|| read_price_and_more(core)) {
        Some(said) => format!("{opening}{said}{closing}"),
        None => word.to_owned(),
    }
}

/// "$12.50/month" and "$5-$10".
fn read_price_and_more(word: &str) -> Option<String> {
    let (at, mark) = word.match_indices(['/', '-', '–', '—']).next()?;
    let (price, rest) = (money(&word[..at], "en")?, &word[at + mark.len()..]);
    let amount = read_figures(rest, "");
    let link = match mark {
        "/" => " per",
        "-" | "–" if amount.is_some() => " to",
        _ => ",",
    };
    Some(format!(
        "{price}{link} {}",
        amount.as_deref().unwrap_or(rest)
    ))
}

fn read_figures(word: &str, before: &str) -> Option<String> {
    if !word.contains(|each: char| each.is_ascii_digit()) {
        return None;
    }
    let is_any = |shapes: &[&str]| shapes.iter().any(|shape| has_shape(word, shape));
    let is_digits = word.bytes().all(|byte| byte.is_ascii_digit());
    let is_long = word.len() >= 7 && !word.ends_with("0000");
    let is_dialled = ["call", "dial"].contains(&before.to_lowercase().as_str());
    if without_sign(word).is_some() {
        money(word, "en")
    } else if is_any(&["0000-00-00"]) || word.matches('/').count() == 2 {
        date(word, None, "en")
    } else if is_any(&["000-0000", "000-000-0000", "0-000-000-0000", "000.000.0000"])
        || (word.starts_with('+') && word.len() > 8)
    {
        telephone(word, "en")
    } else if word.contains(':') || word.to_lowercase().ends_with('m') {
        time(word, "en")
    } else if is_digits && word.len() <= 2 && month(before).is_some() {
        say("en", "number", "ord", word)
    } else if is_digits && word.len() == 4 && follows_a_date(before) {
        year(word, "en")
    } else if is_digits && (is_long || word.starts_with('0') || is_dialled) {
        say("en", "digits", "gen", word)
    } else if let Some(share) = word.strip_suffix('%') {
        Some(cardinal(share, "en")? + " percent")
    } else {
        cardinal(word, "en")
    }
}

fn year(digits: &str, language: &str) -> Option<String> {
    if primary_subtag(language) != "en" {
        return cardinal(digits, language);
    }
    let date = say("en", "date", "ymd", &format!("{digits}0501"))?;
    Some(date.replace(" may first", ""))
}

/// Whether four digits after this word are a year.
fn follows_a_date(word: &str) -> bool {
    let day = word
        .strip_suffix(',')
        .map(|day| day.trim_end_matches(char::is_alphabetic));
    month(word).is_some()
        || ["in", "since", "until"].contains(&word.to_lowercase().as_str())
        || day.is_some_and(|day| has_shape(day, "0") || has_shape(day, "00"))
}

/// In a shape, 0 stands for any digit.
fn has_shape(word: &str, shape: &str) -> bool {
    let fits =
        |(byte, wanted): (u8, u8)| byte == wanted || (wanted == b'0' && byte.is_ascii_digit());
    word.len() == shape.len() && word.bytes().zip(shape.bytes()).all(fits)
}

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

fn say(language: &str, kind: &str, subtype: &str, value: &str) -> Option<String> {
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

fn cardinal(text: &str, language: &str) -> Option<String> {
    say(language, "number", "crd", &plain_number(text, language)?)
}

/// The amount, and the currency that stands before or after it.
fn without_sign(text: &str) -> Option<(&str, &'static str)> {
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

fn money(text: &str, language: &str) -> Option<String> {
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
fn date(text: &str, order: Option<&str>, language: &str) -> Option<String> {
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
fn time(text: &str, language: &str) -> Option<String> {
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
fn telephone(text: &str, language: &str) -> Option<String> {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn plain_text_is_read_as_a_person_would() {
        for (text, said) in [
            ("It is $12.50.", "It is twelve dollars and fifty cents."),
            ("-£1,000.5", "minus one thousand pounds and fifty pence"),
            ("$2.5 million!", "two point five million dollars!"),
            ("Dr. Who, at 3:05 pm.", "Doctor Who, at three oh five PM."),
            ("at 9:00 or 15:30", "at nine o'clock or three thirty PM"),
            ("March 3, 1984", "March third, nineteen eighty four"),
            ("2024-02-29", "february twenty ninth twenty twenty four"),
            (
                "(212) 555-0142",
                "two one two, five five five, zero one four two",
            ),
            (
                "007 has 15% of 1,200",
                "zero zero seven has fifteen percent of one thousand two hundred",
            ),
            ("$12.50/month", "twelve dollars and fifty cents per month"),
            (
                "$5-$10 ($5 million)",
                "five dollars to ten dollars (five million dollars)",
            ),
            (
                "+1 212 555 0142, 7",
                "+ one, two one two, five five five, zero one four two, seven",
            ),
            ("12/25/85", "december twenty fifth nineteen eighty five"),
            ("Jan. 5 or 5 March", "January fifth or the fifth of March"),
            (
                "1000000 call 911 on Elm Dr.",
                "one million call nine one one on Elm Drive",
            ),
            ("10.0.0.1 B2B 1,2 5m", "10.0.0.1 B2B 1,2 5m"),
        ] {
            assert_eq!(read(text, "en-US"), said);
        }
    }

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
