//! Synthesized passages, finished or under way. The one that was used longest ago goes first.

use std::collections::{BTreeMap, HashMap};

use tokio::sync::watch;

use crate::messages::speech::{Rendering, Synthesize};

/// What an entry costs beside its sound.
const ENTRY_BYTES: usize = 1024;

#[derive(Default)]
pub(super) struct Cache {
    entries: HashMap<Synthesize, Entry>,
    /// The finished ones, by when they were last used.
    ages: BTreeMap<u64, Synthesize>,
    uses: u64,
    bytes: usize,
}

struct Entry {
    rendering: watch::Sender<Rendering>,
    last_use: u64,
    bytes: usize,
}

impl Cache {
    pub(super) fn bytes(&self) -> usize {
        self.bytes
    }

    pub(super) fn find(&mut self, key: &Synthesize) -> Option<watch::Receiver<Rendering>> {
        let entry = self.entries.get_mut(key)?;
        if let Some(key) = self.ages.remove(&entry.last_use) {
            self.uses += 1;
            entry.last_use = self.uses;
            self.ages.insert(self.uses, key);
        }
        Some(entry.rendering.subscribe())
    }

    pub(super) fn begin(&mut self, key: Synthesize, rendering: watch::Sender<Rendering>) {
        let entry = Entry {
            rendering,
            last_use: 0,
            bytes: 0,
        };
        self.entries.insert(key, entry);
    }

    /// `bytes` is `None` for one that failed or was given up, which is not kept.
    pub(super) fn end(&mut self, key: Synthesize, bytes: Option<usize>, capacity: usize) {
        let (Some(entry), Some(bytes)) = (self.entries.get_mut(&key), bytes) else {
            self.entries.remove(&key);
            return;
        };
        self.uses += 1;
        (entry.last_use, entry.bytes) = (
            self.uses,
            ENTRY_BYTES + 2 * key.passage.text().len() + bytes,
        );
        self.bytes += entry.bytes;
        self.ages.insert(self.uses, key);
        while self.bytes > capacity
            && let Some((_, oldest)) = self.ages.pop_first()
        {
            self.bytes -= self.entries.remove(&oldest).map_or(0, |entry| entry.bytes);
        }
    }
}

#[cfg(test)]
mod tests {
    use formats::{Form, Law};
    use msml::speech::{Manner, Passage, Run};

    use super::*;

    #[test]
    fn what_was_used_longest_ago_makes_room_and_a_failure_is_not_kept() {
        let key = |text: &str| Synthesize {
            passage: Passage {
                runs: vec![Run::Text(text.into())],
                manner: Manner::plain("en".into()),
            },
            form: Form::G711(Law::Mu),
        };
        let mut cache = Cache::default();
        for (text, bytes) in [
            ("a", Some(9000)),
            ("b", Some(9000)),
            ("c", Some(9000)),
            ("d", None),
        ] {
            cache.find(&key("a"));
            cache.begin(key(text), watch::Sender::default());
            cache.end(key(text), bytes, 25_000);
        }
        let kept = ["a", "b", "c", "d"].map(|text| cache.find(&key(text)).is_some());
        assert_eq!(kept, [true, false, true, false]);
        assert!((18_000..=25_000).contains(&cache.bytes()));
    }
}
