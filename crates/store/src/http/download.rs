//! Takes in the body of a response, which can be read while it arrives. It is kept in memory
//! while it is small, and else in a file with no name, which an endless stream goes round in.

use std::fs::File;
use std::io::{self, Write};
use std::mem;
use std::os::unix::fs::FileExt;
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Duration;

use flate2::write::MultiGzDecoder;
use http_body_util::BodyExt;
use hyper::body::{Body as _, Incoming};
use ring::digest;
use tokio::sync::watch;
use tokio::time::timeout;

use super::connection::failed;
use crate::ErrorKind::{TooLarge, Unfetchable};
use crate::error::{Attempt, Fault};
use crate::keyed::lock;
use crate::library::off_thread;
use crate::source::{Content, Storage, too_large};

/// The most that one download holds in memory.
const MEMORY_BYTES: u64 = 2 << 20;
/// How far a body of unknown length is read ahead of its plays.
const AHEAD_BYTES: u64 = 16 << 20;
/// Unpacks to four megabytes at most.
const PACKED_PIECE_BYTES: usize = 4096;
/// How often a reader that waits lets its caller look up.
const READER_PATIENCE: Duration = Duration::from_millis(100);

pub(crate) struct Download {
    /// The most that is kept.
    limit: u64,
    state: Mutex<State>,
    /// Both tell of every change: one to threads, and the other to tasks.
    changed: Condvar,
    news: watch::Sender<()>,
}

#[derive(Default)]
struct State {
    /// Holds the bytes from `oldest` to `spilled`, each at its position modulo the limit.
    file: Option<Arc<File>>,
    oldest: u64,
    spilled: u64,
    /// The bytes after those.
    held: Vec<u8>,
    /// The furthest place that a reader has asked for.
    read_to: u64,
    /// Those who wait for the end, and so hold nothing back.
    waiting: usize,
    /// No content for what was too long to keep whole.
    end: Option<Attempt<Option<Content>>>,
}

impl State {
    fn length(&self) -> u64 {
        self.spilled + self.held.len() as u64
    }
}

struct Waiting<'a>(&'a Download);

impl Drop for Waiting<'_> {
    fn drop(&mut self) {
        self.0.change(|state| state.waiting -= 1);
    }
}

impl Download {
    pub(super) fn new(limit: u64) -> Self {
        Self {
            limit: limit.max(1),
            state: Mutex::default(),
            changed: Condvar::new(),
            news: watch::Sender::new(()),
        }
    }

    /// Waits for the end, however long that takes.
    pub(crate) async fn whole(&self) -> Attempt<Content> {
        self.change(|state| state.waiting += 1);
        let _waiting = Waiting(self);
        self.until(|state| state.end.is_some() || state.length() > self.limit)
            .await;
        self.outcome()?.ok_or_else(|| too_large(self.limit))
    }

    /// Waits until it has so many bytes, or has ended.
    pub(crate) async fn reach(&self, length: u64) {
        self.until(|state| state.end.is_some() || state.length() >= length)
            .await;
    }

    /// The content, once it is all here.
    pub(crate) fn outcome(&self) -> Attempt<Option<Content>> {
        lock(&self.state).end.clone().unwrap_or(Ok(None))
    }

    /// Whether one who asks now can still have it from here, from its start.
    pub(super) fn can_be_joined(&self, is_cacheable: bool) -> bool {
        let state = lock(&self.state);
        state.end.is_none() && state.oldest == 0 && (is_cacheable || state.length() == 0)
    }

    /// Blocks for a while, and gives None if nothing has come by then.
    pub(crate) fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<Option<usize>> {
        let broken = |fault: Fault| io::Error::new(io::ErrorKind::InvalidData, fault.cause);
        let mut state = lock(&self.state);
        state.read_to = state.read_to.max(position + 1);
        self.news.send_replace(());
        let is_behind = |state: &mut State| state.end.is_none() && state.length() <= position;
        let woken = self
            .changed
            .wait_timeout_while(state, READER_PATIENCE, is_behind);
        let (state, _) = woken.unwrap_or_else(PoisonError::into_inner);
        if position >= state.length() {
            let end = state.end.clone().transpose().map_err(broken)?;
            return Ok(end.map(|_| 0));
        }
        let Some(file) = state.file.clone().filter(|_| position < state.spilled) else {
            return (&mut *buffer)
                .write(&state.held[(position - state.spilled) as usize..])
                .map(Some);
        };
        let place = position % self.limit;
        let count = (state.spilled - position)
            .min(self.limit - place)
            .min(buffer.len() as u64);
        drop(state);
        file.read_exact_at(&mut buffer[..count as usize], place)?;
        if position < lock(&self.state).oldest {
            let cause = "this part of the stream is no longer kept; see limits.prompt_size";
            return Err(broken(TooLarge.because(cause)));
        }
        Ok(Some(count as usize))
    }

