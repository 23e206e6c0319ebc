//! `<record>`: its prompts, then the beep, then the recording. The file is complete before it exits.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use actix::{Actor, ActorFutureExt, AsyncContext, Context, Handler, Message, WrapFuture};
use engine::{
    Cadence, Circuit, Patch, Plugged, Position, RecordLimits, Recorder, Role, Slot, TonePart,
    ToneSource,
};
use formats::{SampleRate, VideoCodec};
use msml::{Code, End, Error, RecordEvent, Shadow, mask};
use serde_json::json;
use store::{Access, Plan};

use super::prompts::Prompts;
use crate::dialog::locate;
use crate::dialog::{Berth, Cue, Interest, KeyNews, Listener, Part, PartEnded, Performer};
use crate::errors::fault;
use crate::messages::recordings::{Begin, Disposition, RecordingNews, RecordingWriter};
use crate::tree::{Inspect, Report};

const BEEP: (f32, f32) = (1000.0, -10.0);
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
    slot: Slot,
    prompts: Prompts,
    phase: Phase,
    is_suspended: bool,
    has_recorded: bool,
    end: Option<End>,
    failure: Option<Error>,
    disposition: Arc<OnceLock<Disposition>>,
    /// Its destination, or the name that was chosen for it.
    id: Arc<str>,
    term_key: Option<Listener>,
}

enum Phase {
    /// For its prompts, or for `resume`. No file has been touched.
    Waiting,
    Opening,
    /// The recorder is held back while a beep sounds.
    Running(Plugged<Recorder>, Option<(Plugged<ToneSource>, Patch)>),
    Storing,
}

impl Record {
    pub(super) fn new(
        part: Part,
        spec: Arc<msml::Record>,
        Berth { slot, prompts }: Berth,
        context: &mut Context<Self>,
    ) -> Self {
        let id = spec.destinations().next().unwrap_or_default().into();
        Self {
            slot,
            prompts: Prompts::start(&spec.prompts, prompts, &part, context.address().into()),
            phase: Phase::Waiting,
            is_suspended: spec.suspended,
            has_recorded: false,
            end: None,
            failure: None,
            disposition: Arc::default(),
            id,
            term_key: None,
            part,
            spec,
        }
    }

    fn advance(&mut self, context: &mut Context<Self>) {
        if self.prompts.are_over() && self.term_key.is_none() && self.end.is_none() {
            let keypad = &self.part.stage.target.keypad;
            let listen = |key| keypad.listen(Interest::Only(key), context.address().into());
            self.term_key = self.spec.term_key.map(listen);
        }
        match &self.phase {
            Phase::Waiting if !self.prompts.are_over() => {}
            Phase::Waiting if self.end.is_some() => self.finish(Duration::ZERO, context),
            Phase::Waiting if !self.is_suspended => self.open(context),
            // The recorder's going is what has the manager complete the file.
            Phase::Running(..) if self.end.is_some() => self.phase = Phase::Storing,
            Phase::Running(recorder, None) => {
                let is_paused = self.is_suspended;
                self.has_recorded |= !is_paused;
                recorder.with(move |recorder| recorder.set_paused(is_paused));
            }
            Phase::Waiting | Phase::Opening | Phase::Running(..) | Phase::Storing => {}
        }
    }

    fn open(&mut self, context: &mut Context<Self>) {
        let (target, spec) = (&self.part.stage.target, Arc::clone(&self.spec));
        let (resources, media) = (Arc::clone(&target.resources), target.media.get());
        let (owner, disposition) = (context.address().into(), Arc::clone(&self.disposition));
        let opening = async move {
            let locate = |uri: &Option<Arc<str>>| {
                let locate = |uri| locate(&resources.library, uri, Access::Write);
                uri.as_deref().map(locate).transpose()
            };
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
                owner,
                disposition,
            });
            begin.await.map_err(fault)?
        };
        self.phase = Phase::Opening;
        context.spawn(
            opening
                .into_actor(self)
                .map(move |writer, record, context| {
                    match writer {
                        Ok(writer) => record.run(writer, (media.rate, media.video), context),
                        Err(error) => {
                            record.failure = Some(error);
                            return record.finish(Duration::ZERO, context);
                        }
                    }
                    record.advance(context);
                }),
        );
    }

    fn run(
        &mut self,
        writer: RecordingWriter,
        (rate, video): (SampleRate, Option<VideoCodec>),
        context: &mut Context<Self>,
    ) {
        let longest = self
            .part
            .stage
            .target
            .resources
            .config
            .get()
            .limits
            .record_time;
        let limits = RecordLimits {
            length: self.spec.max_time.unwrap_or(longest).min(longest),
            silence_before_voice: self.spec.pre_speech,
            silence_after_voice: self.spec.post_speech,
        };
        self.id = writer.recording.id().into();
        let media = (rate, video.filter(|_| writer.recording.takes_pictures()));
        let (writers, actor) = (writer.writers.clone(), context.address());
        let events = move |event| actor.do_send(FromEngine::Recorder(event));
        let mut recorder = Recorder::new(writer, media, limits, &writers, events);
        recorder.set_paused(true);
        let beep = (self.spec.beep && self.end.is_none()).then(|| self.beep(context));
        self.phase = Phase::Running(self.slot.plug(recorder), beep);
    }

    fn beep(&self, context: &Context<Self>) -> (Plugged<ToneSource>, Patch) {
        let tone = TonePart {
            tones: vec![BEEP],
            sound: BEEP_LENGTH,
            silence: AFTER_BEEP,
            times: Some(1),
        };
        let (parts, times, actor) = (vec![tone], Some(1), context.address());
        let over = move || actor.do_send(FromEngine::BeepOver);
        let endpoint = &self.part.stage.target.endpoint;
        let patch = endpoint.install(Position::Beside, Circuit::Slot(0, Role::Source));
        let source = ToneSource::new(Cadence { parts, times }, over);
        (patch.slot(0).plug(source), patch)
    }

    /// The first cause stands.
    fn stop(&mut self, end: End, disposition: Disposition) {
        match &end {
            End::Terminated(event) => self.prompts.terminate(event),
            _ => self.prompts.terminate("terminate"),
        }
        // It never began, as when its prompt has failed, so it must not replace an older file.
        let disposition = match self.phase {
            Phase::Opening => Disposition::Cancelled,
            _ => disposition,
        };
        self.end.get_or_insert(end);
        self.disposition.get_or_init(|| disposition);
        self.term_key = None;
    }

    fn finish(&mut self, length: Duration, context: &mut Context<Self>) {
        let end = match (&self.failure, self.end.take()) {
            (Some(_), _) => End::Failed,
            (None, Some(end)) => end,
            (None, None) => End::Terminated("terminate".into()),
        };
        let id = Arc::clone(&self.id);
        let exit = (Some(Shadow::Record { length, end, id }), &self.spec.on_exit);
        self.part.finish(exit, self.failure.take(), context);
    }
}

