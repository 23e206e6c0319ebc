//! Both ends, with this program as the worker.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::fd::AsFd;
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;
use std::{env, hint, thread};

use serde::{Deserialize, Serialize};
use worker::parent::{Event, Exit, QUEUE_FRAMES, SendError, Sighting, Worker, prepare};
use worker::{Frame, MAX_PAYLOAD_BYTES, child};

const PATIENCE: Duration = Duration::from_secs(20);
const MEMORY_BYTES: usize = 64 << 20;

#[derive(Debug, Serialize, Deserialize)]
enum Order {
    /// Answer with the payload, followed by what is in the files.
    Echo,
    /// Answer with the number of frames that wait behind this, up to three, and their payloads.
    Gather,
    Hang,
    Gorge,
    Babble,
}

fn main() {
    if env::args().any(|argument| argument == "--as-worker") {
        return serve();
    }
    payloads_and_files_cross_in_order();
    a_batch_crosses_together_and_counts_as_its_frames();
    a_worker_that_hangs_fills_the_queue_and_is_killed_with_its_handle();
    a_worker_dies_at_its_memory_limit_and_says_so();
    a_frame_beyond_the_limits_is_refused_either_way();
    a_program_that_is_not_there_is_reported();
}

fn serve() {
    let (mut orders, answers) = child::attach::<Order, usize>(MEMORY_BYTES as u64).unwrap();
    while let Some(mut frame) = orders.receive().unwrap() {
        match frame.message {
            Order::Echo => {
                let count = frame.files.len();
                for file in frame.files {
                    File::from(file).read_to_end(&mut frame.payload).unwrap();
                }
                let answer = Frame::new(count).with_payload(frame.payload);
                answers.send(answer).unwrap();
            }
            Order::Gather => {
                let batch = orders.receive_batch(3).unwrap();
                let payloads = batch.iter().flat_map(|frame| frame.payload.clone());
                answers
                    .send(Frame::new(batch.len()).with_payload(payloads.collect()))
                    .unwrap();
            }
            Order::Hang => thread::sleep(PATIENCE * 2),
            Order::Gorge => drop(hint::black_box(vec![1u8; MEMORY_BYTES])),
            Order::Babble => {
                let mut socket = File::from(orders.as_fd().try_clone_to_owned().unwrap());
                socket.write_all(&[0xff; 12]).unwrap();
            }
        }
    }
}

fn start(program: &str) -> (Worker<Order>, Receiver<Event<usize>>, Receiver<Sighting>) {
    let ((tell, events), (show, sightings)) = (channel(), channel());
    let (worker, launch) = prepare(move |event| drop(tell.send(event))).unwrap();
    let program = env::current_exe().unwrap().join(program);
    let program = program.components().collect();
    launch.start(program, vec!["--as-worker".into()], move |sighting| {
        drop(show.send(sighting))
    });
    (worker, events, sightings)
}

fn exit_of(events: &Receiver<Event<usize>>) -> Exit {
    match events.recv_timeout(PATIENCE).unwrap() {
        Event::Ended(exit) => exit,
        other => panic!("{other:?}"),
    }
}

fn payloads_and_files_cross_in_order() {
    let (worker, events, _) = start("");
    let large: Vec<u8> = (0..3_000_000u32).map(|n| (n % 251) as u8).collect();
    let (reader, mut writer) = io::pipe().unwrap();
    writer.write_all(b" a file").unwrap();
    drop(writer);
    let echo = |payload: &[u8]| Frame::new(Order::Echo).with_payload(payload.into());
    worker.send(echo(&large)).unwrap();
    worker.send(echo(b"from").with_file(reader)).unwrap();
    worker.send(Order::Echo).unwrap();
    for expected in [(0, &large[..]), (1, b"from a file"), (0, b"")] {
        let Event::Frame(frame) = events.recv_timeout(PATIENCE).unwrap() else {
            panic!("it ended");
        };
        assert!((frame.message, &frame.payload[..]) == expected);
    }
}

fn a_batch_crosses_together_and_counts_as_its_frames() {
    let batch = |payloads: &'static [&str]| {
        let echoes = payloads
            .iter()
            .map(|it| (Order::Echo, it.as_bytes().to_vec()));
        [(Order::Gather, Vec::new())].into_iter().chain(echoes)
    };
    let (worker, events, _) = start("");
    worker.send_batch(batch(&["a", "", "bc", "d"])).unwrap();
    worker.send_batch(batch(&["e", "f"])).unwrap();
    for expected in [(3, &b"abc"[..]), (0, b"d"), (2, b"ef")] {
        let event = events.recv_timeout(PATIENCE).unwrap();
        assert!(matches!(event, Event::Frame(it) if (it.message, &it.payload[..]) == expected));
    }
    let (unstarted, launch) = prepare::<Order, usize>(drop).unwrap();
    let all_but_one = (1..QUEUE_FRAMES).map(|_| (Order::Echo, Vec::new()));
    unstarted.send_batch(all_but_one).unwrap();
    unstarted.send_batch(batch(&["g"])).unwrap();
    assert!(matches!(unstarted.send(Order::Echo), Err(SendError::Full)));
    drop(launch);
    assert!(matches!(unstarted.send(Order::Echo), Err(SendError::Ended)));
}

fn a_worker_that_hangs_fills_the_queue_and_is_killed_with_its_handle() {
    let (worker, events, sightings) = start("");
    let Sighting::Started { pid } = sightings.recv_timeout(PATIENCE).unwrap() else {
        panic!("it did not start");
    };
    worker.send(Order::Echo).unwrap();
    events.recv_timeout(PATIENCE).unwrap();
    worker.send(Order::Hang).unwrap();
    let send = |_| (worker.send(Frame::new(Order::Echo).with_payload(vec![0; 1 << 20]))).err();
    assert!(matches!((0..40).find_map(send), Some(SendError::Full)));
    drop(worker);
    let end = sightings.recv_timeout(PATIENCE).unwrap();
    assert!(matches!(end, Sighting::Ended(exit) if !exit.is_failure));
    assert!(!fs::exists(format!("/proc/{pid}")).unwrap());
    assert!(events.recv_timeout(PATIENCE).is_err());
}

fn a_worker_dies_at_its_memory_limit_and_says_so() {
    let (worker, events, _) = start("");
    worker.send(Order::Gorge).unwrap();
    let exit = exit_of(&events);
    assert!(
        exit.is_failure && exit.description.contains("SIGABRT"),
        "{exit}"
    );
}

fn a_frame_beyond_the_limits_is_refused_either_way() {
    let (worker, events, _) = start("");
    let huge = Frame::new(Order::Echo).with_payload(vec![0; MAX_PAYLOAD_BYTES + 1]);
    assert!(matches!(worker.send(huge), Err(SendError::Refused(_))));
    worker.send(Order::Babble).unwrap();
    let exit = exit_of(&events);
    assert!(
        exit.is_failure && exit.description.contains("bad frame"),
        "{exit}"
    );
}

fn a_program_that_is_not_there_is_reported() {
    let (_worker, events, _) = start("absent");
    let exit = exit_of(&events);
    assert!(
        exit.description.starts_with("absent could not be started"),
        "{exit}"
    );
}
