//! The way to a running worker and back.

use video::coding::{Order, Report};

use super::{VideoCoding, VideoWorker};
use crate::ring::{RingReader, ring};

const MOST_REPORTS: usize = 256;

pub(super) struct Link {
    worker: Box<dyn VideoWorker>,
    pub(super) reports: RingReader<(Report, Vec<u8>)>,
    held: Vec<(Order, Vec<u8>)>,
}

impl Link {
    pub(super) fn start(coding: &VideoCoding, number: u64) -> Option<Self> {
        let (writer, reports) = ring(MOST_REPORTS, 1);
        Some(Self {
            worker: (coding.start)(number, writer)?,
            reports,
            held: Vec::new(),
        })
    }

    /// A scene's pictures wait for the next other order, so that the worker decodes them at one waking.
    pub(super) fn hold(&mut self, order: Order, payload: Vec<u8>) {
        self.held.push((order, payload));
    }

    /// Of two pictures of one input, the later waits for the next render. Otherwise a camera whose
    /// pictures come just about when we render would have some left out, and others shown twice.
    pub(super) fn send_after_held(&mut self, order: Order, payload: Vec<u8>) -> bool {
        let input_of = |(order, _): &(Order, _)| match order {
            Order::Decode { input, .. } => Some(*input),
            _ => None,
        };
        let inputs: Vec<_> = self.held.iter().map(input_of).collect();
        let is_render = matches!(order, Order::Render { .. });
        let mut may_wait = inputs.iter().enumerate().map(|(place, input)| {
            is_render && inputs[..place].contains(input) && !inputs[place + 1..].contains(input)
        });
        let due = self.held.extract_if(.., |_| may_wait.next() != Some(true));
        self.worker.send(&mut due.chain([(order, payload)]))
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc::{Sender, channel};
    use std::time::Duration;

    use formats::VideoCodec;

    use super::*;

    impl VideoWorker for Sender<Vec<u8>> {
        fn send(&mut self, orders: &mut dyn Iterator<Item = (Order, Vec<u8>)>) -> bool {
            Sender::send(self, orders.flat_map(|(_, payload)| payload).collect()).is_ok()
        }
    }

    #[test]
    fn a_camera_that_comes_about_when_we_render_has_each_picture_shown_once() {
        let ((worker, sent), time) = (channel(), Duration::ZERO);
        let (worker, reports) = (Box::new(worker), ring(1, 1).1);
        let mut link = Link {
            worker,
            reports,
            held: Vec::new(),
        };
        for arrivals in ["a", "bc", "", "d", "ef", "", "ghi", "", ""] {
            let decode = Order::Decode {
                input: 1,
                codec: VideoCodec::H264,
                time,
            };
            link.held
                .extend(arrivals.bytes().map(|name| (decode.clone(), vec![name])));
            assert!(link.send_after_held(Order::Render { time }, b"|".into()));
        }
        assert_eq!(
            Vec::from_iter(sent.try_iter().flatten()),
            b"a|b|c|d|e|f|gh|i||"
        );
    }
}
