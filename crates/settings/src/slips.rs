//! The slips of word processors and keyboards that TOML's own messages do not name.
//! No cause quotes the line, which may hold the token.

const CURLY_QUOTES: [char; 8] = ['“', '”', '„', '‟', '‘', '’', '«', '»'];
const NO_BREAK_SPACES: [char; 5] = ['\u{A0}', '\u{2007}', '\u{202F}', '\u{2060}', '\u{FEFF}'];
const CURLY: &str = "it has curly quotes; write straight ones (\")";

/// For a line that the parser has refused.
pub(crate) fn in_line(line: &str) -> Option<&'static str> {
    let bare = without_strings(line);
    if bare.contains(CURLY_QUOTES) {
        return Some(CURLY);
    }
    if bare.contains(NO_BREAK_SPACES) {
        return Some("it has a no-break space, which looks like a plain one; type it again");
    }
    if bare.contains(char::REPLACEMENT_CHARACTER) {
        return Some("it has a byte that is not UTF-8, perhaps a curly quote or a no-break space");
    }
    let values = match bare.split_once('=') {
        Some((_, values)) => values,
        // One line of a list.
        None if bare.contains([':', '/', ',']) || bare.matches('.').count() > 2 => &bare,
        None => return None,
    };
    let is_plain =
        |word: &str| matches!(word, "" | "true" | "false") || word.parse::<f64>().is_ok();
    let mut words = values.split([',', '[', ']']).map(str::trim);
    (!bare.contains(['"', '\'', '{']) && !words.all(is_plain)).then_some(
        "an address, a time or any other text needs quotes around it, as in \"127.0.0.1:5060\"",
    )
}

/// For a value that its key has refused.
pub(crate) fn in_value(value: &str) -> Option<&'static str> {
    (value.contains(CURLY_QUOTES)).then_some("it has curly quotes in it")
}

/// Without its comment too. A string that is never closed stays.
fn without_strings(line: &str) -> String {
    let (mut bare, mut rest) = (String::new(), line);
    while let Some(start) = rest.find(['"', '\'', '#']) {
        bare.push_str(&rest[..start]);
        let (mark, after) = rest[start..].split_at(1);
        match after.split_once(mark) {
            _ if mark == "#" => return bare,
            Some((_, after)) => rest = after,
            None => return bare + &rest[start..],
        }
    }
    bare + rest
}

#[cfg(test)]
mod tests {
    use crate::source::toml;

    fn mistake(line: &str) -> String {
        let read = toml(&format!("[sip]\n{line}\n"), "a.toml");
        read.err().expect(line).to_string()
    }

    #[test]
    fn a_slip_is_named_with_its_line_and_without_its_value() {
        for (line, cause) in [
            ("listen = “secret”", "curly"),
            ("listen = \"secret”", "curly"),
            ("allow = [‘secret’]", "curly"),
            ("listen\u{A0}= 'secret'", "no-break"),
            ("\u{A0}listen = 'secret' # “a”", "no-break"),
            ("listen = 127.0.0.1:5060", "needs quotes"),
            ("listen = [::1]:5060", "needs quotes"),
            ("allow = ['::1', 10.0.0.0/8]", "needs quotes"),
            ("token = secret", "needs quotes"),
        ] {
            let told = mistake(line);
            assert!(told.contains("line 2") && told.contains(cause), "{told}");
            assert!(!told.contains("secret"), "{told}");
        }
        assert!(mistake("allow = [\n10.0.0.0/8,\n]").contains("needs quotes"));
    }

    #[test]
    fn another_mistake_is_not_taken_for_a_slip() {
        for line in ["a = 1\na = '“b”' # c:d", "[rtp", "listen = 'open"] {
            let told = mistake(line);
            assert!(!told.contains("quotes"), "{told}");
        }
    }
}
