//! NACK and REMB, between two of our own legs over a lossy link.

use std::time::Instant;

use formats::{Feedback, KeyFrameRequest, Latch, Session, TrackFormat, VideoSession};
use rtp::virtual_link::{Conditions, Network};
use rtp::{Inbox, LegMedia, Transport};

use crate::rig::*;
use crate::video::{CLIP, video, video_session};

/// How many of 500 pictures arrive whole at 5% loss each way, and the sender's last estimate.
fn film(feedback: Feedback) -> (usize, Option<u32>) {
    let (network, mut now, mut inbox) = (Network::new(3), Instant::now(), Inbox::new());
    let [mut sender, mut viewer] =
        [(SERVER, PHONE, 1), (PHONE, SERVER, 2)].map(|(own, other, seed)| {
            let mut media = LegMedia::default();
            let sockets = network.sockets(address(own));
            media.attach(Transport::new(
                VideoSession::TRANSPORT,
                sockets,
                policy(Latch::Off),
                seed,
            ));
            let mut session = video_session(KeyFrameRequest::Pli);
            (session.route.rtp, session.route.rtcp) = (address(other), None);
            let mut session = Session::from(session);
            if let TrackFormat::Video(format) = &mut session.tracks[0].format {
                format.feedback = feedback;
            }
            media.configure(&session, now);
            media.open();
            let conditions = Conditions {
                loss: 0.05,
                delay: ms(25),
                ..Conditions::default()
            };
            network.set_conditions(address(own), conditions);
            media
        });
    let mut whole = 0;
    for step in 0..4400u32 {
        let number = step / 8;
        if step % 8 == 0 {
            let mut picture = CLIP[number as usize % CLIP.len()].clone();
            picture.time = ms(40) * number;
            video(&mut sender).send(now, &picture);
        }
        video(&mut sender).receive(now, &mut inbox, |_| {});
        video(&mut sender).flush(now);
        video(&mut viewer).receive(now, &mut inbox, |picture| {
            let is_counted = (ms(900)..ms(20_900)).contains(&picture.time);
            whole += usize::from(is_counted && CLIP.iter().any(|each| each.data == picture.data));
        });
        now += ms(5);
    }
    (whole, video(&mut sender).viewer_kilobits())
}

#[test]
fn with_nack_every_picture_survives_five_percent_loss_and_the_estimate_rises() {
    let (whole, kilobits) = film(Feedback {
        nack: true,
        remb: true,
    });
    assert_eq!(whole, 500);
    assert!(kilobits.unwrap() > 2000, "{kilobits:?}");
}

#[test]
fn without_it_pictures_are_lost_and_no_estimate_is_sent() {
    let (whole, kilobits) = film(Feedback::default());
    assert!(whole < 450 && kilobits.is_none(), "{whole}, {kilobits:?}");
}
