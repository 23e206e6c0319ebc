//! Negotiates an `m=audio` line: its codec, its telephone-event and its packet time.

use std::time::Duration;

use formats::{
    AudioCodec, AudioFormat, ClockRate, CodecInfo, DigitSet, EventFormat, MediaKind, PayloadType,
    TrackFormat,
};

use super::Codecs;
use super::agreement::accepted;
use super::medium::{Format, Medium};
use super::negotiator::Negotiator;

pub(super) const EVENTS: &str = "telephone-event";
const ALL_DIGITS: &str = "0-15";
/// The rarer rates of G.726 come after so many, and are offered only where others are turned off.
const MOST_OFFERED_CODECS: usize = 7;

pub(super) struct Audio;

impl Negotiator for Audio {
    fn formats(&self, codecs: &Codecs) -> Vec<Format> {
        let mut usual = 0;
        let has_place = |format: &Format| {
            let is_extra = CodecInfo::named(&format.name).is_some_and(|row| row.is_last_resort)
                || codecs.is_preferred(format);
            usual += usize::from(!is_extra);
            is_extra || usual <= MOST_OFFERED_CODECS
        };
        let mut formats: Vec<_> = codecs.offered(MediaKind::Audio).filter(has_place).collect();
        let mut clocks: Vec<_> = formats.iter().map(|format| format.clock).collect();
        clocks.sort_unstable();
        clocks.dedup();
        formats.extend(clocks.into_iter().map(|clock| Format {
            name: EVENTS.to_owned(),
            clock,
            channels: 1,
            parameters: ALL_DIGITS.into(),
            ..Format::default()
        }));
        formats
    }

    fn offered_ptime(&self) -> Option<u32> {
        Some(20)
    }

    fn answer(&self, offered: &Medium, codecs: &Codecs) -> Option<Medium> {
        let mut formats = offered.formats.iter();
        let (format, codec) = formats.find_map(|each| Some((each, codecs.audio(each)?)))?;
        let answering = |format: &Format, parameters| Format {
            name: format.name.clone(),
            parameters,
            pli: false,
            fir: false,
            ..*format
        };
        let mut formats = vec![answering(format, (codec.info().answer)(&format.parameters))];
        let events = choose_events(offered, codec);
        formats.extend(events.map(|events| answering(events, ALL_DIGITS.into())));
        Some(Medium {
            formats,
            ptime: Some(packet_time(offered, codec).as_millis() as u32),
            ..offered.declined()
        })
    }

    fn agree(&self, ours: &Medium, theirs: &Medium, codecs: &Codecs) -> Option<TrackFormat> {
        let (format, codec) = theirs.formats.iter().find_map(|format| {
            let codec = codecs.audio(format)?;
            let mut our_formats = ours.formats.iter();
            our_formats.find(|each| codecs.audio(each) == Some(codec))?;
            Some((format, codec))
        })?;
        let events = choose_events(theirs, codec).and_then(|format| {
            Some(EventFormat {
                payload_type: PayloadType(format.number),
                clock: event_clock(format)?,
                accepted: accepted(ours, theirs, event_clock),
            })
        });
        Some(TrackFormat::Audio(AudioFormat {
            codec,
            payload_type: PayloadType(format.number),
            parameters: format.parameters.clone(),
            accepted: accepted(ours, theirs, |format| codecs.audio(format)),
            events,
            event_digits: choose_events(theirs, codec).map_or(DigitSet::ALL, listed_digits),
            ptime: packet_time(theirs, codec),
        }))
    }
}

/// The telephone-event on the codec's clock, or else the slowest that there is.
fn choose_events(line: &Medium, codec: AudioCodec) -> Option<&Format> {
    let events = line.formats.iter().filter(|f| event_clock(f).is_some());
    events.min_by_key(|format| (format.clock != codec.clock_rate().0, format.clock))
}

/// From a list such as `0-11,16`. Without one that can be read, all (RFC 4733 §2.4.1).
fn listed_digits(events: &Format) -> DigitSet {
    let range = |item: &str| {
        let (first, last) = item.split_once('-').unwrap_or((item, item));
        Some(first.trim().parse::<u8>().ok()?..=last.trim().parse().ok()?)
    };
    let list = events.parameters.as_str().trim_start_matches("events=");
    let ranges: Option<Vec<_>> = list.split(',').map(range).collect();
    ranges.map_or(DigitSet::ALL, |ranges| {
        DigitSet::with_codes(|code| ranges.iter().any(|range| range.contains(&code)))
    })
}

/// The clock of a telephone-event format.
fn event_clock(format: &Format) -> Option<ClockRate> {
    let clock = ClockRate(format.clock);
    (format.name.eq_ignore_ascii_case(EVENTS) && clock.is_usable_for_audio()).then_some(clock)
}

fn packet_time(theirs: &Medium, codec: AudioCodec) -> Duration {
    let time = |milliseconds: u32| Duration::from_millis(milliseconds.into());
    codec.packet_time(theirs.ptime.map(time), theirs.maxptime.map(time))
}
