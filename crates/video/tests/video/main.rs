//! ffmpeg makes what we read, and judges what we write.

mod bad_input;
mod ffmpeg;
mod limits;
mod payloads;
mod reading;
mod recording;
mod webm;

use std::io::Cursor;
use std::time::Duration;

use formats::VideoPacking;
use video::{Error, Picture, Reader, SoundReader};

fn open(file: &[u8]) -> Result<Reader, Error> {
    Reader::open(Cursor::new(file.to_vec()))
}

fn pictures_of(file: &[u8]) -> Result<Vec<Picture>, Error> {
    let mut reader = open(file)?;
    let (mut pictures, mut picture) = (Vec::new(), Picture::default());
    while reader.next_picture(&mut picture)? {
        pictures.push(picture.clone());
    }
    Ok(pictures)
}

fn sound_of(file: &[u8]) -> Result<Vec<i16>, Error> {
    let mut samples = Vec::new();
    if let Some(mut reader) = SoundReader::open(Cursor::new(file.to_vec()))? {
        while samples.len() < 1 << 20 && reader.read(&mut samples)? {}
    }
    Ok(samples)
}

fn stream_of(pictures: &[Picture]) -> Vec<u8> {
    pictures
        .iter()
        .flat_map(|picture| picture.data.iter().copied())
        .collect()
}

#[derive(Clone)]
struct Packet {
    payload: Vec<u8>,
    timestamp: u32,
    marker: bool,
}

fn packets_of(packing: VideoPacking, pictures: &[Picture], max_payload: usize) -> Vec<Packet> {
    let mut packets = Vec::new();
    for (picture, number) in pictures.iter().zip(0..) {
        // These wrap around after two pictures.
        let timestamp = (u32::MAX - 9000).wrapping_add(number * 6000);
        video::packetize(packing, picture, max_payload, |header, body, marker| {
            packets.push(Packet {
                payload: [header, body].concat(),
                timestamp,
                marker,
            });
        });
    }
    packets
}

#[track_caller]
fn assert_near(time: Duration, seconds: f64, tolerance: f64) {
    assert!(
        (time.as_secs_f64() - seconds).abs() <= tolerance,
        "{time:?} is not {seconds} s"
    );
}
