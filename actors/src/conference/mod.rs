//! A conference: its mixer in the engine, its members, its dialogs, and when it ends.

mod reports;
mod speakers;

use std::cell::Cell;
use std::sync::Arc;
use std::time::{Duration, Instant};

use actix::{Actor, ActorContext, Addr, AsyncContext, Context, Handler, Message, MessageResult};
use engine::{Event, Mixer, MixerSettings, SwitchSettings};
use formats::{AudioCodec, SampleRate};
use msml::{
    ConferenceId, DeleteWhen, DialogId, Error, Medium, Mixers, ObjectId, SpeakerSees, VideoLayout,
};
use slog::{Logger, error, o, warn};

use self::speakers::SpeakerReports;
use crate::alarm::Alarm;
use crate::connection::{Connection, Watch};
use crate::dialog::{DialogGone, Dialogs, Keypad, Media, Target};
use crate::errors::missing;
use crate::managers::conferences::Vacate;
use crate::messages::call::{Cause, HangUp};
use crate::messages::controller::Controller;
use crate::messages::dialog::DialogCommand;
use crate::metrics::Counted;
use crate::object::{Introduce, Touch};
use crate::services::Services;
use crate::streams::{Change, Nature, Party, Presence, Roster};
use crate::supervise::{Dismiss, Farewell};

/// How long a `nomedia` conference that nobody has joined outlives the SIP dialog that made it.
const UNUSED_LIFE: Duration = Duration::from_secs(3600);
/// The least time between two switches of video, where no `<selector>` sets one.
const USUAL_SWITCHING: Duration = Duration::from_secs(1);

#[derive(Message)]
#[rtype(result = "Result<(), Error>")]
pub(crate) struct Modify(pub(crate) Mixers);

/// With neither named, or none left, the conference ends.
#[derive(Message)]
#[rtype(result = "Result<(), Error>")]
pub(crate) struct RemoveMixers {
    pub(crate) audio: bool,
    pub(crate) video: bool,
}

/// The SIP dialog that made it has ended.
#[derive(Message)]
#[rtype(result = "()")]
pub(crate) struct ControllerGone;

#[derive(Message)]
#[rtype(result = "()")]
struct FromMixer(Event);

pub(crate) struct Founder {
    pub(crate) connection: Addr<Connection>,
    /// `None` for one that a caller made with `conf=`.
    pub(crate) controller: Option<Controller>,
}

pub(crate) struct Conference {
    id: ConferenceId,
    delete_when: DeleteWhen,
    hangs_up: bool,
    mixers: Mixers,
    controller: Option<Controller>,
    /// The connections that are joined to it.
    members: Vec<Party>,
    has_had_members: bool,
    /// After `<destroyconference>` has taken the video mixer away.
    refuses_video: bool,
    speakers: SpeakerReports,
    alarm: Alarm,
    dialogs: Dialogs,
    /// What it holds until it ends. The actor stays on to see its dialogs through.
    live: Option<Live>,
    services: Arc<Services>,
    log: Logger,
}

struct Live {
    mixer: Mixer,
    presence: Presence,
    _name: Farewell<Vacate>,
    _counted: Counted,
}

impl Conference {
    pub(crate) fn new(
        (id, spec): (ConferenceId, msml::CreateConference),
        founder: Founder,
        name: Farewell<Vacate>,
        services: Arc<Services>,
        context: &mut Context<Self>,
    ) -> Self {
        let (log, actor) = (
            services.log.new(o!("id" => id.to_string())),
            context.address(),
        );
        let watcher = Farewell::new(actor.clone(), ControllerGone);
        founder.connection.do_send(Watch(watcher));
        let mixer = services
            .engine
            .add_mixer(move |event| actor.do_send(FromMixer(event)));
        let target = Target {
            endpoint: mixer.endpoint().clone(),
            keypad: Keypad::default(),
            media: Cell::new(Media::of(None, None)),
            connection: None,
            resources: Arc::clone(&services.dialogs),
        };
        let conference = Self {
            delete_when: spec.delete_when,
            hangs_up: spec.hang_up,
            mixers: spec.mixers,
            controller: founder.controller,
            members: Vec::new(),
            has_had_members: false,
            refuses_video: false,
            speakers: SpeakerReports::new(),
            alarm: Alarm::default(),
            dialogs: Dialogs::new(target, context.address().into(), log.clone()),
            live: Some(Live {
                mixer,
                presence: Presence::new(id.clone().into(), &services),
                _name: name,
                _counted: Counted::new(&services.metrics.conferences),
            }),
            id,
            services,
            log,
        };
        conference.warn_of_regions(&conference.mixers);
        conference.configure();
        conference
    }

