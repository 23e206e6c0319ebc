//! The media of a call as a phone meets them, in virtual time wherever no other program takes part.

mod bad_input;
mod bridging;
mod codecs;
mod cost;
mod dtmf_received;
mod dtmf_sent;
mod hold_and_timeout;
mod latching;
mod loss_and_jitter;
mod odd_peers;
mod real_sockets;
mod rekeying;
mod repair;
mod reports;
mod rig;
mod sending;
mod shared_transport;
mod source_changes;
mod srtp;
mod video;
