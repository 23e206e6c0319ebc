//! AMR and AMR-WB on RTP (RFC 4867): the choice of mode, pauses and concealment.

use std::time::Duration;

use formats::{AmrBand, AmrFraming, Parameters};

use super::amr_payload::{self, NO_REQUEST, Payload};
use super::dtx::{Dtx, Filler, Turn};
use super::system::{AmrDecoder, AmrEncoder, AmrFrame};

const FRAME: Duration = Duration::from_millis(20);

pub(super) fn frame_samples(band: AmrBand) -> usize {
    band.sample_rate().samples_in(FRAME)
}

pub(super) struct Encoder {
    coder: AmrEncoder,
    band: AmrBand,
    framing: AmrFraming,
    /// A bit for each mode that the peer allows.
    modes: u16,
    /// The highest that it wants just now.
    request: u8,
    mode: u8,
    is_odd_frame: bool,
    dtx: Dtx,
    frames: Vec<AmrFrame>,
}

impl Encoder {
    pub(super) fn new(
        band: AmrBand,
        framing: AmrFraming,
        parameters: &Parameters,
        may_pause: bool,
    ) -> Option<Self> {
        let modes = band.modes(parameters).max(1);
        Some(Self {
            coder: AmrEncoder::new(band)?,
            band,
            framing,
            modes,
            request: NO_REQUEST,
            mode: modes.ilog2() as u8,
            is_odd_frame: false,
            dtx: Dtx::new(may_pause),
            frames: Vec::new(),
        })
    }

    /// A request for a mode that does not exist is ignored (RFC 4867 §4.3.1).
    pub(super) fn request_mode(&mut self, mode: u8) {
        if mode <= self.band.highest_mode() || mode == NO_REQUEST {
            self.request = mode;
        }
    }

    pub(super) fn encode(&mut self, samples: &[i16], payload: &mut Vec<u8>) {
        let turn = self
            .dtx
            .turn(samples, self.band.sample_rate().duration_of(samples.len()));
        self.frames.clear();
        for part in samples.chunks(frame_samples(self.band)) {
            self.adapt_mode();
            if let Turn::Speech = turn {
                self.frames.push(self.coder.encode(self.mode, part));
            }
        }
        if let Turn::FirstSid | Turn::LaterSid = turn {
            self.frames
                .push(self.silent_sid(matches!(turn, Turn::LaterSid)));
        }
        if !self.frames.is_empty() {
            amr_payload::write(&self.frames, self.band, self.framing, payload);
        }
    }

    /// Every other frame, and to a neighbour only, which suits any `mode-change-period` and
    /// `mode-change-neighbor` that a peer may have.
    fn adapt_mode(&mut self) {
        self.is_odd_frame = !self.is_odd_frame;
        let mut allowed = (0..=self.band.highest_mode()).filter(|mode| self.modes >> mode & 1 != 0);
        let next = if self.mode > self.request {
            allowed.rfind(|&mode| mode < self.mode)
        } else {
            allowed.find(|&mode| mode > self.mode && mode <= self.request)
        };
        self.mode = next.filter(|_| self.is_odd_frame).unwrap_or(self.mode);
    }

    /// 35 bits of noise, whether it is an update, and the mode. The noise is what the codec itself
    /// makes of silence. Zeros would not do: in AMR-WB they are an unstable filter.
    fn silent_sid(&self, is_update: bool) -> AmrFrame {
        let mut frame: AmrFrame = [0; _];
        let (noise, mode) = match self.band {
            // The mode has three bits, the lowest first.
            AmrBand::Narrow => ([0x26, 0xC7, 0x83, 0x68], self.mode.reverse_bits() >> 4),
            AmrBand::Wide => ([0xE3, 0xDF, 0x3D, 0xE0], self.mode),
        };
        frame[1..5].copy_from_slice(&noise);
        frame[0] = (self.band.highest_mode() + 1) << 3 | 0x04;
        frame[5] = u8::from(is_update) << 4 | mode;
        frame
    }
}

pub(super) struct Decoder {
    coder: AmrDecoder,
    band: AmrBand,
    framing: AmrFraming,
    pub(super) is_pausing: bool,
    filler: Filler,
}

impl Decoder {
    pub(super) fn new(band: AmrBand, framing: AmrFraming) -> Option<Self> {
        Some(Self {
            coder: AmrDecoder::new(band)?,
            band,
            framing,
            is_pausing: false,
            filler: Filler::default(),
        })
    }

    pub(super) fn decode(&mut self, payload: &[u8], samples: &mut Vec<i16>) -> Option<()> {
        let payload = Payload::read(payload, self.band, self.framing)?;
        payload
            .frames()
            .for_each(|frame| self.coder.decode(&frame, samples));
        self.is_pausing = payload.ends_in_pause().unwrap_or(self.is_pausing);
        self.filler.clear();
        Some(())
    }

    pub(super) fn conceal(&mut self, count: usize, samples: &mut Vec<i16>) {
        (self.filler).fill(count, samples, |room| self.coder.decode(&[], room));
    }
}
