//! The connection or conference on which a dialog runs, as its primitives see it.

use std::cell::{Cell, OnceCell};
use std::sync::Arc;

use actix::Recipient;
use engine::{Circuit, Endpoint, Patch, Position, Role};
use formats::{AudioCodec, Law, SampleRate, VideoCodec};

use super::journal::Journal;
use super::keypad::Keypad;
use crate::messages::call::{Cause, HangUp};
use crate::messages::fax::FaxSignalling;
use crate::resources::Resources;

pub(crate) struct Target {
    pub(crate) endpoint: Endpoint,
    pub(crate) keypad: Keypad,
    pub(crate) journal: Journal,
    pub(crate) fax: FaxSignalling,
    pub(crate) media: Cell<Media>,
    /// What `annc` has opened to check it, and plays without fetching it again.
    pub(crate) announcement: OnceCell<store::Opened>,
    /// `None` for a conference.
    pub(crate) connection: Option<Recipient<HangUp>>,
    /// Its scripts may come from a web page, and so may name no other call.
    pub(crate) is_confined: bool,
    pub(crate) resources: Arc<Resources>,
}

/// The forms in which a target best takes prompts and gives recordings.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Media {
    pub(crate) law: Option<Law>,
    pub(crate) rate: SampleRate,
    pub(crate) video: Option<VideoCodec>,
}

impl Media {
    pub(crate) fn of(audio: Option<AudioCodec>, video: Option<VideoCodec>) -> Self {
        Self {
            law: match audio {
                Some(AudioCodec::G711(law)) => Some(law),
                _ => None,
            },
            rate: audio.map_or(SampleRate::NARROW, AudioCodec::sample_rate),
            video,
        }
    }
}

impl Target {
    /// A patch for one source, in its slot 0, which the target hears.
    pub(super) fn install_source(&self) -> Patch {
        (self.endpoint).install(Position::Beside, Circuit::Slot(0, Role::Source))
    }

    /// Does nothing on a conference.
    pub(crate) fn hang_up(&self, cause: Cause) {
        if let Some(connection) = &self.connection {
            connection.do_send(HangUp(cause));
        }
    }
}
