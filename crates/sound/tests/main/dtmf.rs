use formats::{Digit, SampleRate};
use sound::{Clamp, DtmfChange, DtmfDetector, Frame, Tone};

use crate::support::*;

const KEYPAD: &str = "123A456B789C*0#D";
const ROWS: [f64; 4] = [697.0, 770.0, 852.0, 941.0];
const COLUMNS: [f64; 4] = [1209.0, 1336.0, 1477.0, 1633.0];

/// All sixteen digits in turn. Pairs are for the row and the column.
#[derive(Clone, Copy, Debug)]
struct Dialling {
    rate: SampleRate,
    error_percent: (f64, f64),
    dbm0: (f64, f64),
    on_ms: usize,
    off_ms: usize,
}

const BRISK: Dialling = Dialling {
    rate: NARROW,
    error_percent: (0.0, 0.0),
    dbm0: (-10.0, -10.0),
    on_ms: 40,
    off_ms: 53,
};

impl Dialling {
    fn digit(self, place: usize) -> Vec<i16> {
        let row = ROWS[place / 4] * (1.0 + self.error_percent.0 / 100.0);
        let column = COLUMNS[place % 4] * (1.0 + self.error_percent.1 / 100.0);
        sines(
            &[(row, self.dbm0.0), (column, self.dbm0.1)],
            self.rate,
            self.on_ms,
        )
    }

    fn sound(self) -> Vec<i16> {
        let pause = |milliseconds| sines(&[], self.rate, milliseconds);
        let digits = (0..16).flat_map(|place| [self.digit(place), pause(self.off_ms)]);
        digits.chain([pause(100)]).flatten().collect()
    }

    /// However the digits fall on the frames.
    #[track_caller]
    fn assert_heard(self, wanted: &str) {
        let (sound, block) = (self.sound(), self.rate.0 as usize / 100);
        for shift in (0..block).step_by(block / 11) {
            let shifted = [&vec![0; shift], &sound[..]].concat();
            assert_eq!(
                digits_in(&shifted, self.rate),
                wanted,
                "{self:?}, {shift} samples late"
            );
        }
    }
}

fn changes_in(samples: &[i16], rate: SampleRate) -> Vec<DtmfChange> {
    let (mut detector, mut changes) = (DtmfDetector::new(), Vec::new());
    in_frames(samples, rate, |frame| {
        detector.listen(frame, |change| changes.push(change))
    });
    changes
}

fn digits_in(samples: &[i16], rate: SampleRate) -> String {
    let symbol = |change| match change {
        DtmfChange::Down(digit) => Some(digit.symbol()),
        DtmfChange::Up(..) => None,
    };
    changes_in(samples, rate)
        .into_iter()
        .filter_map(symbol)
        .collect()
}

#[test]
fn digits_of_40_ms_are_heard_at_any_rate() {
    for rate in [8000, 16_000, 44_100, 48_000].map(SampleRate) {
        Dialling { rate, ..BRISK }.assert_heard(KEYPAD);
    }
}

#[test]
fn digits_of_23_ms_are_not_heard() {
    Dialling { on_ms: 23, ..BRISK }.assert_heard("");
}

#[test]
fn the_limits_of_frequency_level_and_twist_hold_together() {
    let levels = [
        (-3.0, -3.0),
        (-25.0, -25.0),
        (-17.0, -25.0),
        (-25.0, -21.0),
        (0.0, -8.0),
    ];
    for error_percent in [
        (1.5, 1.5),
        (1.5, -1.5),
        (-1.5, 1.5),
        (-1.5, -1.5),
        (0.0, 0.0),
    ] {
        for dbm0 in levels {
            Dialling {
                error_percent,
                dbm0,
                ..BRISK
            }
            .assert_heard(KEYPAD);
        }
    }
}

#[test]
fn a_frequency_that_is_3_5_percent_off_is_refused() {
    for error_percent in [(3.5, 0.0), (-3.5, 0.0), (0.0, 3.5), (0.0, -3.5)] {
        Dialling {
            error_percent,
            on_ms: 100,
            ..BRISK
        }
        .assert_heard("");
    }
}

#[test]
fn faint_and_lopsided_tones_are_refused() {
    for dbm0 in [
        (-40.0, -40.0),
        (-55.0, -55.0),
        (-10.0, -24.0),
        (-22.0, -10.0),
        (-10.0, -99.0),
    ] {
        Dialling {
            dbm0,
            on_ms: 100,
            ..BRISK
        }
        .assert_heard("");
    }
}

