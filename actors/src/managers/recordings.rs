//! Opens and finishes the files of recordings, and sends them to their URLs.
//!
//! It sees each one through even if the `<record>` that began it is gone.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use actix::{Actor, AsyncContext, Context, Handler, Recipient, ResponseFuture};
use engine::{RecordingStats, WorkersByDevice};
use msml::Error;
use serde_json::json;
use slog::{debug, error};
use store::{DiskTurn, Location, Plan, Recording};
use tokio::sync::oneshot;
use tokio::task::{JoinHandle, spawn_blocking};

use crate::errors::{fault, storage_error};
use crate::messages::recordings::{
    Begin, Disposition, Flush, RecordingNews, RecordingWriter, WriterNews,
};
use crate::metrics::Counted;
use crate::resources::Resources;
use crate::supervise::Farewell;
use crate::trace::traced;
use crate::tree::{Inspect, Report};
use crate::uploads;

/// Kept after the last voice, so that a soft ending is not cut off with the silence.
const AFTER_VOICE: Duration = Duration::from_millis(100);

pub(crate) struct RecordingManager {
    resources: Arc<Resources>,
    writers: Arc<WorkersByDevice>,
    /// By number, from [`Begin`] until the last upload is over.
    open: HashMap<u64, OpenRecording>,
    begun: u64,
    /// Once, though a panic starts the actor again.
    resumed: Option<JoinHandle<()>>,
    /// Dropping one answers its [`Flush`].
    flushes: Vec<oneshot::Sender<()>>,
}

struct OpenRecording {
    owner: Recipient<RecordingNews>,
    disposition: Arc<OnceLock<Disposition>>,
    min_time: Duration,
    _counted: Counted,
}

impl RecordingManager {
    pub(crate) fn new(resources: Arc<Resources>, writers: WorkersByDevice) -> Self {
        Self {
            resources,
            writers: Arc::new(writers),
            open: HashMap::new(),
            begun: 0,
            resumed: None,
            flushes: Vec::new(),
        }
    }

    fn finish(&self, mut writer: RecordingWriter, stats: RecordingStats) {
        let number = writer.number;
        let chosen = (self.open.get(&number)).and_then(|open| open.disposition.get());
        let disposition = chosen.copied().unwrap_or(Disposition::Kept);
        let length = match disposition {
            Disposition::CutAfterVoice if stats.voice_end.is_zero() => Duration::ZERO,
            Disposition::CutAfterVoice => stats.length.min(stats.voice_end + AFTER_VOICE),
            Disposition::Kept | Disposition::Cancelled => stats.length,
        };
        let is_short = self
            .open
            .get(&number)
            .is_some_and(|open| length < open.min_time);
        let disposition = if is_short {
            Disposition::Cancelled
        } else {
            disposition
        };
        let resources = Arc::clone(&self.resources);
        debug!(resources.log, # "RESOURCE_MGR", "completing a recording of {} ms", length.as_millis());
        actix::spawn(async move {
            let stored = store(writer.recording, disposition, length, &resources).await;
            let failure = stored.err();
            let news = Some(RecordingNews::Stored { length, failure });
            writer.closed.revise(WriterNews::Closed { number, news });
        });
    }

    fn close(&mut self, number: u64, news: Option<RecordingNews>) {
        let owner = self.open.remove(&number).map(|open| open.owner);
        if let Some((owner, news)) = owner.zip(news) {
            owner.do_send(news);
        }
        if self.open.is_empty() {
            self.flushes.clear();
        }
    }
}

async fn create(
    resources: Arc<Resources>,
    plan: Plan,
    channels: usize,
) -> Result<Recording, Error> {
    let first = [&plan.dest, &plan.audio_dest, &plan.video_dest];
    let turn = turn_at(first.into_iter().flatten().next(), &resources).await;
    let created = spawn_blocking(move || {
        let _turn = turn;
        Recording::create_with_channels(&resources.library, plan, channels)
    });
    (created.await.map_err(fault)?).map_err(|error| storage_error(&error))
}

async fn turn_at(location: Option<&Location>, resources: &Resources) -> Option<DiskTurn> {
    Some(resources.library.turn_at(location?).await)
}

async fn store(
    mut recording: Recording,
    disposition: Disposition,
    keep: Duration,
    resources: &Arc<Resources>,
) -> Result<(), Error> {
    let turn = turn_at(recording.location(), resources).await;
    let finish = move || match disposition {
        Disposition::Kept => recording.finish(None),
        Disposition::CutAfterVoice => recording.finish(Some(keep)),
        Disposition::Cancelled => {
            // A failure is told even so.
            let failure = recording.flush();
            recording.cancel();
            failure.map(|()| Vec::new())
        }
    };
    let uploads = spawn_blocking(finish).await.map_err(fault)?;
    drop(turn);
    let uploads = uploads.map_err(|failure| {
        error!(resources.log, # "RESOURCE_MGR", "a recording has failed: {}", failure);
        storage_error(&failure)
    })?;
    let send = |upload| uploads::send(upload, resources);
    let sent = futures_util::future::join_all(uploads.into_iter().map(send)).await;
    sent.into_iter().collect()
}

impl Actor for RecordingManager {
    type Context = Context<Self>;

    fn started(&mut self, _: &mut Context<Self>) {
        let resources = Arc::clone(&self.resources);
        (self.resumed).get_or_insert_with(|| actix::spawn(uploads::resume(resources)));
    }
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
        let number = self.begun;
        let manager: Recipient<WriterNews> = context.address().into();
        let mut closed = Farewell::new(manager.clone(), WriterNews::Closed { number, news: None });
        let open = OpenRecording {
            owner: begin.owner.clone(),
            disposition: begin.disposition,
            min_time: begin.min_time,
            _counted: Counted::new(&self.resources.metrics.recordings),
        };
        self.open.insert(number, open);
        let (resources, writers) = (Arc::clone(&self.resources), Arc::clone(&self.writers));
        Box::pin(async move {
            let recording = create(resources, begin.plan, begin.channels).await?;
            let news = Some(RecordingNews::Stored {
                length: Duration::ZERO,
                failure: Some(fault("a recording was not closed")),
            });
            closed.revise(WriterNews::Closed { number, news });
            Ok(RecordingWriter {
                number,
                writers: writers.of(recording.device()),
                recording,
                owner: Some(begin.owner),
                manager,
                closed,
            })
        })
    }
}

impl Handler<WriterNews> for RecordingManager {
    type Result = ();

    fn handle(&mut self, news: WriterNews, _: &mut Context<Self>) {
        match news {
            WriterNews::Written(writer, stats) => self.finish(*writer, stats),
            WriterNews::Closed { number, news } => self.close(number, news),
        }
    }
}

impl Handler<Flush> for RecordingManager {
    type Result = ResponseFuture<()>;

    fn handle(&mut self, _: Flush, _: &mut Context<Self>) -> Self::Result {
        let (flush, flushed) = oneshot::channel();
        if !self.open.is_empty() {
            self.flushes.push(flush);
        }
        Box::pin(async move {
            let _ = flushed.await;
        })
    }
}

impl Handler<Inspect> for RecordingManager {
    type Result = Report;

    fn handle(&mut self, _: Inspect, _: &mut Context<Self>) -> Report {
        Report::new("running")
            .with(json!({ "recordings_open": self.open.len(), "recordings_begun": self.begun }))
    }
}
