//! Finds a camera's pictures in a composed stream, and tells how well they have come through.

use std::ops::Range;
use std::path::Path;

use anyhow::Result;
use video::Picture;
use video::coding::Size;

use super::{RATE, ffmpeg};

/// Of the camera's pictures. Before these, an encoder still lives on its empty buffer.
const JUDGED: Range<usize> = 60..140;

/// The brightness of a file's first pictures, after `filter` has brought them to this size.
pub(super) fn luma(folder: &Path, file: &str, filter: &str, size: Size) -> Result<Vec<Vec<u8>>> {
    let count = JUDGED.end + 10;
    let (bytes, _) = ffmpeg::run(
        folder,
        &format!(
            "-i {file} -vf {filter},format=yuv420p,extractplanes=y -vsync 0 -frames:v {count} -f rawvideo -"
        ),
    )?;
    Ok(bytes
        .chunks_exact(size.pixels() as usize)
        .map(<[u8]>::to_vec)
        .collect())
}

/// The first picture that shows an original, by their numbers.
pub(super) struct Match {
    pub(super) picture: usize,
    pub(super) original: usize,
    mean_square_error: f64,
}

pub(super) fn compare(pictures: &[Vec<u8>], originals: &[Vec<u8>]) -> Vec<Match> {
    let error = |a: &[u8], b: &[u8], step| {
        let pairs = a.iter().step_by(step).zip(b.iter().step_by(step));
        pairs
            .map(|(a, b)| u64::from(a.abs_diff(*b)).pow(2))
            .sum::<u64>()
    };
    // The first few may still be of the round before.
    let matches = pictures
        .iter()
        .enumerate()
        .skip(10)
        .filter_map(|(picture, pixels)| {
            let original =
                (0..originals.len()).min_by_key(|&n| error(pixels, &originals[n], 37))?;
            let mean_square_error =
                error(pixels, &originals[original], 1) as f64 / pixels.len() as f64;
            JUDGED.contains(&original).then_some(Match {
                picture,
                original,
                mean_square_error,
            })
        });
    let mut matches: Vec<_> = matches.collect();
    matches.dedup_by_key(|it| it.original);
    matches
}

pub(super) fn psnr(matches: &[Match]) -> f64 {
    let mean = matches.iter().map(|it| it.mean_square_error).sum::<f64>() / matches.len() as f64;
    10.0 * (255.0 * 255.0 / mean).log10()
}

/// In a second, over the stretch of `pictures` that has the matches.
pub(super) fn kilobits(pictures: &[Picture], matches: &[Match]) -> Option<f64> {
    let (first, last) = (matches.first()?, matches.last()?);
    let stretch = pictures.get(first.picture..last.picture)?;
    let bytes: usize = stretch.iter().map(|picture| picture.data.len()).sum();
    let seconds = last.original.checked_sub(first.original)? as f64 / f64::from(RATE);
    Some(bytes as f64 * 8.0 / 1000.0 / seconds)
}