#[test]
fn a_break_of_10_ms_is_bridged_and_a_pause_of_40_ms_is_not() {
    for place in 0..16 {
        for shift in (0..80).step_by(7) {
            for (gap, presses) in [(80, 1), (320, 2)] {
                let digit = BRISK.digit(place);
                let sound = [
                    &vec![0; shift],
                    &digit,
                    &vec![0; gap],
                    &digit,
                    &vec![0; 800],
                ]
                .map(Vec::as_slice)
                .concat();
                assert_eq!(
                    digits_in(&sound, NARROW),
                    KEYPAD[place..=place].repeat(presses),
                    "{shift} samples late"
                );
            }
        }
    }
}

#[test]
fn digits_are_heard_through_noise_15_db_below_them() {
    let sound = Dialling { on_ms: 50, ..BRISK }.sound().repeat(10);
    assert_eq!(
        digits_in(&sum(&sound, &noise(-22.0, sound.len())), NARROW),
        KEYPAD.repeat(10)
    );
}

#[test]
fn silent_frames_end_a_digit_and_its_length_is_reported() {
    let digit = Digit::from_symbol('9').unwrap();
    let (mut tone, mut detector, mut changes) =
        (Tone::digit(digit, -10.0), DtmfDetector::new(), Vec::new());
    for index in 0..17 {
        let mut frame = Frame::default();
        if index < 15 {
            tone.fill(NARROW, 160, frame.write_linear(NARROW));
        }
        detector.listen(&mut frame, |change| changes.push(change));
    }
    let [DtmfChange::Down(down), DtmfChange::Up(up, length)] = changes[..] else {
        panic!("{changes:?}");
    };
    assert_eq!((down, up), (digit, digit));
    assert_near(length.as_secs_f32(), 0.3, 0.015);
}

#[test]
fn no_digit_is_heard_in_studio_speech() {
    assert!(STUDIO.len() > 300);
    for (name, speech) in STUDIO.iter() {
        assert_eq!(digits_in(speech, NARROW), "", "in {name}");
    }
}

#[test]
fn a_tone_has_its_level_and_keeps_its_phase_between_fills() {
    let (mut tone, mut samples) = (Tone::new(&[(350.0, -13.0), (440.0, -16.0)]), Vec::new());
    for count in [1, 159, 0, 7840] {
        tone.fill(NARROW, count, &mut samples);
    }
    assert!(
        fidelity(
            &sines(&[(350.0, -13.0), (440.0, -16.0)], NARROW, 1000),
            &samples
        ) > 60.0
    );
}

#[test]
fn a_tone_above_what_the_rate_carries_is_left_out() {
    let mut samples = Vec::new();
    Tone::new(&[(6000.0, -10.0)]).fill(NARROW, 160, &mut samples);
    assert_eq!(samples, [0; 160]);
}

fn clamped(samples: &[i16], dtmf: bool, tones: bool) -> Vec<i16> {
    let (mut clamp, mut output) = (Clamp::new(dtmf, tones), Vec::new());
    for samples in samples.chunks_exact(80) {
        let mut frame = mu_law(samples);
        clamp.apply(&mut frame, PERIOD / 2);
        output.extend_from_slice(frame.samples());
    }
    output
}

fn sounding(samples: &[i16]) -> usize {
    samples.iter().filter(|&&each| each != 0).count()
}

#[test]
fn a_clamp_lets_under_20_ms_of_a_digit_through() {
    for place in 0..16 {
        for shift in (0..80).step_by(7) {
            let digit = Dialling {
                on_ms: 150,
                ..BRISK
            }
            .digit(place);
            let sound = [vec![0; 160 + shift], digit, vec![0; 400]].concat();
            assert!(sounding(&clamped(&sound, true, false)) < 160);
        }
    }
}

#[test]
fn a_clamp_takes_other_tones_out_only_when_asked() {
    let ringing = [(440.0, -19.0), (480.0, -19.0)];
    let dial = [(350.0, -13.0), (440.0, -13.0)];
    for parts in [
        &[(400.0, -10.0)][..],
        &[(1100.0, -30.0)],
        &[(2100.0, -12.0)],
        &ringing,
        &dial,
    ] {
        let tone = sines(parts, NARROW, 1000);
        assert_near(level(&clamped(&tone, true, false)), level(&tone), 0.2);
        assert!(sounding(&clamped(&tone, false, true)) <= 800, "{parts:?}");
    }
}

#[test]
fn a_clamp_leaves_speech_encoded() {
    let (mut frames, mut changed) = (0, 0);
    for (_, speech) in STUDIO.iter().filter(|(name, _)| name.starts_with("vm-")) {
        let mut clamp = Clamp::new(true, true);
        for samples in speech.chunks_exact(160) {
            let mut frame = mu_law(samples);
            clamp.apply(&mut frame, PERIOD);
            frames += 1;
            changed += usize::from(frame.g711().is_none());
        }
    }
    assert!(changed * 1000 < frames, "{changed} of {frames} frames");
}
