//! A bounded cache of answers by URL, after RFC 9111. It is told the time, and does no I/O.

use std::collections::{BTreeMap, HashMap};
use std::net::SocketAddr;
use std::time::{Duration, SystemTime};

use hyper::header::{self, HeaderMap, HeaderName};
use tokio::time::Instant;
use url::Url;

use crate::source::Content;

/// Charged for each entry beside its URL and body, so that empty answers fill the cache too.
const ENTRY_BYTES: u64 = 1024;
/// RFC 9111 §1.2.2.
const LONGEST_LIFETIME: Duration = Duration::from_secs(1 << 31);
/// The headers that a 304 may leave out, and that then still hold.
const KEPT_HEADERS: [HeaderName; 5] = [
    header::CONTENT_TYPE,
    header::CACHE_CONTROL,
    header::EXPIRES,
    header::ETAG,
    header::LAST_MODIFIED,
];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CacheUsage {
    pub entries: usize,
    pub bytes: u64,
}

#[derive(Clone, Debug)]
pub(super) enum Answer {
    Body(Content),
    Redirect(Url),
    /// A body that is still on its way, or that was too long to keep.
    Arriving,
}

#[derive(Clone, Debug)]
pub(super) struct Entry {
    pub(super) answer: Answer,
    /// Who answered, to be judged again when `http.allow` has changed.
    pub(super) peer: SocketAddr,
    /// False if the server meant this answer for one request alone.
    pub(super) reusable: bool,
    headers: HeaderMap,
    fresh_until: Instant,
}

impl Entry {
    pub(super) fn new(
        answer: Answer,
        peer: SocketAddr,
        headers: &HeaderMap,
        asked: Instant,
        date: SystemTime,
    ) -> Self {
        let varies_freely = list(headers, header::VARY).any(|name| name == "*");
        Self {
            answer,
            peer,
            reusable: directive(headers, "no-store").is_none() && !varies_freely,
            headers: kept_headers(headers),
            fresh_until: asked + time_to_live(headers, date).min(LONGEST_LIFETIME),
        }
    }

    /// The entry after a 304 (RFC 9111 §4.3.4).
    pub(super) fn confirmed(
        mut self,
        mut news: HeaderMap,
        asked: Instant,
        date: SystemTime,
    ) -> Self {
        // Some servers label the 304 itself.
        news.remove(header::CONTENT_TYPE);
        self.headers.extend(news);
        Self::new(self.answer, self.peer, &self.headers, asked, date)
    }

    pub(super) fn is_fresh(&self, now: Instant) -> bool {
        now < self.fresh_until
    }

    pub(super) fn can_serve_again(&self, now: Instant) -> bool {
        self.reusable && (self.is_fresh(now) || !self.conditions().is_empty())
    }

    pub(super) fn media_type(&self) -> Option<&str> {
        self.headers.get(header::CONTENT_TYPE)?.to_str().ok()
    }

    /// The headers that ask whether this entry still holds.
    pub(super) fn conditions(&self) -> HeaderMap {
        let pairs = [
            (header::IF_NONE_MATCH, header::ETAG),
            (header::IF_MODIFIED_SINCE, header::LAST_MODIFIED),
        ];
        (pairs.into_iter())
            .filter_map(|(ask, validator)| Some((ask, self.headers.get(validator)?.clone())))
            .collect()
    }

    fn cost(&self, url: &Url) -> u64 {
        let answer = match &self.answer {
            Answer::Body(content) => content.length,
            Answer::Redirect(target) => target.as_str().len() as u64,
            Answer::Arriving => 0,
        };
        let headers: usize = self.headers.values().map(|value| value.len()).sum();
        ENTRY_BYTES + answer + (headers + 2 * url.as_str().len()) as u64
    }
}

/// Copies the values, which would otherwise keep the connection's whole buffer alive.
fn kept_headers(headers: &HeaderMap) -> HeaderMap {
    (headers.iter())
        .filter(|(name, _)| KEPT_HEADERS.contains(name))
        .filter_map(|(name, value)| Some((name.clone(), value.as_bytes().try_into().ok()?)))
        .collect()
}

/// We guess no lifetime: an answer that states none is checked with its server at every use.
fn time_to_live(headers: &HeaderMap, now: SystemTime) -> Duration {
    if directive(headers, "no-cache").is_some() {
        return Duration::ZERO;
    }
    let text = |name| headers.get(name)?.to_str().ok();
    let date = |name| httpdate::parse_http_date(text(name)?).ok();
    let seconds = |text: &str| text.parse().ok().map(Duration::from_secs);
    let lifetime = match directive(headers, "max-age") {
        Some(value) => seconds(value),
        None => date(header::EXPIRES)
            .and_then(|end| end.duration_since(date(header::DATE).unwrap_or(now)).ok()),
    };
    let age = text(header::AGE).and_then(seconds).unwrap_or_default();
    lifetime.unwrap_or_default().saturating_sub(age)
}

/// The value of a Cache-Control directive, which is empty if it has none.
fn directive<'a>(headers: &'a HeaderMap, wanted: &str) -> Option<&'a str> {
    list(headers, header::CACHE_CONTROL).find_map(|item| {
        let (name, value) = item.split_once('=').unwrap_or((item, ""));
        name.eq_ignore_ascii_case(wanted)
            .then(|| value.trim_matches('"'))
    })
}

