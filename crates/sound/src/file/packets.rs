//! Decodes the packets of a compressed file to mono, through `symphonia`.

use std::io;

use formats::SampleRate;
use symphonia::core::codecs::audio::well_known::CODEC_ID_AAC;
use symphonia::core::codecs::audio::{AudioCodecParameters, AudioDecoder};
use symphonia::core::errors::Error as SymphoniaError;
use symphonia::core::packet::Packet;
use symphonia::core::units::{Duration, Timestamp};
use symphonia_codec_aac::AacDecoder;

use super::Error;
use super::layout::{checked_channels, checked_rate};
use super::samples::mix_down;

pub(super) struct PacketDecoder {
    decoder: Box<dyn AudioDecoder>,
    interleaved: Vec<i16>,
}

impl PacketDecoder {
    pub(super) fn new(parameters: &AudioCodecParameters) -> Result<Self, Error> {
        let options = Default::default();
        let decoder = if parameters.codec == CODEC_ID_AAC {
            Box::new(AacDecoder::try_new(parameters, &options)?)
        } else {
            symphonia::default::get_codecs().make_audio_decoder(parameters, &options)?
        };
        Ok(Self {
            decoder,
            interleaved: Vec::new(),
        })
    }

    /// Appends the sound, and gives its rate.
    pub(super) fn decode(
        &mut self,
        packet: &Packet,
        output: &mut Vec<i16>,
    ) -> Result<SampleRate, Error> {
        let sound = self.decoder.decode(packet)?;
        let channels = checked_channels(sound.spec().channels().count() as u32)?;
        let rate = checked_rate(sound.spec().rate())?;
        sound.copy_to_vec_interleaved(&mut self.interleaved);
        mix_down(&self.interleaved, channels, output);
        Ok(rate)
    }

    /// As `decode`, for a packet of which nothing is to be trimmed.
    pub(super) fn decode_bytes(
        &mut self,
        bytes: &[u8],
        output: &mut Vec<i16>,
    ) -> Result<SampleRate, Error> {
        let packet = Packet::new(0, Timestamp::from(0i64), Duration::from(0u64), bytes);
        self.decode(&packet, output)
    }
}

impl From<SymphoniaError> for Error {
    fn from(error: SymphoniaError) -> Self {
        match error {
            // Its bit readers report a packet that ends too soon as this kind of I/O error.
            SymphoniaError::IoError(error) if error.kind() == io::ErrorKind::Other => {
                Self::damaged(error)
            }
            SymphoniaError::IoError(error) => error.into(),
            SymphoniaError::DecodeError(cause) => Self::damaged(cause),
            SymphoniaError::Unsupported(what) => {
                Self::unsupported(format!("a feature of the file ({what})"))
            }
            other => Self::damaged(other),
        }
    }
}
