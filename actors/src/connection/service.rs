//! What an INVITE asks for by its Request-URI and its body parts (RFC 4240, RFC 5707 §9.4).

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use msml::{
    Clip, Code, ConferenceId, Document, Error, Iterations, Medium, Node, ObjectId, Play, PlayItem,
    Primitive, Script, ScriptSource, Step, Style,
};
use sip::Request;
use store::{Access, ErrorKind, Opened};
use tokio::sync::oneshot;

use super::resources::Resources;
use crate::admission::Closure;
use crate::dialog::check_uris;
use crate::errors::fault;
use crate::messages::conference::{EnterConference, Entrance};
use crate::messages::object::Object;
use crate::messages::sip::Incoming;

/// RFC 4240 §3 asks for a limit on `repeat=forever`.
const LONGEST_ANNOUNCEMENT: Duration = Duration::from_secs(3600);
/// Each try but the last finds a conference that ends in that very moment.
const MOST_TRIES_TO_ENTER: usize = 10;
/// The type under which a script that came by URL is answered.
const SCRIPT_TYPE: &str = "application/vnd.radisys.msml+xml";

/// Why an INVITE is refused.
#[derive(Clone)]
pub(super) struct Refusal {
    pub(super) status: u16,
    pub(super) cause: String,
    /// For a 503.
    pub(super) closure: Option<Closure>,
}

impl Refusal {
    fn new(status: u16, cause: impl ToString) -> Self {
        Self {
            status,
            cause: cause.to_string(),
            closure: None,
        }
    }

    pub(super) fn unavailable(closure: Closure, cause: impl ToString) -> Self {
        Self {
            closure: Some(closure),
            ..Self::new(503, cause)
        }
    }
}

pub(super) struct Service {
    /// Taken when it begins. `None` is a call that waits for MSML.
    pub(super) purpose: Result<Option<Purpose>, Refusal>,
    is_checked: bool,
    /// `;cpa=yes`, until the analysis has begun.
    pub(super) wants_cpa: bool,
    pub(super) caller: Caller,
    /// An announcement that plays after a 183, and is never answered.
    pub(super) is_early: bool,
    /// An MSML request that came with the INVITE.
    pub(super) request: Option<(Vec<u8>, Style)>,
    /// A `conf=` caller's seat, from its INVITE until it has joined.
    pub(super) entrance: Option<Entrance>,
    pub(super) room: Option<Room>,
    /// The `content-type=` of `annc`.
    media_type: Option<String>,
    /// Its prompt, from when it has been checked.
    pub(super) announcement: Arc<OnceLock<Opened>>,
}

#[derive(Clone, Copy)]
pub(super) struct Caller {
    /// It has more than the rights of `sip.allow_services`.
    pub(super) is_trusted: bool,
    pub(super) has_group: bool,
    /// `;layout=grid`, for a conference that it makes.
    pub(super) wants_grid: bool,
}

/// The conference that a `conf=` caller is in.
pub(super) struct Room {
    pub(super) conference: Arc<Object>,
    /// Those that the call has had since.
    pub(super) media: Vec<Medium>,
}

pub(super) enum Purpose {
    Announcement(Play),
    Conference(ConferenceId),
    Script(ScriptSource, Style),
}

impl Service {
    pub(super) fn of(invite: &Incoming, has_group: bool, resources: &Resources) -> Self {
        let (wire, settings) = (invite.responder.wire(), resources.config.get());
        let is_trusted = wire.trusts(invite.source.ip(), &settings.sip);
        let mut purpose = read_purpose(&invite.request, resources);
        let parts = invite.request.parts().unwrap_or_default();
        let mut requests = (parts.iter()).filter_map(|part| {
            Some((
                part.body.to_vec(),
                resources.config.style(&part.content_type)?,
            ))
        });
        let request = requests.next();
        let early = invite.request.parameter("early");
        let is_early = is_trusted
            && matches!(purpose, Ok(Some(Purpose::Announcement(_))))
            && early.is_some_and(|it| it.eq_ignore_ascii_case("yes"));
        let cpa = invite.request.parameter("cpa");
        let is_for_callers = !matches!(purpose, Ok(None | Some(Purpose::Script(..))));
        if !is_trusted && (request.is_some() || !is_for_callers) {
            purpose = Err(Refusal::new(
                403,
                "sip.allow_services reaches only annc and conf=",
            ));
        }
        Self {
            request: request.filter(|_| matches!(purpose, Ok(None))),
            purpose,
            is_checked: false,
            wants_cpa: is_trusted && cpa.is_some_and(|it| it.eq_ignore_ascii_case("yes")),
            entrance: None,
            room: None,
            media_type: invite.request.parameter("content-type").map(Into::into),
            announcement: Arc::default(),
            is_early,
            caller: Caller {
                wants_grid: (invite.request.parameter("layout"))
                    .is_some_and(|it| it.eq_ignore_ascii_case("grid")),
                is_trusted,
                has_group,
            },
        }
    }

    pub(super) fn access(&self) -> Access {
        if self.caller.is_trusted {
            Access::Read
        } else {
            Access::Public
        }
    }

