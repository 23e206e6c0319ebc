//! What a `<record>`, its writer thread and the recording manager say to each other.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use actix::{Message, Recipient};
use engine::{RecordingStats, Sink, Workers};
use msml::Error;
use store::{Plan, Recording};
use video::Picture;

use crate::supervise::Farewell;

/// Opens the files of a recording.
#[derive(Message)]
#[rtype(result = "Result<RecordingWriter, Error>")]
pub(crate) struct Begin {
    pub(crate) plan: Plan,
    pub(crate) channels: usize,
    /// A shorter recording is discarded.
    pub(crate) min_time: Duration,
    pub(crate) owner: Recipient<RecordingNews>,
    /// The owner sets this before it drops the recorder. Unset, all is kept.
    pub(crate) disposition: Arc<OnceLock<Disposition>>,
}

/// Answered when no recording is open: each is on disk, has been uploaded, or has failed.
#[derive(Message)]
#[rtype(result = "()")]
pub(crate) struct Flush;

/// What becomes of a recording that has stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Disposition {
    Kept,
    CutAfterVoice,
    Cancelled,
}

/// To the owner of a recording.
#[derive(Message)]
#[rtype(result = "()")]
pub(crate) enum RecordingNews {
    /// Writing has failed, so the recorder should be dropped. The cause comes with `Stored`.
    Failing,
    Stored {
        /// What was kept.
        length: Duration,
        failure: Option<Error>,
    },
}

/// To the manager, from the writer of the recording with this number.
#[derive(Message)]
#[rtype(result = "()")]
pub(crate) enum WriterNews {
    /// All is written, and the files can be finished.
    Written(Box<RecordingWriter>, RecordingStats),
    /// The writer is gone. The owner is told `news`.
    Closed {
        number: u64,
        news: Option<RecordingNews>,
    },
}

/// An open recording: the sink of an engine's recorder.
pub(crate) struct RecordingWriter {
    pub(crate) number: u64,
    pub(crate) recording: Recording,
    /// The threads on which it is written.
    pub(crate) writers: Workers,
    /// Taken when it is told of a failure, so that it is told once.
    pub(crate) owner: Option<Recipient<RecordingNews>>,
    pub(crate) manager: Recipient<WriterNews>,
    pub(crate) closed: Farewell<WriterNews>,
}

impl RecordingWriter {
    fn check(&mut self, written: store::Result<()>) {
        if let Some(owner) = self.owner.take_if(|_| written.is_err()) {
            owner.do_send(RecordingNews::Failing);
        }
    }
}

impl Sink for RecordingWriter {
    fn write_sound(&mut self, samples: &[i16]) {
        let written = self.recording.write_sound(samples);
        self.check(written);
    }

    fn write_picture(&mut self, picture: &Picture) {
        let written = self.recording.write_picture(picture);
        self.check(written);
    }

    fn flush(&mut self) {
        let written = self.recording.flush();
        self.check(written);
    }

    fn close(self, stats: RecordingStats) {
        let manager = self.manager.clone();
        manager.do_send(WriterNews::Written(Box::new(self), stats));
    }
}
