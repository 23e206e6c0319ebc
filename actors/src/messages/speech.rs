//! What `<play>` and `<speech>` ask of the speech manager.

use std::sync::Arc;

use actix::Message;
use formats::Form;
use msml::Error;
use msml::speech::{Passage, Rules};
use sound::Clip;
use speech::Heard;
use tokio::sync::watch;

/// Asks for the sound of a passage, from the cache if it is there. The work ends when nobody watches.
#[derive(Clone, PartialEq, Eq, Hash, Message)]
#[rtype(result = "watch::Receiver<Rendering>")]
pub(crate) struct Synthesize {
    pub(crate) passage: Passage,
    pub(crate) form: Form,
}

/// The sound of a passage, as far as it has come.
#[derive(Default)]
pub(crate) struct Rendering {
    pub(crate) clips: Vec<Arc<Clip>>,
    pub(crate) end: Option<Result<(), Error>>,
}

/// Asks what was said. The work ends when its answer is no longer awaited.
#[derive(Message)]
#[rtype(result = "()")]
pub(crate) struct Recognize {
    pub(crate) utterance: Utterance,
    pub(crate) answer: tokio::sync::oneshot::Sender<Result<Heard, Error>>,
}

pub(crate) struct Utterance {
    /// At [`speech::RECOGNITION_HERTZ`].
    pub(crate) sound: Vec<i16>,
    /// With none, it is transcribed.
    pub(crate) grammars: Arc<[Arc<Rules>]>,
    pub(crate) language: Arc<str>,
}

/// Has an MRCP server hear an utterance as it is spoken, and say when it is over. `None` is no match.
#[derive(Message)]
#[rtype(result = "()")]
pub(crate) struct RecognizeLive {
    pub(crate) utterance: LiveUtterance,
    pub(crate) answer: tokio::sync::oneshot::Sender<Result<Option<mrcp::Recognized>, Error>>,
}

pub(crate) struct LiveUtterance {
    pub(crate) server: String,
    pub(crate) spec: Arc<msml::speech::Speech>,
    pub(crate) grammars: Arc<[Arc<Rules>]>,
    pub(crate) language: Arc<str>,
    /// At 8 kHz.
    pub(crate) sound: tokio::sync::mpsc::Receiver<Vec<i16>>,
}
