//! The files of one recording, which are written together and succeed or fail together.

mod draft;
mod format;
mod movie;
mod new_file;
mod output;
mod spool;
mod upload;

use std::mem;
use std::time::{Duration, SystemTime};

use formats::{FormatHint, SampleRate, VideoCodec};
use video::Picture;

use self::draft::unique_text;
use self::format::{Format, Role};
pub use self::new_file::NewFile;
use self::output::{Output, Target};
pub(crate) use self::spool::Spool;
pub use self::upload::{Fate, Setback, Upload};
use crate::ErrorKind::Unsupported;
use crate::error::{At, Attempt};
use crate::{Access, Error, Library, Location, Result};

/// Free space is asked for at every so many flushes.
const FLUSHES_PER_ROOM_CHECK: u32 = 5;

/// What a `<record>` asks for, and what its call carries.
#[derive(Clone, Debug)]
pub struct Plan {
    /// Each is located with [`Access::Write`]. With none of the three, a name is chosen.
    pub dest: Option<Location>,
    pub audio_dest: Option<Location>,
    pub video_dest: Option<Location>,
    pub hint: FormatHint,
    /// Has no effect on a URL.
    pub append: bool,
    /// Of the samples that will be written.
    pub rate: SampleRate,
    pub video: Option<VideoCodec>,
}

/// Every method may block, and so may dropping it, which keeps what was recorded.
///
/// After an error, each method gives that error again. What was written of a new file is then
/// kept, and a file that was to be replaced stays as it was.
pub struct Recording {
    id: String,
    outputs: Vec<Output>,
    free_disk_bytes: u64,
    flushes: u32,
    failure: Option<Error>,
}

impl Recording {
    pub fn create(library: &Library, plan: Plan) -> Result<Self> {
        Self::create_with_channels(library, plan, 1)
    }

    /// One or two.
    pub fn create_with_channels(library: &Library, plan: Plan, channels: usize) -> Result<Self> {
        let named = destinations(library, &plan)?;
        let targets = targets(&plan, &named, channels)?;
        let first = targets.first().map(|target| &target.location);
        let first = first.or(named.first().map(|(_, location)| location));
        let (mut outputs, mut inherited) = (Vec::new(), Duration::ZERO);
        for target in &targets {
            let output = Output::create(library, &plan, target, inherited).at(&target.location)?;
            inherited = output.inherited_sound;
            outputs.push(output);
        }
        Ok(Self {
            id: first.map(Location::uri).unwrap_or_default().to_owned(),
            outputs,
            free_disk_bytes: library.free_disk_bytes,
            flushes: 0,
            failure: None,
        })
    }

    /// The URI of `dest`, else `audiodest`, else `videodest`; or of the name that was chosen.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// Where its first file goes.
    pub fn location(&self) -> Option<&Location> {
        self.outputs.first().map(Output::location)
    }

    /// The device that holds its first file.
    pub fn device(&self) -> u64 {
        self.outputs.first().map_or(0, Output::device)
    }

    /// Whether any file takes pictures, so that a key picture is worth asking for.
    pub fn takes_pictures(&self) -> bool {
        self.outputs.iter().any(Output::takes_pictures)
    }

    /// Interleaved, at the plan's rate, with no gaps.
    pub fn write_sound(&mut self, samples: &[i16]) -> Result<()> {
        self.each(|output| output.write_sound(samples))
    }

    /// Its time counts from the first sample of sound. Pictures before the first key are left out.
    pub fn write_picture(&mut self, picture: &Picture) -> Result<()> {
        self.each(|output| output.write_picture(picture))
    }

    /// Makes the files play up to here, even if the process is killed. Call it each second.
    pub fn flush(&mut self) -> Result<()> {
        self.each(Output::flush)?;
        self.flushes = (self.flushes + 1) % FLUSHES_PER_ROOM_CHECK;
        let floor = self.free_disk_bytes;
        if self.flushes == 0 && floor > 0 {
            self.each(|output| output.require_room(floor))?;
        }
        Ok(())
    }

