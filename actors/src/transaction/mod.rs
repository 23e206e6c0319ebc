//! One MSML request: checked as a whole, then run in order until its first error.

mod actor;
mod audit;
mod operations;
mod resources;

pub(crate) use self::actor::Transaction;
pub(crate) use self::resources::Resources;
