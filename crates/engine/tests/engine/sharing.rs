//! Calls that hear the same share their packets, and go to an encoder of their own and back with
//! no seam. ffmpeg is the decoder, and the speech is Debian's `asterisk-core-sounds-en-wav`.

use std::io::Write;
use std::process::{Command, Stdio};
use std::sync::Arc;

use engine::{MixerSettings, Role, Segment, Sound, StreamKind};
use formats::{AudioCodec, Form, G726Packing, SampleRate};
use opus_pure::{OggOpusWriter, OpusHead};
use sound::{Clip, Encoder};

use crate::rig::*;

const SPEECH: &str = "/usr/share/asterisk/sounds/en_US_f_Allison/demo-congrats.wav";
const G726: AudioCodec = AudioCodec::G726 {
    bits: 4,
    packing: G726Packing::LowBitsFirst,
};
const CODECS: [AudioCodec; 3] = [AudioCodec::Opus, AudioCodec::G722, G726];
/// In decibels: by how much the worst error of any 100 ms may exceed that of one unbroken encoder.
/// Two encoders' noise alone differs by some of that.
const MOST_SEAM: f32 = 9.0;
/// In bytes: less than an Opus encoder or decoder holds.
const NO_CODER: i64 = 16 << 10;

fn ffmpeg(input: &str, bytes: Vec<u8>, rate: SampleRate) -> Vec<i16> {
    let arguments = format!("-v error {input} -ar {} -ac 1 -f s16le -", rate.0);
    let mut command = Command::new("ffmpeg");
    command.args(arguments.split(' '));
    let piped = command.stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut child = piped.spawn().expect("ffmpeg is installed");
    let mut stdin = child.stdin.take().unwrap();
    std::thread::spawn(move || stdin.write_all(&bytes));
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success());
    let (pairs, _) = output.stdout.as_chunks();
    pairs.iter().copied().map(i16::from_le_bytes).collect()
}

fn decode(codec: AudioCodec, packets: &[Vec<u8>]) -> Vec<i16> {
    let (input, bytes) = match codec {
        AudioCodec::Opus => {
            let mut ogg =
                OggOpusWriter::new(Vec::new(), OpusHead::new(1, 16_000).unwrap()).unwrap();
            for packet in packets {
                ogg.write_packet(packet).unwrap();
            }
            ("-f ogg -i -", ogg.finish().unwrap())
        }
        AudioCodec::G722 => ("-f g722 -i -", packets.concat()),
        _ => ("-f g726le -code_size 4 -i -", packets.concat()),
    };
    ffmpeg(input, bytes, codec.sample_rate())
}

fn speech(rate: SampleRate) -> Arc<Clip> {
    let samples = ffmpeg(&format!("-t 8 -i {SPEECH}"), Vec::new(), rate);
    Arc::new(Clip::Linear(rate, samples.into()))
}

fn whole(clip: &Arc<Clip>) -> Segment {
    let sound = Sound::Whole(Arc::clone(clip));
    segment(Form::Linear(clip.rate()), Some(sound))
}

fn payloads(rig: &mut Rig, call: &Call) -> Vec<Vec<u8>> {
    let packets = &rig.phone(call).packets;
    packets.iter().map(|each| each.payload.clone()).collect()
}

fn encode(codec: AudioCodec, samples: &[i16]) -> Vec<Vec<u8>> {
    let mut encoder = Encoder::new(codec);
    let frames = samples.chunks_exact(codec.sample_rate().samples_in(ms(20)));
    let packet = |frame| {
        let mut payload = Vec::new();
        encoder.encode(frame, &mut payload);
        payload
    };
    frames.map(packet).collect()
}

/// The most by which the peak error of 100 ms of `packets` exceeds that of one encoder which had
/// all of `original`. Errors under -50 dBFS count as none.
fn seam(codec: AudioCodec, original: &[i16], packets: &[Vec<u8>]) -> f32 {
    let unbroken = decode(codec, &encode(codec, original));
    let heard = decode(codec, packets);
    assert!(heard.len().abs_diff(unbroken.len()) <= 320, "a gap");
    let (margin, window) = (256, codec.sample_rate().samples_in(ms(100)));
    let length = heard.len().min(unbroken.len()) - 2 * margin;
    let errors = |decoded: &[i16], start: usize| -> Vec<u16> {
        let pairs = original[margin..][..length].iter().zip(&decoded[start..]);
        pairs.map(|(a, b)| a.abs_diff(*b)).collect()
    };
    let total = |&start: &usize| -> u64 {
        let pairs = original[margin..][..length].iter().zip(&unbroken[start..]);
        (pairs.step_by(37).map(|(a, b)| u64::from(a.abs_diff(*b)))).sum()
    };
    let start = (margin - 64..margin + 128).min_by_key(total).unwrap();
    let (ours, usual) = (errors(&heard, start), errors(&unbroken, start));
    let peak = |errors: &[u16]| f32::from(*errors.iter().max().unwrap()).max(100.0);
    let excess = |(ours, usual)| 20.0 * (peak(ours) / peak(usual)).log10();
    let windows = ours.chunks(window).zip(usual.chunks(window));
    windows.map(excess).fold(0.0, f32::max)
}

