//! What the server and the worker `media_fax` say to each other, and the detector of fax tones.
//!
//! [`Order`] and [`News`] cross the worker's socket. The signal crosses a second one, the
//! [`line`](mod@line), which the engine reads and writes without any thread in between.

mod job;
pub mod line;
mod news;
mod tones;

pub use job::{Batch, Caption, Destination, Format, Job, Order, PageRange, Style};
pub use news::{Coding, News, Outcome, Terms};
pub use tones::{Tone, ToneDetector};

/// In each direction of one fax.
pub const MAX_PAGES: u32 = 1000;
/// Rows of one page: 1.3 m at fine resolution.
pub const MAX_ROWS: usize = 10_000;
