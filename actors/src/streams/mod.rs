//! Joins: the table of streams, an actor for each medium and direction, and the operators on it.

mod operator;
mod rules;
mod stream;
mod table;
#[cfg(test)]
mod tests;

pub(crate) use self::stream::{Adjust, GetProperties, Stream};
pub(crate) use self::table::{Action, Link, StreamTable};
