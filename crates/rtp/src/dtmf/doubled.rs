//! Some peers send each press twice: in the media, and by SIP INFO. This lets the first through.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use formats::Digit;
use smallvec::SmallVec;

use super::DtmfSignal;

/// The same digit by the other route, during a press or this soon after it, is that press.
const WINDOW: Duration = Duration::from_millis(200);
const MOST_REMEMBERED: usize = 8;

#[derive(Default)]
pub struct DoubledDigits {
    /// Those that have come by one route only, oldest first. Each has at most one double.
    singles: VecDeque<Single>,
    /// The press that is down in the media is a double.
    is_down_twice: bool,
}

struct Single {
    digit: Digit,
    is_by_info: bool,
    /// `None` while it is down.
    ended: Option<Instant>,
}

impl DoubledDigits {
    /// For each signal from the media. False if it belongs to a press that came by INFO.
    pub fn is_new_in_media(&mut self, signal: DtmfSignal, now: Instant) -> bool {
        for single in &mut self.singles {
            single.ended.get_or_insert(now);
        }
        match signal {
            DtmfSignal::Down { digit, .. } => {
                self.is_down_twice = !self.is_new(
                    Single {
                        digit,
                        is_by_info: false,
                        ended: None,
                    },
                    now,
                );
                !self.is_down_twice
            }
            DtmfSignal::Up { .. } => !std::mem::take(&mut self.is_down_twice),
        }
    }

    /// Both at once, for one step. Leaves the new presses in `by_info`, each a `Down` and its `Up`,
    /// and returns the new signals of the media.
    #[inline]
    pub fn sift(
        &mut self,
        in_media: &[DtmfSignal],
        by_info: &mut Vec<DtmfSignal>,
        now: Instant,
    ) -> SmallVec<[DtmfSignal; 4]> {
        let (mut new, mut is_new) = (SmallVec::new(), false);
        by_info.retain(|signal| {
            if let DtmfSignal::Down { digit, .. } = *signal {
                is_new = self.is_new_by_info(digit, now);
            }
            is_new
        });
        for &signal in in_media {
            if self.is_new_in_media(signal, now) {
                new.push(signal);
            }
        }
        new
    }

    /// False if it is a press that came in the media.
    pub fn is_new_by_info(&mut self, digit: Digit, now: Instant) -> bool {
        self.is_new(
            Single {
                digit,
                is_by_info: true,
                ended: Some(now),
            },
            now,
        )
    }

    fn is_new(&mut self, press: Single, now: Instant) -> bool {
        (self.singles).retain(|single| single.ended.is_none_or(|end| now <= end + WINDOW));
        let is_twin =
            |each: &Single| each.digit == press.digit && each.is_by_info != press.is_by_info;
        if let Some(twin) = self.singles.iter().position(is_twin) {
            self.singles.remove(twin);
            return false;
        }
        if self.singles.len() == MOST_REMEMBERED {
            self.singles.pop_front();
        }
        self.singles.push_back(press);
        true
    }
}
