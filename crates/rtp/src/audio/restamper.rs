//! Mends the timestamps of a peer that counts them by the wrong clock, as G.722 at 16 kHz.
//!
//! A silence also makes a timestamp step by more than its packet lasts, but then the next packet
//! comes that much later too.

use std::time::Instant;

use super::Sound;
use crate::packet::{PacketId, Timestamp};

#[derive(Default)]
pub(super) struct Restamper {
    /// The packet before, as it came, and its length in ticks.
    last: Option<(PacketId, i64)>,
    /// The odd step that led to it, and when it arrived.
    odd_step: Option<(i32, Instant)>,
    correction: Option<Box<Correction>>,
}

struct Correction {
    /// So many of the peer's ticks stand for so many true ones.
    scale: (i64, i64),
    /// A timestamp of the peer's, and what it became.
    anchor: (Timestamp, Timestamp),
}

impl Restamper {
    pub(super) fn mend(&mut self, sound: &mut Sound<'_>, arrival: Instant) {
        let id = sound.packet.id;
        if let Some((last, length)) = self.last.replace((id, sound.ticks)) {
            if last.ssrc == id.ssrc
                && id.packets_after(last) == 1
                && !sound.packet.marker
                && !sound.begins_pause
            {
                self.learn(id.ticks_after(last), (last, length), sound, arrival);
            } else {
                self.odd_step = None;
            }
        }
        if let Some(correction) = &mut self.correction {
            let ((theirs, ours), (before, mended)) = (correction.scale, correction.anchor);
            let mended = mended.plus(id.timestamp.ticks_since(before) * ours / theirs);
            correction.anchor = (id.timestamp, mended);
            sound.packet.id.timestamp = mended;
        }
    }

    fn learn(
        &mut self,
        step: i64,
        (last, length): (PacketId, i64),
        sound: &Sound<'_>,
        arrival: Instant,
    ) {
        let before = self.odd_step.take();
        if (step - length).abs() <= length / 8 {
            if let Some(correction) = &mut self.correction {
                correction.scale = (1, 1);
            }
            return;
        }
        self.odd_step = Some((step as i32, arrival));
        let Some((_, then)) = before.filter(|before| step > 0 && i64::from(before.0) == step)
        else {
            return;
        };
        let waited = sound
            .codec
            .clock_rate()
            .ticks_in(arrival.saturating_duration_since(then));
        if step < length || i64::from(waited) < (step + length) / 2 {
            let (scale, anchor) = ((step, length), (last.timestamp, last.timestamp));
            self.correction
                .get_or_insert_with(|| Box::new(Correction { scale, anchor }))
                .scale = scale;
        }
    }
}
