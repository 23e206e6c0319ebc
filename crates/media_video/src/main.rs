//! The worker that decodes, composes and encodes the video of one room or stream. It has no clock:
//! the server says when there is a picture to make.

mod canvas;
mod compositor;
mod decoder;
mod encoder;
mod h264;
mod job;
mod libav_encoder;
mod overlay;
mod scaler;
mod title;

use std::io;
use std::process::ExitCode;

use video::coding::{Order, Report};
use worker::Frame;

use crate::job::Job;

/// Room for 25 cameras at 1080p.
const MEMORY_BYTES: u64 = 2 << 30;
/// Of the orders that are waiting. Seeing them together is how the job knows that it is behind.
const MOST_AT_ONCE: usize = 256;

fn main() -> ExitCode {
    match serve() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("media_video: {error}");
            ExitCode::FAILURE
        }
    }
}

fn serve() -> io::Result<()> {
    let (mut receiver, sender) = worker::child::attach::<Order, Report>(MEMORY_BYTES)?;
    // A damaged camera would fill the log.
    ffmpeg_next::log::set_level(ffmpeg_next::log::Level::Quiet);
    // A server that has gone is noticed at the next read.
    let mut job = Job::new(move |report, payload| {
        drop(sender.send(Frame::new(report).with_payload(payload)))
    });
    loop {
        let frames = receiver.receive_batch(MOST_AT_ONCE)?;
        if frames.is_empty() {
            return Ok(());
        }
        job.carry_out(
            frames
                .into_iter()
                .map(|frame| (frame.message, frame.payload))
                .collect(),
        );
    }
}
