//! The engine in virtual time, with phones at the far ends of a virtual network.

mod allocation;
mod conferences;
mod faults;
mod fullband;
mod host;
mod islands;
mod joins;
mod load;
mod outside_nodes;
mod patches;
mod pictures;
mod playing;
mod polled_bridges;
mod queueing;
mod recording;
mod rig;
mod scenes;
mod sharing;
mod signals;
mod threads;
mod topology;
