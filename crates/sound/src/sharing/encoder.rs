//! One call's way to its packets: those of a shared sound where it can, or else an encoder of its own.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::sync::Arc;

use formats::{AudioCodec, Parameters, SampleRate};

use super::encoded_clip::{Reader, TRAILING_PACKETS};
use super::{Format, Origin, SETTLING, Source, Stretch, is_silence, is_worth_sharing};
use crate::codec::amr_payload::NO_REQUEST;
use crate::{Clip, Encoder};

/// The packets of silence that are sent round and round. AMR renews its comfort noise every 8 frames.
const LOOPED_PACKETS: usize = 8;

/// 300 ms of ADPCM or more, and whole code words at each of its rates.
const KEPT_CODES: usize = 2400;

thread_local! {
    /// An empty clip, whose encodings are all trailing silence.
    static SILENCE: RefCell<Arc<Clip>> = RefCell::new(empty_clip());
}

/// An [`Encoder`] that encodes only what no other call has encoded for it.
pub struct SharingEncoder {
    format: Format,
    supply: Supply,
    /// Where the next packet's samples may have come from.
    hint: Option<Origin>,
    /// For how many samples the hints have been true and in a row, and where they would go on.
    alike: (usize, (usize, i64)),
    /// How many samples of silence it has just had.
    quiet: usize,
    has_sounded: bool,
    /// A peer that has asked for a mode needs packets of its own from then on.
    mode_request: Option<u8>,
    /// In ADPCM, the last bytes that were sent.
    codes: VecDeque<u8>,
}

enum Supply {
    None,
    Own(Encoder),
    Shared(Follower),
}

/// A call's place in a shared sound.
struct Follower {
    /// Of its next packet.
    origin: Origin,
    /// For a clip.
    reader: Option<Reader>,
    is_silence: bool,
}

impl SharingEncoder {
    /// `parameters` is the `a=fmtp` of the peer that will decode it.
    pub fn for_peer(codec: AudioCodec, parameters: &Parameters) -> Self {
        Self {
            format: Format {
                codec,
                parameters: parameters.clone(),
                packet_length: 0,
            },
            supply: Supply::None,
            hint: None,
            alike: (0, (0, 0)),
            quiet: usize::MAX,
            has_sounded: false,
            mode_request: None,
            codes: VecDeque::new(),
        }
    }

    /// Says where a frame may have come from, which is to be encoded after `queued` other samples.
    pub fn expect(&mut self, mut origin: Origin, queued: usize) {
        origin.position -= queued as i64;
        self.hint = Some(origin);
    }

    /// As [`Encoder::request_mode`].
    pub fn request_mode(&mut self, mode: u8) {
        if mode != NO_REQUEST || self.mode_request.is_some() {
            self.mode_request = Some(mode);
        }
    }

    /// As [`Encoder::encode`].
    pub fn encode(&mut self, samples: &[i16], payload: &mut Vec<u8>) {
        let hint = self.hint.take();
        if self.format.packet_length != samples.len() {
            if let Supply::Shared(_) = self.supply {
                self.own_encoder();
            }
            self.format.packet_length = samples.len();
        }
        let start = payload.len();
        if let Some(mode) = self.mode_request {
            let encoder = self.own_encoder();
            encoder.request_mode(mode);
            return encoder.encode(samples, payload);
        }
        let can_share = is_worth_sharing(self.format.codec) && !samples.is_empty();
        if !(can_share && self.share(hint, samples, payload)) {
            self.own_encoder().encode(samples, payload);
        }
        if self.format.is_adpcm() {
            let new = &payload[start..];
            let excess = (self.codes.len() + new.len()).saturating_sub(KEPT_CODES);
            self.codes.drain(..excess.min(self.codes.len()));
            self.codes
                .reserve_exact(KEPT_CODES.saturating_sub(self.codes.len()));
            self.codes.extend(new);
        }
    }

    fn share(&mut self, hint: Option<Origin>, samples: &[i16], payload: &mut Vec<u8>) -> bool {
        let was_quiet = self.quiet >= self.format.samples_in(SETTLING);
        let (is_silent, has_sounded) = (is_silence(samples), self.has_sounded);
        self.has_sounded |= !is_silent;
        self.quiet = if is_silent {
            self.quiet.saturating_add(samples.len())
        } else {
            0
        };
        let followed = match &self.supply {
            Supply::Shared(follower) => Some(follower.origin.place()),
            _ => None,
        };
        let other = hint.filter(|hint| Some(hint.place()) != followed && hint.sounds_like(samples));
        if let Some(origin) = self.when_settled(other, was_quiet, has_sounded)
            && self.follow(Follower::new(origin, &self.format), samples, payload)
        {
            return true;
        }
        if let Supply::Shared(follower) = &mut self.supply
            && follower.take(&self.format, samples, payload)
        {
            return true;
        }
        // A crowd that loses its mix all at once must not get an encoder each, only to fall silent.
        let has_left_a_mix = matches!(&self.supply, Supply::Shared(it) if matches!(it.origin.source, Source::Live(_)));
        let may_rest = was_quiet || (has_left_a_mix && !self.format.is_adpcm());
        may_rest && is_silent && self.follow(Follower::of_silence(&self.format), samples, payload)
    }

