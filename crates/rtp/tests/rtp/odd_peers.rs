//! Peers that stamp by the wrong clock, limit Opus, double their digits, or send nothing of use.

use std::time::Instant;

use formats::{AudioCodec, SampleRate, Session, TrackFormat};
use rtp::DoubledDigits;
use sound::{Encoder, Frame};

use crate::rig::*;
use crate::srtp::secure;

fn payloads(codec: AudioCodec, fmtp: &str, samples: &[i16]) -> Vec<Vec<u8>> {
    let mut encoder = Encoder::for_peer(codec, &fmtp.into());
    let encode = |part| {
        let mut payload = Vec::new();
        encoder.encode(part, &mut payload);
        payload
    };
    samples
        .chunks(codec.sample_rate().samples_in(ms(20)))
        .map(encode)
        .collect()
}

/// One every 20 ms, `step` ticks apart. An empty one is lost.
fn send_all(call: &mut Call, payloads: &[Vec<u8>], step: u32) {
    for (index, payload) in (0..).zip(payloads) {
        let packet = call.phone.packet(96, false, index * step, payload);
        if !payload.is_empty() {
            call.phone.send_raw(&packet);
        }
        call.phone.wait(20);
    }
}

fn opus_call(fmtp: &str) -> Call {
    let opus = || session_in(AudioCodec::Opus, 96);
    let (mut call, mut session) = (Call::new(opus()), Session::from(opus()));
    if let TrackFormat::Audio(format) = &mut session.tracks[0].format {
        format.parameters = fmtp.into();
    }
    call.media.configure(&session, call.now);
    call
}

#[test]
fn no_sound_is_lost_to_timestamps_at_the_wrong_clock() {
    let wide = AudioCodec::L16(SampleRate::WIDE);
    for (codec, step) in [
        (AudioCodec::G722, 320),
        (AudioCodec::Opus, 320),
        (wide, 160),
        (wide, 960),
    ] {
        let mut call = Call::new(session_in(codec, 96));
        send_all(
            &mut call,
            &payloads(codec, "", &tone_at(16_000, 700, 4000)),
            step,
        );
        call.catch_up();
        assert!(call.statistics().buffer_delay <= ms(80), "{codec}");
        call.finish();
        let heard = millis_of(&call.heard, 16_000, 700);
        assert!(
            (3920..=4100).contains(&heard),
            "{codec} at {step}: {heard} ms"
        );
    }
}

#[test]
fn opus_keeps_within_the_peers_bit_rate_and_bandwidth_and_is_not_forwarded_past_them() {
    let mut dice = fastrand::Rng::with_seed(1);
    let noise: Vec<_> = (0..16_000).map(|_| dice.i16(-9000..9000)).collect();
    for (fmtp, most_bits, configuration) in [
        ("maxaveragebitrate=12000", 12_000, 9),
        ("maxaveragebitrate=8000; maxplaybackrate=8000", 8000, 1),
        ("maxplaybackrate=12000", 40_000, 5),
    ] {
        let mut call = opus_call(fmtp);
        call.play(16_000, &noise);
        assert!(call.phone.payloads(96).len() * 8 <= most_bits, "{fmtp}");
        let mut packets = call.phone.packets.iter();
        assert!(
            packets.all(|packet| packet.payload[0] >> 3 == configuration),
            "{fmtp}"
        );
        let free = opus_call("maxaveragebitrate=510000");
        let (free, limited) = (free.media.audio().unwrap(), call.media.audio().unwrap());
        assert!(limited.can_forward_to(free) && !free.can_forward_to(limited));
    }
}

#[test]
fn the_fec_that_we_send_on_request_brings_a_lost_packet_back() {
    // Nothing before the lost packet tells of its pitch.
    let pitches = (0..24).map(|index| tone_at(16_000, if index == 20 { 1200 } else { 400 }, 20));
    let sound: Vec<_> = pitches.flatten().collect();
    for (fmtp, is_heard) in [("useinbandfec=1", true), ("", false)] {
        let mut sent = payloads(AudioCodec::Opus, fmtp, &sound);
        sent[20].clear();
        let mut call = opus_call("");
        send_all(&mut call, &sent, 960);
        call.finish();
        let loudest = (call.heard.windows(160).step_by(40))
            .map(|part| strength(part, 1200.0))
            .fold(0.0, f64::max);
        assert_eq!(
            loudest > strength(&sound[6400..6560], 1200.0) / 3.0,
            is_heard,
            "{fmtp}: {loudest}"
        );
    }
}

fn strength(wideband: &[i16], hertz: f64) -> f64 {
    let sum = |wave: fn(f64) -> f64| -> f64 {
        let phase = |index: u32| std::f64::consts::TAU * hertz * f64::from(index) / 16_000.0;
        (0..)
            .zip(wideband)
            .map(|(index, &sample)| f64::from(sample) * wave(phase(index)))
            .sum()
    };
    sum(f64::sin).hypot(sum(f64::cos))
}

