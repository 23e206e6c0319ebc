//! Starts what an INVITE asked for: an announcement, a script, or a place in a conference.

use std::sync::Arc;

use actix::{ActorFutureExt, AsyncContext, Context, WrapFuture};
use msml::{
    Action, Code, ConferenceId, ConnectionId, Cpa, Direction, Error, Medium, Namelist, PlayItem,
    Primitive, Script, ScriptSource, SendEvent, Stream, Target,
};
use slog::warn;

use super::actor::Connection;
use super::resources::Resources;
use super::service::{Purpose, Room, enter};
use crate::errors::fault;
use crate::messages::call::Cause;
use crate::messages::conference::Entrance;
use crate::messages::dialog::{DialogCommand, Origin};
use crate::messages::object::{Introduction, Object};
use crate::messages::party::Party;
use crate::messages::streams::{Join, JoinKind};

impl Connection {
    /// Starts the service, once the call is confirmed and has its media.
    pub(super) fn begin_service(&mut self, context: &mut Context<Self>) {
        self.begin_cpa(context);
        let codecs = self
            .live
            .as_ref()
            .filter(|live| live.line.is_ready())
            .map(|live| live.line.video_codec());
        let (true, Some(video), Ok(purpose)) =
            (self.is_confirmed, codecs, &mut self.service.purpose)
        else {
            return;
        };
        let (source, origin) = match purpose.take() {
            None => return self.join_new_media(context),
            Some(Purpose::Conference(id)) => return self.enter_conference(id, context),
            Some(Purpose::Script(source, style)) => {
                (source, Origin::Script(self.controller(style, context)))
            }
            Some(Purpose::Announcement(mut play)) => {
                if let (Some(_), [item @ PlayItem::Audio(_)]) = (video, &mut play.items[..])
                    && let PlayItem::Audio(clip) = &*item
                {
                    *item = PlayItem::Video(clip.clone());
                }
                if let Some(opened) = self.service.announcement.get() {
                    self.dialogs
                        .target
                        .announcement
                        .get_or_init(|| opened.clone());
                }
                let script = Arc::new(Script::of(Primitive::Play(Arc::new(play))));
                let origin = Origin::Announcement(self.service.access());
                (ScriptSource::Inline(script), origin)
            }
        };
        let start = DialogCommand::Start {
            target: ConnectionId::Tag(Arc::clone(&self.tag)).into(),
            name: None,
            source,
            origin,
        };
        if let Err(error) = self.dialogs.obey(start) {
            self.give_up(&error);
        }
    }

    /// Dialogic's `;cpa=yes`: a dialog of one `<cpa>`, whose event comes from the connection itself.
    fn begin_cpa(&mut self, context: &mut Context<Self>) {
        let has_audio = (self.live.as_ref()).is_some_and(|live| live.line.audio_codec().is_some());
        if !(self.is_confirmed && has_audio && std::mem::take(&mut self.service.wants_cpa)) {
            return;
        }
        let id = ConnectionId::Tag(Arc::clone(&self.tag));
        let report = Action::Send(SendEvent {
            target: Target::Application,
            event: "cpa".into(),
            valuelist: None,
            namelist: Namelist::parse("cpa.result"),
        });
        let cpa = Cpa {
            on_exit: [report].into(),
            ..Cpa::default()
        };
        let script = Script {
            id: Some(id.to_string().into()),
            ..Script::of(Primitive::Cpa(Arc::new(cpa)))
        };
        let style = self.resources.config.style("text/xml").unwrap_or_default();
        let start = DialogCommand::Start {
            target: id.into(),
            name: None,
            source: ScriptSource::Inline(Arc::new(script)),
            origin: Origin::Script(self.controller(style, context)),
        };
        if let Err(error) = self.dialogs.obey(start) {
            self.give_up(&error);
        }
    }

    fn enter_conference(&mut self, id: ConferenceId, context: &mut Context<Self>) {
        let Some(caller) = self.party(context) else {
            return;
        };
        let (resources, rights) = (Arc::clone(&self.resources), self.service.caller);
        let entrance = self.service.entrance.take();
        let joining = async move {
            let take_seat = async |entrance: Entrance| {
                let (Entrance { conference, seat }, media) =
                    (entrance, caller.profile.media.clone());
                join(
                    caller.clone(),
                    &conference,
                    &media,
                    JoinKind::Seated,
                    &resources,
                )
                .await?;
                drop(seat);
                Ok::<_, Error>(Room { conference, media })
            };
            if let Some(entrance) = entrance {
                match take_seat(entrance).await {
                    // It was destroyed since the INVITE, and is made anew.
                    Err(error) if error.code == Code::NoSuchObject && caller.is_alive() => {}
                    result => return result,
                }
            }
            take_seat(enter(id, rights, &resources).await?).await
        };
        context.spawn(joining.into_actor(self).map(|room, this, context| {
            match room {
                _ if this.live.is_none() => {}
                Ok(room) => {
                    this.service.room = Some(room);
                    this.join_new_media(context);
                }
                Err(error) => this.give_up(&error),
            }
            this.proceed(context);
        }));
    }

    /// Gives a `conf=` caller the streams of a medium that a later offer has added.
    fn join_new_media(&mut self, context: &mut Context<Self>) {
        let caller = self.service.room.as_ref().and_then(|_| self.party(context));
        let (Some(caller), Some(room)) = (caller, &mut self.service.room) else {
            return;
        };
        let mut new = caller.profile.media.clone();
        new.retain(|medium| !room.media.contains(medium));
        if new.is_empty() {
            return;
        }
        room.media.extend(&new);
        let (conference, resources) = (Arc::clone(&room.conference), Arc::clone(&self.resources));
        let joining =
            async move { join(caller, &conference, &new, JoinKind::Extension, &resources).await };
        context.spawn(joining.into_actor(self).map(|joined, this, _| {
            if let Err(error) = joined {
                warn!(this.log, # "NETWORK_CONN", "a new medium is not joined: {}", error);
            }
        }));
    }

    fn give_up(&mut self, error: &Error) {
        self.hang_up(Cause::ServiceFailed(error.to_string()));
    }
}

async fn join(
    party: Party,
    conference: &Object,
    media: &[Medium],
    kind: JoinKind,
    resources: &Resources,
) -> Result<(), Error> {
    let both_ways = |&medium| {
        [Direction::FromFirst, Direction::ToFirst].map(|direction| Stream {
            medium,
            direction,
            properties: Default::default(),
        })
    };
    let caller = Introduction { party, _seat: None };
    let join = Join {
        ends: [caller, conference.introduce().await?],
        streams: media.iter().flat_map(both_ways).collect(),
        kind,
    };
    resources.join.send(join).await.map_err(fault)?
}
