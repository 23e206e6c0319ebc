//! Thousands of calls from one thread, and the soak and the benchmark that are made of them.
//!
//! A [`Run`] carries out a [`Plan`] against any server, over one SIP socket and one pair of RTP
//! ports a call, and gives a [`Report`]. Its sound is encoded beforehand, and its times come from
//! the kernel's arrival stamps, so they do not depend on when it reads.
//! [`Soak`] and [`Bench`] start a [`Server`] of their own, on loopback.

mod bench;
mod call;
mod ear;
mod line;
mod mishap;
mod party;
mod phones;
mod plan;
mod process;
mod report;
mod run;
mod server;
mod soak;
mod speech;
mod srtp;
mod tcp;

pub use bench::Bench;
pub use line::probe;
pub use plan::{Keying, Kind, Mix, Plan, SAMPLE_PROMPT, Trouble, codec_named};
pub use report::{Report, Spread};
pub use run::{Run, Stop};
pub use server::Server;
pub use soak::{Census, Findings, Soak};
