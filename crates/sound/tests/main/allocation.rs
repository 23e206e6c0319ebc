use std::time::Duration;

use allocation_counter::AllocationInfo;
use formats::{AudioCodec, SampleRate};
use sound::{Agc, Clamp, Concealer, Converter, Decoder, DtmfDetector, Encoder, Frame, Tone};

use crate::codecs::all_codecs;
use crate::support::*;

/// What is allocated in a second pass over the speech.
fn steady_allocations(length: usize, mut step: impl FnMut(&[i16])) -> AllocationInfo {
    let speech = speech();
    let mut pass = || speech.chunks_exact(length).for_each(&mut step);
    pass();
    allocation_counter::measure(pass)
}

#[test]
fn no_running_codec_allocates_but_for_a_little_in_opus() {
    for codec in all_codecs() {
        for ptime in [20, 30, 60].map(Duration::from_millis) {
            let (mut encoder, mut decoder) = (Encoder::new(codec), Decoder::new(codec));
            let (mut payload, mut copy) = (Vec::with_capacity(1500), Vec::new());
            let allocated = steady_allocations(codec.sample_rate().samples_in(ptime), |samples| {
                payload.clear();
                copy.clear();
                encoder.encode(samples, &mut payload);
                decoder.decode(&payload, &mut copy).unwrap();
            });
            // The Opus library's encoder copies each frame to the heap for a moment.
            let allowed = if codec.with_fullband(false) == AudioCodec::Opus {
                16 * 1024
            } else {
                0
            };
            assert!(
                allocated.bytes_max <= allowed,
                "{codec} at {ptime:?}: {allocated:?}"
            );
        }
    }
}

#[test]
fn no_filter_or_detector_allocates_once_it_is_running() {
    let (mut frame, mut concealer) = (Frame::default(), Concealer::new(NARROW));
    let (mut clamp, mut agc) = (Clamp::new(true, true), Agc::new(-20.0, 10.0));
    let (mut detector, mut tone) = (DtmfDetector::new(), Tone::new(&[(440.0, -10.0)]));
    let mut converters =
        [WIDE, SampleRate(48_000), WIDE, NARROW].map(|rate| (Converter::default(), rate));
    let allocated = steady_allocations(160, |samples| {
        concealer.heard(samples);
        let buffer = frame.write_linear(NARROW);
        concealer.conceal(80, buffer);
        tone.fill(NARROW, 80, buffer);
        detector.listen(&mut frame, drop);
        clamp.apply(&mut frame, PERIOD);
        agc.apply(&mut frame);
        for (converter, rate) in &mut converters {
            converter.convert(&mut frame, *rate);
        }
    });
    assert_eq!(allocated.count_total, 0);
}
