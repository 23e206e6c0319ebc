//! AMR, AMR-WB, G.729 and GSM, judged by SoX, ffmpeg and rtpengine.

use std::net::UdpSocket;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use formats::{AmrBand, AmrFraming, AudioCodec, Container, Encoding, FormatHint, Law, SampleRate};
use proptest::prelude::*;
use sound::file::Writer;
use sound::{
    Decoder, Encoder, Resampler, ends_in_pause, mode_request, packet_duration, suits_listener,
};

use crate::support::*;

const BANDS: [AmrBand; 2] = [AmrBand::Narrow, AmrBand::Wide];
const FRAMINGS: [AmrFraming; 2] = [AmrFraming::BandwidthEfficient, AmrFraming::OctetAligned];

fn aligned(band: AmrBand) -> AudioCodec {
    let framing = AmrFraming::OctetAligned;
    AudioCodec::Amr { band, framing }
}

fn vocoders() -> Vec<AudioCodec> {
    let amr = BANDS.map(|band| FRAMINGS.map(|framing| AudioCodec::Amr { band, framing }));
    [amr.as_flattened(), &[AudioCodec::G729, AudioCodec::Gsm]].concat()
}

fn speech_for(codec: AudioCodec) -> Vec<i16> {
    let folder = Folder::new();
    // The noise keeps it from ever being digital silence.
    folder.put_samples("in.s16", &sum(&speech()[..16_000], &noise(-55.0, 16_000)));
    folder.ffmpeg_decodes(&format!(
        "-f s16le -ar 8000 -i in.s16 -ar {}",
        codec.sample_rate().0
    ))
}

fn encode(encoder: &mut Encoder, samples: &[i16], per_packet: usize) -> Vec<Vec<u8>> {
    let encode = |part| {
        let mut payload = Vec::new();
        encoder.encode(part, &mut payload);
        payload
    };
    samples.chunks_exact(per_packet).map(encode).collect()
}

fn decode(codec: AudioCodec, payloads: &[Vec<u8>]) -> Vec<i16> {
    let (mut decoder, mut samples) = (Decoder::new(codec), Vec::new());
    for payload in payloads {
        decoder.decode(payload, &mut samples).unwrap();
    }
    samples
}

fn in_20_ms(codec: AudioCodec) -> usize {
    codec.sample_rate().0 as usize / 50
}

/// These codecs keep no waveform, but the loudness of each 40 ms. The mean error, in decibels.
pub(crate) fn contour_error(original: &[i16], copy: &[i16], rate: u32) -> f32 {
    let block = rate as usize / 25;
    // They delay by 5 ms.
    let blocks = original
        .chunks_exact(block)
        .zip(copy[block / 8..].chunks_exact(block));
    let loud = blocks.filter(|pair| level(pair.0) > -30.0);
    let errors: Vec<_> = loud
        .map(|(one, other)| (level(one) - level(other)).abs())
        .collect();
    errors.iter().sum::<f32>() / errors.len() as f32
}

/// RFC 4867 §4.3 and §4.4 spelt out in binary digits, for frames of `bits` as a file has them.
fn pack(frames: &[&[u8]], bits: usize, framing: AmrFraming, request: u8) -> Vec<u8> {
    let digits =
        |bytes: &[u8]| -> String { bytes.iter().map(|byte| format!("{byte:08b}")).collect() };
    let mut fields = vec![format!("{request:04b}")];
    for (index, frame) in frames.iter().enumerate() {
        fields.push(format!(
            "{}{}",
            u8::from(index + 1 < frames.len()),
            &digits(frame)[1..6]
        ));
    }
    fields.extend(
        frames
            .iter()
            .map(|frame| digits(frame)[8..8 + bits].to_owned()),
    );
    let fill = |field: String| format!("{field:0<0$}", field.len().next_multiple_of(8));
    let all: String = match framing {
        AmrFraming::OctetAligned => fields.into_iter().map(fill).collect(),
        AmrFraming::BandwidthEfficient => fill(fields.concat()),
    };
    (0..all.len() / 8)
        .map(|byte| u8::from_str_radix(&all[8 * byte..][..8], 2).unwrap())
        .collect()
}

