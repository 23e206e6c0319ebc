//! Finds out whether a peer ever sends more than digital silence. It stops at the first sound,
//! which on most calls is in the first packets, and until then decodes few of them.

use formats::AudioCodec;
use sound::{Buffer, Decoder};

use super::Sound;

/// About -54 dBFS. Each codec's idle pattern stays below it.
const LOUDEST_SILENCE: u16 = 64;
/// No word is as short as so many packets.
const ONE_IN: u8 = 8;

#[derive(Default)]
pub(super) struct SoundCheck {
    pub(super) has_sound: bool,
    to_skip: u8,
    decoder: Option<Box<(AudioCodec, Decoder)>>,
}

impl SoundCheck {
    pub(super) fn take(&mut self, sound: Sound<'_>) {
        if self.has_sound {
            return;
        }
        if let Some(left) = self.to_skip.checked_sub(1) {
            self.to_skip = left;
            return;
        }
        self.to_skip = ONE_IN - 1;
        let (codec, payload, mut samples) = (sound.codec, sound.packet.payload, Buffer::default());
        if let AudioCodec::G711(law) = codec {
            sound::g711::decode(law, payload, samples.edit());
        } else {
            // Silence leaves a decoder at rest, so it does not miss the packets between.
            self.decoder.take_if(|kept| kept.0 != codec);
            let kept = self
                .decoder
                .get_or_insert_with(|| Box::new((codec, Decoder::new(codec))));
            let _ = kept.1.decode(payload, samples.edit());
        }
        let peak = samples.iter().map(|sample| sample.unsigned_abs()).max();
        if peak > Some(LOUDEST_SILENCE) {
            self.hear_sound();
        }
    }

    pub(super) fn hear_sound(&mut self) {
        (self.has_sound, self.decoder) = (true, None);
    }
}