    /// Whether the first INVITE can be given what it asks for. A `conf=` caller gets its seat.
    pub(super) fn check(
        &mut self,
        resources: Arc<Resources>,
    ) -> impl Future<Output = Result<Option<Entrance>, Refusal>> + use<> {
        let (access, caller) = (self.access(), self.caller);
        let is_checked = std::mem::replace(&mut self.is_checked, true);
        let (uri, conference) = match &self.purpose {
            _ if is_checked => (None, None),
            Ok(Some(Purpose::Announcement(play))) => {
                (play.clips().next().map(|clip| Arc::clone(&clip.uri)), None)
            }
            Ok(Some(Purpose::Conference(id))) => (None, Some(id.clone())),
            _ => (None, None),
        };
        let (media_type, announcement) = (self.media_type.take(), Arc::clone(&self.announcement));
        async move {
            if let Some(uri) = uri {
                let opened = check_announcement(&uri, access, &resources).await?;
                // A local file is otherwise opened at each repeat, as a <play> does.
                match media_type {
                    Some(media_type) => drop(announcement.set(opened.with_media_type(&media_type))),
                    None if opened.location().is_http() => drop(announcement.set(opened)),
                    None => {}
                }
            }
            let Some(id) = conference else {
                return Ok(None);
            };
            let entrance = enter(id, caller, &resources).await;
            entrance.map(Some).map_err(|error| match error.code {
                Code::ConferenceNameInUse => Refusal::new(403, error),
                Code::NotInService => Refusal::unavailable(Closure::Draining, error),
                Code::NoResource => Refusal::unavailable(Closure::Overloaded, error),
                _ => Refusal::unavailable(Closure::Full, error),
            })
        }
    }

    pub(super) fn end(&mut self) {
        (self.entrance, self.room) = (None, None);
        self.announcement = Arc::default();
    }
}

pub(super) async fn enter(
    id: ConferenceId,
    Caller {
        is_trusted,
        has_group,
        wants_grid,
    }: Caller,
    resources: &Resources,
) -> Result<Entrance, Error> {
    for _ in 0..MOST_TRIES_TO_ENTER {
        let (id, (reply, entrance)) = (id.clone(), oneshot::channel());
        resources.enter_conference.do_send(EnterConference {
            id,
            is_trusted,
            has_group,
            wants_grid,
            reply,
        });
        if let Ok(entrance) = entrance.await {
            return entrance;
        }
    }
    Err(fault(format_args!("{id} gave no seat")))
}

fn read_purpose(invite: &Request, resources: &Resources) -> Result<Option<Purpose>, Refusal> {
    let user = invite.user().unwrap_or_default();
    let (service, argument) = user.split_once('=').unwrap_or((&user, ""));
    Ok(Some(match service.to_ascii_lowercase().as_str() {
        "annc" => Purpose::Announcement(read_announcement(invite, resources)?),
        "conf" => match ObjectId::parse(&format!("conf:{argument}")) {
            Some(ObjectId::Conference(id)) => Purpose::Conference(id),
            _ => return Err(Refusal::new(404, "conf= needs the name of a conference")),
        },
        "dialog" if invite.parameter("voicexml").is_some() => {
            return Err(Refusal::new(488, "VoiceXML is not supported"));
        }
        "dialog" => match invite.parameter("moml") {
            None => return Ok(None),
            Some(uri) if is_part(&uri) => {
                let (script, style) = read_part(invite, &uri, resources)?;
                Purpose::Script(ScriptSource::Inline(script), style)
            }
            Some(uri) => {
                let style = resources.config.style(SCRIPT_TYPE).unwrap_or_default();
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
    resources: &Resources,
) -> Result<(Arc<Script>, Style), Refusal> {
    let parts = invite.parts().map_err(|cause| Refusal::new(400, cause))?;
    let part = parts.iter().find(|part| part.is_named_by(cid));
    let part = part.ok_or_else(|| Refusal::new(400, format!("no body part is named {cid}")))?;
    let style = resources.config.style(&part.content_type);
    let style = style.ok_or_else(|| Refusal::new(488, format!("{cid} is not an MSML dialog")))?;
    let parsed = msml::parse(part.body, style, resources.config.language_limits());
    match parsed.document.map_err(|error| Refusal::new(400, error))? {
        Document::Request(_) => Err(Refusal::new(
            400,
            format!("the root of {cid} must be <moml>"),
        )),
        Document::Script(script) => {
            check_uris(&script, &resources.library).map_err(|error| Refusal::new(400, error))?;
            Ok((script, parsed.style))
        }
    }
}

fn read_announcement(invite: &Request, resources: &Resources) -> Result<Play, Refusal> {
    let uri = invite.parameter("play").filter(|uri| !uri.is_empty());
    let uri = uri.ok_or_else(|| Refusal::new(400, "Mandatory play parameter missing"))?;
    if is_part(&uri) {
        return match &read_part(invite, &uri, resources)?.0.steps[..] {
            [Step::Run(Node::Primitive(Primitive::Play(play)))] => Ok(Play::clone(play)),
            _ => Err(Refusal::new(
                400,
                format!("{uri} must hold one <play> and nothing else"),
            )),
        };
    }
    let number = |name| {
        let parse = |text: std::borrow::Cow<'_, str>| text.parse::<u32>();
        let number = invite.parameter(name).map(parse).transpose();
        number.map_err(|_| Refusal::new(400, format!("the parameter {name} must be a number")))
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

async fn check_announcement(
    uri: &str,
    access: Access,
    resources: &Resources,
) -> Result<Opened, Refusal> {
    let opening = async {
        resources
            .library
            .open_to_play(&resources.library.locate(uri, access)?)
            .await
    };
    opening.await.map_err(|error| match error.kind() {
        ErrorKind::NotFound => Refusal::new(404, error),
        ErrorKind::Forbidden => Refusal::new(403, error),
        _ => Refusal::new(400, error),
    })
}
