//! What an INVITE asks for by its Request-URI and its body parts (RFC 4240, RFC 5707 §9.4).

use std::sync::Arc;
use std::time::Duration;

use actix::{ActorFutureExt, AsyncContext, Context, WrapFuture};
use futures_util::FutureExt;
use futures_util::future::LocalBoxFuture;
use msml::{
    Clip, Code, ConferenceId, ConnectionId, Direction, Document, Iterations, Medium, Node,
    ObjectId, Play, PlayItem, Primitive, Script, ScriptSource, Step, Stream, Style, mask,
};
use sip::Request;
use slog::warn;
use store::{Access, ErrorKind};

use super::{Cause, Connection};
use crate::dialog::check_uris;
use crate::errors::fault;
use crate::managers::conferences::EnterConference;
use crate::messages::dialog::{DialogCommand, Origin};
use crate::object::Object;
use crate::services::Services;
use crate::streams::{Join, Party};
use crate::transport::Incoming;

/// RFC 4240 §3 asks for a limit on `repeat=forever`.
const LONGEST_ANNOUNCEMENT: Duration = Duration::from_secs(3600);
/// The type under which a script that came by URL is answered.
const SCRIPT_TYPE: &str = "application/vnd.radisys.msml+xml";

/// A SIP status, and its cause.
pub(super) type Refusal = (u16, String);

pub(super) struct Service {
    /// Taken when it begins. `None` is a call that waits for MSML.
    purpose: Result<Option<Purpose>, Refusal>,
    is_checked: bool,
    /// Its host is in `sip.allow`, and not only in `sip.allow_services`.
    is_trusted: bool,
    /// An MSML request that came with the INVITE.
    pub(super) request: Option<(Vec<u8>, Style)>,
}

enum Purpose {
    Announcement(Play),
    Conference(ConferenceId),
    Script(ScriptSource, Style),
}

impl Service {
    pub(super) fn of(invite: &Incoming, services: &Services) -> Self {
        let is_trusted = services.settings().sip.allow.contains(invite.source.ip());
        let mut purpose = read_purpose(&invite.request, services);
        let parts = invite.request.parts().unwrap_or_default();
        let mut requests = (parts.iter()).filter_map(|part| {
            Some((
                part.body.to_vec(),
                services.config.style(&part.content_type)?,
            ))
        });
        let request = requests.next();
        let is_for_callers = !matches!(purpose, Ok(None | Some(Purpose::Script(..))));
        if !is_trusted && (request.is_some() || !is_for_callers) {
            purpose = Err((403, "sip.allow_services reaches only annc and conf=".into()));
        }
        Self {
            request: request.filter(|_| matches!(purpose, Ok(None))),
            purpose,
            is_checked: false,
            is_trusted,
        }
    }

    fn access(&self) -> Access {
        match self.is_trusted {
            true => Access::Read,
            false => Access::Public,
        }
    }
}

fn read_purpose(invite: &Request, services: &Services) -> Result<Option<Purpose>, Refusal> {
    let user = invite.user().unwrap_or_default();
    let (service, argument) = user.split_once('=').unwrap_or((&user, ""));
    Ok(Some(match service.to_ascii_lowercase().as_str() {
        "annc" => Purpose::Announcement(read_announcement(invite, services)?),
        "conf" => match ObjectId::parse(&format!("conf:{argument}")) {
            Some(ObjectId::Conference(id)) => Purpose::Conference(id),
            _ => return Err((404, "conf= needs the name of a conference".into())),
        },
        "dialog" if invite.parameter("voicexml").is_some() => {
            return Err((488, "VoiceXML is not supported".into()));
        }
        "dialog" => match invite.parameter("moml") {
            None => return Ok(None),
            Some(uri) if is_part(&uri) => {
                let (script, style) = read_part(invite, &uri, services)?;
                Purpose::Script(ScriptSource::Inline(script), style)
            }
            Some(uri) => {
                let style = services.config.style(SCRIPT_TYPE).unwrap_or_default();
                Purpose::Script(ScriptSource::Uri(uri.into()), style)
            }
        },
        _ => return Ok(None),
    }))
}

fn is_part(uri: &str) -> bool {
    uri.get(..4)
        .is_some_and(|scheme| scheme.eq_ignore_ascii_case("cid:"))
}

fn read_part(
    invite: &Request,
    cid: &str,
    services: &Services,
) -> Result<(Arc<Script>, Style), Refusal> {
    let parts = invite.parts().map_err(|cause| (400, cause.to_owned()))?;
    let part = parts.iter().find(|part| part.is_named_by(cid));
    let part = part.ok_or_else(|| (400, format!("no body part is named {cid}")))?;
    let style = services.config.style(&part.content_type);
    let style = style.ok_or_else(|| (488, format!("{cid} is not an MSML dialog")))?;
    let parsed = msml::parse(part.body, style, services.config.language_limits());
    match parsed.document.map_err(|error| (400, error.to_string()))? {
        Document::Request(_) => Err((400, format!("the root of {cid} must be <moml>"))),
        Document::Script(script) => {
            check_uris(&script, &services.library).map_err(|error| (400, error.to_string()))?;
            Ok((script, parsed.style))
        }
    }
}