/// `twin` is in L16, and so has the very samples that `call` was to hear.
#[track_caller]
fn assert_seamless(rig: &mut Rig, codec: AudioCodec, call: &Call, twin: &Call) {
    rig.phone(call).assert_one_stream();
    let step = codec.clock_rate().ticks_in(ms(20));
    for pair in rig.phone(call).packets.windows(2) {
        assert_eq!(pair[1].timestamp.wrapping_sub(pair[0].timestamp), step);
        assert!(!pair[1].marker);
    }
    let packets = payloads(rig, call);
    let seam = seam(codec, &rig.phone(twin).heard, &packets);
    println!("{codec}: {seam:.1} dB");
    assert!(seam < MOST_SEAM, "{codec}: {seam} dB");
}

/// How often `call` went from the packets that `other` got to different ones, or back.
fn changes(rig: &mut Rig, call: &Call, other: &Call) -> usize {
    let (ours, theirs) = (payloads(rig, call), payloads(rig, other));
    let shared: Vec<_> = ours.iter().map(|each| theirs.contains(each)).collect();
    shared.windows(2).filter(|pair| pair[0] != pair[1]).count()
}

/// ADPCM comes back only in a silence.
fn least_changes(codec: AudioCodec) -> usize {
    if codec == AudioCodec::Opus { 12 } else { 2 }
}

/// They step in the same tick.
fn calls<const N: usize>(
    rig: &mut Rig,
    codecs: [AudioCodec; N],
) -> ([Call; N], Vec<engine::Stream>) {
    let calls = codecs.map(|codec| rig.call_in(codec, 20));
    let mute = engine::StreamSettings {
        shaping: engine::Shaping {
            muted: true,
            ..Default::default()
        },
        ..Default::default()
    };
    let tie = |call: &Call| {
        calls[0]
            .end()
            .link_to(call.end(), StreamKind::Audio, mute.clone())
    };
    let ties = calls[1..].iter().map(tie).collect();
    (calls, ties)
}

#[test]
fn the_measure_finds_the_seam_of_an_encoder_that_begins_cold() {
    for codec in CODECS {
        let clip = speech(codec.sample_rate());
        let Clip::Linear(rate, samples) = &*clip else {
            unreachable!()
        };
        let pieces = samples.chunks(rate.samples_in(ms(500)));
        let packets: Vec<_> = pieces.flat_map(|piece| encode(codec, piece)).collect();
        let seam = seam(codec, samples, &packets);
        println!("{codec}: {seam:.1} dB");
        assert!(seam > MOST_SEAM, "{codec}: {seam} dB");
    }
}

#[test]
fn a_call_leaves_a_prompts_packets_and_comes_back_with_no_seam() {
    for codec in CODECS {
        let (mut rig, rate) = (Rig::new(), codec.sample_rate());
        let ([call, twin, other], _ties) = calls(&mut rig, [codec, AudioCodec::L16(rate), codec]);
        let clip = speech(rate);
        rig.run(1000);
        let plays = [&call, &twin].map(|each| play(each.end(), None, [whole(&clip)]));
        let _other = play(other.end(), None, [whole(&clip)]);
        for _ in 0..6 {
            rig.run(640);
            let _tones =
                [&call, &twin].map(|each| beside(each.end(), Role::Source, endless_tone(440.0)));
            rig.run(200);
        }
        rig.run(640);
        // A barge, and at once two prompts in a row.
        drop(plays);
        let again = || [tone_clip(700.0, rate, 333), whole(&clip)];
        let _plays = [&call, &twin].map(|each| play(each.end(), Some(ms(1500)), again()));
        rig.run(3000);
        assert!(
            changes(&mut rig, &call, &other) >= least_changes(codec),
            "{codec}"
        );
        assert_seamless(&mut rig, codec, &call, &twin);
    }
}