impl Actor for Record {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Context<Self>) {
        self.advance(context);
    }
}

impl Performer for Record {
    type Event = RecordEvent;

    fn parse(name: &str, valuelist: Option<&str>) -> Option<RecordEvent> {
        RecordEvent::parse(name, valuelist)
    }
}

impl Handler<Cue<RecordEvent>> for Record {
    type Result = ();

    fn handle(&mut self, Cue(event): Cue<RecordEvent>, context: &mut Context<Self>) {
        match event {
            RecordEvent::Pause => self.is_suspended = true,
            RecordEvent::Resume => self.is_suspended = false,
            RecordEvent::ToggleState => self.is_suspended = !self.is_suspended,
            RecordEvent::NoSpeech if self.has_recorded => {}
            RecordEvent::NoSpeech => self.stop(End::NoSpeech, Disposition::Cancelled),
            RecordEvent::Terminate(event) => self.stop(End::Terminated(event), Disposition::Kept),
            RecordEvent::Cancel(event) => self.stop(End::Terminated(event), Disposition::Cancelled),
            RecordEvent::FinalSilence(event) => {
                self.stop(End::Terminated(event), Disposition::CutAfterVoice);
            }
        }
        self.advance(context);
    }
}

impl Handler<KeyNews> for Record {
    type Result = ();

    fn handle(&mut self, _: KeyNews, context: &mut Context<Self>) {
        self.stop(End::TermKey, Disposition::Kept);
        self.advance(context);
    }
}

impl Handler<PartEnded> for Record {
    type Result = ();

    fn handle(&mut self, ended: PartEnded, context: &mut Context<Self>) {
        self.prompts.one_ended(&ended, &self.part);
        self.advance(context);
    }
}

impl Handler<FromEngine> for Record {
    type Result = ();

    fn handle(&mut self, news: FromEngine, context: &mut Context<Self>) {
        use engine::RecordEvent::{Full, NoVoice, Overrun, VoiceOver};
        match news {
            FromEngine::BeepOver => {
                if let Phase::Running(_, beep) = &mut self.phase {
                    *beep = None;
                }
            }
            FromEngine::Recorder(Full) => self.stop(End::MaxTime, Disposition::Kept),
            FromEngine::Recorder(NoVoice) => self.stop(End::PreSpeech, Disposition::Kept),
            FromEngine::Recorder(VoiceOver) => self.stop(End::PostSpeech, Disposition::Kept),
            FromEngine::Recorder(Overrun) => {
                let text = format!(
                    "{}: the disk has taken nothing for a minute",
                    mask(&self.id)
                );
                self.failure = Some(Error::new(Code::NoResource, text));
                self.stop(End::Failed, Disposition::Kept);
            }
        }
        self.advance(context);
    }
}

impl Handler<RecordingNews> for Record {
    type Result = ();

    fn handle(&mut self, news: RecordingNews, context: &mut Context<Self>) {
        match news {
            RecordingNews::Failing => {
                self.stop(End::Failed, Disposition::Kept);
                self.advance(context);
            }
            RecordingNews::Stored { length, failure } => {
                self.failure = self.failure.take().or(failure);
                self.finish(length, context);
            }
        }
    }
}

impl Handler<Inspect> for Record {
    type Result = Report;

    fn handle(&mut self, _: Inspect, _: &mut Context<Self>) -> Report {
        let state = match self.phase {
            _ if !self.prompts.are_over() => "prompting",
            Phase::Storing => "storing",
            Phase::Running(_, Some(_)) => "beeping",
            _ if self.is_suspended => "suspend",
            _ => "create",
        };
        Report::new(state)
            .with(json!({ "dest": mask(&self.id) }))
            .with_children(self.prompts.branch())
    }
}