    /// Completes the files, cutting what this recording recorded to the length `keep`. Those for a URL
    /// have yet to be sent.
    pub fn finish(mut self, keep: Option<Duration>) -> Result<Vec<Upload>> {
        self.close(keep)
    }

    /// Leaves every destination as it was before.
    pub fn cancel(mut self) {
        self.outputs.clear();
    }

    fn each(&mut self, mut step: impl FnMut(&mut Output) -> Attempt<()>) -> Result<()> {
        if self.failure.is_none() {
            let mut outputs = self.outputs.iter_mut();
            self.failure = outputs.find_map(|output| {
                let fault = step(output).err()?;
                Some(fault.at(output.location()).kept_as(output.spool()))
            });
        }
        self.failure.clone().map_or(Ok(()), Err)
    }

    fn close(&mut self, keep: Option<Duration>) -> Result<Vec<Upload>> {
        let mut failure = self.failure.take();
        let mut closed = Vec::new();
        for output in mem::take(&mut self.outputs) {
            let spool = output.spool();
            let (file, outcome) = output.close(keep);
            failure = failure.or(outcome.err().map(|error| error.kept_as(spool)));
            closed.push(file);
        }
        let whole = failure.is_none();
        let mut uploads = Vec::new();
        for file in closed {
            match file.settle(whole) {
                Ok(upload) => uploads.extend(upload),
                Err(error) => failure = failure.or(Some(error)),
            }
        }
        failure.map_or(Ok(uploads), Err)
    }
}

impl Drop for Recording {
    fn drop(&mut self) {
        // Nobody is left to tell of an error, or to send an upload: its file stays on disk.
        let _ = self.close(None);
    }
}

/// Each destination once: a file that is named for both media is a `dest`.
fn destinations(library: &Library, plan: &Plan) -> Result<Vec<(Role, Location)>> {
    let mut named: Vec<(Role, Location)> = Vec::new();
    for (role, location) in [
        (Role::Dest, &plan.dest),
        (Role::AudioDest, &plan.audio_dest),
        (Role::VideoDest, &plan.video_dest),
    ] {
        let Some(location) = location else { continue };
        match (named.iter_mut()).find(|(_, earlier)| earlier.storage() == location.storage()) {
            Some((role, _)) => *role = Role::Dest,
            None => named.push((role, location.clone())),
        }
    }
    match &mut named[..] {
        [] => named.push((Role::Dest, choose_name(library, plan)?)),
        [(role @ Role::AudioDest, _)] => *role = Role::Dest,
        _ => {}
    }
    Ok(named)
}

fn choose_name(library: &Library, plan: &Plan) -> Result<Location> {
    let format = Format::choose(Role::Dest, &plan.hint, "", plan.rate).at("the recording")?;
    let (extension, _) = format.labels();
    let seconds = SystemTime::UNIX_EPOCH
        .elapsed()
        .unwrap_or_default()
        .as_secs();
    let uri = format!(
        "file://./recordings/{seconds}-{}.{extension}",
        unique_text()
    );
    library.locate(&uri, Access::Write)
}

/// The destinations that this call has something for.
fn targets(plan: &Plan, named: &[(Role, Location)], channels: usize) -> Result<Vec<Target>> {
    let mut targets = Vec::new();
    for (role, location) in named.iter().cloned() {
        let extension = location.extension().unwrap_or_default();
        let format = Format::choose(role, &plan.hint, &extension, plan.rate).at(&location)?;
        if channels > 1 && role != Role::VideoDest && !format.can_be_stereo() {
            let cause = "two channels need WAV in PCM or G.711, MP3, Ogg Opus or FLAC";
            return Err(Unsupported.because(cause).at(location));
        }
        let needs_video = role == Role::VideoDest || matches!(format, Format::Pictures(_));
        if plan.video.is_some() || !needs_video {
            targets.push(Target {
                location,
                role,
                format,
                channels,
            });
        } else if role == Role::Dest && named.len() == 1 {
            let cause = "this kind of file holds only pictures, and the call has none";
            return Err(Unsupported.because(cause).at(location));
        }
    }
    Ok(targets)
}