#[test]
fn ffmpeg_hears_our_amr_in_every_mode_and_both_framings_carry_those_frames() {
    let rates = [
        &[95, 103, 118, 134, 148, 159, 204, 244][..],
        &[132, 177, 253, 285, 317, 365, 397, 461, 477],
    ];
    for (band, sizes) in BANDS.into_iter().zip(rates) {
        let (folder, speech, step) = (
            Folder::new(),
            speech_for(aligned(band)),
            in_20_ms(aligned(band)),
        );
        for (mode, &bits) in sizes.iter().enumerate() {
            let encoder = |codec| Encoder::for_peer(codec, &format!("mode-set={mode}").into());
            let singles = encode(&mut encoder(aligned(band)), &speech, step);
            let frames: Vec<_> = singles.iter().map(|payload| &payload[1..]).collect();
            folder.put(
                "ours.amr",
                &[
                    format!("#!{}\n", aligned(band)).as_bytes(),
                    &frames.concat(),
                ]
                .concat(),
            );
            let error = contour_error(
                &speech,
                &folder.ffmpeg_decodes("-i ours.amr"),
                band.sample_rate().0,
            );
            assert!(error < 4.0, "{band:?} in mode {mode}: {error} dB");
            let kind = if band == AmrBand::Wide {
                "amr-wb"
            } else {
                "amr-nb"
            };
            let by_sox = folder.sox_decodes(&format!("-t {kind} ours.amr"));
            for framing in FRAMINGS {
                let codec = AudioCodec::Amr { band, framing };
                let packed: Vec<_> = frames
                    .chunks_exact(3)
                    .map(|three| pack(three, bits, framing, 15))
                    .collect();
                assert_eq!(
                    encode(&mut encoder(codec), &speech[..30 * step], 3 * step),
                    packed[..10]
                );
                assert!(
                    by_sox.starts_with(&decode(codec, &packed)),
                    "{codec:?} in mode {mode}"
                );
                assert_eq!(
                    mode_request(codec, &pack(&frames[..1], bits, framing, 2)),
                    Some(2)
                );
            }
        }
    }
}

#[test]
fn amr_moves_through_its_mode_set_towards_the_mode_that_is_asked_for() {
    let mut encoder = Encoder::for_peer(aligned(AmrBand::Wide), &"mode-set=1,2,5,7".into());
    for (request, wanted) in [
        (15, [7, 7, 7, 7, 7, 7]),
        (0, [5, 5, 2, 2, 1, 1]),
        (12, [1, 1, 1, 1, 1, 1]),
        (6, [2, 2, 5, 5, 5, 5]),
        (15, [7, 7, 7, 7, 7, 7]),
    ] {
        encoder.request_mode(request);
        let payloads = encode(&mut encoder, &noise(-20.0, 6 * 320), 320);
        assert_eq!(
            Vec::from_iter(payloads.iter().map(|payload| payload[1] >> 3)),
            wanted
        );
    }
}

#[test]
fn ffmpeg_hears_our_g729_and_sox_makes_the_same_gsm() {
    let (folder, speech) = (Folder::new(), speech());
    let g729 = encode(&mut Encoder::new(AudioCodec::G729), &speech, 160);
    folder.put("ours.g729", &g729.concat());
    let by_ffmpeg = folder.ffmpeg_decodes("-f g729 -i ours.g729");
    assert!(contour_error(&speech, &by_ffmpeg, 8000) < 2.0);
    assert!(fidelity(&by_ffmpeg, &decode(AudioCodec::G729, &g729)) > 10.0);
    folder.put_samples("in.s16", &speech);
    let gsm = encode(&mut Encoder::new(AudioCodec::Gsm), &speech, 320);
    assert_eq!(gsm.concat(), folder.run("sox -D -r 8000 in.s16 -t gsm -"));
    folder.put("ours.gsm", &gsm.concat());
    assert_eq!(
        decode(AudioCodec::Gsm, &gsm),
        folder.sox_decodes("ours.gsm")
    );
}

#[test]
fn only_digital_silence_is_a_pause_and_only_where_the_peer_allows_one() {
    for (codec, fmtp, pauses) in [
        (aligned(AmrBand::Narrow), "", true),
        (aligned(AmrBand::Wide), "", true),
        (AudioCodec::G729, "", true),
        (AudioCodec::G729, "annexb=no", false),
    ] {
        let (speech, step) = (speech_for(codec), in_20_ms(codec));
        let hum = sines(&[(400.0, -40.0)], codec.sample_rate(), 2000);
        let sound = [hum, vec![0; 50 * step], speech.clone()].concat();
        let payloads = encode(&mut Encoder::for_peer(codec, &fmtp.into()), &sound, step);
        let sids = (0..150).filter(|&at| ends_in_pause(codec, &payloads[at]));
        assert_eq!(
            Vec::from_iter(sids),
            [110, 118, 126, 134, 142][..if pauses { 5 } else { 0 }]
        );
        let (mut decoder, mut heard) = (Decoder::new(codec), Vec::new());
        for (at, payload) in payloads.iter().enumerate() {
            if !payload.is_empty() {
                decoder.decode(payload, &mut heard).unwrap();
            }
            assert!(decoder.conceal((at + 1) * step - heard.len(), &mut heard));
        }
        assert!(level(&heard[112 * step..150 * step]) < -60.0, "{codec}");
        assert!(contour_error(&speech, &heard[150 * step..], codec.sample_rate().0) < 2.0);
    }
}

