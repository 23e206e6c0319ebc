//! The MOML primitives, one actor each, and what they share. They know no dialog but by messages.

mod collect;
mod cpa;
mod dtmfgen;
pub(crate) mod fax;
mod faxdetect;
mod files;
mod gain;
pub(crate) mod journal;
pub(crate) mod keypad;
pub(crate) mod launch;
pub(crate) mod part;
mod play;
mod prompts;
mod record;
pub(crate) mod scope;
mod speech;
pub(crate) mod target;
mod tonegen;
mod transform;
mod vad;
mod websocket;
