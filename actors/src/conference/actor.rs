//! The actor of a conference: keeps its mixer to its settings, and carries out what its membership says.

use std::cell::Cell;
use std::sync::Arc;
use std::time::{Duration, Instant};

use actix::{
    Actor, ActorContext, AsyncContext, Context, Handler, Message, MessageResult, Recipient,
};
use engine::{Engine, Event, Mixer, MixerSettings, SwitchSettings};
use formats::{SampleRate, VideoCodec};
use msml::{
    Code, ConferenceId, DialogId, Error, Medium, Mixers, ObjectId, SpeakerSees, VideoLayout,
};
use slog::{Logger, error, o, warn};

use super::layout::Images;
use super::membership::{Action, Membership};
use super::speakers::SpeakerReports;
use crate::alarm::Alarm;
use crate::dialog::{self, DialogGone, Dialogs, Keypad, Media, Target};
use crate::errors::missing;
use crate::faults;
use crate::messages::call::{Cause, HangUp};
use crate::messages::conference::{ChangeMixers, EnterConference, Entrance, Vacate};
use crate::messages::controller::{Controller, ControllerGone, PendingResult};
use crate::messages::dialog::DialogCommand;
use crate::messages::object::{Introduce, Introduction, Object, Seat, SeatReturned, Touch};
use crate::messages::party::{Departure, Nature, Party, Presence, Profile, Roster};
use crate::messages::streams::ChangeStreams;
use crate::metrics::Metrics;
use crate::supervise::{Ack, Farewell, Shutdown};

/// The least time between two switches of video, where no `<selector>` sets one.
const USUAL_SWITCHING: Duration = Duration::from_secs(1);

/// What the conferences of the whole server draw on.
pub(crate) struct Resources {
    pub(crate) engine: Engine,
    pub(crate) dialogs: Arc<dialog::Resources>,
    pub(crate) streams: Recipient<ChangeStreams>,
    pub(crate) departures: Recipient<Departure>,
    pub(crate) metrics: Arc<Metrics>,
    pub(crate) log: Logger,
}

#[derive(Message)]
#[rtype(result = "()")]
struct FromMixer(Event);

pub(crate) struct Conference {
    pub(super) id: ConferenceId,
    pub(super) hangs_up: bool,
    pub(super) mixers: Mixers,
    /// `None` for one that a caller made with `conf=`.
    pub(super) controller: Option<Controller>,
    pub(super) membership: Membership<Party>,
    pub(super) dialogs: Dialogs,
    /// What it holds until it ends. The actor stays on to see its dialogs and its seats back.
    pub(super) live: Option<Live>,
    /// After `<destroyconference>` has taken the video mixer away.
    refuses_video: bool,
    /// Its mixer has a layout.
    is_composed: bool,
    images: Images,
    speakers: SpeakerReports,
    alarm: Alarm,
    shutdown: Option<Ack>,
    resources: Arc<Resources>,
    log: Logger,
}

pub(super) struct Live {
    pub(super) mixer: Mixer,
    presence: Presence,
    _name: Farewell<Vacate>,
}

impl Conference {
    pub(crate) fn new(
        id: ConferenceId,
        spec: msml::CreateConference,
        controller: Option<Controller>,
        name: Farewell<Vacate>,
        resources: Arc<Resources>,
        context: &mut Context<Self>,
    ) -> Self {
        let log = resources.log.new(o!("id" => id.to_string()));
        let actor = context.address();
        if let Some(controller) = &controller {
            controller.watch(Farewell::new(actor.clone(), ControllerGone));
        }
        let mixer = resources
            .engine
            .add_mixer(move |event| actor.do_send(FromMixer(event)));
        let target = Target {
            announcement: Default::default(),
            endpoint: mixer.endpoint().clone(),
            keypad: Keypad::default(),
            journal: Default::default(),
            fax: Default::default(),
            media: Cell::new(Media::of(None, None)),
            connection: None,
            is_confined: false,
            resources: Arc::clone(&resources.dialogs),
        };
        let mut conference = Self {
            id,
            hangs_up: spec.hang_up,
            mixers: spec.mixers,
            membership: Membership::new(spec.delete_when, controller.is_some()),
            controller,
            dialogs: Dialogs::new(target, context.address().into(), log.clone()),
            live: Some(Live {
                mixer,
                presence: Presence::new(),
                _name: name,
            }),
            refuses_video: false,
            is_composed: false,
            images: Images::default(),
            speakers: SpeakerReports::new(),
            alarm: Alarm::default(),
            shutdown: None,
            resources,
            log,
        };
        conference.warn_if_not_composed();
        conference.configure();
        conference
    }

