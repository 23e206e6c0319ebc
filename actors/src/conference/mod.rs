//! A conference: its mixer in the engine, its members, its dialogs, and when it ends.

mod actor;
mod layout;
mod membership;
mod reports;
mod speakers;

pub(crate) use self::actor::{Conference, Resources};
