//! Opens and completes the files of recordings, and sends them to their URLs.
//!
//! It sees each one through even if the `<record>` that began it is gone.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use actix::{Actor, Addr, AsyncContext, Context, Handler, Message, Recipient, ResponseFuture};
use engine::{RecordingStats, Sink, Workers};
use msml::Error;
use serde_json::json;
use slog::{debug, error};
use store::{Plan, Recording};
use tokio::task::spawn_blocking;
use video::Picture;

use crate::dialog::Resources;
use crate::errors::{fault, storage_error};
use crate::metrics::Counted;
use crate::supervise::Farewell;
use crate::trace::traced;
use crate::tree::{Inspect, Report};

/// Kept after the last voice, so that a soft ending is not cut off with the silence.
const AFTER_VOICE: Duration = Duration::from_millis(100);

#[derive(Message)]
#[rtype(result = "Result<RecordingWriter, Error>")]
pub(crate) struct Begin {
    pub(crate) plan: Plan,
    pub(crate) owner: Recipient<RecordingNews>,
    /// The owner sets this before it lets go of the recorder. Unset, all is kept.
    pub(crate) disposition: Arc<OnceLock<Disposition>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Disposition {
    Kept,
    CutAfterVoice,
    Cancelled,
}

#[derive(Message)]
#[rtype(result = "()")]
pub(crate) enum RecordingNews {
    /// Writing has failed, so the recorder should go. The cause comes with `Stored`.
    Failing,
    /// With the length that was kept.
    Stored(Duration, Option<Error>),
}

/// An open recording: the sink of an engine's recorder.
pub(crate) struct RecordingWriter {
    pub(crate) recording: Recording,
    pub(crate) writers: Workers,
    has_failed: bool,
    disposition: Arc<OnceLock<Disposition>>,
    owner: Recipient<RecordingNews>,
    last_word: Farewell<RecordingNews>,
    manager: Addr<RecordingManager>,
    _counted: Counted,
}

#[derive(Message)]
#[rtype(result = "()")]
struct Complete(Box<RecordingWriter>, RecordingStats);

pub(crate) struct RecordingManager {
    resources: Arc<Resources>,
    writers: Workers,
    begun: u64,
}

impl RecordingManager {
    pub(crate) fn new(resources: Arc<Resources>, writers: Workers) -> Self {
        Self {
            resources,
            writers,
            begun: 0,
        }
    }
}

impl RecordingWriter {
    fn check(&mut self, written: store::Result<()>) {
        if written.is_err() && !std::mem::replace(&mut self.has_failed, true) {
            self.owner.do_send(RecordingNews::Failing);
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

    fn close(self, take: RecordingStats) {
        self.manager.clone().do_send(Complete(Box::new(self), take));
    }
}

async fn store(
    recording: Recording,
    disposition: Disposition,
    keep: Duration,
) -> Result<(), Error> {
    let finish = move || match disposition {
        Disposition::Kept => recording.finish(None),
        Disposition::CutAfterVoice => recording.finish(Some(keep)),
        Disposition::Cancelled => {
            recording.cancel();
            Ok(Vec::new())
        }
    };
    let uploads = spawn_blocking(finish).await.map_err(fault)?;
    let uploads = uploads.map_err(|error| storage_error(&error))?;
    let sent = futures_util::future::join_all(uploads.into_iter().map(store::Upload::send)).await;
    (sent.into_iter().collect::<store::Result<()>>()).map_err(|error| storage_error(&error))
}

impl Actor for RecordingManager {
    type Context = Context<Self>;
}

impl Handler<Begin> for RecordingManager {
    type Result = ResponseFuture<Result<RecordingWriter, Error>>;

    fn handle(&mut self, begin: Begin, context: &mut Context<Self>) -> Self::Result {
        traced!(
            self.resources.log,
            "RESOURCE_MGR",
            "RecordingManager::begin"
        );
        self.begun += 1;
        let (resources, writers) = (Arc::clone(&self.resources), self.writers.clone());
        let (counted, manager) = (
            Counted::new(&resources.metrics.recordings),
            context.address(),
        );
        Box::pin(async move {
            let recording =
                spawn_blocking(move || Recording::create(&resources.library, begin.plan));
            let recording =
                (recording.await.map_err(fault)?).map_err(|error| storage_error(&error))?;
            let lost =
                RecordingNews::Stored(Duration::ZERO, Some(fault("a recording was not closed")));
            Ok(RecordingWriter {
                recording,
                writers,
                has_failed: false,
                disposition: begin.disposition,
                last_word: Farewell::new(begin.owner.clone(), lost),
                owner: begin.owner,
                manager,
                _counted: counted,
            })
        })
    }
}

impl Handler<Complete> for RecordingManager {
    type Result = ();

    fn handle(&mut self, Complete(writer, take): Complete, _: &mut Context<Self>) {
        let disposition = writer
            .disposition
            .get()
            .copied()
            .unwrap_or(Disposition::Kept);
        let length = match disposition {
            Disposition::CutAfterVoice if take.voice_end.is_zero() => Duration::ZERO,
            Disposition::CutAfterVoice => take.length.min(take.voice_end + AFTER_VOICE),
            Disposition::Kept | Disposition::Cancelled => take.length,
        };
        let log = self.resources.log.clone();
        debug!(log, # "RESOURCE_MGR", "completing a recording of {} ms", length.as_millis());
        actix::spawn(async move {
            let mut writer = *writer;
            let failure = store(writer.recording, disposition, length).await.err();
            if let Some(failure) = &failure {
                error!(log, # "RESOURCE_MGR", "a recording has failed: {}", failure);
            }
            writer
                .last_word
                .revise(RecordingNews::Stored(length, failure));
        });
    }
}

impl Handler<Inspect> for RecordingManager {
    type Result = Report;

    fn handle(&mut self, _: Inspect, _: &mut Context<Self>) -> Report {
        let open = self.resources.metrics.recordings.get();
        Report::new("running")
            .with(json!({ "recordings_open": open, "recordings_begun": self.begun }))
    }
}
