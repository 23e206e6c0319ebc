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

use std::process::ExitCode;
use std::sync::mpsc;
use std::{io, iter, thread};

use video::coding::{Order, Report};
use worker::Frame;

use crate::job::Job;

/// Room for 25 cameras at 1080p.
const MEMORY_BYTES: u64 = 2 << 30;
/// With more orders waiting than this, the server's queue takes the rest.
const MOST_WAITING: usize = 256;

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
    // Reading ahead is how the job knows that it is behind.
    let (queue, orders) = mpsc::sync_channel(MOST_WAITING);
    let reader = thread::spawn(move || {
        while let Some(frame) = receiver.receive()?
            && queue.send(frame).is_ok()
        {}
        Ok(())
    });
    // A server that has gone is noticed by the reader.
    let mut job = Job::new(move |report, payload| {
        drop(sender.send(Frame::new(report).with_payload(payload)))
    });
    while let Ok(first) = orders.recv() {
        let waiting = iter::once(first).chain(orders.try_iter().take(MOST_WAITING));
        job.carry_out(
            waiting
                .map(|frame| (frame.message, frame.payload))
                .collect(),
        );
    }
    (reader.join()).unwrap_or_else(|_| Err(io::Error::other("its reader has panicked")))
}
