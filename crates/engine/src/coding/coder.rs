//! One worker as the engine sees it: the inputs that it decodes, the outputs that it encodes, and
//! the scene between them. All of that is told anew to a worker that replaces a dead one.

use std::sync::Arc;
use std::time::{Duration, Instant};

use formats::VideoCodec;
use video::Picture;
use video::coding::{Encoding, Order, Report, Scene};

use super::link::Link;
use super::{Share, VideoCoding};
use crate::layout::Image;
use crate::member::next_id;
use crate::screen::{Admission, Rendition, Source, Viewer};

const FRAME_TIME: Duration = Duration::from_nanos(33_333_333);
/// A source that has been quiet for so long is encoded by our clock.
const QUIET: Duration = Duration::from_millis(200);
/// A new scene waits so long for its cameras' key frames, so that it does not open empty.
const CURTAIN: Duration = Duration::from_millis(200);
const BETWEEN_STARTS: Duration = Duration::from_millis(100);
const BETWEEN_KEY_FRAMES: Duration = Duration::from_secs(1);
const BETWEEN_KEY_FRAMES_FOR_NEWCOMERS: Duration = Duration::from_millis(300);
/// Beyond this, a camera's timestamps are no longer believed over our clock.
const MOST_DRIFT: Duration = Duration::from_millis(300);

pub(crate) struct Coder {
    number: u64,
    share: Share,
    link: Option<Link>,
    started: Option<Instant>,
    inputs: Vec<Input>,
    outputs: Vec<Output>,
    /// Of decoding and composing.
    base_cost: u32,
    scene: Option<(Scene, Vec<Image>)>,
    /// On the timeline of pictures. `None` while nothing is encoded.
    next_render: Option<Duration>,
    is_curtain_down: bool,
    has_overrun: bool,
    /// When it last had an output.
    pub(crate) used: Instant,
}

struct Input {
    id: u32,
    viewer: Viewer,
    is_damaged: bool,
    /// One picture's time by its camera's clock, and by ours.
    anchor: Option<(Duration, Duration)>,
}

struct Output {
    id: u32,
    encoding: Encoding,
    is_wanted: bool,
    /// A key frame has been ordered, and has not come yet.
    is_key_frame_due: bool,
    /// A viewer has lost its picture, too soon after the last key frame.
    is_key_frame_wished: bool,
    last_key_frame: Option<Instant>,
}

impl Coder {
    pub(crate) fn new(coding: &Arc<VideoCoding>, now: Instant) -> Self {
        Self {
            number: next_id(),
            share: Share {
                coding: Arc::clone(coding),
                cost: 0,
            },
            link: None,
            started: None,
            inputs: Vec::new(),
            outputs: Vec::new(),
            base_cost: 0,
            scene: None,
            next_render: None,
            is_curtain_down: false,
            has_overrun: false,
            used: now,
        }
    }

    /// The output in this encoding, which is opened if it fits. The first must also fit `base_cost`.
    pub(crate) fn output(&mut self, encoding: Encoding, base_cost: u32) -> Option<u32> {
        if let Some(output) = self.outputs.iter().find(|each| each.encoding == encoding) {
            return Some(output.id);
        }
        if self.outputs.is_empty() {
            self.base_cost = base_cost;
        }
        if !self.share.admit(self.cost() + encoding.cost()) {
            return None;
        }
        let id = next_id() as u32;
        self.outputs.push(Output {
            id,
            encoding,
            is_wanted: false,
            is_key_frame_due: true,
            is_key_frame_wished: false,
            last_key_frame: None,
        });
        self.send(
            Order::Open {
                output: id,
                encoding,
            },
            &[],
        );
        Some(id)
    }

    /// Without this in each round, the output is closed.
    pub(crate) fn keep(&mut self, output: u32) {
        if let Some(output) = self.outputs.iter_mut().find(|each| each.id == output) {
            output.is_wanted = true;
        }
    }

    pub(crate) fn is_wanted(&self) -> bool {
        self.outputs.iter().any(|output| output.is_wanted)
    }

    /// A newcomer asks in each round until it is served, and any other viewer only once.
    pub(crate) fn ask_for_key_frame(&mut self, id: u32, is_newcomer: bool, now: Instant) {
        let Some(output) = self
            .outputs
            .iter_mut()
            .find(|each| each.id == id && !each.is_key_frame_due)
        else {
            return;
        };
        let pause = if is_newcomer {
            BETWEEN_KEY_FRAMES_FOR_NEWCOMERS
        } else {
            BETWEEN_KEY_FRAMES
        };
        if output.last_key_frame.is_some_and(|last| now < last + pause) {
            output.is_key_frame_wished |= !is_newcomer;
            return;
        }
        output.is_key_frame_due = true;
        self.send(Order::KeyFrame { output: id }, &[]);
    }

