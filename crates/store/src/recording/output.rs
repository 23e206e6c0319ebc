//! One file of a recording: its writer, its names, and where it goes when it is complete.

use std::fs::File;
use std::io::{self, BufReader};
use std::path::PathBuf;
use std::time::Duration;

use formats::{FormatHint, SampleRate};
use video::Picture;

use super::draft::{Draft, unique_text};
use super::format::{Format, Role, SoundFormat};
use super::movie::{Movie, Tracks};
use super::{Plan, Upload};
use crate::ErrorKind::Forbidden;
use crate::error::{At, Attempt};
use crate::location::Storage;
use crate::source::Content;
use crate::{Access, Library, Location, Result};

/// The folder under the root where recordings wait for their upload.
const SPOOL: &str = "uploads";
const COPY_BYTES: usize = 256 << 10;

pub(super) struct Target {
    pub(super) location: Location,
    pub(super) role: Role,
    pub(super) format: Format,
}

pub(super) struct Output {
    location: Location,
    writer: Writer,
    draft: Draft,
    upload: Option<Upload>,
    /// The length of the sound file that is appended to.
    pub(super) inherited_sound: Duration,
}

enum Writer {
    Sound(Box<sound::file::Writer>),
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
        let location = target.location.clone();
        if location.access() != Access::Write {
            return Err(Forbidden.because("it was not located for writing"));
        }
        let (path, upload) = match location.storage() {
            Storage::Local(path) => (path.clone(), None),
            Storage::Web(url) => {
                let (extension, media_type) = target.format.labels();
                let name = format!("{SPOOL}/{}.{extension}", unique_text());
                let spool = library.folders.under_root(&name);
                let upload = Upload {
                    library: library.clone(),
                    destination: location.clone(),
                    url: url.clone(),
                    spool: spool.clone(),
                    media_type,
                };
                (spool, Some(upload))
            }
        };
        let (draft, file) = Draft::create(&library.folders, &path)?;
        draft.require_room(library.free_disk_bytes)?;
        let old = if plan.append {
            draft.predecessor()?.map(Content::of_file).transpose()?
        } else {
            None
        };
        let old = old.filter(|old| old.length > 0);
        let (writer, inherited_sound) = start(file, plan, target, old, inherited_sound)?;
        draft.link();
        Ok(Self {
            location,
            writer,
            draft,
            upload,
            inherited_sound,
        })
    }

    pub(super) fn location(&self) -> &Location {
        &self.location
    }

    pub(super) fn takes_pictures(&self) -> bool {
        matches!(&self.writer, Writer::Movie(movie) if movie.takes_pictures())
    }

    pub(super) fn write_sound(&mut self, samples: &[i16]) -> Attempt<()> {
        match &mut self.writer {
            Writer::Sound(writer) => Ok(writer.write(samples)?),
            Writer::Movie(movie) => movie.write_sound(samples),
        }
    }

    pub(super) fn write_picture(&mut self, picture: &Picture) -> Attempt<()> {
        match &mut self.writer {
            Writer::Sound(_) => Ok(()),
            Writer::Movie(movie) => movie.write_picture(picture),
        }
    }

    pub(super) fn flush(&mut self) -> Attempt<()> {
        match &mut self.writer {
            Writer::Sound(writer) => Ok(writer.flush()?),
            Writer::Movie(movie) => movie.flush(),
        }
    }

    pub(super) fn require_room(&self, floor: u64) -> Attempt<()> {
        self.draft.require_room(floor)
    }

    /// Where the file waits for its upload, if it has one.
    pub(super) fn spool(&self) -> Option<PathBuf> {
        self.upload.as_ref().map(Upload::path)
    }

    /// Completes the content. The destination is not touched until [`Closed::settle`].
    pub(super) fn close(self, keep: Option<Duration>) -> (Closed, Result<()>) {
        let outcome = match self.writer {
            Writer::Sound(writer) => writer.finish(keep).at(&self.location),
            Writer::Movie(movie) => movie.finish(keep).at(&self.location),
        };
        let closed = Closed {
            location: self.location,
            draft: self.draft,
            upload: self.upload,
        };
        (closed, outcome)
    }
}

pub(super) struct Closed {
    location: Location,
    draft: Draft,
    upload: Option<Upload>,
}

impl Closed {
    /// Only a recording that is `whole` may replace a file.
    pub(super) fn settle(self, whole: bool) -> Result<Option<Upload>> {
        let outcome = if whole {
            self.draft.publish()
        } else {
            self.draft.salvage()
        };
        outcome.map(|()| self.upload).at(&self.location)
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
        Format::Sound(format) => return start_sound(file, format, plan.rate, old),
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
    call_rate: SampleRate,
    old: Option<Content>,
) -> Attempt<(Writer, Duration)> {
    let SoundFormat {
        container,
        encoding,
        rate,
    } = format;
    let Some(old) = old else {
        let writer = sound::file::Writer::create(file, container, encoding, rate, call_rate)?;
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
    let writer = sound::file::Writer::append(file, &hint, None, call_rate)?;
    Ok((Writer::Sound(Box::new(writer)), length.unwrap_or_default()))
}