fn read_announcement(invite: &Request, services: &Services) -> Result<Play, Refusal> {
    let uri = invite.parameter("play").filter(|uri| !uri.is_empty());
    let uri = uri.ok_or((400, "Mandatory play parameter missing".to_owned()))?;
    if is_part(&uri) {
        return match &read_part(invite, &uri, services)?.0.steps[..] {
            [Step::Run(Node::Primitive(Primitive::Play(play)))] => Ok(Play::clone(play)),
            _ => Err((400, format!("{uri} must hold one <play> and nothing else"))),
        };
    }
    let number = |name| {
        let parse = |text: std::borrow::Cow<'_, str>| text.parse::<u32>();
        let number = invite.parameter(name).map(parse).transpose();
        number.map_err(|_| (400, format!("the parameter {name} must be a number")))
    };
    let time = |name| Ok(number(name)?.map(|ms| Duration::from_millis(ms.into())));
    let iterate = match invite.parameter("repeat") {
        Some(text) if text.eq_ignore_ascii_case("forever") => Iterations::Forever,
        _ => Iterations::Times(number("repeat")?.unwrap_or(1).max(1)),
    };
    let clip = match uri.strip_prefix("/provisioned/") {
        Some(name) => Clip::new(format!("provisioned/{name}.wav")),
        None => Clip::new(uri),
    };
    let duration: Result<_, Refusal> = time("duration");
    Ok(Play {
        items: vec![PlayItem::Audio(clip)],
        iterate,
        interval: time("delay")?.unwrap_or_default(),
        max_time: duration?.or(Some(LONGEST_ANNOUNCEMENT).filter(|_| iterate != Iterations::ONCE)),
        ..Play::default()
    })
}

async fn check_announcement(uri: &str, access: Access, services: &Services) -> Result<(), Refusal> {
    let opening = async {
        services
            .library
            .open(&services.library.locate(uri, access)?)
            .await
    };
    opening.await.map(drop).map_err(|error| match error.kind() {
        ErrorKind::NotFound => (404, error.to_string()),
        ErrorKind::Forbidden => (403, error.to_string()),
        _ => (400, error.to_string()),
    })
}

/// The conference may end between being found and being joined, and is then made anew.
async fn join_conference(
    enter: EnterConference,
    caller: Party,
    services: Arc<Services>,
) -> Result<(), msml::Error> {
    let both_ways = |medium| {
        [Direction::FromFirst, Direction::ToFirst].map(|direction| Stream {
            medium,
            direction,
            properties: Default::default(),
        })
    };
    let join = async || {
        let actor = services.conferences.send(enter.clone()).await;
        let conference = Object::Conference(enter.id.clone(), actor.map_err(fault)??);
        let join = Join {
            ends: [caller.clone(), conference.party().await?],
            streams: [Medium::Audio, Medium::Video].map(both_ways).concat(),
            monitors: false,
        };
        services.streams.send(join).await.map_err(fault)?
    };
    match join().await {
        Err(error) if error.code == Code::NoSuchObject => join().await,
        result => result,
    }
}

impl Connection {
    /// Whether the first INVITE can be given what it asks for.
    pub(super) fn check_service(
        &mut self,
        context: &Context<Self>,
    ) -> LocalBoxFuture<'static, Result<(), Refusal>> {
        let (services, access) = (Arc::clone(&self.services), self.service.access());
        let is_checked = std::mem::replace(&mut self.service.is_checked, true);
        match &self.service.purpose {
            Err(refusal) => std::future::ready(Err(refusal.clone())).boxed_local(),
            Ok(Some(Purpose::Announcement(play))) if !is_checked => {
                let uri = play.clips().next().map(|clip| Arc::clone(&clip.uri));
                let check = async move {
                    match uri {
                        Some(uri) => check_announcement(&uri, access, &services).await,
                        None => Ok(()),
                    }
                };
                check.boxed_local()
            }
            Ok(Some(Purpose::Conference(id))) if !is_checked => {
                let entering = services.conferences.send(self.entry(id.clone(), context));
                let refusal = |error: msml::Error| match error.code {
                    Code::ConferenceNameInUse => (403, error.to_string()),
                    _ => (503, error.to_string()),
                };
                let check = async move { entering.await.map_err(fault)?.map(drop) };
                check
                    .map(move |result| result.map_err(refusal))
                    .boxed_local()
            }
            Ok(_) => std::future::ready(Ok(())).boxed_local(),
        }
    }

    /// Starts the service, once the call is confirmed and has its media.
    pub(super) fn begin_service(&mut self, context: &mut Context<Self>) {
        let codecs = self
            .live
            .as_ref()
            .filter(|live| live.line.is_agreed())
            .map(|live| live.line.video_codec());
        let (true, Some(video), Ok(purpose)) =
            (self.is_confirmed, codecs, &mut self.service.purpose)
        else {
            return;
        };
        let (source, origin) = match purpose.take() {
            None => return,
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

    fn entry(&self, id: ConferenceId, context: &Context<Self>) -> EnterConference {
        EnterConference {
            id,
            caller: context.address(),
            is_trusted: self.service.is_trusted,
        }
    }

    fn enter_conference(&mut self, id: ConferenceId, context: &mut Context<Self>) {
        let Some(caller) = self.party(context.address()) else {
            return;
        };
        let joining = join_conference(self.entry(id, context), caller, Arc::clone(&self.services));
        context.spawn(joining.into_actor(self).map(|joined, this, context| {
            if let Err(error) = joined {
                this.give_up(&error);
                this.proceed(context);
            }
        }));
    }

    fn give_up(&mut self, error: &msml::Error) {
        warn!(self.log, # "NETWORK_CONN", "the service cannot start: {}", mask(&error.to_string()));
        self.hang_up(Cause::ServiceFailed);
    }
}
