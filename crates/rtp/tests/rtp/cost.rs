//! The media of a call are small, and allocate nothing for a packet.

use std::time::Instant;

use allocation_counter::measure;
use formats::{AudioSession, Latch};
use rtp::Inbox;
use rtp::virtual_link::Network;
use sound::Frame;

use crate::reports::Pair;
use crate::rig::*;

/// Each end sends back what it hears.
fn echo(pair: &mut Pair, steps: usize, inbox: &mut Inbox, frame: &mut Frame) {
    for _ in 0..steps {
        for mut end in pair.ends.iter_mut().map(audio) {
            end.receive(pair.now, inbox);
            end.pull(ms(20), Some(frame));
            end.push(pair.now, ms(20), frame);
        }
        pair.now += ms(20);
    }
}

#[test]
fn a_running_call_allocates_nothing() {
    let (mut pair, mut inbox, mut frame) = (Pair::new(|_, _| {}), Inbox::new(), Frame::default());
    echo(&mut pair, 400, &mut inbox, &mut frame);
    assert_eq!(
        measure(|| echo(&mut pair, 400, &mut inbox, &mut frame)).count_total,
        0
    );
}

#[test]
fn a_bridge_allocates_nothing() {
    let (mut a, mut b) = (
        Call::new(session()),
        Call::new(AudioSession {
            route: route(address("192.0.2.9:2")),
            ..session_in(PCMA, 8)
        }),
    );
    a.phone.say(&tone(400, 900));
    let mut forward = |steps| {
        for _ in 0..steps {
            audio(&mut a.media).forward(a.now, &mut a.inbox, &mut audio(&mut b.media));
            audio(&mut b.media).idle(a.now, ms(20), &mut b.inbox);
            a.now += ms(20);
        }
    };
    // The network's list of spare buffers grows for the last time at 32.
    forward(35);
    assert_eq!(measure(|| forward(10)).count_total, 0);
    assert_eq!(b.statistics().packets_sent, 44);
}

#[test]
fn a_g711_call_that_listens_and_speaks_takes_under_8_kib() {
    let (mut inbox, mut frame, mut kept) = (Inbox::new(), Frame::default(), None);
    let (network, now) = (Network::new(1), Instant::now());
    let sockets = network.sockets(address(PHONE));
    let memory = measure(|| {
        let mut media = media_on(sockets, policy(Latch::Off), 1);
        media.configure(&session().into(), now);
        media.open();
        let mut channel = audio(&mut media);
        for step in 0..500 {
            channel.receive(now + ms(20) * step, &mut inbox);
            channel.pull(ms(20), Some(&mut frame));
            channel.push(now + ms(20) * step, ms(20), &mut frame);
        }
        kept = Some(Box::new(media));
    });
    assert!(kept.is_some_and(|media| audio_statistics(&media).packets_received == 499));
    assert!(memory.bytes_current < 8 << 10, "{memory:?}");
}
