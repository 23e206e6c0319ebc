//! The control plane: one actor for each connection, dialog, primitive and manager.
//!
//! Actors decide, and the engine moves sound: no packet or frame passes through a mailbox.
//! Imports point one way: from `server`, through the managers and their children, to `messages`.

mod admission;
mod alarm;
mod conference;
mod config;
mod connection;
mod dialog;
mod directory;
mod errors;
mod faults;
mod incidents;
mod managers;
mod messages;
mod metrics;
mod primitives;
mod resources;
mod server;
mod speech_engines;
mod streams;
mod supervise;
mod trace;
mod transaction;
mod transport;
mod tree;
mod uploads;
mod video_coding;

pub use errors::StartError;
pub use messages::page::PageLine;
pub use server::Server;
pub use tree::Node;
