//! The server's side of the worker `media_video`: it starts one when the engine asks, admits work by
//! its cost, fetches logos, and tells the operator what a viewer has to do without.

use std::fmt::Display;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use actix::Recipient;
use engine::{Endpoint, Image, VideoCoding, VideoNotice, VideoReports, VideoWorker, Visual};
use formats::VideoCodec;
use msml::{Appearance, AspectMode, Code, Error};
use slog::Logger;
use store::{Access, Footage, Library, Pictures};
use tokio::sync::oneshot;
use video::coding::{
    Aspect, Decoration, Encoding, Order, Report, Size, Survey, VideoLimits, decoding_cost,
};
use worker::Frame;
use worker::parent::{self, Event, Worker};
use worker::parts::{Missing, VIDEO};

use crate::config::Config;
use crate::messages::workers::StartWorker;
use crate::metrics::Metrics;

pub(crate) const MOST_LOGO_BYTES: usize = 1 << 20;
pub(crate) const MOST_BACKGROUND_BYTES: usize = 4 << 20;

#[derive(Clone)]
pub(crate) struct Video {
    pub(crate) coding: Arc<VideoCoding>,
    cores: u32,
    config: Config,
    library: Library,
    metrics: Arc<Metrics>,
    log: Logger,
}

struct Process(Worker<Order>);

impl VideoWorker for Process {
    fn send(&mut self, orders: &mut dyn Iterator<Item = (Order, Vec<u8>)>) -> bool {
        self.0.send_batch(orders).is_ok()
    }
}

impl Video {
    pub(crate) fn new(
        manager: Recipient<StartWorker>,
        config: Config,
        library: Library,
        metrics: Arc<Metrics>,
        log: Logger,
    ) -> Self {
        let program = VIDEO.worker().expect("the part has a worker");
        let (its_metrics, its_log) = (Arc::clone(&metrics), log.clone());
        let start = move |number, reports| {
            let (metrics, log) = (Arc::clone(&its_metrics), its_log.clone());
            let tell = move |text: &str| metrics.video_problems.report(&log, "worker", text);
            let (worker, launch) = parent::prepare(pass_on(reports, tell)).ok()?;
            manager.do_send(StartWorker {
                program: program.clone(),
                arguments: Vec::new(),
                serves: format!("video:{number}"),
                launch,
            });
            Some(Box::new(Process(worker)) as Box<dyn VideoWorker>)
        };
        let video = Self {
            coding: VideoCoding::new(start),
            cores: thread::available_parallelism().map_or(1, |cores| cores.get() as u32),
            config,
            library,
            metrics,
            log,
        };
        let _ = video.check();
        video
    }

    /// Looks for the worker, and brings the engine up to date with that and with the settings.
    pub(crate) fn check(&self) -> Result<(), Missing> {
        let found = VIDEO.check();
        let capacity = self.config.get().limits.video_cpu as u32 * 10 * self.cores;
        self.coding.configure(found.is_ok(), capacity);
        found
    }

    /// For streams of video towards calls that have these codecs. Their sizes are not known yet.
    pub(crate) fn admit_join(
        &self,
        viewers: impl Iterator<Item = VideoCodec>,
        what: impl Display,
    ) -> Result<(), Error> {
        self.require_worker(Code::IncompatibleFormats, &what)?;
        self.admit(
            viewers
                .map(|codec| cost(&VideoLimits::any(codec), Size::CIF))
                .sum(),
            what,
        )
    }

    pub(crate) async fn admit_play(
        &self,
        file: &Pictures,
        call: VideoCodec,
        target: &Endpoint,
        name: impl Display,
    ) -> Result<(), Error> {
        let what = format!(
            "{name}: its video is {}, and the call's is {call}",
            file.codec
        );
        match file.codec {
            VideoCodec::Still => self.require_worker(Code::NoResource, &what)?,
            codec if codec != call => self.require_worker(Code::IncompatibleFormats, &what)?,
            _ if self.check().is_err() => return Ok(()),
            _ => {}
        }
        let size = (file.properties).map_or(Size::CIF, |it| Size::new(it.width, it.height));
        if file.codec != VideoCodec::Still
            && file.codec != call
            && size.pixels() > video::coding::MOST_PIXELS
        {
            let text = format!(
                "{what}; {}x{} is too large to be converted",
                size.width, size.height
            );
            return Err(Error::new(Code::LimitExceeded, text));
        }
        if self
            .coding
            .has_room_for(cost(&VideoLimits::any(call), size))
        {
            return Ok(());
        }
        let (reply, limits) = oneshot::channel();
        target.video_limits(move |limits| {
            let _ = reply.send(limits);
        });
        let limits = limits
            .await
            .ok()
            .flatten()
            .unwrap_or(VideoLimits::any(call));
        let mut survey = Survey::of_file();
        if let Footage::Whole(pictures) = &file.footage {
            for picture in pictures.iter() {
                survey.note(file.codec, picture);
            }
        }
        if file.codec == call && limits.objection(&survey).is_none() {
            return Ok(());
        }
        self.admit(
            cost(&limits, size),
            format_args!("{name}: this call cannot take its {} as it is", file.codec),
        )
    }