fn list(headers: &HeaderMap, name: HeaderName) -> impl Iterator<Item = &str> {
    let lines = headers.get_all(name).into_iter();
    (lines.filter_map(|line| line.to_str().ok())).flat_map(|line| line.split(',').map(str::trim))
}

/// Drops what has been unused for longest.
#[derive(Default)]
pub(super) struct Cache {
    capacity: u64,
    bytes: u64,
    entries: HashMap<Url, (u64, Entry)>,
    by_last_use: BTreeMap<u64, Url>,
    uses: u64,
}

impl Cache {
    pub(super) fn new(capacity: u64) -> Self {
        Self {
            capacity,
            ..Self::default()
        }
    }

    pub(super) fn get(&mut self, url: &Url) -> Option<Entry> {
        let (last_use, entry) = self.entries.get_mut(url)?;
        let url = self.by_last_use.remove(last_use)?;
        self.uses += 1;
        *last_use = self.uses;
        self.by_last_use.insert(self.uses, url);
        Some(entry.clone())
    }

    /// Replaces what was known of the URL, and keeps the new entry if it can serve again.
    pub(super) fn put(&mut self, url: &Url, entry: &Entry, now: Instant) {
        self.remove(url);
        let useful = entry.can_serve_again(now) && !matches!(entry.answer, Answer::Arriving);
        let cost = entry.cost(url);
        if !useful || cost > self.capacity {
            return;
        }
        while self.bytes + cost > self.capacity
            && let Some((_, oldest)) = self.by_last_use.pop_first()
        {
            self.remove(&oldest);
        }
        self.uses += 1;
        self.bytes += cost;
        self.by_last_use.insert(self.uses, url.clone());
        self.entries.insert(url.clone(), (self.uses, entry.clone()));
    }

    pub(super) fn remove(&mut self, url: &Url) {
        if let Some((last_use, entry)) = self.entries.remove(url) {
            self.by_last_use.remove(&last_use);
            self.bytes -= entry.cost(url);
        }
    }

    pub(super) fn usage(&self) -> CacheUsage {
        CacheUsage {
            entries: self.entries.len(),
            bytes: self.bytes,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn headers(lines: &[(&'static str, &str)]) -> HeaderMap {
        let parse = |&(name, value): &(&str, &str)| (name.parse().unwrap(), value.parse().unwrap());
        lines.iter().map(parse).collect()
    }

    fn url(name: &str) -> Url {
        format!("http://localhost/{name}").parse().unwrap()
    }

    fn entry(lines: &[(&'static str, &str)], now: Instant) -> Entry {
        let (answer, peer) = (Answer::Redirect(url("")), ([127, 0, 0, 1], 80).into());
        Entry::new(answer, peer, &headers(lines), now, SystemTime::UNIX_EPOCH)
    }

    #[test]
    fn a_lifetime_comes_from_max_age_or_expires_less_the_age() {
        let expires = ("expires", "Thu, 01 Jan 1970 00:01:40 GMT");
        let date = ("date", "Thu, 01 Jan 1970 00:00:30 GMT");
        let cases: [(&[_], u64); 8] = [
            (&[("cache-control", "public, Max-Age=\"60\""), expires], 60),
            (&[("cache-control", "max-age=60"), ("age", "45")], 15),
            (&[("cache-control", "max-age=60, no-cache")], 0),
            (&[("cache-control", "max-age=soon"), expires], 0),
            (&[expires], 100),
            (&[expires, date], 70),
            (&[("expires", "0")], 0),
            (&[date], 0),
        ];
        for (lines, seconds) in cases {
            let lifetime = time_to_live(&headers(lines), SystemTime::UNIX_EPOCH);
            assert_eq!(lifetime.as_secs(), seconds, "{lines:?}");
        }
    }

    #[test]
    fn a_bare_304_renews_the_lifetime_that_was_stated_before() {
        let (start, minute) = (Instant::now(), Duration::from_secs(60));
        let entry = entry(&[("cache-control", "max-age=60"), ("etag", "\"a\"")], start);
        assert!(!entry.is_fresh(start + minute));
        let entry = entry.confirmed(HeaderMap::new(), start + minute, SystemTime::UNIX_EPOCH);
        assert!(entry.is_fresh(start + minute) && !entry.is_fresh(start + 2 * minute));
    }

    #[test]
    fn a_full_cache_drops_the_entry_unused_for_longest() {
        let now = Instant::now();
        let entry = entry(&[("cache-control", "max-age=18446744073709551615")], now);
        let mut cache = Cache::new(2 * entry.cost(&url("a")));
        cache.put(&url("a"), &entry, now);
        cache.put(&url("b"), &entry, now);
        cache.get(&url("a"));
        cache.put(&url("c"), &entry, now);
        let held = ["a", "b", "c"].map(|name| cache.get(&url(name)).is_some());
        assert_eq!(held, [true, false, true]);
        assert_eq!(cache.usage().bytes, cache.capacity);
    }
}
