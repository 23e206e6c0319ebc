//! What the tests share: the program itself, waiting, and outside judges.
//!
//! A test waits for a condition and never for a time, so a busy machine only makes it slower.

mod bare_phone;
mod calls;
pub(crate) mod colours;
mod peer;
mod pictures;
mod ports;
mod program;
mod server;
mod tones;
mod web;

use std::thread::sleep;
use std::time::{Duration, Instant};

pub(crate) use bare_phone::BarePhone;
pub(crate) use calls::{Steps, collect, join, play, record, refusal, report, values};
pub(crate) use peer::{Peer, read_until};
pub(crate) use pictures::{frames_of, pictures_of};
pub(crate) use ports::Ports;
pub(crate) use program::{Program, output_of};
pub(crate) use server::{Server, Setup, files_in};
pub(crate) use tones::*;
pub(crate) use web::Web;

/// Only a test that fails waits this long.
pub(crate) const PATIENCE: Duration = Duration::from_secs(60);

#[track_caller]
pub(crate) fn wait_for<T>(what: &str, mut look: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + PATIENCE;
    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(Instant::now() < deadline, "waited in vain for {what}");
        sleep(Duration::from_millis(20));
    }
}

#[track_caller]
pub(crate) fn wait_until(what: &str, mut is_so: impl FnMut() -> bool) {
    wait_for(what, || is_so().then_some(()));
}

pub(crate) fn holds<T: PartialEq>(whole: &[T], part: &[T]) -> bool {
    whole.windows(part.len()).any(|window| window == part)
}

#[track_caller]
pub(crate) fn assert_mentions(text: &str, words: &[&str]) {
    for word in words {
        assert!(text.contains(word), "{word:?} is not in {text}");
    }
}
