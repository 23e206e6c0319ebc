//! A pattern in each of the three formats on the first line, and then keys that are pressed on it.

#![no_main]

use std::time::Instant;

use formats::Digit;
use msml::{Collection, Limits, Primitive};

libfuzzer_sys::fuzz_target!(|input: &str| {
    let (digits, keys) = input.split_once('\n').unwrap_or((input, ""));
    if digits.contains(['<', '&', '"']) {
        return;
    }
    for format in ["moml+digits", "mgcp", "megaco"] {
        let pattern = format!(r#"<pattern format="{format}" digits="{digits}" iterate="-1"/>"#);
        let collect = format!(r#"<collect iterate="-1" ldd="1s">{pattern}</collect>"#);
        let script = format!(r#"<moml version="1.0">{collect}</moml>"#);
        if let Ok((script, _)) = msml::parse_script(script.as_bytes(), Limits::default())
            && let [Primitive::Collect(collect)] = script.primitives()[..]
        {
            press(Collection::new(collect.clone()), keys);
        }
    }
});

/// A letter in lower case is a long key, and what is no key is a wait for the timer.
fn press(mut collection: Collection, keys: &str) {
    let mut now = Instant::now();
    collection.start_timer(now);
    for symbol in keys.chars() {
        if let Some(key) = Digit::from_symbol(symbol) {
            collection.press(key, symbol.is_lowercase(), now);
        } else if let Some(deadline) = collection.deadline() {
            now = deadline;
            collection.expire(now);
        }
    }
}
