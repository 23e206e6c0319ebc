//! Video payload formats and files. Pictures are repacked here; only the worker decodes or encodes them.

mod bits;
pub mod coding;
mod error;
mod file;
mod h263;
mod h264;
mod payload;
mod picture;
mod properties;
mod still;
mod vp8;

pub use error::Error;
pub use file::{Reader, SoundReader, Writer, check_still, is_video};
pub use payload::{Depacketizer, packetize};
pub use picture::Picture;
pub use properties::Properties;
pub use still::{is_png, is_still};
