//! The sound of a file, in the form that a call needs.

use std::sync::Arc;
use std::time::Duration;

use formats::{Form, FormatHint, SampleRate};
use sound::{Clip, Resampler, g711};

use super::{Origin, Spaced, SpacedReader};
use crate::error::{At, Attempt};
use crate::live::Listened;
use crate::{Listener, Listening, Live, Location, Result, Source};

/// Sound that takes more than this is streamed: 8 minutes of G.711, or 2 of wideband.
const MOST_WHOLE_BYTES: usize = 4 << 20;

/// Sound of one form as bytes: G.711 codes, or little-endian samples.
pub(crate) trait Layout {
    fn bytes_in(self, time: Duration) -> usize;
    fn clip(self, bytes: Vec<u8>) -> Clip;
    fn encode(self, samples: &[i16], output: &mut Vec<u8>);
}

impl Layout for Form {
    fn bytes_in(self, time: Duration) -> usize {
        let samples = self.rate().samples_in(time);
        match self {
            Self::G711(_) => samples,
            Self::Linear(_) => samples.saturating_mul(2),
        }
    }

    fn clip(self, bytes: Vec<u8>) -> Clip {
        match self {
            Self::G711(law) => Clip::G711(law, bytes.into()),
            Self::Linear(rate) => {
                let (pairs, _) = bytes.as_chunks();
                Clip::Linear(
                    rate,
                    pairs.iter().copied().map(i16::from_le_bytes).collect(),
                )
            }
        }
    }

    fn encode(self, samples: &[i16], output: &mut Vec<u8>) {
        match self {
            Self::G711(law) => g711::encode(law, samples, output),
            Self::Linear(_) => output.extend(samples.iter().flat_map(|each| each.to_le_bytes())),
        }
    }
}

#[derive(Clone, Debug)]
pub enum Sound {
    Whole(Arc<Clip>),
    Long(LongSound),
}

impl Sound {
    /// None only for long sound whose file does not state its length.
    pub fn duration(&self) -> Option<Duration> {
        match self {
            Self::Whole(clip) => Some(clip.duration()),
            Self::Long(long) => long.duration,
        }
    }

    pub(super) fn bytes(&self) -> usize {
        match self {
            Self::Whole(clip) => clip.bytes(),
            Self::Long(long) => match &*long.supply {
                Supply::File(source, _) => source.memory(),
                Supply::Live(..) => 0,
                Supply::Spaced(spaced) => spaced.sound.len(),
            },
        }
    }

    pub(super) fn read(source: &Source, origin: Origin, form: Form) -> Attempt<Option<Self>> {
        let listening = Listening::default();
        let Some(decoder) = Decoder::open(source, origin, listening.listener())? else {
            return Ok(None);
        };
        let duration = decoder.duration();
        let stated = duration.map_or(0, |duration| form.bytes_in(duration));
        if stated <= MOST_WHOLE_BYTES {
            let mut bytes = Vec::with_capacity(stated);
            if SoundCoder::new(decoder, form).read_all(&mut bytes, MOST_WHOLE_BYTES)? {
                return Ok(Some(Self::Whole(Arc::new(form.clip(bytes)))));
            }
        }
        Ok(Some(Self::Long(LongSound {
            supply: Arc::new(Supply::File(source.clone(), origin)),
            form,
            duration: duration.filter(|_| stated > MOST_WHOLE_BYTES),
        })))
    }
}

impl Live {
    /// Whether it is sound at all shows only when it is opened.
    pub fn sound(&self, hint: FormatHint, form: Form) -> LongSound {
        LongSound {
            supply: Arc::new(Supply::Live(self.clone(), hint)),
            form,
            duration: None,
        }
    }
}

/// Sound that each play reads for itself, from the copy that was opened.
#[derive(Clone, Debug)]
pub struct LongSound {
    supply: Arc<Supply>,
    form: Form,
    duration: Option<Duration>,
}

#[derive(Clone, Debug)]
enum Supply {
    File(Source, Origin),
    Live(Live, FormatHint),
    Spaced(Arc<Spaced>),
}

impl LongSound {
    pub(crate) fn spaced(spaced: Spaced, form: Form) -> Self {
        let sample_bytes = form.bytes_in(Duration::from_secs(1)) / form.rate().0 as usize;
        Self {
            duration: Some(form.rate().duration_of(spaced.length() / sample_bytes)),
            supply: Arc::new(Supply::Spaced(Arc::new(spaced))),
            form,
        }
    }

    pub fn form(&self) -> Form {
        self.form
    }

    /// The device that reading it may wait for, which is 0 for memory. None if it waits for a web server.
    pub fn device(&self) -> Option<u64> {
        match &*self.supply {
            Supply::File(source, _) => Some(source.device()),
            Supply::Live(..) => None,
            Supply::Spaced(_) => Some(0),
        }
    }

    /// Blocks. An offset past the end gives a stream that has ended.
    pub fn open(&self, offset: Duration) -> Result<SoundStream> {
        let listening = Listening::default();
        let mut stream = self.open_for(offset, listening.listener())?;
        stream._listening = Some(listening);
        Ok(stream)
    }

