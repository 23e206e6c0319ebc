//! Carries out the server's orders. When it is behind it still decodes all, but encodes less.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::time::Duration;

use ffmpeg_next::frame::Video;
use formats::VideoCodec;
use video::coding::{Order, Report};

use crate::compositor::Compositor;
use crate::decoder::Decoder;
use crate::encoder::Encoder;

/// A picture is not encoded if one that is this much later is waiting.
const MOST_LAG: Duration = Duration::from_millis(200);

pub(crate) struct Job<R> {
    decoders: BTreeMap<u32, Decoder>,
    encoders: BTreeMap<u32, Encoder>,
    /// Without one, the picture is that of the only input.
    compositor: Option<Compositor>,
    /// For the next scene.
    images: Vec<(u64, Vec<u8>)>,
    /// Something has changed since the last composing.
    is_stale: bool,
    report: R,
}

impl<R: FnMut(Report, Vec<u8>)> Job<R> {
    pub(crate) fn new(report: R) -> Self {
        Self {
            decoders: BTreeMap::new(),
            encoders: BTreeMap::new(),
            compositor: None,
            images: Vec::new(),
            is_stale: false,
            report,
        }
    }

    /// Takes all the orders that are waiting, each with its payload.
    pub(crate) fn carry_out(&mut self, orders: Vec<(Order, Vec<u8>)>) {
        let last_render = orders
            .iter()
            .rposition(|(order, _)| matches!(order, Order::Render { .. }));
        let times = orders.iter().filter_map(|(order, _)| match order {
            Order::Decode { time, .. } => Some(*time),
            _ => None,
        });
        let earliest = times.max().unwrap_or_default().saturating_sub(MOST_LAG);
        // B pictures come after later ones, which is no sign of being behind.
        let mut reached = Duration::ZERO;
        for (index, (order, payload)) in orders.into_iter().enumerate() {
            match order {
                Order::Image { id } => self.images.push((id, payload)),
                Order::Scene(scene) => {
                    let compositor = self.compositor.get_or_insert_with(Compositor::new);
                    for failure in compositor.set_scene(*scene, self.images.drain(..)) {
                        (self.report)(Report::Failed(failure), Vec::new());
                    }
                    self.is_stale = true;
                }
                Order::Open { output, encoding } => match Encoder::open(encoding) {
                    Ok(encoder) => drop(self.encoders.insert(output, encoder)),
                    Err(error) => {
                        self.fail(format!("{} cannot be encoded: {error}", encoding.codec))
                    }
                },
                Order::Close { output } => drop(self.encoders.remove(&output)),
                Order::KeyFrame { output } => {
                    if let Some(encoder) = self.encoders.get_mut(&output) {
                        encoder.ask_for_key_frame();
                    }
                }
                Order::Decode { input, codec, time } => {
                    reached = reached.max(time);
                    self.decode(input, codec, time, &payload, reached < earliest);
                }
                Order::Forget { input } => drop(self.decoders.remove(&input)),
                Order::Render { time } if Some(index) == last_render => self.render(time),
                Order::Render { .. } => {}
            }
        }
    }

