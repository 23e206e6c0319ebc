//! The actors that serve all calls, each of which holds one kind of resource.

pub(crate) mod arbiters;
pub(crate) mod conferences;
pub(crate) mod connections;
pub(crate) mod ports;
pub(crate) mod prompts;
pub(crate) mod recordings;
pub(crate) mod session;
pub(crate) mod speech;
pub(crate) mod streams;
pub(crate) mod workers;