    /// As `open`, but the opening and the stream fail as soon as nobody listens.
    pub fn open_for(&self, offset: Duration, listener: Listener) -> Result<SoundStream> {
        let coding = |decoder: Attempt<Option<Decoder>>, location: &Location| {
            let Some(decoder) = decoder.at(location)? else {
                return Ok(Reading::Nothing);
            };
            let coder = SoundCoder::new(decoder, self.form)
                .skipping(offset)
                .at(location)?;
            Ok(Reading::Coder(Box::new(coder), location.clone()))
        };
        let reading = match &*self.supply {
            Supply::File(source, origin) => {
                coding(Decoder::open(source, *origin, listener), source.location())?
            }
            Supply::Live(live, hint) => {
                let file =
                    sound::file::Reader::open_with(live.reader(listener), &live.names.clues(*hint));
                let decoder = file.map(|file| Some(Decoder::File(Box::new(file))));
                coding(decoder.map_err(Into::into), &live.location)?
            }
            Supply::Spaced(spaced) => {
                let position = self.form.bytes_in(offset).min(spaced.length());
                Reading::Spaced(SpacedReader::new(Arc::clone(spaced), self.form, position))
            }
        };
        Ok(SoundStream {
            reading,
            _listening: None,
        })
    }
}

pub struct SoundStream {
    reading: Reading,
    _listening: Option<Listening>,
}

enum Reading {
    Coder(Box<SoundCoder>, Location),
    Spaced(SpacedReader),
    /// The file was overwritten in place by one with no sound.
    Nothing,
}

impl SoundStream {
    /// Blocks, and appends at least one sample: G.711 bytes, or little-endian samples.
    /// At the end, appends nothing and returns false.
    pub fn read(&mut self, output: &mut Vec<u8>) -> Result<bool> {
        match &mut self.reading {
            Reading::Coder(coder, location) => coder.read(output).at(location),
            Reading::Spaced(reader) => Ok(reader.read(output)),
            Reading::Nothing => Ok(false),
        }
    }
}

/// Gives mono samples at a file's own rate.
pub(crate) enum Decoder {
    File(Box<sound::file::Reader>),
    Track(Box<video::SoundReader>),
}

impl Decoder {
    pub(super) fn open(
        source: &Source,
        origin: Origin,
        listener: Listener,
    ) -> Attempt<Option<Self>> {
        let reader = Listened(source.reader(), listener);
        Ok(match origin {
            Origin::SoundFile(hint) => {
                let file = sound::file::Reader::open_with(reader, &source.clues(hint))?;
                Some(Self::File(Box::new(file)))
            }
            Origin::VideoFile => video::SoundReader::open(reader)?
                .map(Box::new)
                .map(Self::Track),
        })
    }

    pub(crate) fn rate(&self) -> SampleRate {
        match self {
            Self::File(file) => file.rate(),
            Self::Track(track) => track.rate(),
        }
    }

    fn duration(&self) -> Option<Duration> {
        match self {
            Self::File(file) => file.duration(),
            Self::Track(track) => Some(track.duration()),
        }
    }

    pub(crate) fn read(&mut self, samples: &mut Vec<i16>) -> Attempt<bool> {
        Ok(match self {
            Self::File(file) => file.read(samples)?,
            Self::Track(track) => track.read(samples)?,
        })
    }
}

/// Brings a decoder's sound into a form, a piece at a time.
pub(crate) struct SoundCoder {
    decoder: Decoder,
    form: Form,
    resampler: Resampler,
    /// Samples at the file's rate that are still to be passed over.
    skip: usize,
    decoded: Vec<i16>,
    resampled: Vec<i16>,
    ended: bool,
}

impl SoundCoder {
    pub(crate) fn new(decoder: Decoder, form: Form) -> Self {
        Self {
            resampler: Resampler::new(decoder.rate(), form.rate()),
            decoder,
            form,
            skip: 0,
            decoded: Vec::new(),
            resampled: Vec::new(),
            ended: false,
        }
    }

    /// Appends all the rest, or returns false as soon as `output` is longer than `limit`.
    pub(crate) fn read_all(&mut self, output: &mut Vec<u8>, limit: usize) -> Attempt<bool> {
        while output.len() <= limit {
            if !self.read(output)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn skipping(mut self, offset: Duration) -> Attempt<Self> {
        match &mut self.decoder {
            Decoder::File(file) => file.skip(offset)?,
            Decoder::Track(track) => {
                self.skip = track
                    .rate()
                    .samples_in(offset.saturating_sub(track.skip(offset)))
            }
        }
        Ok(self)
    }

    fn read(&mut self, output: &mut Vec<u8>) -> Attempt<bool> {
        let start = output.len();
        while output.len() == start && !self.ended {
            self.ended = !self.step(output)?;
        }
        Ok(output.len() > start)
    }

    fn step(&mut self, output: &mut Vec<u8>) -> Attempt<bool> {
        // G.711 is not decoded, since mu-law has two codes for zero and only one would come back.
        if let (Decoder::File(file), Form::G711(wanted)) = (&mut self.decoder, self.form)
            && let Some(law) = file.law()
        {
            let start = output.len();
            let more = file.read_g711(output)?;
            if law != wanted {
                g711::change_law(law, &mut output[start..]);
            }
            return Ok(more);
        }
        self.decoded.clear();
        self.resampled.clear();
        let more = self.decoder.read(&mut self.decoded)?;
        let start = self.pass_over(self.decoded.len());
        (self.resampler).push(&self.decoded[start..], &mut self.resampled);
        if !more {
            self.resampler.finish(&mut self.resampled);
        }
        self.form.encode(&self.resampled, output);
        Ok(more)
    }

    /// How many of the next `count` samples lie before the offset.
    fn pass_over(&mut self, count: usize) -> usize {
        let passed = self.skip.min(count);
        self.skip -= passed;
        passed
    }
}
