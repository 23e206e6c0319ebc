//! The real program, end to end, over sockets. One binary, since each would have to be linked.

mod access;
mod agents;
#[path = "../../crates/sip/tests/agreement.rs"]
mod agreement;
mod baresip;
mod cluster;
mod collecting;
mod commands;
mod conferences;
mod console;
mod cookbook;
mod dialogs;
mod faults;
mod fetching;
mod files;
mod incidents;
mod layouts;
mod load;
mod lost_peers;
mod media_faults;
mod monitoring;
mod operating;
mod pages;
mod pipecat;
mod playing;
mod portal;
mod recording;
mod reloading;
mod rig;
mod rules;
mod second_opinions;
mod services;
mod signalling;
mod streams;
mod vendors;
mod video_calls;
