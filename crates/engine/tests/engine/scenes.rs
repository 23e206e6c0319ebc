//! What a worker is told of a layout, and when.

use std::sync::mpsc::{Sender, channel};

use engine::{Layout, MixerSettings, VideoCoding, VideoReports, VideoWorker};
use formats::VideoCodec::H264;
use video::coding::{Order, Size};

use crate::conferences::room;
use crate::pictures::join_video;
use crate::rig::*;

struct Listener {
    batches: Sender<Vec<Order>>,
    _reports: VideoReports,
}

impl VideoWorker for Listener {
    fn send(&mut self, orders: &mut dyn Iterator<Item = (Order, Vec<u8>)>) -> bool {
        let orders = orders.map(|(order, _)| order);
        self.batches.send(orders.collect()).is_ok()
    }
}

#[test]
fn each_picture_of_a_camera_goes_to_the_worker_with_the_first_render_after_it() {
    let (mut rig, (batches, sent)) = (Rig::new(), channel());
    let coding = VideoCoding::new(move |_, _reports| {
        let batches = batches.clone();
        Some(Box::new(Listener { batches, _reports }))
    });
    coding.configure(true, 1000);
    rig.engine.set_video_coding(coding);
    let calls = [(); 2].map(|()| rig.video_call(H264));
    let room = room(&rig, MixerSettings::default(), &calls);
    room.mixer.set_layout(Some(Layout {
        size: Size::CIF,
        is_grid: true,
        ..Layout::default()
    }));
    let _video = (calls.each_ref()).map(|call| join_video(call.end(), room.mixer.endpoint()));
    rig.run(2000);
    sent.try_iter().for_each(drop);

    // The cameras send at every 50th millisecond, and the engine renders at every 33rd.
    let (mut waiting, mut renders) = (0, 0);
    for time in (2000..4000).step_by(5) {
        rig.run(5);
        waiting += if time % 50 == 0 { 2 } else { 0 };
        for batch in sent.try_iter() {
            let [pictures @ .., Order::Render { .. }] = &batch[..] else {
                panic!("{batch:?}");
            };
            assert!(pictures.iter().all(|it| matches!(it, Order::Decode { .. })));
            assert!(
                renders == 0 || pictures.len() == waiting,
                "at {time}: {batch:?}"
            );
            (waiting, renders) = (0, renders + 1);
        }
    }
    assert_eq!(renders, 60);
}
