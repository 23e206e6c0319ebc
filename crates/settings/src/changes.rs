//! What a reload changes, key by key, found without a list of keys.

use std::collections::BTreeSet;
use std::path::Path;

use crate::keys::Keys;
use crate::source::{self, Given};
use crate::{Entry, Error, Settings, read};

/// What the file and the environment said at one moment.
#[derive(Clone)]
pub struct Configuration(Given);

/// Names of keys, in order.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Changes {
    pub applied: Vec<String>,
    pub waiting: Vec<String>,
}

impl Configuration {
    pub fn read(file: Option<&Path>) -> Result<Self, Error> {
        let mut given = file.map(source::file).transpose()?.unwrap_or_default();
        given.extend(source::environment(None)?);
        Ok(Self(given))
    }

    pub fn check(&self) -> Result<(Settings, Vec<Entry>), Error> {
        read::checked(Keys::new(self.0.clone()))
    }

    /// Takes the keys of `wanted` that a reload applies. `reload` gives the settings that would be
    /// in force after one, and a key counts as applied if that depends on it.
    pub fn follow(&mut self, wanted: &Self, reload: impl Fn(&Settings) -> Settings) -> Changes {
        let (old, new) = (self.settings(), wanted.settings());
        let reloaded = reload(&new);
        let mut changes = Changes::default();
        for key in (self.0.keys().chain(wanted.0.keys())).collect::<BTreeSet<_>>() {
            let without_it = wanted.with(key, self).settings();
            if reload(&without_it) != reloaded {
                changes.applied.push(key.clone());
            } else if without_it != new || self.with(key, wanted).settings() != old {
                changes.waiting.push(key.clone());
            }
        }
        for key in &changes.applied {
            *self = self.with(key, wanted);
        }
        changes
    }

    /// With one key as the other has it.
    fn with(&self, key: &str, other: &Self) -> Self {
        let mut given = self.0.clone();
        match other.0.get(key) {
            Some(origin) => given.insert(key.to_owned(), origin.clone()),
            None => given.remove(key),
        };
        Self(given)
    }

    /// Unchecked, since a mix of two sound files may be unsound.
    fn settings(&self) -> Settings {
        read::settings(&mut Keys::new(self.0.clone()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_key_whose_meaning_differs_is_applied_once_or_waits_until_it_is_put_back() {
        let file = |text: &str| Configuration(source::toml(text, "a.toml").unwrap());
        let mut running = file("admin.token = 'old'\nrtp.timeout = '60s'\nengine.threads = 2");
        let started = running.settings();
        let mut follow = |text: &str| {
            let changes = running.follow(&file(text), |wanted| Settings {
                admin: wanted.admin.clone(),
                ..started.clone()
            });
            [changes.applied, changes.waiting].map(|keys| keys.join(" "))
        };
        let edited = "admin.token = 'new'\nrtp.timeout = '1m'\nlimits.nesting = 9";
        assert_eq!(
            follow(edited),
            ["admin.token", "engine.threads limits.nesting"]
        );
        assert_eq!(follow(edited), ["", "engine.threads limits.nesting"]);
        assert_eq!(follow("engine.threads = 2"), ["admin.token", ""]);
    }
}
