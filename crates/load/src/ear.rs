//! Judges the packets that one call receives: loss, pacing, and when sound begins.

use std::cell::Cell;
use std::rc::Rc;
use std::time::{Duration, Instant};

use formats::AudioCodec;
use rtp_types::RtpPacket;
use sound::Decoder;

use crate::plan::Kind;
use crate::report::Tally;
use crate::speech::PTIME;

const QUIETEST_SOUND_DBM0: f32 = -45.0;
/// Shorter than the pause of a timed party, by more than a codec rings or a jitter buffer adapts.
const SHORTEST_PAUSE: Duration = Duration::from_millis(100);
/// A call that gets no sound or no packet for this long has failed.
const PATIENCE: Duration = Duration::from_secs(2);

/// When the leader of a timed party last broke its pause.
pub(crate) type Onset = Rc<Cell<Option<Instant>>>;

pub(crate) struct Ear {
    codec: AudioCodec,
    payload_type: u8,
    /// Only while a sound is awaited, because decoding every call would cost more than all else.
    decoder: Option<Decoder>,
    latest: Option<Heard>,
    /// Its RTP timestamp, by which a packet that is only late makes no pause.
    latest_sound: Option<u32>,
    prompt_asked: Option<Instant>,
    timed: Option<(Kind, Onset)>,
}

#[derive(Clone, Copy)]
struct Heard {
    source: u32,
    sequence: u16,
    at: Instant,
    /// The next packet may come at any time.
    begins_pause: bool,
}

impl Ear {
    pub(crate) fn new(codec: AudioCodec, payload_type: u8) -> Self {
        Self {
            codec,
            payload_type,
            decoder: Some(Decoder::new(codec)),
            latest: None,
            latest_sound: None,
            prompt_asked: None,
            timed: None,
        }
    }

    pub(crate) fn time_prompt(&mut self, asked: Instant) {
        self.prompt_asked = Some(asked);
    }

    pub(crate) fn time_crossing(&mut self, kind: Kind, onset: Onset) {
        self.decoder.get_or_insert_with(|| Decoder::new(self.codec));
        self.timed = Some((kind, onset));
    }

    pub(crate) fn hear(&mut self, datagram: &[u8], at: Instant, tally: &mut Tally) {
        let Ok(packet) = RtpPacket::parse(datagram) else {
            return;
        };
        let heard = Heard {
            source: packet.ssrc(),
            sequence: packet.sequence_number(),
            at,
            begins_pause: sound::ends_in_pause(self.codec, packet.payload()),
        };
        self.count(heard, tally);
        if packet.payload_type() == self.payload_type && self.is_sound(packet.payload()) {
            self.note_sound(packet.timestamp(), at, tally);
        }
    }

    /// What is wrong, for a call that should have been hearing sound since `since`.
    pub(crate) fn complaint(&self, since: Instant, now: Instant) -> Option<&'static str> {
        match self.latest {
            _ if now < since + PATIENCE => None,
            None => Some("no RTP arrived"),
            Some(_) if self.latest_sound.is_none() => Some("RTP arrived, but only silence"),
            Some(latest) if now > latest.at + PATIENCE => Some("RTP stopped during the call"),
            Some(_) => None,
        }
    }

    fn count(&mut self, heard: Heard, tally: &mut Tally) {
        tally.received += 1;
        if let Some(latest) = self.latest.filter(|latest| latest.source == heard.source) {
            match heard.sequence.wrapping_sub(latest.sequence) as i16 {
                0 => return,
                ..0 => return tally.lost = tally.lost.saturating_sub(1),
                steps => {
                    tally.lost += steps as u64 - 1;
                    let interval = heard.at.duration_since(latest.at);
                    if !latest.begins_pause {
                        tally.pacing.add(interval.abs_diff(PTIME * steps as u32));
                    }
                }
            }
        }
        self.latest = Some(heard);
    }

    fn is_sound(&mut self, payload: &[u8]) -> bool {
        let mut samples = Vec::new();
        (self.decoder.as_mut()).is_some_and(|decoder| decoder.decode(payload, &mut samples).is_ok())
            && sound::dbm0(sound::power(&samples)) > QUIETEST_SOUND_DBM0
    }

    fn note_sound(&mut self, timestamp: u32, at: Instant, tally: &mut Tally) {
        if let Some(asked) = self.prompt_asked.take() {
            tally.prompt.add(at.duration_since(asked));
        }
        let before = self.latest_sound.replace(timestamp);
        let Some((kind, onset)) = &self.timed else {
            return self.decoder = None;
        };
        let pause = self.codec.clock_rate().ticks_in(SHORTEST_PAUSE) as i32;
        if before.is_some_and(|before| timestamp.wrapping_sub(before) as i32 > pause)
            && let Some(said) = onset.take().filter(|&said| said <= at)
        {
            tally.crossing(*kind).add(at - said);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plan::{PCMU, codecs};
    use crate::speech::{CYCLE, Part, Speech};

    fn packet(sequence: u16, payload: &[u8]) -> Vec<u8> {
        [&[0x80, 0][..], &sequence.to_be_bytes(), &[0; 8], payload].concat()
    }

    #[test]
    fn a_gap_is_loss_until_its_packet_comes_late() {
        let (mut ear, mut tally, start) = (Ear::new(PCMU, 0), Tally::default(), Instant::now());
        for (sequence, millis) in [(65_534, 0), (65_535, 20), (2, 83), (0, 84), (2, 85)] {
            let at = start + Duration::from_millis(millis);
            ear.hear(&packet(sequence, &[0xff; 160]), at, &mut tally);
        }
        assert_eq!(tally.lost, 1);
        let pacing = tally.pacing.spread().unwrap();
        assert_eq!((pacing.samples, pacing.p99.as_millis()), (2, 3));
    }

    #[test]
    fn the_delay_of_the_leaders_sound_is_found_in_every_codec() {
        let delay = Duration::from_millis(33);
        for codec in codecs() {
            let (mut ear, mut tally) = (Ear::new(codec, 0), Tally::default());
            let (speech, onset, start) = (Speech::new(codec), Onset::default(), Instant::now());
            ear.time_crossing(Kind::Bridge, onset.clone());
            for number in 0..=2 * CYCLE {
                let sent = start + PTIME * number as u32;
                if number % CYCLE == 0 {
                    onset.set(Some(sent));
                }
                let mut packet = packet(number as u16, speech.payload(Part::Leader, number));
                let timestamp = codec.clock_rate().ticks_in(sent - start);
                packet[4..8].copy_from_slice(&timestamp.to_be_bytes());
                ear.hear(&packet, sent + delay, &mut tally);
            }
            let found = tally.bridge.spread().unwrap();
            assert_eq!((found.samples, found.p99.as_millis()), (2, 33), "{codec}");
        }
    }

    #[test]
    fn nothing_silence_and_a_stream_that_stops_are_told_apart() {
        let (mut ear, mut tally, start) = (Ear::new(PCMU, 0), Tally::default(), Instant::now());
        let late = start + 2 * PATIENCE;
        assert_eq!(ear.complaint(start, start + PTIME), None);
        assert_eq!(ear.complaint(start, late), Some("no RTP arrived"));
        ear.hear(&packet(1, &[0xff; 160]), start, &mut tally);
        assert!(ear.complaint(start, late).unwrap().contains("silence"));
        ear.hear(&packet(2, &[0x20; 160]), start, &mut tally);
        assert!(ear.complaint(start, late).unwrap().contains("stopped"));
        ear.hear(&packet(3, &[0x20; 160]), late, &mut tally);
        assert_eq!(ear.complaint(start, late), None);
    }
}
