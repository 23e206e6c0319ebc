//! Runs ffmpeg, and keeps the clips that several tests use.

use std::fs;
use std::net::UdpSocket;
use std::path::Path;
use std::process::Command;
use std::sync::LazyLock;
use std::thread;
use std::time::Duration;

use formats::VideoCodec;
use video::Picture;

use crate::{Packet, pictures_of};

/// Thirty pictures in two seconds, with a key picture every ten.
pub(crate) const SCENE: &str = "-f lavfi -i testsrc2=s=176x144:r=15000/1001:d=2";
pub(crate) const TONE: &str = "-f lavfi -i sine=440:r=8000:d=2";
pub(crate) const H263: &str = "-g 10 -c:v h263 -q:v 4";
pub(crate) const H264: &str =
    "-g 10 -sc_threshold 0 -c:v libx264 -preset veryfast -profile:v baseline";
pub(crate) const H264_WITH_B: &str =
    "-g 10 -sc_threshold 0 -c:v libx264 -preset veryfast -bf 2 -b_strategy 0";

pub(crate) static BARE_H263: LazyLock<Vec<u8>> =
    LazyLock::new(|| make(&format!("{SCENE} {H263} -f h263")));
pub(crate) static BARE_H264: LazyLock<Vec<u8>> =
    LazyLock::new(|| make(&format!("{SCENE} {H264} -f h264")));
pub(crate) static MP4: LazyLock<Vec<u8>> = LazyLock::new(|| {
    make(&format!(
        "{SCENE} {TONE} {H264_WITH_B} -c:a aac -movflags faststart -f mp4"
    ))
});

pub(crate) static WEBM: LazyLock<Vec<u8>> = LazyLock::new(|| {
    make(&format!(
        "{SCENE} {TONE} -g 10 -c:v libvpx -deadline realtime -c:a libopus -f webm"
    ))
});

pub(crate) fn clip(codec: VideoCodec) -> Vec<Picture> {
    pictures_of(match codec {
        VideoCodec::H263 => &BARE_H263,
        VideoCodec::H264 => &BARE_H264,
        _ => &WEBM,
    })
    .unwrap()
}

/// Fails on any complaint.
fn run(input: Option<(&str, &Path)>, options: &str, output: &str) {
    let mut command = Command::new("ffmpeg");
    command.args(["-nostdin", "-v", "error", "-y"]);
    if let Some((format, path)) = input {
        command.args(["-f", format, "-i"]).arg(path);
    }
    let outcome = command
        .args(options.split_whitespace())
        .arg(output)
        .output()
        .expect("ffmpeg is installed");
    let complaints = String::from_utf8_lossy(&outcome.stderr);
    assert!(
        outcome.status.success() && complaints.is_empty(),
        "{options}: {complaints}"
    );
}

pub(crate) fn make(options: &str) -> Vec<u8> {
    let output = tempfile::NamedTempFile::new().unwrap();
    run(None, options, output.path().to_str().unwrap());
    fs::read(output).unwrap()
}

pub(crate) fn convert(format: &str, file: &[u8], options: &str) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    let (input, output) = (folder.path().join("in"), folder.path().join("out"));
    fs::write(&input, file).unwrap();
    run(Some((format, &input)), options, output.to_str().unwrap());
    fs::read(output).unwrap()
}

pub(crate) fn bare_format(codec: VideoCodec) -> &'static str {
    match codec {
        VideoCodec::H263 => "h263",
        _ => "h264",
    }
}

/// The time in seconds and the checksum of each decoded picture.
pub(crate) fn decode(format: &str, file: &[u8]) -> Vec<(f64, String)> {
    let options = "-an -copyts -fps_mode passthrough -enc_time_base 1/90000 -f framemd5";
    let listing = String::from_utf8(convert(format, file, options)).unwrap();
    let rows = listing.lines().filter(|line| !line.starts_with('#'));
    rows.map(|row| {
        let fields: Vec<&str> = row.split(',').map(str::trim).collect();
        (
            fields[2].parse::<f64>().unwrap() / 90_000.0,
            fields[5].to_owned(),
        )
    })
    .collect()
}

pub(crate) fn checksums(format: &str, file: &[u8]) -> Vec<String> {
    decode(format, file)
        .into_iter()
        .map(|(_, checksum)| checksum)
        .collect()
}

pub(crate) fn sound(file: &[u8]) -> Vec<i16> {
    let bytes = convert("mov", file, "-vn -ac 1 -f s16le");
    bytes
        .chunks(2)
        .map(|pair| i16::from_le_bytes([pair[0], pair[1]]))
        .collect()
}

/// What ffmpeg sends over RTP.
pub(crate) fn camera(options: &str) -> Vec<Packet> {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket
        .set_read_timeout(Some(Duration::from_millis(20)))
        .unwrap();
    let address = format!("udp://{}?pkt_size=600", socket.local_addr().unwrap());
    // The pace keeps a busy machine's socket from overflowing.
    let options = format!("-readrate 4 {options} -f rtp");
    let sender = thread::spawn(move || run(None, &options, &address));
    let (mut packets, mut buffer) = (Vec::new(), [0; 2048]);
    loop {
        let finished = sender.is_finished();
        match socket.recv(&mut buffer) {
            Ok(_) if (200..=204).contains(&buffer[1]) => {}
            Ok(length) => packets.push(Packet {
                payload: buffer[12..length].to_vec(),
                timestamp: u32::from_be_bytes(buffer[4..8].try_into().unwrap()),
                marker: buffer[1] & 0x80 != 0,
            }),
            Err(_) if finished => break,
            Err(_) => {}
        }
    }
    sender.join().unwrap();
    packets
}
