//! Chooses each picture's quantiser, so that a stream keeps to its bit rate.
//!
//! What has been sent fills a bucket, which leaks at the bit rate. The quantiser follows what recent
//! pictures have taken, and is coarser for one that might overflow the bucket. If one does, the next waits.

use std::time::Duration;

use video::coding::Encoding;

use super::complexity::Complexity;

/// A finer quantiser is not worth its bits in a call.
pub(super) const FINEST: u8 = 23;
/// Past 51, where H.264 ends, x264 drops ever more detail. That keeps even noise to the bit rate.
pub(super) const COARSEST: u8 = 69;
/// So many steps of the quantiser halve a picture's bits. Films and test patterns show 5 to 8.
const STEPS_TO_HALVE: f64 = 7.0;
/// At the finest quantiser. Films show 0.09 to 0.14.
const BITS_FOR_DETAIL: f64 = 0.13;
/// How full the bucket is kept while pictures could use more bits. The rest is for key frames and cuts.
const USUAL_FULLNESS: f64 = 0.25;
/// The latest picture's part in a running mean.
const WEIGHT: f64 = 0.25;

/// How one picture is to be coded.
#[derive(Clone, Copy)]
pub(super) struct Choice {
    pub(super) quantiser: u8,
    time: Duration,
    /// `None` for a key frame.
    change: Option<f64>,
}

pub(super) struct RateControl {
    bits_a_second: f64,
    interval: Duration,
    /// Of the bucket, in bits.
    capacity: f64,
    fullness: f64,
    last: Option<Choice>,
    /// Of the pictures that were no key frames, as if they had had the finest quantiser.
    mean_bits: f64,
    mean_change: f64,
}

impl RateControl {
    pub(super) fn new(encoding: &Encoding) -> Self {
        Self {
            bits_a_second: f64::from(encoding.kilobits) * 1000.0,
            interval: encoding.interval,
            capacity: f64::from(encoding.buffer_bits()),
            fullness: 0.0,
            last: None,
            mean_bits: 0.0,
            mean_change: 0.0,
        }
    }

    /// The earliest time of the next picture, which is when the bucket has room again.
    pub(super) fn ready_at(&self) -> Duration {
        let excess = (self.fullness - self.capacity).max(0.0);
        let wait = Duration::from_secs_f64(excess / self.bits_a_second);
        self.last.map_or(Duration::ZERO, |last| last.time + wait)
    }

    pub(super) fn choose(&self, time: Duration, picture: Complexity, is_key: bool) -> Choice {
        let last = self.last.map_or(FINEST, |last| last.quantiser);
        let (elapsed, fullness) = (
            self.elapsed(time).max(self.interval),
            self.fullness_at(time),
        );
        // What the bucket lacks of its usual fullness, or holds beyond it, is evened out over its own time.
        let part = 1.0 + USUAL_FULLNESS - fullness / self.capacity;
        let allowance = part * self.bits_a_second * elapsed.as_secs_f64();
        let is_lasting = |quantiser| self.mean_bits * share(quantiser) <= allowance;
        let whole = BITS_FOR_DETAIL * picture.detail;
        let news = BITS_FOR_DETAIL * (picture.change - self.mean_change).max(0.0);
        let estimate = |quantiser| {
            if is_key {
                return whole * share(quantiser);
            }
            // At a finer quantiser, what has not changed is coded again too.
            let refinement = whole * (share(quantiser) - share(last)).max(0.0);
            (self.mean_bits + news) * share(quantiser) + refinement
        };
        let most_steps = elapsed.div_duration_f64(self.interval).round() as u8;
        let quantiser = (last.saturating_sub(most_steps).max(FINEST)..COARSEST)
            .find(|&it| is_lasting(it) && fullness + estimate(it) <= self.capacity);
        Choice {
            quantiser: quantiser.unwrap_or(COARSEST),
            time,
            change: (!is_key).then_some(picture.change),
        }
    }

    /// Takes note of what the picture has come to.
    pub(super) fn count(&mut self, choice: Choice, bytes: usize) {
        let bits = bytes as f64 * 8.0;
        if let Some(change) = choice.change {
            self.mean_bits += WEIGHT * (bits / share(choice.quantiser) - self.mean_bits);
            self.mean_change += WEIGHT * (change - self.mean_change);
        }
        self.fullness = self.fullness_at(choice.time) + bits;
        self.last = Some(choice);
    }

