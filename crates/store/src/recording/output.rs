//! One file of a recording: its writer, its names, and where it goes when it is complete.

use std::fs::File;
use std::io::{self, BufReader};
use std::path::PathBuf;
use std::time::Duration;

use formats::{Container, Encoding, FormatHint};
use sound::file::PackedWriter;
use video::Picture;

use super::format::{Format, Role, SoundFormat};
use super::movie::{Movie, Tracks};
use super::{NewFile, Plan, Upload};
use crate::error::{At, Attempt};
use crate::source::Content;
use crate::{Library, Location, Result};

const COPY_BYTES: usize = 256 << 10;

pub(super) struct Target {
    pub(super) location: Location,
    pub(super) role: Role,
    pub(super) format: Format,
    pub(super) channels: usize,
}

pub(super) struct Output {
    file: NewFile,
    writer: Writer,
    /// The length of the sound file that is appended to.
    pub(super) inherited_sound: Duration,
}

enum Writer {
    Sound(Box<sound::file::Writer>),
    Packed(Box<PackedWriter>),
    Movie(Box<Movie>),
}

impl Output {
    /// `inherited_sound` is that of the recording's other files, which pictures must follow.
    pub(super) fn create(
        library: &Library,
        plan: &Plan,
        target: &Target,
        inherited_sound: Duration,
    ) -> Attempt<Self> {
        let (new, file) = NewFile::start(library, &target.location, target.format.labels())?;
        let old = if plan.append {
            new.draft.predecessor()?.map(Content::of_file).transpose()?
        } else {
            None
        };
        let old = old.filter(|old| old.length > 0);
        let (writer, inherited_sound) = start(file, plan, target, old, inherited_sound)?;
        // In the spool, a hidden name tells the next start that the recording was not finished.
        if new.spool().is_none() {
            new.draft.link();
        }
        Ok(Self {
            file: new,
            writer,
            inherited_sound,
        })
    }

    pub(super) fn location(&self) -> &Location {
        &self.file.location
    }

    pub(super) fn device(&self) -> u64 {
        self.file.draft.device()
    }

    pub(super) fn takes_pictures(&self) -> bool {
        matches!(&self.writer, Writer::Movie(movie) if movie.takes_pictures())
    }

    pub(super) fn write_sound(&mut self, samples: &[i16]) -> Attempt<()> {
        match &mut self.writer {
            Writer::Sound(writer) => Ok(writer.write(samples)?),
            Writer::Packed(writer) => Ok(writer.write(samples)?),
            Writer::Movie(movie) => movie.write_sound(samples),
        }
    }

    pub(super) fn write_picture(&mut self, picture: &Picture) -> Attempt<()> {
        match &mut self.writer {
            Writer::Sound(_) | Writer::Packed(_) => Ok(()),
            Writer::Movie(movie) => movie.write_picture(picture),
        }
    }

    pub(super) fn flush(&mut self) -> Attempt<()> {
        match &mut self.writer {
            Writer::Sound(writer) => Ok(writer.flush()?),
            Writer::Packed(writer) => Ok(writer.flush()?),
            Writer::Movie(movie) => movie.flush(),
        }
    }

    pub(super) fn require_room(&self, floor: u64) -> Attempt<()> {
        self.file.draft.require_room(floor)
    }

    /// Where the file waits for its upload, if it has one.
    pub(super) fn spool(&self) -> Option<PathBuf> {
        self.file.spool()
    }

    /// Completes the content. The destination is not touched until [`Closed::settle`].
    pub(super) fn close(self, keep: Option<Duration>) -> (Closed, Result<()>) {
        let Self { file, writer, .. } = self;
        let outcome = match writer {
            Writer::Sound(writer) => writer.finish(keep).at(&file.location),
            Writer::Packed(writer) => writer.finish(keep).at(&file.location),
            Writer::Movie(movie) => movie.finish(keep).at(&file.location),
        };
        let outcome = outcome.and_then(|()| file.draft.sync().at(&file.location));
        (Closed(file), outcome)
    }
}

pub(super) struct Closed(NewFile);

impl Closed {
    /// Only a recording that is `whole` may replace a file, or be uploaded.
    pub(super) fn settle(self, whole: bool) -> Result<Option<Upload>> {
        let Self(file) = self;
        if whole {
            return file.publish();
        }
        file.draft.salvage().map(|()| None).at(&file.location)
    }
}

/// Gives the writer, and the length of the sound that the recording's files inherit.
fn start(
    file: File,
    plan: &Plan,
    target: &Target,
    old: Option<Content>,
    inherited: Duration,
) -> Attempt<(Writer, Duration)> {
    let (container, has_sound) = match target.format {
        Format::Sound(format) => return start_sound(file, format, plan, target.channels, old),
        Format::Packed(container, rate) if old.is_none() => {
            let writer = PackedWriter::create(file, container, rate, plan.rate, target.channels)?;
            return Ok((Writer::Packed(Box::new(writer)), Duration::ZERO));
        }
        // An older recording of such a name may be WAV, and only that can be appended to.
        Format::Packed(_, rate) => {
            let format = SoundFormat {
                container: Container::Wav,
                encoding: Encoding::Pcm16,
                rate,
            };
            return start_sound(file, format, plan, target.channels, old);
        }
        Format::Pictures(container) => (container, false),
        Format::Movie(container) => (container, target.role != Role::VideoDest),
    };
    let tracks = Tracks {
        video: plan.video.filter(|_| target.role != Role::AudioDest),
        sound: has_sound.then(|| (plan.rate, plan.hint.rate.unwrap_or(plan.rate))),
    };
    let movie = match old {
        None => Movie::create(file, container, tracks)?,
        Some(old) if has_sound => Movie::append(file, container, tracks, &old, Duration::ZERO)?,
        Some(old) => Movie::append(file, container, tracks, &old, inherited)?,
    };
    Ok((Writer::Movie(Box::new(movie)), inherited))
}

fn start_sound(
    file: File,
    format: SoundFormat,
    plan: &Plan,
    channels: usize,
    old: Option<Content>,
) -> Attempt<(Writer, Duration)> {
    let SoundFormat {
        container,
        encoding,
        rate,
    } = format;
    let Some(old) = old else {
        let writer = sound::file::Writer::create_with_channels(
            file, container, encoding, rate, plan.rate, channels,
        )?;
        return Ok((Writer::Sound(Box::new(writer)), Duration::ZERO));
    };
    let hint = FormatHint {
        container: Some(container),
        encoding: Some(encoding),
        rate: Some(rate),
        ..FormatHint::default()
    };
    let length = sound::file::Reader::open(old.reader(), &hint, None)?.duration();
    let mut old = BufReader::with_capacity(COPY_BYTES, old.reader());
    io::copy(&mut old, &mut &file)?;
    let writer = sound::file::Writer::append_with_channels(file, &hint, None, plan.rate, channels)?;
    Ok((Writer::Sound(Box::new(writer)), length.unwrap_or_default()))
}
