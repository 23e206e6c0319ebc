//! Negotiates an `m=video` line: its packing, and how key frames are asked for.

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use formats::{
    Codec, KeyFrameRequest, MediaKind, PayloadType, TrackFormat, VideoFormat, VideoPacking,
};

use super::Codecs;
use super::agreement::accepted;
use super::medium::{Format, Medium};
use super::negotiator::Negotiator;

const START_CODE: [u8; 4] = [0, 0, 0, 1];

pub(super) struct Video;

impl Negotiator for Video {
    fn formats(&self, codecs: &Codecs) -> Vec<Format> {
        let with_feedback = |format| Format {
            pli: true,
            fir: true,
            ..format
        };
        codecs
            .offered(MediaKind::Video)
            .map(with_feedback)
            .collect()
    }

    fn answer(&self, offered: &Medium, codecs: &Codecs) -> Option<Medium> {
        let (format, packing) = choose_format(offered, codecs)?;
        let format = Format {
            name: format.name.clone(),
            parameters: (Codec::Video(packing).info().answer)(&format.parameters),
            ..*format
        };
        Some(Medium {
            formats: vec![format],
            feedback: offered.feedback,
            ..offered.declined()
        })
    }

    fn agree(&self, ours: &Medium, theirs: &Medium, codecs: &Codecs) -> Option<TrackFormat> {
        let (format, packing) = theirs.formats.iter().find_map(|format| {
            let packing = codecs.video(format)?;
            let mut our_formats = ours.formats.iter();
            our_formats.find(|each| codecs.video(each) == Some(packing))?;
            Some((format, packing))
        })?;
        let key_frame_request = match format {
            Format { pli: true, .. } => KeyFrameRequest::Pli,
            Format { fir: true, .. } => KeyFrameRequest::Fir,
            _ => KeyFrameRequest::SipInfo,
        };
        let same_packing = |format: &Format| codecs.video(format).filter(|&each| each == packing);
        let accepted = accepted(ours, theirs, same_packing).into_iter();
        Some(TrackFormat::Video(VideoFormat {
            packing,
            payload_type: PayloadType(format.number),
            accepted: accepted.map(|(number, _)| number).collect(),
            key_frame_request,
            feedback: formats::Feedback {
                nack: ours.feedback.nack && theirs.feedback.nack,
                remb: ours.feedback.remb && theirs.feedback.remb,
            },
            parameter_sets: parameter_sets(format).unwrap_or_default(),
            parameters: format.parameters.clone(),
            kilobits: theirs.kilobits,
            frame_rate: frame_rate(theirs),
            largest_picture: largest_picture(theirs, format.number),
        }))
    }
}

fn values<'a>(line: &'a Medium, name: &'a str) -> impl Iterator<Item = &'a str> {
    let named = (line.other_attributes.iter()).filter(move |each| each.name == name);
    named.filter_map(|each| each.value.as_deref())
}

fn frame_rate(line: &Medium) -> Option<u32> {
    let rate: f32 = values(line, "framerate").next()?.trim().parse().ok()?;
    (rate > 0.0).then_some(rate.ceil() as u32)
}

/// As in `96 send [x=320,y=240] recv [x=[176:16:352],y=[144,288]] [x=640,y=480]` (RFC 6236 §3.1.1).
fn largest_picture(line: &Medium, number: u8) -> Option<(u32, u32)> {
    let is_ours = |name: &str| name == "*" || name.parse() == Ok(number);
    let mut values = values(line, "imageattr").map(str::split_whitespace);
    let words = values.find_map(|mut words| is_ours(words.next()?).then_some(words))?;
    let sets = words.skip_while(|word| *word != "recv").skip(1);
    let size = |set: &str| {
        let (width, rest) = set.strip_prefix("[x=")?.split_once(",y=")?;
        let greatest = |values: &str| {
            let values = values.split(char::is_alphabetic).next()?;
            values
                .split(['[', ']', ':', ','])
                .filter_map(|it| it.parse().ok())
                .max()
        };
        greatest(width).zip(greatest(rest))
    };
    sets.map_while(size)
        .max_by_key(|&(width, height)| u64::from(width) * u64::from(height))
}

fn choose_format<'a>(line: &'a Medium, codecs: &Codecs) -> Option<(&'a Format, VideoPacking)> {
    let formats = line.formats.iter();
    let mut usable = formats.filter_map(|format| Some((format, codecs.video(format)?)));
    // VP8 comes last, since stored prompts are in the other codecs and reach the call untouched.
    let first = (usable.clone()).min_by_key(|&(_, packing)| packing == VideoPacking::Rfc7741)?;
    if first.1 != VideoPacking::Rfc6184Single {
        return Some(first);
    }
    // The same codec, in the mode that can carry a NAL unit larger than a packet.
    let fragmenting = usable.find(|&(_, packing)| packing == VideoPacking::Rfc6184);
    fragmenting.or(Some(first))
}

/// RFC 6184 §8.1. If they are damaged, those in the stream will have to do.
fn parameter_sets(format: &Format) -> Option<Vec<u8>> {
    let mut stream = Vec::new();
    let sets = format.parameters.get("sprop-parameter-sets")?.split(',');
    for set in sets.map(|set| set.trim_end_matches('=')) {
        if !set.is_empty() {
            stream.extend(START_CODE);
            STANDARD_NO_PAD.decode_vec(set, &mut stream).ok()?;
        }
    }
    Some(stream)
}