#[test]
fn a_digit_that_comes_in_the_media_and_by_info_is_one_and_two_presses_are_two() {
    // At each time in ms: a digit goes down, comes up, or comes by INFO.
    for (steps, wanted) in [
        ("0v5 50i5 100^5", "5"),
        ("0i5 190v5 290^5", "5"),
        ("0v5 3000^5 3190i5", "5"),
        ("0v5 100^5 320i5", "55"),
        ("0i5 220v5 320^5", "55"),
        ("0v5 50i6 100^5", "56"),
        ("0i5 50i5", "55"),
        ("0v5 60^5 70i5 120v5 180^5 190i5", "55"),
        ("0v5 60^5 100v5 160^5 200i5 210i5 220i5", "555"),
    ] {
        let (mut doubled, start, mut found) =
            (DoubledDigits::default(), Instant::now(), Vec::new());
        for step in steps.split(' ') {
            let (time, action) = step.split_at(step.len() - 2);
            let (now, symbol) = (
                start + ms(time.parse().unwrap()),
                action.chars().last().unwrap(),
            );
            let signal = if action.starts_with('^') {
                up(symbol, 100)
            } else {
                down(symbol)
            };
            let is_new = if action.starts_with('i') {
                doubled.is_new_by_info(digit(symbol), now)
            } else {
                doubled.is_new_in_media(signal, now)
            };
            found.extend((is_new && !action.starts_with('^')).then_some(symbol));
        }
        assert_eq!(String::from_iter(found), wanted, "{steps}");
    }
}

#[test]
fn one_word_among_silence_is_noticed_in_any_codec_though_nobody_listens() {
    for row in formats::CODECS {
        let Some(codec) = row.codec.audio() else {
            continue;
        };
        let (rate, mut call) = (codec.sample_rate().0, Call::new(session_in(codec, 96)));
        let sound = [vec![0; rate as usize], tone_at(rate, 500, 200)].concat();
        send_all(
            &mut call,
            &payloads(codec, "", &sound),
            codec.clock_rate().0 / 50,
        );
        for (steps, has_sound) in [(50, false), (12, true)] {
            for _ in 0..steps {
                audio(&mut call.media).receive(call.now, &mut call.inbox);
                audio(&mut call.media).pull(ms(20), None);
                call.now += ms(20);
            }
            assert_eq!(call.statistics().has_sound, has_sound, "{codec}");
        }
    }
}

#[test]
fn discarded_packets_are_counted_by_their_cause() {
    let mut call = Call::new(session());
    Phone::new(&call.network, "198.51.100.9:4000", call.now).say(&tone(400, 100));
    call.phone.send(77, &[0; 160]);
    call.phone.send(78, &[]);
    call.run(200);
    let discards = call.statistics().discards;
    assert_eq!(
        (discards.refused, discards.refused_source),
        (5, Some(address("198.51.100.9:4000")))
    );
    assert_eq!(
        (discards.of_unknown_type, discards.unknown_type),
        (1, Some(77))
    );
    call.offer(secure());
    call.phone.say(&tone(400, 100));
    call.finish();
    assert_eq!(call.statistics().discards.not_authentic, 5);
    assert!(!call.statistics().has_peer_report);
}

#[test]
fn a_copy_of_the_unplayed_sound_ends_with_the_last_packet_and_takes_nothing_from_the_call() {
    let (mut call, sound, mut copy) = (Call::new(session()), unique_sound(600), Frame::default());
    call.phone.say(&sound);
    call.run(590);
    call.phone.at = call.now;
    call.phone.press('7');
    audio(&mut call.media).copy_unplayed(call.now, &mut call.inbox, &mut copy);
    assert!([&call.heard[..], copy.samples()].concat().ends_with(&sound));
    call.finish();
    assert!(find(&call.heard, &sound).is_some() && pressed(&call.keys) == "7");
}

fn amr() -> AudioCodec {
    let (band, framing) = (formats::AmrBand::Narrow, formats::AmrFraming::OctetAligned);
    AudioCodec::Amr { band, framing }
}

#[test]
fn a_mode_request_in_the_peers_amr_steers_ours() {
    let mut call = Call::new(session_in(amr(), 96));
    let mut sent = payloads(amr(), "", &tone(400, 600));
    sent.iter_mut().for_each(|payload| payload[0] = 3 << 4);
    send_all(&mut call, &sent, 160);
    call.play(8000, &tone(700, 600));
    let modes: Vec<_> = call
        .phone
        .packets
        .iter()
        .map(|packet| packet.payload[1] >> 3)
        .collect();
    assert_eq!((modes[0], &modes[10..]), (7, &[3; 20][..]));
}

#[test]
fn our_pause_keeps_the_sequence_and_the_clock_and_ends_with_a_marker() {
    for codec in [amr(), AudioCodec::G729] {
        let mut call = Call::new(session_in(codec, 96));
        call.run(1020);
        call.play(8000, &tone(700, 100));
        let packets = &call.phone.packets;
        let marked = packets.iter().filter(|packet| packet.marker);
        let times: Vec<_> = marked
            .map(|packet| packet.timestamp - packets[0].timestamp)
            .collect();
        assert!(
            (11..=21).contains(&packets.len()) && times == [0, 8160],
            "{codec}"
        );
        assert_continuous(packets, ms(0));
    }
}

#[test]
fn the_peers_pause_is_filled_with_its_comfort_noise_and_keeps_its_length() {
    let mut call = Call::new(session_in(AudioCodec::G729, 96));
    let speech = payloads(AudioCodec::G729, "", &tone(400, 400));
    for payload in speech.iter().chain([&vec![0, 5 << 1]]).chain(&speech) {
        call.phone.send(96, payload);
        call.phone.wait(if payload.len() == 2 { 2000 } else { 20 });
    }
    call.finish();
    let levels = call
        .heard
        .chunks(160)
        .map(|frame| sound::dbm0(sound::power(frame)));
    let noisy = levels
        .skip(30)
        .take(90)
        .filter(|level| (-70.0..-20.0).contains(level));
    assert_eq!(noisy.count(), 90);
    assert!(millis_of(&call.heard[122 * 160..], 8000, 400) >= 340);
}