    /// Gives `origin` back if the call's decoder is in a state to take its packets.
    fn when_settled(
        &mut self,
        origin: Option<Origin>,
        was_quiet: bool,
        has_sounded: bool,
    ) -> Option<Origin> {
        let (run, expected) = std::mem::take(&mut self.alike);
        let (origin, length) = (origin?, self.format.packet_length);
        let (source, position) = origin.place();
        let run = if (source, position) == expected {
            run
        } else {
            0
        };
        self.alike = (run + length, (source, position + length as i64));
        let settling = self.format.samples_in(SETTLING);
        // A caller's first sound may begin in the middle of a stream, as it does in any call. So a
        // crowd that enters a conference at once needs no encoders.
        let is_newcomer = !has_sounded && matches!(origin.source, Source::Live(_));
        let is_settled = (run >= settling && !self.format.is_adpcm())
            || is_newcomer
            || (was_quiet && origin.follows_silence(settling));
        is_settled.then_some(origin)
    }

    fn follow(&mut self, new: Option<Follower>, samples: &[i16], payload: &mut Vec<u8>) -> bool {
        let Some(mut follower) = new else {
            return false;
        };
        let has_packet = follower.take(&self.format, samples, payload);
        if has_packet {
            self.supply = Supply::Shared(follower);
        }
        has_packet
    }

    fn own_encoder(&mut self) -> &mut Encoder {
        let format = &self.format;
        match &self.supply {
            Supply::Own(_) => {}
            Supply::None => {
                self.supply = Supply::Own(Encoder::for_peer(format.codec, &format.parameters));
            }
            Supply::Shared(Follower { origin, .. }) => {
                let mut encoder =
                    origin.with_sound(|sound| format.encoder_at(sound, origin.position));
                encoder.retrace(self.codes.make_contiguous());
                self.supply = Supply::Own(encoder);
            }
        }
        match &mut self.supply {
            Supply::Own(encoder) => encoder,
            _ => unreachable!("it has just been made"),
        }
    }
}

impl Follower {
    fn new(origin: Origin, format: &Format) -> Option<Self> {
        let reader = match &origin.source {
            Source::Clip(clip) if clip.rate() != format.codec.sample_rate() && !clip.is_empty() => {
                return None;
            }
            Source::Clip(clip) => Some(clip.encodings()?.open(
                format,
                clip.len(),
                origin.position,
            )?),
            Source::Live(_) => None,
        };
        Some(Self {
            origin,
            reader,
            is_silence: false,
        })
    }

    fn of_silence(format: &Format) -> Option<Self> {
        let origin = SILENCE.with_borrow_mut(|clip| {
            if clip.encodings().is_some_and(super::Encodings::is_full) {
                *clip = empty_clip();
            }
            Origin::in_clip(clip, 0)
        });
        Some(Self {
            is_silence: true,
            ..Self::new(origin?, format)?
        })
    }

    /// Appends the next packet, if it is at hand and has these samples.
    fn take(&mut self, format: &Format, samples: &[i16], payload: &mut Vec<u8>) -> bool {
        let position = self.origin.position;
        let mut append = |packet: &[u8]| payload.extend_from_slice(packet);
        let taken = match (&self.origin.source, &self.reader) {
            (Source::Clip(clip), Some(reader)) if Stretch::of(clip).holds(position, samples) => {
                (reader.packet_at(position, Stretch::of(clip))).map(&mut append)
            }
            (Source::Clip(_), _) => None,
            (Source::Live(live), _) => {
                let mut live = live.lock();
                let is_same = live.recent().holds(position, samples);
                (is_same.then(|| live.packet_at(position, format)).flatten()).map(&mut append)
            }
        };
        if taken.is_some() {
            let length = samples.len() as i64;
            self.origin.position += length;
            if self.is_silence && self.origin.position == TRAILING_PACKETS as i64 * length {
                self.origin.position -= LOOPED_PACKETS as i64 * length;
            }
        }
        taken.is_some()
    }
}

fn empty_clip() -> Arc<Clip> {
    Arc::new(Clip::Linear(SampleRate::NARROW, Vec::new().into()))
}
