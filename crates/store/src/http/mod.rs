//! The HTTP client: follows redirects one guarded hop at a time, through the cache.

mod cache;
mod connection;
mod download;
mod guard;
mod progress;
mod put;
mod websocket;

use std::collections::HashMap;
use std::future::pending;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::{Duration, SystemTime};

use http_body_util::Empty;
use hyper::body::Incoming;
use hyper::{Method, Response, StatusCode, header};
use tokio::sync::OnceCell;
use tokio::time::{Instant, sleep, timeout};
use url::Url;

pub use self::cache::CacheUsage;
use self::cache::{Answer, Cache, Entry};
pub use self::connection::Wire;
use self::connection::{Connection, Trust, failed, has_credentials, request};
use self::guard::Guard;
pub use self::guard::HostRule;
pub(crate) use self::put::PutFailure;
pub use self::websocket::WebSocketUrl;
use crate::ErrorKind::{Forbidden, NotFound, Unfetchable};
use crate::error::{Attempt, Fault};
use crate::location::{extension_of, is_web, masked};
use crate::source::Content;
use crate::{Result, Settings};

const MOST_REDIRECTS: usize = 5;
/// How long a fetch waits for another's download of its URL, which may have stalled.
const SHARING_PATIENCE: Duration = Duration::from_secs(1);

/// A request under way. If the fetch that runs it is dropped, one of those waiting takes over.
type Flight = OnceCell<Attempt<Entry>>;

pub(crate) struct Client {
    pub(crate) guard: Guard,
    trust: Trust,
    cache: Mutex<Cache>,
    flights: Mutex<HashMap<Url, Weak<Flight>>>,
    largest_body: u64,
    time_limit: Duration,
}

impl Client {
    pub(crate) fn new(settings: &Settings) -> Result<Self> {
        Ok(Self {
            guard: Guard::new(settings.http_allow.clone(), settings.admin),
            trust: Trust::new(settings.ca_file.as_deref())?,
            cache: Mutex::new(Cache::new(settings.http_cache_bytes)),
            flights: Mutex::default(),
            largest_body: settings.prompt_bytes,
            time_limit: settings.fetch_time,
        })
    }

    /// Gives the body, and the extension of the last URL on the way to it that had one.
    pub(crate) async fn fetch(&self, url: &Url) -> Attempt<(Content, Option<String>)> {
        let limit = self.time_limit;
        // Boxed, so that opening a local file does not pay for the size of this future.
        let fetching = timeout(limit, Box::pin(self.follow(url.clone())));
        let late = |_| Unfetchable.because(format_args!("not fetched within {limit:?}"));
        fetching.await.map_err(late)?
    }

    pub(crate) fn cache_usage(&self) -> CacheUsage {
        lock(&self.cache).usage()
    }

    async fn follow(&self, mut url: Url) -> Attempt<(Content, Option<String>)> {
        let mut extension = None;
        for hop in 0..=MOST_REDIRECTS {
            extension = extension_of(Path::new(url.path())).or(extension);
            let entry = self.hop(&url).await;
            match entry.map_err(|fault| on_hop(fault, hop, &url))?.answer {
                Answer::Body(content) => return Ok((content, extension)),
                Answer::Redirect(target) => url = target,
            }
        }
        Err(too_many_redirects())
    }

    async fn hop(&self, url: &Url) -> Attempt<Entry> {
        let cached = lock(&self.cache).get(url);
        let cached = cached.filter(|entry| self.guard.check_address(url, entry.peer).is_ok());
        match cached {
            Some(entry) if entry.is_fresh(Instant::now()) => Ok(entry),
            stale => self.share_or_get(url, stale.as_ref()).await,
        }
    }

    async fn share_or_get(&self, url: &Url, stale: Option<&Entry>) -> Attempt<Entry> {
        self.guard.check_url(url)?;
        let flight = self.flight(url);
        let leads = AtomicBool::new(false);
        let shared = flight.get_or_init(|| {
            leads.store(true, Relaxed);
            self.get(url, stale)
        });
        let impatience = async {
            sleep(SHARING_PATIENCE).await;
            if leads.load(Relaxed) {
                pending::<()>().await;
            }
        };
        tokio::select! {
            outcome = shared => {
                let is_private = outcome.as_ref().is_ok_and(|entry| !entry.reusable);
                if leads.load(Relaxed) || !is_private {
                    return outcome.clone();
                }
            }
            () = impatience => {}
        }
        self.get(url, stale).await
    }