#[test]
fn a_member_who_talks_and_stops_hears_no_seam() {
    for codec in CODECS {
        let (mut rig, rate) = (Rig::new(), codec.sample_rate());
        let ([call, twin, other], _ties) = calls(&mut rig, [codec, AudioCodec::L16(rate), codec]);
        let settings = MixerSettings {
            rate: Some(SampleRate::WIDE),
            ..MixerSettings::default()
        };
        let ((room, _), (quiet_room, _)) = (rig.mixer(settings), rig.mixer(settings));
        let ends = [room.endpoint(), quiet_room.endpoint()];
        let _ears = [(ends[0], &call), (ends[0], &other), (ends[1], &twin)]
            .map(|(room, call)| link(room, call.end(), StreamKind::Audio));
        rig.phone(&call).say(440.0);
        rig.run(1000);
        let clip = speech(SampleRate::WIDE);
        let _plays = ends.map(|room| play(room, None, [whole(&clip)]));
        for _ in 0..6 {
            rig.run(640);
            let _mouth = link(call.end(), ends[0], StreamKind::Audio);
            rig.run(300);
        }
        rig.run(4000);
        assert!(
            changes(&mut rig, &call, &other) >= least_changes(codec),
            "{codec}"
        );
        assert_seamless(&mut rig, codec, &call, &twin);
    }
}

#[test]
fn a_prompt_is_encoded_once_for_each_packet_time_and_silence_too() {
    let (mut rig, clip) = (Rig::new(), speech(SampleRate::WIDE));
    let mut bytes = clip.bytes();
    for ptime in [20, 30, 40] {
        let mut listen = || {
            let call = rig.call_in(AudioCodec::Opus, ptime);
            rig.phone(&call).is_sending = false;
            rig.run(300);
            rig.bytes_held = 0;
            let _play = play(call.end(), None, [whole(&clip)]);
            rig.run(2200);
            (rig.bytes_held, payloads(&mut rig, &call))
        };
        let (first, second) = (listen(), listen());
        assert!(
            second.0 < NO_CODER.min(first.0 / 4),
            "{} {}",
            first.0,
            second.0
        );
        assert!(second.1[30..50].iter().all(|each| first.1.contains(each)));
        assert!(clip.bytes() > std::mem::replace(&mut bytes, clip.bytes()));
    }
    rig.run(300);
    rig.bytes_held = 0;
    let idle = rig.call_in(AudioCodec::Opus, 20);
    rig.phone(&idle).is_sending = false;
    rig.run(2500);
    assert!(rig.bytes_held < NO_CODER, "{}", rig.bytes_held);
    let heard = decode(AudioCodec::Opus, &payloads(&mut rig, &idle));
    assert!(heard.len() > 38_000 && heard.iter().all(|sample| sample.abs() < 8));
}

#[test]
fn muted_listeners_add_no_encoder_and_no_decoder_to_a_conference() {
    let memory_with = |listeners: usize| {
        let mut rig = Rig::new();
        let (room, _) = rig.mixer(MixerSettings::default());
        let _tone = beside(room.endpoint(), Role::Source, endless_tone(440.0));
        let calls: Vec<_> = (0..listeners)
            .map(|_| rig.call_in(AudioCodec::Opus, 20))
            .collect();
        let streams: Vec<_> = calls
            .iter()
            .map(|call| join(call.end(), room.endpoint()))
            .collect();
        for (call, [mouth, _]) in calls.iter().zip(&streams) {
            mouth
                .control()
                .adjust(|settings| settings.shaping.muted = true);
            rig.phone(call).say(900.0);
        }
        rig.run(1000);
        calls
            .iter()
            .for_each(|call| assert_near(rig.hears(call, 440.0), VOICE));
        rig.bytes_held
    };
    let each = (memory_with(9) - memory_with(1)) / 8;
    assert!(each < NO_CODER, "{each} bytes");
}

#[test]
fn listeners_who_leave_a_conference_for_silence_get_no_encoder() {
    let mut rig = Rig::new();
    let (room, _) = rig.mixer(MixerSettings::default());
    let _tone = beside(room.endpoint(), Role::Source, endless_tone(440.0));
    let calls = [(); 9].map(|()| rig.call_in(AudioCodec::Opus, 20));
    let ear = |call: &Call| link(room.endpoint(), call.end(), StreamKind::Audio);
    let ears: Vec<_> = calls.iter().map(ear).collect();
    rig.run(1000);
    assert_near(rig.hears(&calls[0], 440.0), VOICE);
    rig.bytes_held = 0;
    drop(ears);
    rig.run(100);
    assert!(rig.bytes_held / 9 < NO_CODER, "{} bytes", rig.bytes_held);
}
