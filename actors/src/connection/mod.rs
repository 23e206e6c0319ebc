//! A connection: one SIP dialog, its leg in the engine, and the MSML dialogs that run on it.
//!
//! `actor` holds the state and carries out SIP. `requests`, `media`, `serving` and `reports` add
//! its handlers for MSML, the engine, RFC 4240's services and operators.

mod actor;
mod archive;
mod call_record;
mod control;
mod delivery;
mod fax;
mod guard;
mod handshakes;
mod ladder;
mod line;
mod media;
mod media_health;
mod next_hop;
mod outbox;
mod probing;
mod reports;
mod requests;
mod resources;
mod service;
mod serving;
mod webrtc;

pub(crate) use self::actor::{Connection, Tickets};
pub(crate) use self::archive::Archive;
pub(crate) use self::call_record::CallRecord;
pub(crate) use self::ladder::Ladder;
pub(crate) use self::resources::Resources;
