//! `<record>`: its prompts, then the beep, then the recording. The file is complete before it exits.

mod state;
mod tracks;
mod video_format;

use std::rc::Rc;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use actix::{Actor, ActorFutureExt, AsyncContext, Context, Handler, Message, WrapFuture};
use engine::{
    Cadence, FullbandWish, Patch, Plugged, RecordLimits, Recorder, Slot, TonePart, ToneSource,
};
use formats::SampleRate;
use msml::{RecordEvent, mask};
use serde_json::json;
use store::{Access, Plan};
use video::coding::VideoLimits;

use self::state::{Effect, Input, RecordState};
use self::tracks::{Tapping, Tracks};
use super::keypad::{Interest, Listener};
use super::part::Part;
use super::prompts::Prompts;
use super::scope::Slots;
use super::target::Media;
use crate::errors::fault;
use crate::messages::primitive::{DigitNews, Event, PartEnded};
use crate::messages::recordings::{Begin, Disposition, RecordingNews, RecordingWriter};
use crate::resources::locate;
use crate::tree::{Inspect, Report};

const BEEP_HERTZ: f32 = 1000.0;
const BEEP_DBM0: f32 = -10.0;
const BEEP_LENGTH: Duration = Duration::from_millis(200);
/// Keeps the beep's echo out of the recording.
const AFTER_BEEP: Duration = Duration::from_millis(60);

#[derive(Message)]
#[rtype(result = "()")]
enum FromEngine {
    BeepOver,
    Recorder(engine::RecordEvent),
}

pub(super) struct Record {
    part: Part,
    spec: Arc<msml::Record>,
    state: RecordState,
    slot: Slot,
    prompts: Prompts,
    recorder: Option<Plugged<Recorder>>,
    fullband: Option<FullbandWish>,
    taps: Vec<Tapping>,
    beep: Option<(Plugged<ToneSource>, Patch)>,
    disposition: Arc<OnceLock<Disposition>>,
    term_key: Option<Listener>,
}

impl Record {
    pub(super) fn new(
        part: Part,
        spec: Arc<msml::Record>,
        slots: Slots,
        context: &mut Context<Self>,
    ) -> Self {
        let owner = context.address().into();
        Self {
            state: RecordState::new(Arc::clone(&spec)),
            slot: slots.own,
            prompts: Prompts::start(&spec.prompts, slots.prompts, &part.scope, owner),
            recorder: None,
            fullband: None,
            taps: Vec::new(),
            beep: None,
            disposition: Arc::default(),
            term_key: None,
            part,
            spec,
        }
    }

    fn take(&mut self, input: Input, context: &mut Context<Self>) {
        for effect in self.state.handle(input) {
            self.carry_out(effect, context);
        }
    }

    fn carry_out(&mut self, effect: Effect, context: &mut Context<Self>) {
        match effect {
            Effect::ListenFor(digit) => {
                let keypad = &self.part.scope.target.keypad;
                let listener = keypad.listen(Interest::Only(digit), context.address().into());
                self.term_key = Some(listener);
            }
            Effect::Open => self.open(context),
            Effect::Beep => self.sound_beep(context),
            Effect::SetPaused(is_paused) => {
                if let Some(recorder) = &self.recorder {
                    let is_silent = is_paused && self.spec.keeps_time_of_pauses;
                    recorder.with(move |recorder| {
                        if is_silent {
                            recorder.pause_in_silence()
                        } else {
                            recorder.set_paused(is_paused)
                        }
                    });
                }
            }
            Effect::Stop(event, disposition) => {
                self.prompts.terminate(event);
                self.disposition.get_or_init(|| disposition);
                self.term_key = None;
            }
            Effect::Close => (self.recorder, self.beep, self.taps) = (None, None, Vec::new()),
            Effect::Finish { shadow, failure } => {
                (self.part).finish(shadow, &self.spec.on_exit, failure, context);
            }
        }
    }

    fn check_prompts(&mut self, context: &mut Context<Self>) {
        if self.prompts.are_over() {
            self.take(Input::PromptsOver, context);
        }
    }

