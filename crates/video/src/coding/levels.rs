//! The profiles and levels of H.264 (its table A-1, and table 5 of RFC 6184).

pub(super) const BASELINE: u8 = 66;
pub(super) const MAIN: u8 = 77;
const EXTENDED: u8 = 88;
pub(super) const HIGH: u8 = 100;
const OBEYS_BASELINE: u8 = 0x80;
const OBEYS_MAIN: u8 = 0x40;
const MEANS_LEVEL_1B: u8 = 0x10;

/// A `profile_idc`, with the constraint flags that follow it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Profile(pub(super) u8, pub(super) u8);

impl Profile {
    fn obeys_baseline(self) -> bool {
        self.0 == BASELINE || self.1 & OBEYS_BASELINE != 0
    }

    fn obeys_main(self) -> bool {
        self.0 == MAIN || self.1 & OBEYS_MAIN != 0
    }

    pub(super) fn decodes(self, stream: Self) -> bool {
        if self.0 >= HIGH {
            return stream.obeys_main() || (HIGH..=self.0).contains(&stream.0);
        }
        let has_its_tools = stream.obeys_baseline() || stream.0 == self.0;
        (stream.obeys_baseline() || !self.obeys_baseline())
            && (stream.obeys_main() || !self.obeys_main())
            && (self.0 != EXTENDED || has_its_tools)
    }

    /// Level 1b is level 1 with twice the bit rate, and has two spellings.
    pub(super) fn level(self, level_idc: u8) -> u8 {
        let is_1b = level_idc == 11 && self.0 < HIGH && self.1 & MEANS_LEVEL_1B != 0;
        if is_1b { 10 } else { level_idc.max(10) }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Level {
    pub(super) number: u8,
    pub(super) macroblocks_a_second: u32,
    pub(super) macroblocks: u32,
    pub(super) kilobits: u32,
}

impl Level {
    /// The highest that is not above this number.
    pub(super) fn of(number: u8) -> Self {
        Self::all()
            .rfind(|level| level.number <= number.max(10))
            .expect("level 1 is listed")
    }

    pub(super) fn all() -> impl DoubleEndedIterator<Item = Self> {
        const ROWS: [(u8, u32, u32, u32); 16] = [
            (10, 1485, 99, 64),
            (11, 3000, 396, 192),
            (12, 6000, 396, 384),
            (13, 11_880, 396, 768),
            (20, 11_880, 396, 2000),
            (21, 19_800, 792, 4000),
            (22, 20_250, 1620, 4000),
            (30, 40_500, 1620, 10_000),
            (31, 108_000, 3600, 14_000),
            (32, 216_000, 5120, 20_000),
            (40, 245_760, 8192, 20_000),
            (41, 245_760, 8192, 50_000),
            (42, 522_240, 8704, 50_000),
            (50, 589_824, 22_080, 135_000),
            (51, 983_040, 36_864, 240_000),
            (52, 2_073_600, 36_864, 240_000),
        ];
        ROWS.into_iter().map(
            |(number, macroblocks_a_second, macroblocks, kilobits)| Self {
                number,
                macroblocks_a_second,
                macroblocks,
                kilobits,
            },
        )
    }
}
