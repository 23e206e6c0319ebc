//! When pictures have to be coded anew, in which format, and what the worker that does it is told.

mod encoding;
mod levels;
mod limits;
mod scene;
mod survey;

use std::time::Duration;

use formats::VideoCodec;
use serde::{Deserialize, Serialize};

pub use encoding::{Encoding, decoding_cost};
pub use limits::VideoLimits;
pub use scene::{Area, Aspect, Colour, Decoration, Pane, Scene, Size};
pub use survey::Survey;

/// The largest picture that is decoded or encoded. It holds 1080p.
pub const MOST_PIXELS: u32 = 2048 * 1152;

/// To the worker. Until it has a scene, it encodes each picture that it decodes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Order {
    /// Images that it does not show are forgotten.
    Scene(Box<Scene>),
    /// The payload is a JPEG or a PNG for the next scene.
    Image {
        id: u64,
    },
    Open {
        output: u32,
        encoding: Encoding,
    },
    Close {
        output: u32,
    },
    KeyFrame {
        output: u32,
    },
    /// The payload is a coded picture.
    Decode {
        input: u32,
        #[serde(with = "CodecName")]
        codec: VideoCodec,
        time: Duration,
    },
    Forget {
        input: u32,
    },
    /// Encodes what there is to see, for each output that lacks it.
    Render {
        time: Duration,
    },
}

/// From the worker.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Report {
    /// The payload is a coded picture.
    Picture {
        output: u32,
        time: Duration,
        key: bool,
    },
    /// The input needs a key frame.
    Damaged { input: u32 },
    /// A sentence for the operator. The worker goes on.
    Failed(String),
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "VideoCodec")]
enum CodecName {
    H263,
    H264,
    Vp8,
    Still,
}