    fn warn_of_regions(&self, mixers: &Mixers) {
        if mixers.video.as_ref().is_some_and(VideoLayout::has_regions) {
            warn!(self.log, # "CNF_MGR", "video is not composed: the layout's regions show the active speaker");
        }
    }

    fn configure(&self) {
        let audio = self.mixers.audio.as_ref();
        let reports = audio.and_then(|audio| audio.speaker_reports.as_ref());
        let selector = self.mixers.video.as_ref().and_then(VideoLayout::selector);
        let settings = MixerSettings {
            rate: audio.and_then(|audio| audio.sample_rate),
            loudest: audio.and_then(|audio| Some(audio.loudest? as usize)),
            speaker_threshold_dbm0: (reports.filter(|reports| reports.interval.is_some()))
                .map(|reports| reports.threshold_dbm0.into()),
            switch: SwitchSettings {
                interval: selector.map_or(USUAL_SWITCHING, |selector| selector.interval),
                speaker_sees_self: selector.is_some_and(|s| s.speaker_sees == SpeakerSees::Current),
                is_frozen: selector.is_some_and(|selector| !selector.active),
            },
        };
        if let Some(live) = &self.live {
            live.mixer.configure(settings);
        }
        self.choose_media();
    }

    /// Its dialogs work at the mixer's rate, and in the video codec of the first member that has one.
    fn choose_media(&self) {
        let codecs = || self.members.iter().map(Party::codecs);
        let best = codecs()
            .filter_map(|(audio, _)| audio.map(AudioCodec::sample_rate))
            .max();
        let fixed = self
            .mixers
            .audio
            .as_ref()
            .and_then(|audio| audio.sample_rate);
        self.dialogs.target.media.set(Media {
            law: None,
            rate: fixed.or(best).unwrap_or(SampleRate::NARROW),
            video: codecs().find_map(|(_, video)| video),
        });
    }

    fn report_speakers(&mut self, context: &mut Context<Self>) {
        let reports = self
            .mixers
            .audio
            .as_ref()
            .and_then(|a| a.speaker_reports.as_ref());
        let interval = reports.and_then(|reports| reports.interval);
        let (Some(interval), Some(controller), Some(_)) = (interval, &self.controller, &self.live)
        else {
            return;
        };
        let now = Instant::now();
        if let Some(speakers) = self.speakers.take(interval, now) {
            let members = self.members.iter();
            let speaking =
                members.filter(|each| speakers.binary_search(&each.endpoint.id()).is_ok());
            let ids = speaking.filter_map(|each| match each.id_in(&controller.style) {
                ObjectId::Connection(id) => Some(id),
                ObjectId::Conference(_) => None,
            });
            controller.notify(&self.id, &msml::Event::ActiveSpeakers(ids.collect()));
        }
        let deadline = self.speakers.deadline(interval, now);
        self.alarm.set(deadline, context, |conference, context| {
            conference.alarm.clear();
            conference.report_speakers(context);
        });
    }

    fn end(&mut self, context: &mut Context<Self>) {
        self.dialogs.close();
        if self.live.take().is_some() && self.hangs_up {
            for member in &self.members {
                if let Nature::Connection { actor, .. } = &member.nature {
                    actor.do_send(HangUp(Cause::ConferenceEnded));
                }
            }
        }
        self.members.clear();
        if self.dialogs.is_empty() {
            context.stop();
        }
    }

    fn check_live(&self) -> Result<(), Error> {
        self.live
            .as_ref()
            .map(drop)
            .ok_or_else(|| missing(&self.id))
    }
}

impl Actor for Conference {
    type Context = Context<Self>;
}

impl Handler<Modify> for Conference {
    type Result = Result<(), Error>;

    fn handle(&mut self, Modify(change): Modify, context: &mut Context<Self>) -> Self::Result {
        self.check_live()?;
        let had_regions = self
            .mixers
            .video
            .as_ref()
            .is_some_and(VideoLayout::has_regions);
        self.mixers.merge(&change)?;
        self.refuses_video &= change.video.is_none();
        if !had_regions {
            self.warn_of_regions(&change);
        }
        self.configure();
        // The mixer tells only of changes, and of none while reports are off.
        let conference = context.address();
        let tell = move |speakers| conference.do_send(FromMixer(Event::Speakers(speakers)));
        if let Some(live) = &self.live {
            live.mixer.report(tell);
        }
        Ok(())
    }
}

impl Handler<RemoveMixers> for Conference {
    type Result = Result<(), Error>;

