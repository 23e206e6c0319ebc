//! What actors say to each other. Nothing here imports an actor.

pub(crate) mod call;
pub(crate) mod controller;
pub(crate) mod dialog;
pub(crate) mod ports;
pub(crate) mod primitive;
pub(crate) mod prompts;
pub(crate) mod recordings;