    fn decode(
        &mut self,
        input: u32,
        codec: VideoCodec,
        time: Duration,
        data: &[u8],
        is_behind: bool,
    ) {
        if self
            .decoders
            .get(&input)
            .is_some_and(|decoder| !decoder.takes(codec, data))
        {
            self.decoders.remove(&input);
        }
        let decoder = match self.decoders.entry(input) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => match Decoder::open(codec, data) {
                Ok(decoder) => entry.insert(decoder),
                Err(error) => return self.fail(format!("{codec} cannot be decoded: {error}")),
            },
        };
        if decoder.push(data, time).is_err() {
            let report = match codec {
                VideoCodec::Still => Report::Failed("an image cannot be decoded".into()),
                _ => Report::Damaged { input },
            };
            (self.report)(report, Vec::new());
        }
        while let Some(time) = self.decoders.get_mut(&input).and_then(Decoder::advance) {
            self.is_stale = true;
            if self.compositor.is_none() && !is_behind && !time.is_zero() {
                self.render(time);
            }
        }
    }

    fn render(&mut self, time: Duration) {
        if self.is_stale {
            self.encoders.values_mut().for_each(Encoder::note_change);
        }
        if !self.encoders.values().any(|encoder| encoder.is_due(time)) {
            return;
        }
        let is_stale = std::mem::take(&mut self.is_stale);
        let picture: Option<&mut Video> = match &mut self.compositor {
            Some(compositor) => {
                if is_stale {
                    compositor.compose(|input| self.decoders.get(&input)?.picture());
                }
                Some(compositor.picture())
            }
            None => self.decoders.values_mut().find_map(Decoder::picture_mut),
        };
        let Some(picture) = picture else {
            return;
        };
        self.encoders.retain(|&output, encoder| {
            let outcome = encoder.encode(picture, time, |data, key| {
                (self.report)(Report::Picture { output, time, key }, data.to_vec());
            });
            if let Err(error) = outcome {
                (self.report)(
                    Report::Failed(format!("a picture cannot be encoded: {error}")),
                    Vec::new(),
                );
            }
            outcome.is_ok()
        });
    }

    fn fail(&mut self, text: String) {
        (self.report)(Report::Failed(text), Vec::new());
    }
}

#[cfg(test)]
mod tests {
    use video::coding::{Encoding, Scene, Size, VideoLimits};

    use super::*;

    /// The times in milliseconds of the pictures that come of each batch of orders, negative for a key frame.
    fn pictures_of(
        codec: VideoCodec,
        frame_rate: f64,
        batches: impl IntoIterator<Item = Vec<Order>>,
    ) -> Vec<i64> {
        let mut times = Vec::new();
        let mut job = Job::new(|report, _| match report {
            Report::Picture { time, key, .. } => {
                times.push(time.as_millis() as i64 * if key { -1 } else { 1 })
            }
            other => panic!("{other:?}"),
        });
        let mut limits = VideoLimits::any(codec);
        limits.frame_rate = Some(frame_rate);
        let encoding = Encoding::within(&limits, Size::QCIF);
        for batch in [vec![Order::Open {
            output: 1,
            encoding,
        }]]
        .into_iter()
        .chain(batches)
        {
            job.carry_out(batch.into_iter().map(|order| (order, Vec::new())).collect());
        }
        drop(job);
        times
    }

    fn scene() -> Order {
        Order::Scene(Box::new(Scene {
            size: Size::QCIF,
            ..Scene::default()
        }))
    }

    fn render(milliseconds: u64) -> Order {
        Order::Render {
            time: Duration::from_millis(milliseconds),
        }
    }

    #[test]
    fn a_job_that_is_behind_encodes_only_the_latest_picture() {
        let late = (2..10).flat_map(|n| [scene(), render(n * 100)]).collect();
        assert_eq!(
            pictures_of(VideoCodec::H264, 30.0, [vec![scene(), render(100)], late]),
            [-100, 900]
        );
    }

    #[test]
    fn each_codec_keeps_to_its_frame_rate_and_gives_a_key_frame_when_asked() {
        for codec in [VideoCodec::H263, VideoCodec::H264, VideoCodec::Vp8] {
            let batches = (2..8).map(|n| match n {
                5 => vec![Order::KeyFrame { output: 1 }, render(n * 50)],
                _ => vec![scene(), render(n * 50)],
            });
            assert_eq!(
                pictures_of(codec, 10.0, batches),
                [-100, 200, -300],
                "{codec}"
            );
        }
    }

    #[test]
    fn a_picture_that_does_not_change_is_repeated_once_a_second() {
        let batches = (1..25).map(|n| vec![render(n * 100)]);
        let batches = [vec![scene()]].into_iter().chain(batches);
        assert_eq!(
            pictures_of(VideoCodec::H264, 30.0, batches),
            [-100, 1100, 2100]
        );
    }
}
