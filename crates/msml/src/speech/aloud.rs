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
        let pair = words.get(at + 1).and_then(|next| read_pair(word, next));
        at += 1 + usize::from(pair.is_some());
        said.push(pair.unwrap_or_else(|| read_word(word, before)));
    }
    said.join(" ")
}

/// The punctuation before a word, the word, and the punctuation after it.
fn peel(word: &str) -> (&str, &str, &str) {
    let rest = word.trim_start_matches(['(', '"', '\'', '“']);
    let core = rest.trim_end_matches(['.', ',', ';', ':', '?', '!', ')', '"', '\'', '”']);
    (&word[..word.len() - rest.len()], core, &rest[core.len()..])
}

/// "$5 million", "(212) 555-0142" and "3:30 pm".
fn read_pair(first: &str, second: &str) -> Option<String> {
    let (_, next, after) = peel(second);
    let said = if SCALES.contains(&next) {
        let (amount, currency) = without_sign(first)?;
        let unit = say("en", "money", currency, "200")?.replace("two ", "");
        format!("{} {next} {unit}", cardinal(amount, "en")?)
    } else if has_shape(first, "(000)") && has_shape(next, "000-0000") {
        telephone(&format!("{first}{next}"), "en")?
    } else {
        let is_half = ["am", "pm"].contains(&next.to_lowercase().replace('.', "").as_str());
        time(&format!("{first}{next}"), "en").filter(|_| is_half)?
    };
    Some(format!("{said}{after}"))
}

fn read_word(word: &str, before: &str) -> String {
    let bare = word.trim_end_matches([',', ';', ':', '?', '!']);
    if let Some((_, full)) = ABBREVIATIONS.iter().find(|each| each.0 == bare) {
        return format!("{full}{}", &word[bare.len()..]);
    }
    let (opening, core, closing) = peel(word);
    match read_figures(core, before) {
        Some(said) => format!("{opening}{said}{closing}"),
        None => word.to_owned(),
    }
}

fn read_figures(word: &str, before: &str) -> Option<String> {
    if !word.contains(|each: char| each.is_ascii_digit()) {
        return None;
    }
    let is_any = |shapes: &[&str]| shapes.iter().any(|shape| has_shape(word, shape));
    let is_digits = word.bytes().all(|byte| byte.is_ascii_digit());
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
    } else if is_digits && word.len() <= 2 && MONTHS.contains(&before) {
        say("en", "number", "ord", word)
    } else if is_digits && word.len() == 4 && follows_a_date(before) {
        let date = say("en", "date", "ymd", &format!("{word}0501"))?;
        Some(date.replace(" may first", ""))
    } else if is_digits && (word.len() >= 7 || word.starts_with('0')) {
        say("en", "digits", "gen", word)
    } else if let Some(share) = word.strip_suffix('%') {
        Some(cardinal(share, "en")? + " percent")
    } else {
        cardinal(word, "en")
    }
}

/// Whether four digits after this word are a year.
fn follows_a_date(word: &str) -> bool {
    let day = word
        .strip_suffix(',')
        .map(|day| day.trim_end_matches(char::is_alphabetic));
    MONTHS.contains(&word)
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
        "time" => time(text, language),
        "currency" => money(text, language),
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
        fields = vec![&text[..4], &text[4..6], &text[6..]];
    }
    let is_iso = fields.len() == 3 && fields[0].len() == 4;
    let order = if is_iso {
        "ymd"
    } else {
        order.unwrap_or(usual)
    };
    let field =
        |name| Some(*fields.get(order.find(name)?)?).filter(|_| fields.len() == order.len());
    let (day, month) = (field('d')?, field('m')?);
    let year = field('y').map(|year| format!("{}{year}", if year.len() == 2 { "20" } else { "" }));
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