    fn flight(&self, url: &Url) -> Arc<Flight> {
        let mut flights = lock(&self.flights);
        let running = flights.get(url).and_then(Weak::upgrade);
        if let Some(flight) = running.filter(|flight| !flight.initialized()) {
            return flight;
        }
        // Sweeping only when the table would grow keeps the cost per fetch constant.
        if flights.len() == flights.capacity() {
            flights.retain(|_, flight| flight.strong_count() > 0);
        }
        let flight = Arc::default();
        flights.insert(url.clone(), Arc::downgrade(&flight));
        flight
    }

    async fn get(&self, url: &Url, stale: Option<&Entry>) -> Attempt<Entry> {
        let asked = Instant::now();
        let connection = Connection::open(url, &self.guard, &self.trust).await?;
        let peer = connection.peer;
        let mut request = request(Method::GET, url)
            .header(header::ACCEPT, "*/*")
            .header(header::ACCEPT_ENCODING, "identity");
        for (name, value) in &stale.map(Entry::conditions).unwrap_or_default() {
            request = request.header(name, value);
        }
        let read = |response: Response<Incoming>| async move {
            let (headers, date) = (response.headers().clone(), SystemTime::now());
            if let (StatusCode::NOT_MODIFIED, Some(stale)) = (response.status(), stale) {
                return Ok(stale.clone().confirmed(headers, asked, date));
            }
            let answer = self.read_answer(url, response).await?;
            Ok(Entry::new(answer, peer, &headers, asked, date))
        };
        let entry = connection.exchange(request, Empty::new(), read).await?;
        lock(&self.cache).put(url, &entry, Instant::now());
        Ok(entry)
    }

    async fn read_answer(&self, url: &Url, response: Response<Incoming>) -> Attempt<Answer> {
        let coding = response.headers().get(header::CONTENT_ENCODING);
        let is_plain = coding.is_none_or(|name| name.as_bytes().eq_ignore_ascii_case(b"identity"));
        match response.status().as_u16() {
            200 | 203 if is_plain => download::receive(response.into_body(), self.largest_body)
                .await
                .map(Answer::Body),
            200 | 203 => Err(Unfetchable.because("the body has a Content-Encoding")),
            301..=303 | 307 | 308 => redirect_target(url, &response).map(Answer::Redirect),
            404 | 410 => Err(NotFound.because(answered(response.status()))),
            _ => Err(Unfetchable.because(answered(response.status()))),
        }
    }
}

/// Credentials go along only while scheme, host and port stay the same.
fn redirect_target(from: &Url, response: &Response<Incoming>) -> Attempt<Url> {
    let location = (response.headers().get(header::LOCATION))
        .ok_or_else(|| Unfetchable.because("a redirect has no Location"))?;
    let mut target = from
        .join(&String::from_utf8_lossy(location.as_bytes()))
        .map_err(failed("a redirect's Location is not a URL"))?;
    if !is_web(target.scheme()) {
        return Err(Forbidden.because("a redirect leads to neither http nor https"));
    }
    if target.origin() == from.origin() && !has_credentials(&target) {
        // These fail only for a URL that has no host.
        let _ = target.set_username(from.username());
        let _ = target.set_password(from.password());
    }
    Ok(target)
}

fn on_hop(mut fault: Fault, hop: usize, url: &Url) -> Fault {
    if hop > 0 {
        fault.cause = format!("redirected to {}: {}", masked(url.as_str()), fault.cause);
    }
    fault
}

fn answered(status: StatusCode) -> String {
    format!("the server answered {status}")
}

fn too_many_redirects() -> Fault {
    Unfetchable.because(format_args!("more than {MOST_REDIRECTS} redirects"))
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