    fn warn_if_not_composed(&self) {
        if let Err(missing) = self.resources.dialogs.video.check()
            && self.is_layout_composed()
        {
            warn!(self.log, # "CNF_MGR", "video is not composed: the layout's regions show the active speaker; {}", missing);
        }
    }

    fn is_layout_composed(&self) -> bool {
        (self.mixers.video.as_ref()).is_some_and(VideoLayout::is_composed)
    }

    /// Gives the mixer its layout, if there is a worker to compose it.
    fn compose(&mut self) {
        let video = &self.resources.dialogs.video;
        let wanted = self.mixers.video.as_ref().filter(|_| video.check().is_ok());
        let layout = self
            .images
            .layout(wanted, |uri, most| video.image(uri, most));
        let was_composed = std::mem::replace(&mut self.is_composed, layout.is_some());
        if let Some(live) = self
            .live
            .as_ref()
            .filter(|_| was_composed || self.is_composed)
        {
            live.mixer.set_layout(layout);
        }
    }

    fn configure(&mut self) {
        self.compose();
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
    /// A composed picture is H.264.
    fn choose_media(&self) {
        let fixed = self
            .mixers
            .audio
            .as_ref()
            .and_then(|audio| audio.sample_rate);
        self.dialogs.target.media.set(Media {
            law: None,
            rate: fixed
                .or(self.membership.best_rate())
                .unwrap_or(SampleRate::NARROW),
            video: (self.membership.video_codec()).map(|first| {
                if self.is_composed {
                    VideoCodec::H264
                } else {
                    first
                }
            }),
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
            let members = self.membership.members();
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

    fn modify(&mut self, change: &Mixers, context: &Context<Self>) -> Result<(), Error> {
        let had_layout = self.is_layout_composed();
        self.mixers.merge(change)?;
        self.refuses_video &= change.video.is_none();
        if !had_layout {
            self.warn_if_not_composed();
        }
        let regions = change.video.iter().flat_map(VideoLayout::all_regions);
        let removed: Vec<_> = regions
            .filter(|it| it.disabled)
            .map(|it| Arc::clone(&it.id))
            .collect();
        if self.is_composed && !removed.is_empty() {
            (self.resources.streams)
                .do_send(ChangeStreams::CutRegions(self.id.clone().into(), removed));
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

    fn remove_mixer(&mut self, medium: Medium) {
        match medium {
            Medium::Audio => self.mixers.audio = None,
            Medium::Video => (self.mixers.video, self.refuses_video) = (None, true),
        }
        self.resources
            .streams
            .do_send(ChangeStreams::Cut(self.id.clone().into(), medium));
    }

    fn hand_out_seat(&mut self, context: &Context<Self>) -> Seat {
        self.membership.hand_out_seat();
        Farewell::new(context.address(), SeatReturned)
    }

    fn await_result(&self, result: &PendingResult) {
        for controller in self.dialogs.controllers().chain(&self.controller) {
            controller.await_result(result);
        }
    }

    fn carry_out(&mut self, action: Option<Action>, context: &mut Context<Self>) {
        match action {
            _ if self.live.is_none() => self.end(context),
            None => {}
            Some(Action::End) => self.end(context),
            Some(Action::EndForNoMedia) => {
                // The name is free before the application hears of it.
                self.end(context);
                if let Some(controller) = &self.controller {
                    controller.notify(&self.id, &msml::Event::NoMedia);
                }
            }
            Some(Action::AbandonAfter(time)) => {
                context.run_later(time, |conference, context| {
                    let action = conference.membership.abandon();
                    conference.carry_out(action, context);
                });
            }
        }
    }

    /// It is called again for each dialog, seat or late member that an ended conference hears of.
    fn end(&mut self, context: &mut Context<Self>) {
        self.dialogs.close();
        self.live = None;
        self.release_members(self.hangs_up.then_some(Cause::ConferenceEnded));
        if self.dialogs.is_empty() {
            self.shutdown = None;
            if !self.membership.has_seats_out() {
                context.stop();
            }
        }
    }

    fn release_members(&mut self, cause: Option<Cause>) {
        for member in self.membership.take_members() {
            if let (Nature::Connection { hang_up, .. }, Some(cause)) = (member.nature, &cause) {
                hang_up.do_send(HangUp(cause.clone()));
            }
        }
    }

    /// Whatever `term` says, since nothing else would tell the members or their application.
    fn hang_up_for_fault(&mut self) {
        error!(self.log, # "CNF_MGR", "the conference ends by a fault of the server");
        self.resources.metrics.panics.inc();
        self.release_members(Some(Cause::Fault));
    }
}

impl Actor for Conference {
    type Context = Context<Self>;
}

impl Drop for Conference {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.hang_up_for_fault();
        }
    }
}

impl Handler<ChangeMixers> for Conference {
    type Result = Result<(), Error>;

    fn handle(&mut self, change: ChangeMixers, context: &mut Context<Self>) -> Self::Result {
        if self.live.is_none() {
            return Err(missing(&self.id));
        }
        faults::trip("conference", &self.id.0);
        let (audio, video) = match change {
            ChangeMixers::Modify(mixers) => return self.modify(&mixers, context),
            ChangeMixers::Remove { audio, video } => (audio, video),
        };
        if audio {
            self.remove_mixer(Medium::Audio);
        }
        if video {
            self.remove_mixer(Medium::Video);
        }
        let has_mixers = self.mixers.audio.is_some() || self.mixers.video.is_some();
        if has_mixers && (audio || video) {
            self.configure();
        } else {
            self.end(context);
        }
        Ok(())
    }
}

impl Handler<EnterConference> for Conference {
    type Result = ();

    fn handle(&mut self, enter: EnterConference, context: &mut Context<Self>) {
        let Some(has_room) = self
            .live
            .as_ref()
            .map(|live| live.mixer.endpoint().has_room())
        else {
            return;
        };
        // Even a refused caller has a seat, whose return ends a room that was made for it.
        let seat = self.hand_out_seat(context);
        let _ = enter.reply.send(if has_room {
            let conference = Arc::new(Object::new(self.id.clone().into(), &context.address()));
            Ok(Entrance { conference, seat })
        } else {
            let text = format!(
                "the engine thread of {} has no time for another member",
                self.id
            );
            Err(Error::new(Code::NoResource, text))
        });
    }
}

impl Handler<SeatReturned> for Conference {
    type Result = ();

    fn handle(&mut self, _: SeatReturned, context: &mut Context<Self>) {
        let action = self.membership.take_back_seat();
        self.carry_out(action, context);
    }
}

impl Handler<Roster> for Conference {
    type Result = ();

    fn handle(&mut self, change: Roster, context: &mut Context<Self>) {
        let action = match &change {
            Roster::Joined(member) => {
                self.membership.join(&member.profile, member.clone());
                None
            }
            Roster::Left(id, request) => {
                let action = self.membership.leave(id);
                if let (Some(_), Some(request)) = (&action, request) {
                    self.await_result(&request.result);
                }
                action
            }
        };
        self.choose_media();
        self.carry_out(action, context);
    }
}

impl Handler<ControllerGone> for Conference {
    type Result = ();

    fn handle(&mut self, _: ControllerGone, context: &mut Context<Self>) {
        self.carry_out(self.membership.lose_controller(), context);
    }
}

impl Handler<Shutdown> for Conference {
    type Result = ();

    fn handle(&mut self, Shutdown(ack): Shutdown, context: &mut Context<Self>) {
        self.shutdown = Some(ack);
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
            Event::Video(notice) => (self.resources.dialogs.video).report(&self.log, &notice),
            Event::Fault => {
                self.hang_up_for_fault();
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

    fn handle(&mut self, Touch(result): Touch, _: &mut Context<Self>) {
        self.await_result(&result);
    }
}

impl Handler<Introduce> for Conference {
    type Result = MessageResult<Introduce>;

    fn handle(&mut self, _: Introduce, context: &mut Context<Self>) -> Self::Result {
        let Some(live) = &self.live else {
            return MessageResult(None);
        };
        let audio = self.mixers.audio.as_ref().map(|_| Medium::Audio);
        let video = (!self.refuses_video).then_some(Medium::Video);
        let profile = Profile {
            id: self.id.clone().into(),
            media: audio.into_iter().chain(video).collect(),
            audio_codec: None,
            video_codec: None,
        };
        let nature = Nature::Conference(context.address().into());
        let party = live.presence.party(
            profile,
            live.mixer.endpoint(),
            nature,
            &self.resources.departures,
        );
        let _seat = Some(self.hand_out_seat(context));
        MessageResult(Some(Introduction { party, _seat }))
    }
}
