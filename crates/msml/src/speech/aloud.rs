//! Writes out what a voice would misread in English text: money, times, dates, telephone numbers
//! and abbreviations.

use super::languages::primary_subtag;
use super::say_as::{cardinal, date, has_shape, money, say, telephone, time, without_sign, year};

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

/// Whether four digits after this word are a year.
fn follows_a_date(word: &str) -> bool {
    let day = word
        .strip_suffix(',')
        .map(|day| day.trim_end_matches(char::is_alphabetic));
    month(word).is_some()
        || ["in", "since", "until"].contains(&word.to_lowercase().as_str())
        || day.is_some_and(|day| has_shape(day, "0") || has_shape(day, "00"))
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
}
