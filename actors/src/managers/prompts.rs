//! Keeps prompts decoded, in the form that calls take them in, for as long as their files stay the same.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use actix::{Actor, AsyncContext, Context, Handler, Message, ResponseFuture};
use formats::FormatHint;
use futures_util::FutureExt;
use futures_util::future::{LocalBoxFuture, Shared};
use msml::Error;
use serde_json::json;
use slog::debug;
use store::{Prompt, Version, Wanted};
use tokio::sync::Semaphore;

use crate::errors::{fault, storage_error};
use crate::messages::prompts::Decode;
use crate::resources::Resources;
use crate::trace::traced;
use crate::tree::{Inspect, Report};

/// Each takes a thread, and memory for a whole prompt.
const MOST_DECODINGS: usize = 4;
/// What an entry costs beside its sound, so that empty prompts fill the cache too.
const ENTRY_BYTES: usize = 1024;
/// A long prompt holds its file open. Counting it as this much bounds the open files.
const LONG_PROMPT_BYTES: usize = 4 << 20;

/// What an entry has come to weigh, or `None` if its file could not be decoded.
#[derive(Message)]
#[rtype(result = "()")]
struct Decoded(Key, Version, Option<usize>);

type Key = (Arc<str>, FormatHint, Wanted);

pub(crate) struct PromptManager {
    resources: Arc<Resources>,
    entries: HashMap<Key, Entry>,
    /// By when they were last used.
    ages: BTreeMap<u64, Key>,
    uses: u64,
    bytes: usize,
    /// By device, so that a disk that hangs holds up only its own files.
    decodings: HashMap<u64, Arc<Semaphore>>,
}

struct Entry {
    version: Version,
    /// All who ask while it is being decoded wait for the same result.
    prompt: Shared<LocalBoxFuture<'static, Result<Prompt, Error>>>,
    bytes: usize,
    last_use: u64,
}

impl PromptManager {
    pub(crate) fn new(resources: Arc<Resources>) -> Self {
        Self {
            resources,
            entries: HashMap::new(),
            ages: BTreeMap::new(),
            uses: 0,
            bytes: 0,
            decodings: HashMap::new(),
        }
    }

    fn decode(&mut self, key: Key, decode: Decode, context: &Context<Self>) -> Entry {
        debug!(self.resources.log, # "RESOURCE_MGR", "decoding {}", decode.source.location());
        let (version, manager) = (decode.source.version().clone(), context.address());
        let decodings = self.decodings.entry(decode.source.device());
        let decodings = decodings.or_insert_with(|| Arc::new(Semaphore::new(MOST_DECODINGS)));
        let (decodings, its_version) = (Arc::clone(decodings), version.clone());
        let prompt = async move {
            let _turn = decodings.acquire().await;
            let work = move || Prompt::decode(&decode.source, &decode.hint, decode.wanted);
            let prompt = tokio::task::spawn_blocking(work).await.map_err(fault);
            let prompt = prompt.and_then(|prompt| prompt.map_err(|error| storage_error(&error)));
            manager.do_send(Decoded(key, its_version, prompt.as_ref().ok().map(weigh)));
            prompt
        };
        Entry {
            version,
            prompt: prompt.boxed_local().shared(),
            bytes: 0,
            last_use: 0,
        }
    }

    fn remove(&mut self, key: &Key) -> Option<Entry> {
        let entry = self.entries.remove(key)?;
        self.ages.remove(&entry.last_use);
        self.bytes -= entry.bytes;
        Some(entry)
    }

    /// Puts the entry in as the latest, and lets the oldest go if they no longer fit.
    fn insert(&mut self, key: Key, mut entry: Entry) {
        self.uses += 1;
        entry.last_use = self.uses;
        self.bytes += entry.bytes;
        self.ages.insert(self.uses, key.clone());
        self.entries.insert(key, entry);
        while self.bytes > self.resources.config.get().limits.prompt_cache.as_usize()
            && let Some((_, oldest)) = self.ages.pop_first()
        {
            self.remove(&oldest);
        }
        (self.resources.metrics.prompt_cache_bytes).set(self.bytes as i64);
    }
}

fn weigh(prompt: &Prompt) -> usize {
    ENTRY_BYTES + prompt.bytes() + usize::from(prompt.is_long()) * LONG_PROMPT_BYTES
}

impl Actor for PromptManager {
    type Context = Context<Self>;
}

impl Handler<Decode> for PromptManager {
    type Result = ResponseFuture<Result<Prompt, Error>>;

    fn handle(&mut self, decode: Decode, context: &mut Context<Self>) -> Self::Result {
        traced!(self.resources.log, "RESOURCE_MGR", "PromptManager::decode");
        let key: Key = (
            decode.source.location().uri().into(),
            decode.hint,
            decode.wanted,
        );
        let entry = match self.remove(&key) {
            Some(mut entry) if entry.version == *decode.source.version() => {
                // Calls have added their encodings since it was last weighed.
                if let Some(Ok(prompt)) = entry.prompt.peek() {
                    entry.bytes = weigh(prompt);
                }
                self.resources.metrics.prompt_cache_hits.inc();
                entry
            }
            _ => {
                self.resources.metrics.prompt_cache_misses.inc();
                self.decode(key.clone(), decode, context)
            }
        };
        let prompt = entry.prompt.clone();
        self.insert(key, entry);
        Box::pin(prompt)
    }
}

impl Handler<Decoded> for PromptManager {
    type Result = ();

    fn handle(&mut self, Decoded(key, version, bytes): Decoded, _: &mut Context<Self>) {
        if self
            .entries
            .get(&key)
            .is_some_and(|entry| entry.version == version)
            && let Some((entry, bytes)) = self.remove(&key).zip(bytes)
        {
            self.insert(key, Entry { bytes, ..entry });
        }
    }
}

impl Handler<Inspect> for PromptManager {
    type Result = Report;

    fn handle(&mut self, _: Inspect, _: &mut Context<Self>) -> Report {
        let downloads = self.resources.library.http_cache();
        Report::new("running").with(json!({
            "prompts": self.entries.len(),
            "bytes_cached": self.bytes,
            "downloads": downloads.entries,
            "download_bytes": downloads.bytes,
        }))
    }
}
