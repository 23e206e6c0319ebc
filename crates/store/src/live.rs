//! Prompts that play while they are still arriving, such as speech that is being made.

use std::io::{self, Read, Seek, SeekFrom};
use std::sync::{Arc, Weak};
use std::time::Duration;

use tokio::time::timeout;

use crate::error::{At, Attempt};
use crate::http::{Fetched, Flight};
use crate::library::off_thread;
use crate::location::Storage;
use crate::source::Names;
use crate::{Error, Library, Location, Result, Source};

/// So much shows that sound is coming, and of which kind.
const ENOUGH_BYTES: u64 = 1024;
/// What ends this soon is played as a whole, which calls share and can jump about in.
const GRACE: Duration = Duration::from_millis(150);

#[derive(Clone, Debug)]
pub enum Opened {
    Whole(Source),
    Live(Live),
}

/// A download under way. It goes on for as long as any clone or reader lives.
#[derive(Clone)]
pub struct Live {
    pub(crate) location: Location,
    pub(crate) names: Names,
    flight: Arc<Flight>,
}

/// Reading for a play goes on only while its `Listening` lives.
#[derive(Default)]
pub struct Listening(Arc<()>);

#[derive(Clone)]
pub struct Listener(Weak<()>);

impl Listening {
    pub fn listener(&self) -> Listener {
        Listener(Arc::downgrade(&self.0))
    }
}

impl Library {
    /// As `open`, but it gives sound that is slow to come as soon as there is enough to start on.
    pub async fn open_to_play(&self, location: &Location) -> Result<Opened> {
        let Storage::Web(url) = location.storage() else {
            return self.open(location).await.map(Opened::Whole);
        };
        let opening = async {
            let (flight, names) = match self.client.follow(url).await? {
                (Fetched::Whole(content), names) => {
                    return Ok(Opened::Whole(Source::new(location.clone(), content, names)));
                }
                (Fetched::Arriving(flight), names) => (flight, names),
            };
            let location = location.clone();
            Live {
                location,
                names,
                flight,
            }
            .start()
            .await
        };
        self.client.in_time(opening).await.at(location)
    }

    /// Waits for the end of a download, for `http.timeout` at most.
    pub async fn complete(&self, opened: Opened) -> Result<Source> {
        match opened {
            Opened::Whole(source) => Ok(source),
            Opened::Live(live) => self.client.in_time(live.whole()).await.at(&live.location),
        }
    }
}

impl Opened {
    pub fn location(&self) -> &Location {
        match self {
            Self::Whole(source) => source.location(),
            Self::Live(live) => &live.location,
        }
    }

    /// In place of the Content-Type that came with it.
    pub fn with_media_type(mut self, media_type: &str) -> Self {
        let names = match &mut self {
            Self::Whole(source) => source.names_mut(),
            Self::Live(live) => &mut live.names,
        };
        names.media_type = Some(media_type.into());
        self
    }

    /// Whole, if its download has come to a good end by now.
    pub fn refreshed(self) -> Self {
        match self {
            Self::Live(live) if let Ok(Some(content)) = live.flight.download.outcome() => {
                Self::Whole(Source::new(live.location, content, live.names))
            }
            other => other,
        }
    }
}

impl Live {
    /// Why the download has broken off, if it has.
    pub fn failure(&self) -> Option<Error> {
        self.flight.download.outcome().at(&self.location).err()
    }

    pub(crate) fn reader(&self, listener: Listener) -> Listened<LiveReader> {
        let flight = Arc::clone(&self.flight);
        Listened(
            LiveReader {
                flight,
                position: 0,
            },
            listener,
        )
    }

    async fn start(self) -> Attempt<Opened> {
        let download = Arc::clone(&self.flight.download);
        download.reach(ENOUGH_BYTES).await;
        let _ = timeout(GRACE, download.reach(u64::MAX)).await;
        if download.outcome()?.is_some() {
            return Ok(Opened::Live(self).refreshed());
        }
        let head = off_thread(move || {
            let mut head = vec![0; ENOUGH_BYTES as usize];
            let count = download.read_at(&mut head, 0)?;
            head.truncate(count.unwrap_or(0));
            Ok(head)
        });
        let head = head.await?;
        sound::file::refuse_text(&head)?;
        // MP4 may have its index at its end.
        if head.get(4..8) == Some(b"ftyp") {
            return self.whole().await.map(Opened::Whole);
        }
        Ok(Opened::Live(self))
    }

    async fn whole(&self) -> Attempt<Source> {
        let content = self.flight.download.whole().await?;
        Ok(Source::new(
            self.location.clone(),
            content,
            self.names.clone(),
        ))
    }
}

impl std::fmt::Debug for Live {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Live({})", self.location)
    }
}

pub(crate) struct LiveReader {
    flight: Arc<Flight>,
    position: u64,
}

/// `WouldBlock` after a while of waiting.
impl Read for LiveReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.flight.download.read_at(buffer, self.position)?;
        let count = count.ok_or(io::ErrorKind::WouldBlock)?;
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for LiveReader {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        match to {
            SeekFrom::Start(position) => self.position = position.min(u64::MAX / 2),
            SeekFrom::Current(_) | SeekFrom::End(_) => {
                return Err(io::ErrorKind::Unsupported.into());
            }
        }
        Ok(self.position)
    }
}

/// Fails once nobody listens, which ends a long jump or a wait for a web server.
pub(crate) struct Listened<R>(pub(crate) R, pub(crate) Listener);

impl<R: Read> Read for Listened<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Self(reader, Listener(listening)) = self;
        while listening.strong_count() > 0 {
            match reader.read(buffer) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                outcome => return outcome,
            }
        }
        Err(io::Error::new(
            io::ErrorKind::BrokenPipe,
            "its play has ended",
        ))
    }
}

impl<R: Seek> Seek for Listened<R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.0.seek(to)
    }
}