    /// What the input is shown, and whether it has lost its picture since the last call.
    pub(crate) fn input(&mut self, id: u32) -> (Viewer, bool) {
        let input = self.inputs.iter_mut().find(|each| each.id == id);
        input
            .map(|it| (it.viewer, std::mem::take(&mut it.is_damaged)))
            .unwrap_or_default()
    }

    pub(crate) fn has_picture_of(&self, id: u32) -> bool {
        (self.inputs.iter()).any(|input| input.id == id && input.anchor.is_some())
    }

    /// Any other input is forgotten. What they cost is counted, though it cannot be refused.
    pub(crate) fn set_inputs(&mut self, viewers: &[(u32, Viewer)], base_cost: u32) {
        let is_gone = |input: &mut Input| viewers.iter().all(|(id, _)| *id != input.id);
        for input in self.inputs.extract_if(.., is_gone).collect::<Vec<_>>() {
            self.send(Order::Forget { input: input.id }, &[]);
        }
        for &(id, viewer) in viewers {
            match self.inputs.iter_mut().find(|each| each.id == id) {
                Some(input) => input.viewer = viewer,
                None => self.inputs.push(Input {
                    id,
                    viewer,
                    is_damaged: false,
                    anchor: None,
                }),
            }
        }
        self.base_cost = base_cost;
    }

    /// `images` are all that it shows, each once.
    pub(crate) fn set_scene(&mut self, scene: Scene, images: Vec<Image>) {
        if self.scene.as_ref().is_some_and(|(old, _)| *old == scene) {
            return;
        }
        let old = self.scene.take();
        let is_new = |image: &&Image| {
            old.as_ref()
                .is_none_or(|(old, _)| !old.shows_image(image.id()))
        };
        for image in images.iter().filter(is_new) {
            self.send(
                Order::Image { id: image.id() },
                image.file().unwrap_or_default(),
            );
        }
        self.send(Order::Scene(Box::new(scene.clone())), &[]);
        self.scene = Some((scene, images));
    }

    /// Closes the outputs that nobody has kept, and starts a worker if the others have none.
    /// Returns whether one was given up for being too slow.
    pub(crate) fn end_round(&mut self, now: Instant) -> bool {
        let is_unwanted = |output: &mut Output| !std::mem::take(&mut output.is_wanted);
        for output in self.outputs.extract_if(.., is_unwanted).collect::<Vec<_>>() {
            self.send(Order::Close { output: output.id }, &[]);
        }
        for index in 0..self.outputs.len() {
            if self.outputs[index].is_key_frame_wished {
                self.ask_for_key_frame(self.outputs[index].id, false, now);
            }
        }
        if self.outputs.is_empty() {
            self.share.set(0);
            self.interrupt_inputs();
        } else {
            self.share.set(self.cost());
            self.used = now;
            if self.link.is_none() && self.started.is_none_or(|at| now >= at + BETWEEN_STARTS) {
                self.start(now);
            }
        }
        std::mem::take(&mut self.has_overrun)
    }

    /// Passes a picture to each input that is shown it.
    pub(crate) fn feed(
        &mut self,
        from: Rendition,
        codec: VideoCodec,
        picture: &Picture,
        timeline: Duration,
    ) {
        for index in 0..self.inputs.len() {
            let input = &mut self.inputs[index];
            let can_start = self.link.is_some() && picture.key;
            if input.viewer.admit(from, can_start) == Admission::Refused {
                continue;
            }
            let by_camera = input
                .anchor
                .and_then(|(theirs, ours)| (ours + picture.time).checked_sub(theirs));
            let time = match from {
                Rendition {
                    source: Source::Camera(_),
                    output: None,
                } => (by_camera.filter(|time| time.abs_diff(timeline) <= MOST_DRIFT))
                    .unwrap_or(timeline),
                _ => picture.time,
            };
            input.anchor = Some((picture.time, time));
            let input = input.id;
            self.send(Order::Decode { input, codec, time }, &picture.data);
            if self.scene.is_none() {
                self.next_render = Some(timeline + QUIET);
            }
        }
    }

    pub(crate) fn awaits(&self, from: Rendition) -> bool {
        self.link.is_some()
            && (self.inputs.iter()).any(|input| input.viewer.awaited() == Some(from))
    }

