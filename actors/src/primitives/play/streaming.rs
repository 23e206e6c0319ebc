//! Supplies for the engine's readers: long files, and either half of a `<media>` over and over.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use engine::{Feed, Supply, Workers, WorkersByDevice};
use sound::Clip;
use store::{Footage, Listener, PictureStream, Pictures, Sound, SoundStream};
use video::Picture;

/// From 40 ms of the richest sound to half a second of G.711.
const CHUNK_BYTES: usize = 4000;
/// Once sound that is still arriving has begun, little of it waits for more.
const LIVE_CHUNK_BYTES: usize = 640;
const CHUNKS_AHEAD: usize = 24;
/// Two seconds or more.
const PICTURES_AHEAD: usize = 64;

/// Blocks. `times` is `None` for ever.
pub(super) fn sound(
    sound: Sound,
    times: Option<u32>,
    offset: Duration,
    listener: Listener,
    readers: &WorkersByDevice,
) -> io::Result<Feed<Vec<u8>>> {
    let device = match &sound {
        Sound::Whole(_) => Some(0),
        Sound::Long(long) => long.device(),
    };
    let supply = SoundSupply {
        rounds: Rounds::new(sound.duration(), times, offset),
        sound,
        listener,
        reading: None,
        chunk_bytes: CHUNK_BYTES,
        is_live: device.is_none(),
    };
    Ok(match device {
        Some(device) => Feed::start(supply, CHUNKS_AHEAD, &readers.of(device)),
        // It waits for its web server, so it gets a thread of its own, which ends with it.
        None => Feed::start_empty(supply, CHUNKS_AHEAD, &Workers::start("stream", 1)?),
    })
}

/// As [`sound`].
pub(super) fn pictures(
    pictures: Pictures,
    times: Option<u32>,
    offset: Duration,
    readers: &WorkersByDevice,
) -> Feed<Picture> {
    let readers = &readers.of(match &pictures.footage {
        Footage::Long(long) => long.device(),
        _ => 0,
    });
    let supply = PictureSupply {
        rounds: Rounds::new(Some(pictures.duration), times, offset),
        pictures,
        first_time: Some(offset).filter(|offset| !offset.is_zero()),
        reading: None,
    };
    Feed::start(supply, PICTURES_AHEAD, readers)
}

struct Rounds {
    times: Option<u32>,
    begun: u32,
    /// Into the next round.
    offset: Duration,
    /// The last round has given nothing, and so would the next.
    is_barren: bool,
}

impl Rounds {
    fn new(length: Option<Duration>, times: Option<u32>, offset: Duration) -> Self {
        let length = length.filter(|length| !length.is_zero());
        let passed = length.map_or(0, |length| offset.as_nanos() / length.as_nanos());
        let begun = u32::try_from(passed).unwrap_or(u32::MAX);
        Self {
            times,
            begun,
            offset: offset - length.unwrap_or_default() * begun,
            is_barren: false,
        }
    }

    /// Where in the file the next round begins, if there is one.
    fn begin(&mut self) -> Option<Duration> {
        if self.is_barren || self.begun >= self.times.unwrap_or(u32::MAX) {
            return None;
        }
        self.begun += 1;
        self.is_barren = self.offset.is_zero();
        Some(std::mem::take(&mut self.offset))
    }
}

struct SoundSupply {
    sound: Sound,
    rounds: Rounds,
    listener: Listener,
    reading: Option<SoundReading>,
    chunk_bytes: usize,
    is_live: bool,
}

enum SoundReading {
    Memory(Arc<Clip>, usize),
    File(Box<SoundStream>),
}

impl SoundReading {
    fn read(&mut self, chunk: &mut Vec<u8>) -> store::Result<bool> {
        let (clip, next) = match self {
            Self::File(stream) => return stream.read(chunk),
            Self::Memory(clip, next) => (clip, next),
        };
        let range = clip.len().min(*next)..clip.len().min(*next + CHUNK_BYTES);
        *next = range.end;
        match &**clip {
            Clip::G711(_, bytes) => chunk.extend(&bytes[range.clone()]),
            Clip::Linear(_, all) => {
                chunk.extend(all[range.clone()].iter().flat_map(|s| s.to_le_bytes()))
            }
        }
        Ok(!range.is_empty())
    }
}

impl SoundSupply {
    fn fill(&mut self, chunk: &mut Vec<u8>) -> store::Result<()> {
        while chunk.len() < self.chunk_bytes {
            if let Some(reading) = &mut self.reading
                && reading.read(chunk)?
            {
                self.rounds.is_barren = false;
                continue;
            }
            let Some(offset) = self.rounds.begin() else {
                break;
            };
            self.reading = Some(match &self.sound {
                Sound::Whole(clip) => {
                    SoundReading::Memory(Arc::clone(clip), clip.rate().samples_in(offset))
                }
                Sound::Long(file) => {
                    SoundReading::File(Box::new(file.open_for(offset, self.listener.clone())?))
                }
            });
        }
        Ok(())
    }
}

impl Supply<Vec<u8>> for SoundSupply {
    fn next(&mut self, chunk: &mut Vec<u8>) -> Result<bool, String> {
        chunk.clear();
        self.fill(chunk).map_err(|error| error.to_string())?;
        if self.is_live {
            self.chunk_bytes = LIVE_CHUNK_BYTES;
        }
        Ok(!chunk.is_empty())
    }
}

struct PictureSupply {
    pictures: Pictures,
    rounds: Rounds,
    /// After an offset, it begins with the first key picture from this time on.
    first_time: Option<Duration>,
    reading: Option<PictureReading>,
}

enum PictureReading {
    Memory(Arc<[Picture]>, usize),
    File(Box<PictureStream>),
}

impl PictureReading {
    fn read(&mut self, picture: &mut Picture) -> store::Result<bool> {
        match self {
            Self::File(stream) => stream.next(picture),
            Self::Memory(all, next) => {
                *next += 1;
                Ok(all
                    .get(*next - 1)
                    .map(|each| picture.copy_from(each))
                    .is_some())
            }
        }
    }
}

impl PictureSupply {
    fn fill(&mut self, picture: &mut Picture) -> store::Result<bool> {
        loop {
            if let Some(reading) = &mut self.reading
                && reading.read(picture)?
            {
                self.rounds.is_barren = self.pictures.duration.is_zero();
                picture.time += self.pictures.duration * (self.rounds.begun - 1);
                if self
                    .first_time
                    .is_none_or(|first| picture.key && picture.time >= first)
                {
                    self.first_time = None;
                    return Ok(true);
                }
                continue;
            }
            let Some(offset) = self.rounds.begin() else {
                return Ok(false);
            };
            self.reading = Some(match &self.pictures.footage {
                Footage::Whole(all) if !all.iter().any(|each| each.key) => return Ok(false),
                Footage::Whole(all) => PictureReading::Memory(Arc::clone(all), 0),
                Footage::Long(file) => PictureReading::File(Box::new(file.open(offset)?)),
            });
        }
    }
}

impl Supply<Picture> for PictureSupply {
    fn next(&mut self, picture: &mut Picture) -> Result<bool, String> {
        self.fill(picture).map_err(|error| error.to_string())
    }
}
