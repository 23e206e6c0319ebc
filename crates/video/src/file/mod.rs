//! Video files, read and written a picture at a time.

mod bare;
mod input;
mod mp4;
mod reader;
mod sound;
mod still;
mod vid;
mod webm;
mod writer;

pub use reader::{Reader, is_video};
pub use sound::SoundReader;
pub use still::check_still;
pub use writer::Writer;

use std::time::Duration;

use formats::VideoCodec;

use crate::Picture;
use crate::error::{Error, Result};

/// A later time in a file is damage, which would otherwise stall a play for ever.
const MAX_DURATION: Duration = Duration::from_secs(7 * 24 * 3600);

/// How long a picture is shown when it is the only one.
const LONE_PICTURE: Duration = Duration::from_millis(40);

/// The reading half of a container.
trait Demuxer: Send {
    fn next_picture(&mut self, picture: &mut Picture) -> Result<bool>;

    /// To the last key picture at or before `time`, or else to the start.
    fn seek(&mut self, time: Duration) -> Result<()>;
}

/// The writing half of a container. Its first picture is a key picture.
trait Muxer: Send {
    fn write_picture(&mut self, picture: &Picture) -> Result<()>;

    fn write_sound(&mut self, _samples: &[i16]) -> Result<()> {
        Err(Error::CannotHold("sound"))
    }

    fn flush(&mut self) -> Result<()>;

    /// Drops what lies at or after `keep`.
    fn finish(&mut self, keep: Duration) -> Result<()>;
}

/// A file's pictures, as a container opens them.
struct Opened {
    codec: VideoCodec,
    extent: Extent,
    demuxer: Box<dyn Demuxer>,
}

/// How many pictures there are, and how much time and space they take.
#[derive(Clone, Copy, Default)]
struct Extent {
    pictures: u64,
    bytes: u64,
    start: Duration,
    end: Duration,
}

impl Extent {
    fn frame_rate(&self) -> Option<f64> {
        self.per_second(self.pictures as f64)
    }

    fn bit_rate(&self) -> Option<u32> {
        self.per_second(self.bytes as f64 * 8.0)
            .map(|rate| rate as u32)
    }

    fn per_second(&self, amount: f64) -> Option<f64> {
        let span = self.end.saturating_sub(self.start);
        (!span.is_zero()).then(|| amount / span.as_secs_f64())
    }
}

/// Adds up an [`Extent`] where nothing says how long the last picture is shown.
#[derive(Clone, Copy, Default)]
struct Tally {
    extent: Extent,
    latest: Duration,
    before_latest: Duration,
}

impl Tally {
    fn add(&mut self, time: Duration, bytes: u64) {
        if self.extent.pictures == 0 {
            self.extent.start = time;
        }
        self.extent.pictures += 1;
        self.extent.bytes += bytes;
        self.before_latest = self.before_latest.max(time.min(self.latest));
        self.latest = self.latest.max(time);
        // The last picture lasts as long as the one before it, unless that one was a pause.
        let shown = Some(self.latest - self.before_latest)
            .filter(|shown| self.extent.pictures > 1 && *shown <= Duration::from_secs(1));
        self.extent.end = self.latest.saturating_add(shown.unwrap_or(LONE_PICTURE));
    }
}

/// The 90 kHz ticks in `time`, to the nearest.
fn video_ticks(time: Duration) -> u64 {
    u64::try_from((time.as_nanos() * 9 + 50_000) / 100_000).unwrap_or(u64::MAX)
}
