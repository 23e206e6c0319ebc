//! A clip's packets in each format that has been asked for. Whoever first needs a packet encodes
//! it, so no work is done for the part of a prompt that nobody hears.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};

use super::{Format, SETTLING, Stretch};
use crate::{Buffer, Encoder};

/// A call that finds them all taken has an encoder of its own.
const MOST_ENCODINGS: usize = 16;
/// A clip that follows another may begin anywhere in a packet, and each such place needs an
/// encoding. A loop would go on to take them all.
const MOST_OUT_OF_PHASE: usize = 8;
/// Of silence after the clip, in which its sound dies away. They outlast [`SETTLING`].
pub(super) const TRAILING_PACKETS: usize = 32;

#[derive(Default)]
pub(crate) struct Encodings(Box<[OnceLock<Arc<Encoding>>; MOST_ENCODINGS]>);

struct Encoding {
    format: Format,
    /// The position of the first packet, which is at or just before the clip's start.
    start: i64,
    /// Filled in order.
    packets: Box<[OnceLock<Box<[u8]>>]>,
    bytes: AtomicUsize,
    progress: Mutex<Progress>,
}

#[derive(Default)]
struct Progress {
    packets: usize,
    /// Kept only while there is more to encode, and a call that listens.
    encoder: Option<Encoder>,
}

/// One call's use of an encoding.
pub(super) struct Reader(Arc<Encoding>);

impl Encodings {
    pub(crate) fn bytes(&self) -> usize {
        self.all().map(|each| each.bytes.load(Relaxed)).sum()
    }

    pub(super) fn is_full(&self) -> bool {
        self.all().count() == MOST_ENCODINGS
    }

    fn all(&self) -> impl Iterator<Item = &Arc<Encoding>> {
        self.0.iter().map_while(OnceLock::get)
    }

    /// The encoding in which a packet begins at `position`. A new one is begun only near the start.
    pub(super) fn open(&self, format: &Format, length: usize, position: i64) -> Option<Reader> {
        let start = -format.phase_of(-position);
        let fits = |each: &&Arc<Encoding>| each.start == start && each.format == *format;
        if let Some(known) = self.all().find(fits) {
            return Some(Reader(Arc::clone(known)));
        }
        let out_of_phase = self.all().filter(|each| each.start != 0).count();
        if (start != 0 && out_of_phase >= MOST_OUT_OF_PHASE)
            || position - start >= (most_at_once(format) * format.packet_length) as i64
        {
            return None;
        }
        let new = || Arc::new(Encoding::new(format, start, length));
        let mut slots = self.0.iter().map(|slot| slot.get_or_init(new));
        slots.find(fits).cloned().map(Reader)
    }
}

/// A call that comes to a clip from another sound asks for none of its packets while it settles.
fn most_at_once(format: &Format) -> usize {
    format.samples_in(SETTLING).div_ceil(format.packet_length) + 2
}

impl Encoding {
    fn new(format: &Format, start: i64, length: usize) -> Self {
        let sound = (length + start.unsigned_abs() as usize).div_ceil(format.packet_length);
        let packets = (0..sound + TRAILING_PACKETS).map(|_| OnceLock::new());
        let packets: Box<[_]> = packets.collect();
        Self {
            format: format.clone(),
            start,
            bytes: AtomicUsize::new(size_of_val(&*packets)),
            packets,
            progress: Mutex::default(),
        }
    }

    /// Does nothing if that is too far ahead, or if another thread is at it.
    fn encode_up_to(&self, last: usize, clip: Stretch<'_>) {
        let Ok(mut progress) = self.progress.try_lock() else {
            return;
        };
        if last >= progress.packets + most_at_once(&self.format) {
            return;
        }
        let length = self.format.packet_length;
        for index in progress.packets..=last {
            let (position, mut payload) = (self.start + (index * length) as i64, Buffer::default());
            let new = || self.format.encoder_at(clip, position);
            let encoder = progress.encoder.get_or_insert_with(new);
            clip.encode(position, length, encoder, payload.edit());
            self.bytes.fetch_add(payload.len(), Relaxed);
            self.packets[index].get_or_init(|| payload[..].into());
            progress.packets = index + 1;
        }
        if progress.packets == self.packets.len() {
            progress.encoder = None;
        }
    }
}

impl Reader {
    pub(super) fn packet_at(&self, position: i64, clip: Stretch<'_>) -> Option<&[u8]> {
        let encoding = &*self.0;
        let index =
            usize::try_from(position - encoding.start).ok()? / encoding.format.packet_length;
        let packet = encoding.packets.get(index)?;
        if packet.get().is_none() {
            encoding.encode_up_to(index, clip);
        }
        packet.get().map(|payload| &payload[..])
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        // The other owner is the clip. An ADPCM encoder is small, and no other can go on for it.
        if Arc::strong_count(&self.0) <= 2
            && !self.0.format.is_adpcm()
            && let Ok(mut progress) = self.0.progress.try_lock()
        {
            progress.encoder = None;
        }
    }
}
