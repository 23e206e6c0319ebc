//! Finds the macroblocks that are as they were in the picture before, which x264 then need not analyse.
//! It keeps a hash of each, since the picture before has left the processor's cache.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::LazyLock;

use ffmpeg_next::frame::Video;
use multiversion::multiversion;

use super::x264::UNCHANGED;
use crate::canvas::lines_of;

/// A hash is of a strip that is so many samples wide, and as high as its macroblock.
const STRIP: usize = 8;

/// One for each line of a macroblock.
static KEYS: LazyLock<[u64; 16]> = LazyLock::new(|| {
    let hasher = BuildHasherDefault::<DefaultHasher>::new();
    std::array::from_fn(|line| hasher.hash_one(line))
});

#[derive(Default)]
pub(super) struct Marks {
    /// Of each plane of the last picture, row by row.
    hashes: [Vec<u64>; 3],
    /// The hashes that are being summed, and otherwise zeros.
    row: Vec<u64>,
    marks: Vec<u8>,
}

impl Marks {
    /// A byte for each macroblock, row by row. All pictures are in 4:2:0, and of one size.
    pub(super) fn of(&mut self, picture: &Video) -> &mut [u8] {
        let [columns, rows] =
            [picture.width(), picture.height()].map(|it| it.div_ceil(16) as usize);
        self.marks.clear();
        self.marks.resize(columns * rows, UNCHANGED);
        for (plane, hashes) in self.hashes.iter_mut().enumerate() {
            let halving = usize::from(plane > 0);
            let row = &mut self.row;
            row.resize((picture.plane_width(plane) as usize).div_ceil(STRIP), 0);
            hashes.resize(row.len() * rows, 0);
            let mut lines = lines_of(picture, plane);
            for (earlier, marks) in hashes
                .chunks_mut(row.len())
                .zip(self.marks.chunks_mut(columns))
            {
                for (key, line) in KEYS[..16 >> halving].iter().zip(&mut lines) {
                    add_line(row, line, *key);
                }
                for (strip, (new, old)) in row.iter().zip(&*earlier).enumerate() {
                    marks[strip >> (1 - halving)] &= if new == old { UNCHANGED } else { 0 };
                }
                earlier.copy_from_slice(row);
                row.fill(0);
            }
        }
        &mut self.marks
    }
}

/// As the hash NH does it, which the compiler vectorises. About one change in 2^32 passes unseen.
#[multiversion(targets("x86_64+avx2"))]
fn add_line(hashes: &mut [u64], line: &[u8], key: u64) {
    let add = |hash: &mut u64, samples: [u8; STRIP]| {
        let both = u64::from_le_bytes(samples).wrapping_add(key);
        *hash = hash.wrapping_add((both & 0xFFFF_FFFF) * (both >> 32));
    };
    let (whole, rest) = line.as_chunks();
    for (hash, samples) in hashes.iter_mut().zip(whole) {
        add(hash, *samples);
    }
    if let Some(hash) = hashes.get_mut(whole.len()) {
        add(
            hash,
            std::array::from_fn(|index| rest.get(index).copied().unwrap_or(0)),
        );
    }
}

#[cfg(test)]
mod tests {
    use video::coding::Size;

    use super::*;
    use crate::canvas::{BLACK, Canvas};

    #[test]
    fn a_change_of_any_one_sample_unmarks_its_macroblock_and_no_other() {
        for size in [Size::new(32, 32), Size::new(38, 18), Size::new(2, 2)] {
            let (mut canvas, mut marks) = (Canvas::new(size, BLACK), Marks::default());
            let picture = canvas.picture_mut();
            assert!(!marks.of(picture).contains(&UNCHANGED));
            for (plane, side) in [(0, 16), (1, 8), (2, 8)] {
                let [width, height] = [size.width, size.height].map(|it| it as usize * side / 16);
                for (x, y) in (0..height).flat_map(|y| (0..width).map(move |x| (x, y))) {
                    let index = y * picture.stride(plane) + x;
                    picture.data_mut(plane)[index] ^= 1 << (index % 8);
                    let mut expected = vec![UNCHANGED; size.macroblocks() as usize];
                    expected[y / side * width.div_ceil(side) + x / side] = 0;
                    assert_eq!(marks.of(picture), expected, "{plane} at {x}, {y}");
                }
            }
        }
    }
}
