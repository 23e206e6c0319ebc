//! What an island keeps of a source of video that is in use.

use std::time::Instant;

use formats::VideoCodec;
use video::Picture;
use video::coding::Survey;

use super::Coder;
use crate::scratch::PictureBatch;
use crate::screen::Source;

/// Beyond either, a clip's viewers wait for its next key frame.
const MOST_RECENT_PICTURES: usize = 300;
const MOST_RECENT_BYTES: usize = 2 << 20;

pub(crate) struct Origin {
    pub(crate) survey: Survey,
    pub(crate) coder: Option<Box<Coder>>,
    pub(crate) used: Instant,
    /// Its coder was last refused, and its owner has been told.
    pub(crate) is_refused: bool,
    /// A file cannot be asked for a key frame, so a coder that starts late gets the pictures since the last.
    recent: PictureBatch,
    recent_bytes: usize,
    /// The play has paused or ended since, so these may be of another file.
    is_recent_in_doubt: bool,
}

impl Origin {
    pub(crate) fn new(source: Source, now: Instant) -> Self {
        Self {
            survey: match source {
                Source::Dialog(_) => Survey::of_file(),
                _ => Survey::default(),
            },
            coder: None,
            used: now,
            is_refused: false,
            recent: PictureBatch::default(),
            recent_bytes: 0,
            is_recent_in_doubt: false,
        }
    }

    /// A play begins or resumes with these pictures.
    pub(crate) fn begin_play(&mut self, codec: VideoCodec, pictures: &[Picture]) {
        if pictures.first().is_some_and(|first| first.key) || self.survey.codec() != Some(codec) {
            self.survey = Survey::of_file();
            self.recent.clear();
        }
        // An image is shown only once, however often its play pauses.
        self.is_recent_in_doubt = codec != VideoCodec::Still;
    }

    pub(crate) fn remember(&mut self, picture: &Picture) {
        self.is_recent_in_doubt = false;
        let count = self.recent.pictures().len();
        self.recent_bytes = picture.data.len() + if picture.key { 0 } else { self.recent_bytes };
        let has_room = count < MOST_RECENT_PICTURES && self.recent_bytes <= MOST_RECENT_BYTES;
        if picture.key || !has_room {
            // Kept buffers would each grow to the largest picture that they ever held.
            self.recent = PictureBatch::default();
        }
        if picture.key || (has_room && count > 0) {
            self.recent.push(picture);
        }
    }

    /// From a key frame to the present, or nothing.
    pub(crate) fn recent(&self) -> &[Picture] {
        if self.is_recent_in_doubt {
            &[]
        } else {
            self.recent.pictures()
        }
    }
}