    /// Takes in the body. Its result is for [`Self::end`].
    pub(super) async fn receive(
        &self,
        mut body: Incoming,
        is_packed: bool,
        stall: Duration,
    ) -> Attempt<Option<Content>> {
        if body.size_hint().lower() > self.limit {
            return Err(too_large(self.limit));
        }
        let may_be_endless = body.size_hint().exact().is_none() && !is_packed;
        let mut hash = digest::Context::new(&digest::SHA256);
        let mut unpacker = is_packed.then(|| MultiGzDecoder::new(Vec::new()));
        let stalled = |_| Unfetchable.because(format_args!("the body stalled for {stall:?}"));
        let not_gzip = || failed("the body's gzip is damaged or cut short");
        while let Some(frame) = timeout(stall, body.frame()).await.map_err(stalled)? {
            let frame = frame.map_err(failed("the body was cut short"))?;
            let data = frame.into_data().unwrap_or_default();
            hash.update(&data);
            let Some(unpacker) = &mut unpacker else {
                self.append(&data, may_be_endless).await?;
                continue;
            };
            for piece in data.chunks(PACKED_PIECE_BYTES) {
                unpacker.write_all(piece).map_err(not_gzip())?;
                unpacker.flush().map_err(not_gzip())?;
                self.append(&mem::take(unpacker.get_mut()), false).await?;
                tokio::task::yield_now().await;
            }
        }
        if let Some(unpacker) = unpacker {
            self.append(&unpacker.finish().map_err(not_gzip())?, false)
                .await?;
        }
        let mut sha256 = [0; digest::SHA256_OUTPUT_LEN];
        sha256.copy_from_slice(hash.finish().as_ref());
        self.content(sha256).await
    }

    pub(super) fn end(&self, outcome: Attempt<Option<Content>>) {
        self.change(|state| state.end = Some(outcome));
    }

    async fn append(&self, data: &[u8], may_be_endless: bool) -> Attempt<()> {
        let ahead = AHEAD_BYTES.min(self.limit / 2);
        for piece in data.chunks(MEMORY_BYTES.min(self.limit.div_ceil(4)) as usize) {
            let has_room =
                |state: &State| state.waiting > 0 || state.length() <= state.read_to + ahead;
            self.until(|state| !may_be_endless || has_room(state)).await;
            let (mut is_too_large, mut is_full) = (false, false);
            self.change(|state| {
                state.held.extend_from_slice(piece);
                let is_played = may_be_endless && state.read_to > 0;
                is_too_large = state.length() > self.limit && !is_played;
                is_full = state.held.len() as u64 > MEMORY_BYTES.min(self.limit / 2);
            });
            if is_too_large {
                return Err(too_large(self.limit));
            }
            if is_full {
                self.spill().await?;
            }
        }
        Ok(())
    }

    async fn spill(&self) -> Attempt<()> {
        let limit = self.limit;
        let (file, bytes, place) = {
            let mut state = lock(&self.state);
            state.oldest = state.length().saturating_sub(limit);
            (
                state.file.clone(),
                state.held.clone(),
                state.spilled % limit,
            )
        };
        let write = off_thread(move || {
            let file = file.map_or_else(|| tempfile::tempfile().map(Arc::new), Ok)?;
            let (before, after) = bytes.split_at((limit - place).min(bytes.len() as u64) as usize);
            file.write_all_at(before, place)?;
            file.write_all_at(after, 0)?;
            Ok(file)
        });
        let file = write.await?;
        self.change(|state| {
            (state.file, state.spilled, state.held) = (Some(file), state.length(), Vec::new())
        });
        Ok(())
    }

    async fn content(&self, sha256: [u8; 32]) -> Attempt<Option<Content>> {
        if lock(&self.state).file.is_some() {
            self.spill().await?;
        }
        let state = lock(&self.state);
        let storage = match &state.file {
            Some(file) => Storage::File(Arc::clone(file)),
            None => Storage::Memory(state.held.clone().into()),
        };
        let content = Content::of_download(storage, state.length(), sha256);
        Ok((state.length() <= self.limit).then_some(content))
    }

    fn change(&self, change: impl FnOnce(&mut State)) {
        change(&mut lock(&self.state));
        self.changed.notify_all();
        self.news.send_replace(());
    }

    async fn until(&self, holds: impl Fn(&State) -> bool) {
        let mut news = self.news.subscribe();
        while !holds(&lock(&self.state)) {
            // The sender is ours, and so outlives this.
            let _ = news.changed().await;
        }
    }
}
