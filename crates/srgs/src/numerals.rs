//! English numbers, from figures to words and back.

#[rustfmt::skip]
pub(crate) const SMALL: [&str; 20] = [
    "zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten", "eleven",
    "twelve", "thirteen", "fourteen", "fifteen", "sixteen", "seventeen", "eighteen", "nineteen",
];
#[rustfmt::skip]
pub(crate) const TENS: [&str; 8] = [
    "twenty", "thirty", "forty", "fifty", "sixty", "seventy", "eighty", "ninety",
];
pub(crate) const SCALES: [(&str, u64); 4] = [
    ("billion", 1_000_000_000),
    ("million", 1_000_000),
    ("thousand", 1000),
    ("hundred", 100),
];

pub(crate) fn cardinal(number: u64, words: &mut Vec<&'static str>) {
    let rest = if let Some((name, size)) = SCALES.into_iter().find(|each| number >= each.1) {
        cardinal(number / size, words);
        words.push(name);
        number % size
    } else if number >= 20 {
        words.push(TENS[number as usize / 10 - 2]);
        number % 10
    } else {
        return words.push(SMALL[number as usize]);
    };
    if rest > 0 {
        cardinal(rest, words);
    }
}

pub(crate) fn digit(word: &str) -> Option<char> {
    let value = SMALL[..10].iter().position(|each| *each == word)?;
    char::from_digit(value as u32, 10)
}

/// The figures of a number that the `digits` or `number` grammar has taken.
pub(crate) fn figures(words: &[&str]) -> String {
    if let ["minus", rest @ ..] = words {
        return format!("-{}", figures(rest));
    }
    if let Some(point) = words.iter().position(|word| *word == "point") {
        let (whole, fraction) = (&words[..point], &words[point + 1..]);
        let whole = if whole.is_empty() { &["zero"] } else { whole };
        return format!("{}.{}", figures(whole), figures(fraction));
    }
    if let Some(digits) = words.iter().map(|word| digit(word)).collect() {
        return digits;
    }
    let (mut total, mut group) = (0_u64, 0_u64);
    for word in words {
        let place = |names: &[&str]| names.iter().position(|name| name == word);
        match (
            place(&SMALL),
            place(&TENS),
            SCALES.iter().find(|each| each.0 == *word),
        ) {
            (Some(small), ..) => group = group.saturating_add(small as u64),
            (_, Some(tens), _) => group = group.saturating_add(20 + 10 * tens as u64),
            (.., Some((_, 100))) => group = group.max(1).saturating_mul(100),
            (.., Some((_, size))) => {
                total =
                    total.saturating_add(std::mem::take(&mut group).max(1).saturating_mul(*size));
            }
            _ => {}
        }
    }
    total.saturating_add(group).to_string()
}