#[test]
fn payloads_pass_unchanged_only_to_a_listener_that_takes_them_all() {
    for (codec, speaker, listener, suits) in [
        (aligned(AmrBand::Narrow), "mode-set=0,2", "", true),
        (aligned(AmrBand::Narrow), "", "mode-set=0,2", false),
        (AudioCodec::G729, "annexb=no", "", true),
        (AudioCodec::G729, "", "annexb=no", false),
    ] {
        assert_eq!(
            suits_listener(codec, &speaker.into(), &listener.into()),
            suits
        );
    }
}

#[test]
fn our_files_are_read_by_others_can_be_cut_and_appended_to_and_are_read_back_alike() {
    let (folder, speech, hint) = (Folder::new(), speech(), FormatHint::default());
    for (encoding, extension, rate) in [
        (Encoding::Amr(AmrBand::Narrow), "amr", 8000),
        (Encoding::Amr(AmrBand::Wide), "awb", 16_000),
        (Encoding::G729, "g729", 8000),
    ] {
        let (name, narrow) = (format!("ours.{extension}"), SampleRate::NARROW);
        let mut writer = Writer::create(
            folder.file(&name),
            Container::Headerless,
            encoding,
            narrow,
            narrow,
        )
        .unwrap();
        speech[..20_000]
            .chunks(333)
            .for_each(|part| writer.write(part).unwrap());
        writer.finish(Some(Duration::from_secs(2))).unwrap();
        let mut writer =
            Writer::append(folder.file(&name), &hint, Some(extension), narrow).unwrap();
        writer.write(&speech[16_000..]).unwrap();
        writer.finish(None).unwrap();
        let by_ffmpeg = folder.ffmpeg_decodes(&format!("-i {name} -ar 8000"));
        assert!(
            by_ffmpeg.len() == speech.len() && contour_error(&speech, &by_ffmpeg, 8000) < 2.0,
            "{name}"
        );

        let bytes = folder.get(&name);
        let mut twice = open(&bytes.repeat(2), hint, extension).unwrap();
        assert_eq!(
            (twice.duration(), twice.rate().0),
            (Some(Duration::from_secs(8)), rate)
        );
        twice.skip(Duration::from_secs(5)).unwrap();
        let whole = read_all(open(&bytes, hint, extension).unwrap()).unwrap();
        let (rest, wanted) = (read_all(twice).unwrap(), &whole[rate as usize..]);
        assert!(
            rest.len() == wanted.len() && fidelity(wanted, &rest) > 10.0,
            "{name}"
        );
        let cut = read_all(open(&bytes[..bytes.len() - 3], hint, extension).unwrap());
        assert_eq!(cut.unwrap_err().to_string(), "the file is cut short");
    }
}

#[test]
fn soxs_amr_files_keep_their_pauses() {
    let folder = Folder::new();
    folder.put_samples(
        "in.s16",
        &[&speech()[..8000], &noise(-60.0, 16_000), &speech()[..8000]].concat(),
    );
    folder.run("sox -D -r 8000 in.s16 -t amr-nb theirs");
    let ours = read_all(open(&folder.get("theirs"), FormatHint::default(), "wav").unwrap());
    assert!(ours.unwrap() == folder.sox_decodes("-t amr-nb theirs"));
}

struct Rtpengine(Child, UdpSocket);

impl Rtpengine {
    fn start() -> Self {
        let (control, address) = (loopback(), loopback().local_addr().unwrap());
        let options = "--config-file=none --foreground --log-stderr --table=-1 --num-threads=1 \
            --interface=127.0.0.1 --port-min=11000 --port-max=11999";
        let mut command = Command::new("rtpengine");
        command
            .args(options.split(' '))
            .arg(format!("--listen-ng={address}"));
        control.connect(address).unwrap();
        Self(command.stderr(Stdio::null()).spawn().unwrap(), control)
    }

