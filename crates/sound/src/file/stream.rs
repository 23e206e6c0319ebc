//! What the reader of each kind of file can do.

use std::time::Duration;

use formats::{Law, SampleRate};

use super::Error;

/// A decoder that starts in mid-stream has found its feet after this long.
pub(super) const RUN_UP: Duration = Duration::from_millis(500);

pub(super) trait Stream: Send + Sync {
    /// Of the piece that was read last, or else of the first.
    fn rate(&self) -> SampleRate;

    /// Appends a piece of mono sound, which may be empty. False at the end.
    fn read(&mut self, output: &mut Vec<i16>) -> Result<bool, Error>;

    /// From the start, passes over up to `time` without decoding it, and says how much.
    fn skip(&mut self, time: Duration) -> Result<Duration, Error>;

    /// Its length, and where in the file it ends. It may walk the file, but does not move.
    fn measure(&self) -> Option<(Duration, Option<u64>)>;

    /// Once it is read: where it has ended, if another file may have been joined on there.
    fn end(&self) -> Option<u64> {
        None
    }

    /// The law, if it is mono G.711 at 8 kHz.
    fn law(&self) -> Option<Law> {
        None
    }

    /// As `read`, but appends the file's own bytes.
    fn read_g711(&mut self, _output: &mut Vec<u8>) -> Result<bool, Error> {
        Err(Error::unsupported("reading other sound as G.711"))
    }
}
