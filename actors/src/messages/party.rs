//! A connection or a conference, as one end of a stream.

use std::cell::OnceCell;
use std::net::SocketAddr;
use std::sync::{Arc, Weak};

use actix::{Message, Recipient};
use engine::{Endpoint, EndpointId};
use formats::{AudioCodec, VideoCodec};
use msml::{ConnectionId, Medium, ObjectId, Style};

use super::call::HangUp;
use super::controller::PendingResult;
use crate::supervise::{Ack, Farewell};

#[derive(Clone)]
pub(crate) struct Party {
    pub(crate) profile: Profile,
    pub(crate) endpoint: Endpoint,
    pub(crate) nature: Nature,
    life: Weak<()>,
}

/// What the rules of joining need to know of a party.
#[derive(Clone, Debug)]
pub(crate) struct Profile {
    /// A connection by its tag.
    pub(crate) id: ObjectId,
    pub(crate) media: Vec<Medium>,
    /// A conference has no codec, nor has a connection before its first answer.
    pub(crate) audio_codec: Option<AudioCodec>,
    pub(crate) video_codec: Option<VideoCodec>,
}

#[derive(Clone)]
pub(crate) enum Nature {
    Connection {
        hang_up: Recipient<HangUp>,
        joined: Recipient<JoinedTo>,
        rtp: Option<SocketAddr>,
    },
    Conference(Recipient<Roster>),
}

/// To a conference, about a connection.
#[derive(Message)]
#[rtype(result = "()")]
pub(crate) enum Roster {
    /// It has its first stream with the conference, or new codecs.
    Joined(Party),
    /// It has lost its last stream.
    Left(ObjectId, Option<Requested>),
}

/// To a connection, for its call record.
#[derive(Message)]
#[rtype(result = "()")]
pub(crate) struct JoinedTo(pub(crate) ObjectId);

/// The request that has caused a change, and waits for it to take effect.
#[derive(Clone)]
pub(crate) struct Requested {
    pub(crate) result: PendingResult,
    pub(crate) _ack: Ack,
}

/// To the stream manager: an object has ended.
#[derive(Message)]
#[rtype(result = "()")]
pub(crate) struct Departure(pub(crate) EndpointId);

/// While an object holds this it can be joined. Dropping it takes the object's streams away.
pub(crate) struct Presence {
    /// Goes first, so that a join which comes after the farewell is refused.
    life: Arc<()>,
    farewell: OnceCell<Farewell<Departure>>,
}

impl Presence {
    pub(crate) fn new() -> Self {
        Self {
            life: Arc::new(()),
            farewell: OnceCell::new(),
        }
    }

    /// Whether any join has asked for it.
    pub(crate) fn is_known(&self) -> bool {
        self.farewell.get().is_some()
    }

    pub(crate) fn party(
        &self,
        profile: Profile,
        endpoint: &Endpoint,
        nature: Nature,
        manager: &Recipient<Departure>,
    ) -> Party {
        // The manager need not hear of the many calls that are never joined.
        (self.farewell).get_or_init(|| Farewell::new(manager.clone(), Departure(endpoint.id())));
        Party {
            profile,
            endpoint: endpoint.clone(),
            nature,
            life: Arc::downgrade(&self.life),
        }
    }
}

impl Party {
    pub(crate) fn is_alive(&self) -> bool {
        self.life.strong_count() > 0
    }

    /// Its identifier, in the form that a client of this style uses.
    pub(crate) fn id_in(&self, style: &Style) -> ObjectId {
        match (&self.profile.id, &self.nature) {
            (ObjectId::Connection(ConnectionId::Tag(tag)), Nature::Connection { rtp, .. }) => {
                style.connection_id(tag, *rtp).into()
            }
            (id, _) => id.clone(),
        }
    }
}

impl Profile {
    pub(crate) fn is_conference(&self) -> bool {
        matches!(self.id, ObjectId::Conference(_))
    }
}

#[cfg(test)]
impl Profile {
    /// With audio and video, and no codec yet.
    pub(crate) fn of(id: &str) -> Self {
        Self {
            id: ObjectId::parse(id).unwrap(),
            media: vec![Medium::Audio, Medium::Video],
            audio_codec: None,
            video_codec: None,
        }
    }
}
