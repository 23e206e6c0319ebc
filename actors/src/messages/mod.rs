//! What actors say to each other. Nothing here imports an actor.

pub(crate) mod call;
pub(crate) mod conference;
pub(crate) mod controller;
pub(crate) mod dialog;
pub(crate) mod fax;
pub(crate) mod object;
pub(crate) mod page;
pub(crate) mod party;
pub(crate) mod ports;
pub(crate) mod primitive;
pub(crate) mod prompts;
pub(crate) mod recordings;
pub(crate) mod sip;
pub(crate) mod speech;
pub(crate) mod streams;
pub(crate) mod wire;
pub(crate) mod workers;
