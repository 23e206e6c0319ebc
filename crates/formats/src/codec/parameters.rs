//! The value of an `a=fmtp` attribute.

/// Mostly `name=value` pairs with semicolons between them. It is kept as it was written.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Parameters(Box<str>);

impl Parameters {
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Names are compared without regard to case.
    pub fn get(&self, wanted: &str) -> Option<&str> {
        self.pairs()
            .find_map(|(name, value)| name.eq_ignore_ascii_case(wanted).then_some(value))
    }

    /// For G.729: whether pauses may be sent as comfort noise. By default they may (RFC 4856 §2.1.9).
    pub fn allows_annex_b(&self) -> bool {
        !self
            .get("annexb")
            .is_some_and(|value| value.eq_ignore_ascii_case("no"))
    }

    pub fn pairs(&self) -> impl Iterator<Item = (&str, &str)> {
        let pairs = self.0.split(';').filter_map(|pair| pair.split_once('='));
        pairs.map(|(name, value)| (name.trim(), value.trim()))
    }
}

impl From<&str> for Parameters {
    fn from(text: &str) -> Self {
        Self(text.into())
    }
}

impl From<String> for Parameters {
    fn from(text: String) -> Self {
        Self(text.into())
    }
}
