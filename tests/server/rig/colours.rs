//! Cameras and clips of one colour, and the colours that ffmpeg decodes from what comes back.

use std::fs;
use std::path::Path;
use std::process::Command;

use client::{Call, Offer};
use formats::{VideoCodec, VideoPacking};

use super::{Server, output_of, pictures_of, wait_until};

pub(crate) fn ffmpeg(options: &str, file: &Path) {
    output_of(
        Command::new("ffmpeg")
            .args(["-v", "error", "-y"])
            .args(options.split(' '))
            .arg(file),
    );
}

/// A second of one colour, with a key frame in every fifth of it.
pub(crate) fn add_clip(server: &Server, name: &str, colour: &str) {
    let codec = match name.rsplit('.').next() {
        Some("webm") => "libvpx -deadline realtime",
        Some("3gp") => "h263",
        _ => "libx264 -preset ultrafast -profile:v baseline",
    };
    ffmpeg(
        &format!("-f lavfi -i color={colour}:qcif:15:1 -g 3 -c:v {codec}"),
        &server.media(name),
    );
}

/// A call whose camera shows one colour.
pub(crate) fn video_phone(
    server: &Server,
    user: &str,
    packing: VideoPacking,
    colour: &str,
) -> Call {
    let call = server
        .dial()
        .user(user)
        .offer(Offer::video(packing))
        .connect()
        .unwrap();
    let name = match packing.codec() {
        VideoCodec::H263 => format!("{colour}.3gp"),
        VideoCodec::Vp8 => format!("{colour}.webm"),
        _ => format!("{colour}.mp4"),
    };
    add_clip(server, &name, colour);
    call.phone().film(pictures_of(&server.media(&name)));
    call
}

/// The middles of the last picture's quarters in reading order: each `r`, `g`, `b`, `k` for black, or `?`.
pub(crate) fn quarters_of(file: &Path) -> String {
    let options = "-an -vf scale=6:6:flags=neighbor -pix_fmt rgb24 -f rawvideo -";
    let mut command = Command::new("ffmpeg");
    let rgb = output_of(
        command
            .args(["-v", "error", "-i"])
            .arg(file)
            .args(options.split(' ')),
    );
    let last = &rgb[rgb.len() - 6 * 6 * 3..];
    let name = |pixel: usize| match [0, 1, 2].map(|channel| last[3 * pixel + channel] / 86) {
        [2, 0, 0] => 'r',
        [0, 2, 0] => 'g',
        [0, 0, 2] => 'b',
        [0, 0, 0] => 'k',
        _ => '?',
    };
    [7, 10, 25, 28].map(name).iter().collect()
}

#[track_caller]
pub(crate) fn sees(server: &Server, call: &Call, quarters: &str) {
    let tag = match call.phone().video_codec().unwrap() {
        VideoCodec::H263 => b"H263",
        VideoCodec::Vp8 => b"VP80",
        _ => b"H264",
    };
    let mut judged = 0;
    wait_until(quarters, || {
        let seen = call.phone().pictures();
        let is_news = std::mem::replace(&mut judged, seen.len()) < seen.len();
        let Some(key) = seen
            .iter()
            .rposition(|each| each.picture.key)
            .filter(|_| is_news)
        else {
            return false;
        };
        // An IVF file at 30 pictures a second.
        let mut file = [
            &b"DKIF\0\0\x20\0"[..],
            tag,
            &[0, 0, 0, 0, 30, 0, 0, 0, 1],
            &[0; 11],
        ]
        .concat();
        for (number, each) in (0u64..).zip(&seen[key..]) {
            let data = &each.picture.data;
            file.extend(
                [
                    &(data.len() as u32).to_le_bytes()[..],
                    &number.to_le_bytes(),
                    data,
                ]
                .concat(),
            );
        }
        fs::write(server.path("seen.ivf"), file).unwrap();
        quarters_of(&server.path("seen.ivf")) == quarters
    });
}
