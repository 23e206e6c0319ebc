//! The settings in force, which a reload replaces.

use std::sync::{Arc, PoisonError, RwLock};

use settings::Settings;

#[derive(Clone)]
pub(crate) struct Config(Arc<RwLock<Arc<Settings>>>);

impl Config {
    pub(crate) fn new(settings: Settings) -> Self {
        Self(Arc::new(RwLock::new(Arc::new(settings))))
    }

    pub(crate) fn get(&self) -> Arc<Settings> {
        Arc::clone(&self.0.read().unwrap_or_else(PoisonError::into_inner))
    }

    pub(crate) fn set(&self, settings: Settings) {
        *self.0.write().unwrap_or_else(PoisonError::into_inner) = Arc::new(settings);
    }

    pub(crate) fn language_limits(&self) -> msml::Limits {
        msml::Limits {
            depth: self.get().limits.nesting,
            ..msml::Limits::default()
        }
    }

    /// `None` if bodies of this type are not MSML.
    pub(crate) fn style(&self, content_type: &str) -> Option<msml::Style> {
        let forced = self.get().msml.dialect.map(|dialect| match dialect {
            settings::Dialect::Dialogic => msml::Dialect::Dialogic,
            settings::Dialect::Radisys => msml::Dialect::Radisys,
            settings::Dialect::Rfc => msml::Dialect::Rfc,
        });
        msml::Style::choose(content_type, forced)
    }
}