    fn elapsed(&self, time: Duration) -> Duration {
        (self.last).map_or(Duration::ZERO, |last| time.saturating_sub(last.time))
    }

    fn fullness_at(&self, time: Duration) -> f64 {
        (self.fullness - self.bits_a_second * self.elapsed(time).as_secs_f64()).max(0.0)
    }
}

/// What a picture takes at this quantiser, as a share of what it takes at the finest.
fn share(quantiser: u8) -> f64 {
    (f64::from(quantiser - FINEST) / -STEPS_TO_HALVE).exp2()
}

#[cfg(test)]
mod tests {
    use formats::VideoCodec;
    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};
    use video::coding::{Size, VideoLimits};

    use super::*;

    const KILOBITS: f64 = 300.0;

    /// An encoder whose pictures halve with each six steps, and not as the rate control supposes.
    struct Model {
        rate: RateControl,
        time: Duration,
        /// Of each picture that was not left out, with its bits.
        sent: Vec<(Choice, f64)>,
    }

    impl Model {
        fn new() -> Self {
            let mut encoding = Encoding::within(&VideoLimits::any(VideoCodec::H264), Size::CIF);
            encoding.kilobits = KILOBITS as u32;
            Self {
                rate: RateControl::new(&encoding),
                time: Duration::ZERO,
                sent: Vec::new(),
            }
        }

        /// `kilobits` is what a picture takes at the finest quantiser, and `foreseen` how much of that shows.
        fn film(&mut self, count: usize, kilobits: f64, foreseen: f64, is_key: bool) {
            let change = kilobits * 1000.0 * foreseen / BITS_FOR_DETAIL;
            let picture = Complexity {
                detail: change,
                change,
            };
            for _ in 0..count {
                self.time += self.rate.interval;
                if self.time >= self.rate.ready_at() {
                    let choice = self.rate.choose(self.time, picture, is_key);
                    let bytes =
                        kilobits * 125.0 / (f64::from(choice.quantiser - FINEST) / 6.0).exp2();
                    self.rate.count(choice, bytes as usize);
                    self.sent.push((choice, bytes.floor() * 8.0));
                }
            }
        }

        fn quantiser(&self) -> u8 {
            self.sent[self.sent.len() - 1].0.quantiser
        }
    }

    #[test]
    fn a_busy_picture_gets_the_whole_bit_rate_and_a_calm_one_the_finest_quantiser() {
        let mut model = Model::new();
        model.film(300, 80.0, 1.0, false);
        let bits: f64 = model.sent[150..].iter().map(|(_, bits)| bits).sum();
        assert!((bits / 5000.0 / KILOBITS - 1.0).abs() < 0.02, "{bits}");
        assert!(
            model.sent[150..]
                .iter()
                .all(|(it, _)| it.quantiser.abs_diff(41) <= 1)
        );
        model.film(30, 2.0, 1.0, false);
        assert_eq!((model.quantiser(), model.sent.len()), (FINEST, 330));
    }

    #[test]
    fn a_cut_or_a_key_frame_is_made_coarse_enough_to_leave_no_picture_out() {
        for is_key in [false, true] {
            let mut model = Model::new();
            model.film(30, 5.0, 1.0, false);
            model.film(1, 900.0, 1.0, is_key);
            assert!((FINEST + 15..COARSEST).contains(&model.quantiser()));
            model.film(30, 5.0, 1.0, false);
            assert_eq!(model.sent.len(), 61);
        }
    }

    proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(264), failure_persistence: None, ..Config::default() })]

        #[test]
        fn however_wrong_the_estimates_no_stretch_exceeds_the_rate_by_more_than_the_buffer_and_its_last_picture(
            shots in vec((1..40usize, 0.0..3000.0, 0.0..3.0, any::<bool>()), 1..8),
        ) {
            let mut model = Model::new();
            for (count, kilobits, foreseen, is_key) in shots {
                model.film(count, kilobits, foreseen, is_key);
            }
            for (index, (first, _)) in model.sent.iter().enumerate() {
                let mut before = 0.0;
                for (choice, bits) in &model.sent[index..] {
                    let seconds = (choice.time - first.time).as_secs_f64();
                    prop_assert!(before <= KILOBITS * 1000.0 * (seconds + 0.5) + 1.0);
                    before += bits;
                }
            }
        }
    }
}
