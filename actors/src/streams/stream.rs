//! One medium in one direction: holds its properties, and is the parent of its operators.

use std::sync::Arc;

use actix::{Actor, ActorContext, Addr, Context, Handler, Message, MessageResult};
use engine::{Image, Look, PartyType, StreamControl, StreamKind, StreamSettings};
use msml::{ObjectId, StreamProperties};
use serde_json::json;

use super::operator::{Operator, Setting};
use crate::messages::party::Party;
use crate::supervise::Dismiss;
use crate::tree::{Branch, Inspect, Report};
use crate::video_coding::{MOST_LOGO_BYTES, Video, visual};

/// Changes the properties that it mentions.
#[derive(Message)]
#[rtype(result = "()")]
pub(crate) struct Adjust(pub(crate) StreamProperties);

#[derive(Message)]
#[rtype(result = "StreamProperties")]
pub(crate) struct GetProperties;

pub(crate) struct Stream {
    ends: [ObjectId; 2],
    kind: StreamKind,
    properties: StreamProperties,
    control: StreamControl,
    looks: Looks,
    /// For its gain and for its clamp. Each ends with the last address of it.
    operators: [Option<(Addr<Operator>, Branch)>; 2],
}

/// Keeps a stream's logo, which is fetched only when its URI changes.
struct Looks {
    video: Video,
    logo: Option<(Arc<str>, Image)>,
}

impl Looks {
    fn of(&mut self, kind: StreamKind, properties: &StreamProperties) -> Option<Arc<Look>> {
        if kind != StreamKind::Video {
            return None;
        }
        let logo = |uri: &Arc<str>| {
            self.logo.take_if(|(known, _)| known != uri);
            let fetch = || (Arc::clone(uri), self.video.image(uri, MOST_LOGO_BYTES));
            self.logo.get_or_insert_with(fetch).1.clone()
        };
        // A stream belongs to no root, so a border in percent is that of CIF's width.
        let visual =
            (properties.visual.as_ref()).map(|it| visual(it, video::coding::Size::CIF.width, logo));
        Some(Arc::new(Look {
            displays: properties
                .display
                .iter()
                .chain(&properties.second_display)
                .cloned()
                .collect(),
            visual: visual.unwrap_or_default(),
        }))
    }
}

impl Stream {
    /// The engine's stream has its settings from the start, so that no frame of a muted one is heard.
    pub(crate) fn launch(
        from: &Party,
        to: &Party,
        kind: StreamKind,
        properties: StreamProperties,
        video: &Video,
    ) -> (engine::Stream, Addr<Self>) {
        let mut looks = Looks {
            video: video.clone(),
            logo: None,
        };
        let mut settings = StreamSettings {
            look: looks.of(kind, &properties),
            preferred: is_preferred(kind, &properties),
            party_type: party_type(&properties),
            ..StreamSettings::default()
        };
        for setting in Setting::of(&properties).into_iter().flatten() {
            setting.apply(&mut settings.shaping);
        }
        let media = from.endpoint.link_to(&to.endpoint, kind, settings);
        let mut stream = Self {
            ends: [from.profile.id.clone(), to.profile.id.clone()],
            kind,
            properties,
            control: media.control(),
            looks,
            operators: [None, None],
        };
        stream.instruct_operators();
        (media, stream.start())
    }

    fn instruct_operators(&mut self) {
        for (setting, operator) in Setting::of(&self.properties)
            .into_iter()
            .zip(&mut self.operators)
        {
            match (setting, &operator) {
                (None, _) => {}
                (Some(setting), Some((actor, _))) => actor.do_send(setting),
                (Some(setting), None) => {
                    let actor = Operator::launch(setting, self.control.clone());
                    let branch = Branch::new("operator", setting.element(), &actor);
                    *operator = Some((actor, branch));
                }
            }
        }
    }
}

fn is_preferred(kind: StreamKind, properties: &StreamProperties) -> bool {
    match kind {
        StreamKind::Video => properties.overrides == Some(true),
        StreamKind::Audio | StreamKind::Monitor => properties.preferred == Some(true),
    }
}

fn party_type(properties: &StreamProperties) -> PartyType {
    match properties.party_type {
        None | Some(msml::PartyType::Standard) => PartyType::Standard,
        Some(msml::PartyType::Pupil) => PartyType::Pupil,
        Some(msml::PartyType::Coach) => PartyType::Coach,
    }
}

impl Actor for Stream {
    type Context = Context<Self>;
}

impl Handler<Adjust> for Stream {
    type Result = ();

    fn handle(&mut self, Adjust(change): Adjust, _: &mut Context<Self>) {
        self.properties.merge(&change);
        let preferred = is_preferred(self.kind, &self.properties);
        let party_type = party_type(&self.properties);
        let look = self.looks.of(self.kind, &self.properties);
        self.control.adjust(move |settings| {
            settings.look = look;
            (settings.preferred, settings.party_type) = (preferred, party_type);
        });
        self.instruct_operators();
    }
}

impl Handler<GetProperties> for Stream {
    type Result = MessageResult<GetProperties>;

    fn handle(&mut self, _: GetProperties, _: &mut Context<Self>) -> Self::Result {
        MessageResult(self.properties.clone())
    }
}

impl Handler<Dismiss> for Stream {
    type Result = ();

    fn handle(&mut self, _: Dismiss, context: &mut Context<Self>) {
        context.stop();
    }
}

impl Handler<Inspect> for Stream {
    type Result = Report;

    fn handle(&mut self, _: Inspect, _: &mut Context<Self>) -> Report {
        let operators = self.operators.iter().flatten();
        Report::new("joined")
            .with(json!({
                "from": self.ends[0].to_string(),
                "to": self.ends[1].to_string(),
                "media": if self.kind == StreamKind::Video { "video" } else { "audio" },
                "monitor": self.kind == StreamKind::Monitor,
                "preferred": is_preferred(self.kind, &self.properties),
                "muted": self.properties.muted == Some(true),
                "party_type": format!("{:?}", party_type(&self.properties)).to_lowercase(),
            }))
            .with_children(operators.map(|(_, branch)| branch.clone()))
    }
}