    fn open(&mut self, context: &mut Context<Self>) {
        let (target, spec) = (Rc::clone(&self.part.scope.target), Arc::clone(&self.spec));
        let (resources, mut media) = (Arc::clone(&target.resources), target.media.get());
        // A wideband target may be Opus, which has more to give.
        if media.rate == SampleRate::WIDE && spec.format.rate > Some(SampleRate::WIDE) {
            media.rate = SampleRate::FULL;
            self.fullband = Some(target.endpoint.wish_for_fullband());
        }
        let own_codec = media.video.filter(|_| resources.video.check().is_ok());
        let video_limits =
            own_codec.and_then(|own| video_format::limits(&spec, own, target.connection.is_none()));
        let media = Media {
            video: video_limits.map(|it| it.codec).or(media.video),
            ..media
        };
        let (owner, disposition) = (context.address().into(), Arc::clone(&self.disposition));
        let opening = async move {
            let locate = |uri: &Option<Arc<str>>| {
                let locate = |uri| locate(&resources.library, uri, Access::Write);
                uri.as_deref().map(locate).transpose()
            };
            let tracks = Tracks::find(&spec.tracks, &target).await?;
            let plan = Plan {
                dest: locate(&spec.dest)?,
                audio_dest: locate(&spec.audio_dest)?,
                video_dest: locate(&spec.video_dest)?,
                hint: spec.format,
                append: spec.append,
                rate: media.rate,
                video: media.video,
            };
            let begin = resources.recordings.send(Begin {
                plan,
                channels: spec.tracks.len().max(1),
                min_time: spec.min_time,
                owner,
                disposition,
            });
            Ok((begin.await.map_err(fault)??, tracks))
        };
        let opening = opening.into_actor(self);
        context.spawn(opening.map(move |writer, record, context| {
            let input = match writer {
                Ok((writer, tracks)) => {
                    record
                        .part
                        .scope
                        .target
                        .journal
                        .recording_began(writer.recording.id());
                    let id = writer.recording.id().into();
                    record.plug_recorder(writer, tracks, media, video_limits, context);
                    Input::Opened(id)
                }
                Err(error) => Input::OpenFailed(error),
            };
            record.take(input, context);
        }));
    }

    fn plug_recorder(
        &mut self,
        writer: RecordingWriter,
        tracks: Tracks,
        media: Media,
        video_limits: Option<VideoLimits>,
        context: &Context<Self>,
    ) {
        let settings = self.part.scope.target.resources.config.get();
        let longest = settings.limits.record_time;
        let limits = RecordLimits {
            length: self.spec.max_time.unwrap_or(longest).min(longest),
            silence_before_voice: self.spec.pre_speech,
            silence_after_voice: self.spec.post_speech,
        };
        let video = media.video.filter(|_| writer.recording.takes_pictures());
        let (writers, actor) = (writer.writers.clone(), context.address());
        let events = move |event| actor.do_send(FromEngine::Recorder(event));
        let mut recorder = Recorder::new(writer, (media.rate, video), limits, &writers, events);
        if let Some(limits) = video_limits.filter(|_| video.is_some()) {
            recorder.limit_video(limits);
        }
        recorder.set_paused(true);
        let (channels, taps) = tracks.connect(media.rate, self.spec.clamps_dtmf);
        recorder.set_channels(channels);
        self.taps = taps;
        if self.spec.clamps_dtmf {
            recorder.clamp_dtmf();
        }
        self.recorder = Some(self.slot.plug(recorder));
    }

    fn sound_beep(&mut self, context: &Context<Self>) {
        let tone = TonePart {
            tones: vec![(BEEP_HERTZ, BEEP_DBM0)],
            sound: BEEP_LENGTH,
            silence: AFTER_BEEP,
            times: Some(1),
        };
        let cadence = Cadence {
            parts: vec![tone],
            times: Some(1),
        };
        let actor = context.address();
        let source = ToneSource::new(cadence, move || actor.do_send(FromEngine::BeepOver));
        let patch = self.part.scope.target.install_source();
        self.beep = Some((patch.slot(0).plug(source), patch));
    }
}

impl Actor for Record {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Context<Self>) {
        self.check_prompts(context);
    }
}

impl Handler<Event<RecordEvent>> for Record {
    type Result = ();

    fn handle(&mut self, Event { event, .. }: Event<RecordEvent>, context: &mut Context<Self>) {
        self.take(Input::Event(event), context);
    }
}

impl Handler<DigitNews> for Record {
    type Result = ();

    fn handle(&mut self, _: DigitNews, context: &mut Context<Self>) {
        self.take(Input::TermKey, context);
    }
}

impl Handler<PartEnded> for Record {
    type Result = ();

    fn handle(&mut self, ended: PartEnded, context: &mut Context<Self>) {
        self.prompts.one_ended(&ended);
        self.check_prompts(context);
    }
}

impl Handler<FromEngine> for Record {
    type Result = ();

    fn handle(&mut self, news: FromEngine, context: &mut Context<Self>) {
        let input = match news {
            FromEngine::BeepOver => {
                self.beep = None;
                Input::BeepOver
            }
            FromEngine::Recorder(event) => Input::Recorder(event),
        };
        self.take(input, context);
    }
}

impl Handler<RecordingNews> for Record {
    type Result = ();

    fn handle(&mut self, news: RecordingNews, context: &mut Context<Self>) {
        let input = match news {
            RecordingNews::Failing => Input::WriteFailed,
            RecordingNews::Stored { length, failure } => Input::Stored { length, failure },
        };
        self.take(input, context);
    }
}

impl Handler<Inspect> for Record {
    type Result = Report;

    fn handle(&mut self, _: Inspect, _: &mut Context<Self>) -> Report {
        Report::new(self.state.name())
            .with(json!({ "dest": mask(self.state.id()) }))
            .with_children(self.prompts.branch())
    }
}
