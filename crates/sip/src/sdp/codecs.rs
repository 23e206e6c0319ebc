//! Which codecs of the table are turned on, and what a format of SDP means among them.

use std::fmt;

use formats::{AudioCodec, CODECS, ClockRate, Codec, CodecInfo, MediaKind, VideoPacking};

use super::medium::Format;

/// The codecs that calls may use, in the order in which we offer them. By default, all.
#[derive(Clone, Debug)]
pub struct Codecs {
    rows: Vec<&'static CodecInfo>,
    /// Families, which come before all others and in this order.
    preferred: Vec<&'static str>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct UnknownCodec(pub String);

impl fmt::Display for UnknownCodec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let known: Vec<_> = CODECS.iter().map(|row| row.name).collect();
        let known = known.join(", ");
        write!(f, "unknown codec {:?}; the codecs are {known}", self.0)
    }
}

impl std::error::Error for UnknownCodec {}

impl Default for Codecs {
    fn default() -> Self {
        Self {
            rows: CODECS.iter().collect(),
            preferred: Vec::new(),
        }
    }
}

impl Codecs {
    /// From SDP's encoding names, in any case.
    pub fn from_names(
        names: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<Self, UnknownCodec> {
        let mut rows: Vec<&CodecInfo> = Vec::new();
        for name in names {
            let name = name.as_ref();
            let row = CodecInfo::named(name).ok_or_else(|| UnknownCodec(name.to_owned()))?;
            if rows.iter().all(|other| other.name != row.name) {
                rows.push(row);
            }
        }
        Ok(Self {
            rows,
            preferred: Vec::new(),
        })
    }

    /// These families lead our offer, and are taken from a peer's wherever they stand in it.
    pub fn preferring(mut self, families: &[&'static str]) -> Self {
        self.preferred = families.into();
        let mut rows = std::mem::take(&mut self.rows);
        rows.sort_by_key(|row| self.preference(row).unwrap_or(usize::MAX));
        Self { rows, ..self }
    }

    fn preference(&self, row: &CodecInfo) -> Option<usize> {
        self.preferred
            .iter()
            .position(|&family| family == row.family)
    }

    pub(super) fn is_preferred(&self, format: &Format) -> bool {
        CodecInfo::named(&format.name).is_some_and(|row| self.preference(row).is_some())
    }

    /// Of a peer's formats, one of the lowest rank is taken.
    pub(super) fn rank(&self, format: &Format) -> usize {
        CodecInfo::named(&format.name).map_or(usize::MAX, |row| {
            let usual = self.preferred.len() + usize::from(row.is_last_resort);
            self.preference(row).unwrap_or(usual)
        })
    }

    /// Without their numbers.
    pub(super) fn offered(&self, kind: MediaKind) -> impl Iterator<Item = Format> {
        let rows = self.rows.iter().filter(move |row| row.codec.kind() == kind);
        rows.flat_map(|row| {
            row.offered.iter().map(|&parameters| Format {
                name: row.name.to_owned(),
                clock: row.clock.0,
                channels: row.channels,
                parameters: parameters.into(),
                ..Format::default()
            })
        })
    }

    pub(super) fn codec(&self, format: &Format) -> Option<Codec> {
        let mut rows = self.rows.iter();
        let row = rows.find(|row| row.name.eq_ignore_ascii_case(&format.name))?;
        row.codec_of(ClockRate(format.clock), format.channels, &format.parameters)
    }

    pub(super) fn audio(&self, format: &Format) -> Option<AudioCodec> {
        self.codec(format)?.audio()
    }

    pub(super) fn video(&self, format: &Format) -> Option<VideoPacking> {
        self.codec(format)?.video()
    }
}

/// What a number means until an `a=rtpmap` says otherwise: for most, nothing.
pub(super) fn static_format(number: u8) -> Format {
    let known = CodecInfo::with_static_type(number);
    let (name, clock) = known.map_or(("", 8000), |(row, clock)| (row.name, clock.0));
    Format {
        number,
        name: name.to_owned(),
        clock,
        channels: 1,
        ..Format::default()
    }
}
