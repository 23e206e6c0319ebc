//! Gathers the packets of each picture, and drops a picture that is not whole.

use std::mem;

use formats::{VideoCodec, VideoPacking};

use super::{Malformed, rfc2190, rfc4629, rfc6184, rfc7741};
use crate::h264::{Content, ParameterSets};
use crate::picture::{MAX_PICTURE_BYTES, Picture, Timeline};
use crate::{h263, vp8};

pub struct Depacketizer {
    packing: VideoPacking,
    parameter_sets: ParameterSets,
    timeline: Timeline,
    picture: Picture,
    /// The picture being gathered.
    open: Option<Assembly>,
    damage: bool,
}

#[derive(Default)]
struct Assembly {
    timestamp: u32,
    broken: bool,
    rfc2190: rfc2190::Joiner,
    rfc6184: rfc6184::Joiner,
}

impl Depacketizer {
    /// `parameter_sets` are H.264's from the SDP, in Annex B, or nothing.
    pub fn new(packing: VideoPacking, parameter_sets: &[u8]) -> Self {
        Self {
            packing,
            parameter_sets: ParameterSets::from_annex_b(parameter_sets),
            timeline: Timeline::default(),
            picture: Picture::default(),
            open: None,
            damage: false,
        }
    }

    /// Takes the next packet in sequence; `after_loss` says that some before it are missing.
    ///
    /// `deliver` gets each whole picture, with its RTP timestamp, and may change it or swap its
    /// buffer. A picture ends at a marker or a new timestamp, so one packet can deliver two.
    pub fn push(
        &mut self,
        payload: &[u8],
        timestamp: u32,
        marker: bool,
        after_loss: bool,
        mut deliver: impl FnMut(&mut Picture, u32),
    ) {
        self.damage |= after_loss;
        if let Some(open) = &mut self.open {
            open.broken |= after_loss;
            if open.timestamp != timestamp && !payload.is_empty() {
                self.close(&mut deliver);
            }
        }
        // An empty packet only pads the stream, or keeps a NAT open.
        if !payload.is_empty() {
            self.append(payload, timestamp);
        }
        if marker
            && self
                .open
                .as_ref()
                .is_some_and(|open| open.timestamp == timestamp)
        {
            self.close(&mut deliver);
        }
    }

    /// Whether anything was lost or dropped since the last call, so that a key frame is needed.
    pub fn take_damage(&mut self) -> bool {
        mem::take(&mut self.damage)
    }

    fn append(&mut self, payload: &[u8], timestamp: u32) {
        let open = self.open.get_or_insert(Assembly {
            timestamp,
            ..Assembly::default()
        });
        let data = &mut self.picture.data;
        if !open.broken {
            let outcome = match self.packing {
                _ if data.len() + payload.len() > MAX_PICTURE_BYTES => Err(Malformed),
                VideoPacking::Rfc2190 => open.rfc2190.append(payload, data),
                VideoPacking::Rfc4629 => rfc4629::append(payload, data),
                VideoPacking::Rfc7741 => rfc7741::append(payload, data),
                // Peers that agreed on single NAL units send fragments all the same.
                VideoPacking::Rfc6184Single | VideoPacking::Rfc6184 => {
                    open.rfc6184.append(payload, data)
                }
            };
            open.broken = outcome.is_err();
        }
        self.damage |= open.broken;
    }

    /// Ends the picture being gathered, as a marker would.
    pub(crate) fn close(&mut self, deliver: &mut impl FnMut(&mut Picture, u32)) {
        let Some(open) = self.open.take() else {
            return;
        };
        let content = self.judge(&open);
        self.damage |= matches!(content, Content::Incomplete | Content::KeyWithoutSets);
        if !matches!(content, Content::Incomplete | Content::NoPicture) {
            self.picture.key = content == Content::Digit;
            self.picture.time = self.timeline.time_at(open.timestamp);
            deliver(&mut self.picture, open.timestamp);
        }
        self.picture.data.clear();
    }

    fn judge(&mut self, open: &Assembly) -> Content {
        let data = &mut self.picture.data;
        let content = match self.packing.codec() {
            VideoCodec::H263 => match h263::Header::parse(data) {
                Some(header) if header.intra => Content::Digit,
                Some(_) => Content::Predicted,
                None => Content::Incomplete,
            },
            VideoCodec::Vp8 => match vp8::is_key_frame(data) {
                Some(true) => Content::Digit,
                Some(false) => Content::Predicted,
                None => Content::Incomplete,
            },
            VideoCodec::Still => Content::Incomplete,
            // The parameter sets of a damaged picture still serve the next.
            VideoCodec::H264 => {
                data.truncate(open.rfc6184.unfinished_unit().unwrap_or(data.len()));
                self.parameter_sets.complete(data, false)
            }
        };
        if open.broken || open.rfc6184.unfinished_unit().is_some() {
            return Content::Incomplete;
        }
        content
    }
}