    /// Brings the inputs that wait for `from` up to the last of `pictures`, which open with a key frame.
    pub(crate) fn catch_up(
        &mut self,
        from: Rendition,
        codec: VideoCodec,
        pictures: &[Picture],
        timeline: Duration,
    ) {
        for index in 0..self.inputs.len() {
            let input = &mut self.inputs[index];
            if input.viewer.admit(from, true) != Admission::Switched {
                continue;
            }
            input.anchor = Some((timeline, timeline));
            let input = input.id;
            for (number, picture) in (1..).zip(pictures) {
                // The worker encodes no picture of time zero.
                let time = if number == pictures.len() {
                    timeline
                } else {
                    Duration::ZERO
                };
                self.send(Order::Decode { input, codec, time }, &picture.data);
            }
            if self.scene.is_none() {
                self.next_render = Some(timeline + QUIET);
            }
        }
    }

    pub(crate) fn is_render_due(&self, timeline: Duration) -> bool {
        self.next_render.is_some_and(|due| due <= timeline)
    }

    /// Each tick: has a picture made if one is due.
    pub(crate) fn keep_time(&mut self, timeline: Duration) {
        if self.outputs.is_empty() || self.link.is_none() {
            return;
        }
        if self.scene.is_some() && self.next_render.is_none() {
            (self.next_render, self.is_curtain_down) = (Some(timeline + CURTAIN), true);
        }
        if self.is_curtain_down
            && self
                .inputs
                .iter()
                .all(|input| input.viewer.awaited().is_none())
        {
            self.next_render = Some(timeline);
        }
        let Some(due) = self.next_render.filter(|&due| due <= timeline) else {
            return;
        };
        let time = due.max(timeline.saturating_sub(FRAME_TIME));
        let interval = if self.scene.is_some() {
            FRAME_TIME
        } else {
            QUIET
        };
        (self.next_render, self.is_curtain_down) = (Some(time + interval), false);
        self.send(Order::Render { time }, &[]);
    }

    /// The next picture that the worker has made, with its output.
    pub(crate) fn receive(&mut self, now: Instant) -> Option<(u32, VideoCodec, Picture)> {
        loop {
            let reports = &mut self.link.as_mut()?.reports;
            let has_ended = reports.is_abandoned();
            match reports.pop() {
                None => {
                    if has_ended {
                        self.lose_worker();
                    }
                    return None;
                }
                Some((
                    Report::Picture {
                        output: id,
                        time,
                        key,
                    },
                    data,
                )) => {
                    let Some(output) = self.outputs.iter_mut().find(|each| each.id == id) else {
                        continue;
                    };
                    if key {
                        (output.is_key_frame_due, output.is_key_frame_wished) = (false, false);
                        output.last_key_frame = Some(now);
                    }
                    return Some((id, output.encoding.codec, Picture { data, time, key }));
                }
                Some((Report::Damaged { input }, _)) => {
                    let damaged = self.inputs.iter_mut().filter(|each| each.id == input);
                    damaged.for_each(|input| input.is_damaged = true);
                }
                Some((Report::Failed(_), _)) => {}
            }
        }
    }

    fn cost(&self) -> u32 {
        self.base_cost
            + self
                .outputs
                .iter()
                .map(|it| it.encoding.cost())
                .sum::<u32>()
    }

    fn start(&mut self, now: Instant) {
        self.started = Some(now);
        self.link = Link::start(&self.share.coding, self.number);
        for index in 0..self.outputs.len() {
            let Output { id, encoding, .. } = self.outputs[index];
            self.outputs[index].is_key_frame_due = true;
            self.send(
                Order::Open {
                    output: id,
                    encoding,
                },
                &[],
            );
        }
        if let Some((scene, images)) = self.scene.take() {
            self.set_scene(scene, images);
        }
    }

    fn send(&mut self, order: Order, payload: &[u8]) {
        let Some(link) = &mut self.link else {
            return;
        };
        if self.scene.is_some() && matches!(order, Order::Decode { .. }) {
            return link.hold(order, payload.to_vec());
        }
        if !link.send_after_held(order, payload.to_vec()) {
            self.has_overrun = !link.reports.is_abandoned();
            self.lose_worker();
        }
    }

    fn lose_worker(&mut self) {
        self.link = None;
        self.interrupt_inputs();
    }

    fn interrupt_inputs(&mut self) {
        self.next_render = None;
        for input in &mut self.inputs {
            input.viewer = Viewer::default();
        }
    }
}