    fn handle(&mut self, remove: RemoveMixers, context: &mut Context<Self>) -> Self::Result {
        self.check_live()?;
        let cut = |medium| Change::Cut(self.id.clone().into(), medium);
        if remove.audio {
            self.mixers.audio = None;
            self.services.streams.do_send(cut(Medium::Audio));
        }
        if remove.video {
            (self.mixers.video, self.refuses_video) = (None, true);
            self.services.streams.do_send(cut(Medium::Video));
        }
        let has_mixers = self.mixers.audio.is_some() || self.mixers.video.is_some();
        match has_mixers && (remove.audio || remove.video) {
            true => self.configure(),
            false => self.end(context),
        }
        Ok(())
    }
}

impl Handler<Roster> for Conference {
    type Result = ();

    fn handle(&mut self, change: Roster, context: &mut Context<Self>) {
        if self.live.is_none() {
            return;
        }
        match change {
            Roster::Joined(member) => match self.members.iter_mut().find(|old| old.id == member.id)
            {
                Some(old) => *old = member,
                None => self.members.push(member),
            },
            Roster::Left(id) => self.members.retain(|member| member.id != id),
        }
        self.has_had_members = true;
        self.choose_media();
        if self.members.is_empty() && self.delete_when == DeleteWhen::NoMedia {
            // The name is free before the application hears of it.
            self.end(context);
            if let Some(controller) = &self.controller {
                controller.notify(&self.id, &msml::Event::NoMedia);
            }
        }
    }
}

impl Handler<ControllerGone> for Conference {
    type Result = ();

    fn handle(&mut self, _: ControllerGone, context: &mut Context<Self>) {
        match self.delete_when {
            DeleteWhen::NoControl => self.end(context),
            DeleteWhen::NoMedia if !self.has_had_members => {
                let life = self
                    .controller
                    .as_ref()
                    .map_or(Duration::ZERO, |_| UNUSED_LIFE);
                context.run_later(life, |conference, context| {
                    if !conference.has_had_members {
                        conference.end(context);
                    }
                });
            }
            DeleteWhen::NoMedia | DeleteWhen::Never => {}
        }
    }
}

impl Handler<Dismiss> for Conference {
    type Result = ();

    fn handle(&mut self, _: Dismiss, context: &mut Context<Self>) {
        self.end(context);
    }
}

impl Handler<FromMixer> for Conference {
    type Result = ();

    fn handle(&mut self, FromMixer(event): FromMixer, context: &mut Context<Self>) {
        match event {
            Event::DigitDown(key) => self.dialogs.target.keypad.press(key, Instant::now()),
            Event::DigitUp(key, length) => self.dialogs.target.keypad.release(key, length),
            Event::Speakers(speakers) => {
                self.speakers.set(speakers);
                self.report_speakers(context);
            }
            Event::Fault => {
                error!(self.log, # "CNF_MGR", "the conference ends by a fault in its media");
                self.services.metrics.panics.inc();
                self.end(context);
            }
            Event::Silent | Event::RefusedHost(_) | Event::AskForKeyFrame | Event::Closed(_) => {}
        }
    }
}

impl Handler<DialogCommand> for Conference {
    type Result = Result<Option<DialogId>, Error>;

    fn handle(&mut self, command: DialogCommand, _: &mut Context<Self>) -> Self::Result {
        self.dialogs.obey(command)
    }
}

impl Handler<DialogGone> for Conference {
    type Result = ();

    fn handle(&mut self, gone: DialogGone, context: &mut Context<Self>) {
        self.dialogs.forget(&gone);
        if self.live.is_none() {
            self.end(context);
        }
    }
}

impl Handler<Touch> for Conference {
    type Result = ();

    fn handle(&mut self, touch: Touch, _: &mut Context<Self>) {
        touch.hold_events_of(self.dialogs.controllers().chain(&self.controller));
    }
}

impl Handler<Introduce> for Conference {
    type Result = MessageResult<Introduce>;

    fn handle(&mut self, _: Introduce, context: &mut Context<Self>) -> Self::Result {
        MessageResult(self.live.as_ref().map(|live| {
            let (endpoint, nature) = (live.mixer.endpoint(), Nature::Conference(context.address()));
            let (has_audio, has_video) = (self.mixers.audio.is_some(), !self.refuses_video);
            live.presence
                .party(endpoint.clone(), nature, has_audio, has_video)
        }))
    }
}
