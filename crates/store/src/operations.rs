//! Copies, moves, deletes, appends and converts files, among the media folders and the web.

use std::io::{self, BufReader};
use std::sync::Arc;

use formats::FormatHint;

use crate::ErrorKind::{Forbidden, NotFound, Unsupported};
use crate::error::{At, Attempt};
use crate::library::off_thread;
use crate::live::Listened;
use crate::location::Storage;
use crate::prompt::sound_alone;
use crate::{Library, Listening, Location, NewFile, Plan, Recording, Result, Source, Upload};

const COPY_BYTES: usize = 256 << 10;
/// A recording under such a name is a WAV, but a conversion is asked for the format itself.
const ONLY_PLAYED: [&str; 9] = [
    "aac", "adts", "aif", "aifc", "aiff", "au", "g722", "gsm", "snd",
];

/// How a source is to become its destination.
#[derive(Clone, Debug)]
pub enum Method {
    /// Byte for byte, and to a URL with this Content-Type.
    Copy(Option<Arc<str>>),
    /// Its sound, after that of the destination if it `appends`.
    Convert {
        from: FormatHint,
        to: FormatHint,
        appends: bool,
    },
}

#[derive(Clone, Debug)]
pub struct Operation {
    pub source: Location,
    /// Located for writing. None if the source is only to be deleted.
    pub destination: Option<(Location, Method)>,
    pub may_overwrite: bool,
    /// Only once all else has succeeded.
    pub deletes_source: bool,
}

impl Library {
    /// A destination changes only when its successor is whole. Dropping the future stops the work.
    /// A file that was converted for a URL has yet to be sent.
    pub async fn operate(&self, operation: Operation) -> Result<Vec<Upload>> {
        self.check(&operation).await?;
        let source = self.open(&operation.source).await?;
        let uploads = match operation.destination {
            Some((destination, method)) => self.make(&source, destination, method).await?,
            None => Vec::new(),
        };
        if operation.deletes_source && uploads.is_empty() {
            self.delete(&source).await?;
        }
        Ok(uploads)
    }

    async fn check(&self, operation: &Operation) -> Result<()> {
        let refuse = |cause, location| Err(Forbidden.because(cause).at(location));
        let Some((destination, method)) = &operation.destination else {
            return Ok(());
        };
        let appends = matches!(method, Method::Convert { appends: true, .. });
        if operation.deletes_source && destination.storage() == operation.source.storage() {
            return refuse("it is the source too, which would be deleted", destination);
        }
        if destination.is_http() && (appends || !operation.may_overwrite) {
            return refuse("a URL can only be overwritten", destination);
        }
        let extension = destination.extension().unwrap_or_default();
        let names_no_format =
            matches!(method, Method::Convert { to, .. } if to.container.is_none());
        if names_no_format
            && !appends
            && (extension.starts_with("sln") || ONLY_PLAYED.contains(&&*extension))
        {
            let cause = format_args!("a .{extension:.8} file is played, but cannot be written");
            return Err(Unsupported.because(cause).at(destination));
        }
        if operation.may_overwrite || appends {
            return Ok(());
        }
        match self.open(destination).await {
            Ok(_) => refuse("it exists, and overwrite is false", destination),
            Err(error) if error.kind() == NotFound => Ok(()),
            Err(error) => Err(error),
        }
    }

    async fn make(
        &self,
        source: &Source,
        destination: Location,
        method: Method,
    ) -> Result<Vec<Upload>> {
        if let (Method::Copy(media_type), Storage::Web(url)) = (&method, destination.storage()) {
            let media_type = media_type.as_deref().unwrap_or(media_type_of(&destination));
            let sent = self.client.put(url, source.content(), media_type).await;
            return sent
                .map(|()| Vec::new())
                .map_err(|failure| failure.fault.at(&destination));
        }
        let (listening, turn) = (Listening::default(), self.turn_at(&destination).await);
        let (library, source, listener, location) = (
            self.clone(),
            source.clone(),
            listening.listener(),
            destination.clone(),
        );
        let work = off_thread(move || {
            let _turn = turn;
            Ok(match method {
                Method::Copy(_) => library.copy(Listened(source.reader(), listener), &destination),
                Method::Convert { from, to, appends } => {
                    let sound = sound_alone(&source, &from, listener).at(source.location());
                    sound.and_then(|sound| {
                        library.convert(sound, source.location(), destination, (to, appends))
                    })
                }
            })
        });
        work.await.at(location)?
    }

    fn copy(&self, source: impl io::Read, destination: &Location) -> Result<Vec<Upload>> {
        let (new, mut file) = NewFile::create(self, destination, "", "")?;
        io::copy(&mut BufReader::with_capacity(COPY_BYTES, source), &mut file).at(destination)?;
        new.finish().map(Vec::from_iter)
    }

    fn convert(
        &self,
        mut sound: crate::prompt::Decoder,
        source: &Location,
        destination: Location,
        (hint, append): (FormatHint, bool),
    ) -> Result<Vec<Upload>> {
        let plan = Plan {
            dest: Some(destination),
            audio_dest: None,
            video_dest: None,
            hint,
            append,
            rate: sound.rate(),
            video: None,
        };
        let (mut recording, mut samples) = (Recording::create(self, plan)?, Vec::new());
        let mut write = || {
            while sound.read(&mut samples).at(source)? {
                recording.write_sound(&samples)?;
                samples.clear();
            }
            recording.flush()
        };
        match write() {
            Ok(()) => recording.finish(None),
            Err(error) => {
                recording.cancel();
                Err(error)
            }
        }
    }

    async fn delete(&self, source: &Source) -> Result<()> {
        let location = source.location();
        let local = match location.storage() {
            Storage::Local(local) => local,
            Storage::Web(url) => return self.client.delete(url).await.at(location),
        };
        // A destination may be another name of it, and a recording may have replaced it since.
        if self.open(location).await?.version() != source.version() {
            return Err(Unsupported
                .because("it has changed since it was read, and is kept")
                .at(location));
        }
        let (local, turn) = (local.clone(), self.turn_at(location).await);
        let remove = move || -> Attempt<()> {
            let _turn = turn;
            local.remove()
        };
        off_thread(remove).await.at(location)
    }
}

fn media_type_of(location: &Location) -> &'static str {
    match location.extension().as_deref() {
        Some("wav") => "audio/wav",
        Some("mp3") => "audio/mpeg",
        Some("ogg" | "opus") => "audio/ogg",
        Some("flac") => "audio/flac",
        Some("mp4") => "video/mp4",
        Some("3gp") => "video/3gpp",
        Some("webm") => "video/webm",
        Some("tif" | "tiff") => "image/tiff",
        _ => "application/octet-stream",
    }
}
