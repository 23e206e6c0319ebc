//! The real-time halves of the MOML primitives.

mod channels;
mod dialer;
mod player;
mod recorder;
mod segment;
mod tones;
mod voice_watch;

pub use channels::{Channel, Side, Tap};
pub use dialer::Dialer;
pub use player::{PlayEnd, PlayEvent, Player};
pub use recorder::{RecordEvent, RecordLimits, Recorder, RecordingStats, Sink};
pub use segment::{Pictures, Segment, Sound};
pub use tones::{Cadence, TonePart, ToneSource};
pub use voice_watch::{Condition, VoiceWatch};