    pub(crate) fn report(&self, log: &Logger, notice: &VideoNotice) {
        let (reason, what) = match notice {
            VideoNotice::RuledOut(property) => {
                let remedy = self
                    .check()
                    .err()
                    .map(|missing| format!(": {missing}"))
                    .unwrap_or_default();
                (
                    "ruled_out",
                    format!("the peer gets video whose {property} its SDP rules out{remedy}"),
                )
            }
            VideoNotice::NoRoom => (
                "no_room",
                "video is left out: converting it does not fit limits.video_cpu".into(),
            ),
            VideoNotice::LayoutSwitched => (
                "layout_switched",
                "video is switched: composing the layout does not fit limits.video_cpu".into(),
            ),
            VideoNotice::Unseen(None) => (
                "unseen",
                "a video stream with no display is unseen: no region is free".into(),
            ),
            VideoNotice::Unseen(Some(name)) => (
                "unseen",
                format!(
                    "a video stream is unseen: its display {name:?} is no region or selector that it can join"
                ),
            ),
            VideoNotice::Overrun => (
                "overrun",
                "media_video has fallen too far behind, and is restarted".into(),
            ),
        };
        self.metrics.video_problems.report(log, reason, what);
    }

    /// Starts to fetch it. One that cannot be had is logged, and never drawn.
    pub(crate) fn image(&self, uri: &Arc<str>, most_bytes: usize) -> Image {
        let (video, uri, image) = (self.clone(), Arc::clone(uri), Image::awaited());
        let awaited = image.clone();
        actix::spawn(async move {
            let fetch = async {
                let location = video.library.locate(&uri, Access::Read)?;
                video.library.open(&location).await?.bytes(most_bytes).await
            };
            let cause = match fetch.await {
                Err(error) => error.to_string(),
                Ok(file) => match video::check_still(&file) {
                    Ok(()) => return awaited.fill(file),
                    Err(error) => format!("{uri}: {error}"),
                },
            };
            let what = format_args!("a logo or background is not drawn: {cause}");
            video
                .metrics
                .video_problems
                .report(&video.log, "image", what);
        });
        image
    }

    fn require_worker(&self, code: Code, what: impl Display) -> Result<(), Error> {
        (self.check()).map_err(|missing| Error::new(code, format!("{what}; {missing}")))
    }

    fn admit(&self, cost: u32, what: impl Display) -> Result<(), Error> {
        if self.coding.has_room_for(cost) {
            return Ok(());
        }
        let text = format!("{what}, and converting it does not fit limits.video_cpu");
        self.metrics
            .video_problems
            .report(&self.log, "no_room", &text);
        Err(Error::new(Code::NoResource, text))
    }
}

/// The visual attributes of a region or a stream, on a root of this width.
pub(crate) fn visual(
    appearance: &Appearance,
    root_width: u32,
    logo: impl FnOnce(&Arc<str>) -> Image,
) -> Visual {
    let visual = appearance.visual();
    Visual {
        logo: visual.logo.as_ref().map(logo),
        decoration: Decoration {
            title: visual.title.as_deref().map(str::to_owned),
            title_colour: visual.title_colour,
            title_background: visual.title_background,
            border_colour: visual.border_colour,
            border_width: (visual.border_width)
                .map(|width| width.in_pixels(root_width).ceil() as u32),
            logo: None,
            aspect: visual.aspect.map(|mode| match mode {
                AspectMode::Fit => Aspect::Fit,
                AspectMode::Crop => Aspect::Crop,
                AspectMode::Fill => Aspect::Fill,
            }),
        },
    }
}

fn cost(limits: &VideoLimits, size: Size) -> u32 {
    decoding_cost(size) + Encoding::within(limits, size).cost()
}

/// Runs on the worker's reading thread, and holds the worker back while the engine's ring is full.
fn pass_on(
    reports: VideoReports,
    tell: impl Fn(&str) + Send + 'static,
) -> impl FnMut(Event<Report>) + Send + 'static {
    let mut reports = Some(reports);
    move |event| match (event, &mut reports) {
        (
            Event::Frame(Frame {
                message: Report::Failed(text),
                ..
            }),
            _,
        ) => tell(&text),
        (Event::Frame(frame), Some(reports)) => {
            while !reports.has_room() && !reports.is_abandoned() {
                thread::sleep(Duration::from_millis(5));
            }
            let _ = reports.push((frame.message, frame.payload));
        }
        _ => reports = None,
    }
}
