//! The control plane: one actor for each connection, dialog, primitive and manager.
//!
//! Actors decide, and the engine moves sound: no packet or frame passes through a mailbox.

mod admission;
mod alarm;
mod archive;
mod conference;
mod config;
mod connection;
mod dialog;
mod directory;
mod errors;
mod faults;
mod managers;
mod messages;
mod metrics;
mod object;
mod primitives;
mod resources;
mod server;
mod services;
mod streams;
mod supervise;
mod trace;
mod transaction;
mod transport;
mod tree;

pub use server::{Server, StartError};
pub use tree::Node;