    /// Gives the port in the SDP that comes back. `fields` are bencoded.
    fn negotiate(&self, call: u8, fields: &str, phone: &UdpSocket, format: &str) -> u16 {
        let port = phone.local_addr().unwrap().port();
        let sdp = format!(
            "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio {port} RTP/AVP {format}\r\n"
        );
        let request = format!(
            "{port} d7:call-id2:{call:02}8:from-tag1:a{fields}3:sdp{}:{sdp}e",
            sdp.len()
        );
        let mut reply = [0; 2000];
        // It refuses until it has started.
        let length = (0..600).find_map(|_| {
            std::thread::sleep(Duration::from_millis(50));
            self.1.send(request.as_bytes()).ok()?;
            self.1.recv(&mut reply).ok()
        });
        let reply = String::from_utf8_lossy(&reply[..length.unwrap()]);
        let (_, rest) = reply.split_once("m=audio ").expect(&reply);
        rest.split(' ').next().unwrap().parse().unwrap()
    }
}

impl Drop for Rtpengine {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

fn loopback() -> UdpSocket {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket
        .set_read_timeout(Some(Duration::from_secs(20)))
        .unwrap();
    socket
}

#[test]
fn rtpengine_transcodes_our_packets_of_each_codec_and_framing() {
    let rtpengine = Rtpengine::start();
    for (call, codec) in (0..).zip(vocoders()) {
        let (speaker, listener, rate) = (loopback(), loopback(), codec.sample_rate());
        let (number, attributes) = match codec {
            AudioCodec::Amr { band, framing } => {
                let name = if band == AmrBand::Wide {
                    "AMR-WB"
                } else {
                    "AMR"
                };
                let is_aligned = u8::from(framing == AmrFraming::OctetAligned);
                (
                    96,
                    format!(
                        "\r\na=rtpmap:96 {name}/{}\r\na=fmtp:96 octet-align={is_aligned}",
                        rate.0
                    ),
                )
            }
            AudioCodec::G729 => (18, String::new()),
            _ => (3, String::new()),
        };
        let offer = "7:command5:offer5:flagsl20:codec-transcode-PCMUe";
        rtpengine.negotiate(call, offer, &speaker, &format!("{number}{attributes}"));
        let port = rtpengine.negotiate(call, "7:command6:answer6:to-tag1:b", &listener, "0");
        let step = in_20_ms(codec);
        let payloads = encode(
            &mut Encoder::new(codec),
            &speech_for(codec)[..50 * step],
            step,
        );
        let mut heard = Vec::new();
        for (index, payload) in (0..).zip(&payloads) {
            let timestamp = (step as u32 * u32::from(index)).to_be_bytes();
            let packet = [&[0x80, number, 0, index], &timestamp, b"ssrc", &payload[..]].concat();
            speaker.send_to(&packet, ("127.0.0.1", port)).unwrap();
            // Its resampler holds part of a packet back.
            if index > 0 {
                let mut room = [0; 200];
                let length = listener.recv(&mut room).unwrap();
                sound::g711::decode(Law::Mu, &room[12..length], &mut heard);
            }
        }
        let mut ours = Vec::new();
        Resampler::new(rate, SampleRate::NARROW).push(&decode(codec, &payloads), &mut ours);
        // It decodes AMR in floating point, with filters of its own.
        let least = if number == 96 { 10.0 } else { 30.0 };
        let fidelity = fidelity(&ours, &heard);
        assert!(fidelity > least, "{codec:?}: {fidelity} dB");
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn a_damaged_payload_is_refused_or_lasts_as_long_as_it_said(place in 0..40_usize, byte: u8, cut in 0..3_usize, lost in 0..400_usize) {
        for codec in vocoders() {
            let step = 2 * in_20_ms(codec);
            let mut payload = encode(&mut Encoder::new(codec), &noise(-20.0, step), step).remove(0);
            payload[place % 4 * (place / 4)] = byte;
            payload.truncate(payload.len() - 8 * (cut / 2));
            let (mut decoder, mut samples) = (Decoder::new(codec), Vec::new());
            let decoded = decoder.decode(&payload, &mut samples).ok();
            let length = codec.sample_rate().duration_of(samples.len());
            prop_assert_eq!(decoded.map(|()| length), packet_duration(codec, &payload));
            samples.clear();
            prop_assert!(!decoder.conceal(lost, &mut samples) || samples.len() == lost);
        }
    }
}
