//! Tells from a sample of a picture's lines how hard it is to code.

use ffmpeg_next::frame::Video;

use crate::canvas::lines_of;

/// One line is taken for so many. It is odd, so as not to fall in step with the blocks of a camera's encoder.
const SPACING: usize = 13;

type Run = [u8; 16];

/// Sums of absolute differences between samples.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Complexity {
    /// From their neighbours to the right and below, which is what a key frame codes.
    pub(super) detail: f64,
    /// From the picture before, but nowhere more than the detail, since a place can be coded anew.
    pub(super) change: f64,
}

/// Keeps its lines of the last picture.
#[derive(Default)]
pub(super) struct Sampler([Vec<Run>; 3]);

impl Sampler {
    /// All pictures are in 4:2:0, and of one size.
    pub(super) fn measure(&mut self, picture: &Video) -> Complexity {
        let (mut details, mut changes) = (0, 0);
        for (plane, earlier) in self.0.iter_mut().enumerate() {
            let lines = |first| lines_of(picture, plane).skip(first).step_by(SPACING);
            let count = lines(0).len() * picture.plane_width(plane) as usize / size_of::<Run>();
            earlier.resize(count, Run::default());
            let mut earlier = earlier.iter_mut();
            for (line, below) in lines(0).zip(lines(1)) {
                let [runs, right, below] = [line, &line[1..], below].map(|it| it.as_chunks().0);
                let neighbours = right.iter().zip(below);
                for ((run, (right, below)), old) in runs.iter().zip(neighbours).zip(&mut earlier) {
                    let detail = distance(run, right) + distance(run, below);
                    details += u64::from(detail);
                    changes += u64::from(distance(run, old).min(detail));
                    *old = *run;
                }
            }
        }
        Complexity {
            detail: (details * SPACING as u64) as f64,
            change: (changes * SPACING as u64) as f64,
        }
    }
}

/// The compiler makes one instruction of this.
fn distance(one: &Run, other: &Run) -> u32 {
    let pairs = one.iter().zip(other);
    pairs.map(|(a, b)| u32::from(a.abs_diff(*b))).sum()
}
