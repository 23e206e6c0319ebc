//! The HTTP client: follows redirects one guarded hop at a time, through the cache.

mod cache;
mod connection;
mod delete;
mod download;
mod flight;
mod guard;
mod progress;
mod put;
mod service;
mod websocket;

use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use hyper::body::Incoming;
use hyper::{Response, StatusCode, header};
use tokio::time::{Instant, timeout};
use url::Url;

pub use self::cache::CacheUsage;
use self::cache::{Answer, Cache, Entry};
pub use self::connection::Wire;
use self::connection::{Trust, failed, has_credentials};
pub(crate) use self::flight::Flight;
use self::guard::Guard;
pub use self::guard::HostRule;
pub(crate) use self::put::PutFailure;
pub use self::service::{Service, ServiceCall, ServiceReply};
pub use self::websocket::WebSocketUrl;
use crate::ErrorKind::{Forbidden, Unfetchable};
use crate::error::{Attempt, Fault};
use crate::keyed::{Keyed, lock};
use crate::location::{extension_of, is_web, masked};
use crate::source::{Content, Names};
use crate::{Result, Settings};

const MOST_REDIRECTS: usize = 5;

pub(crate) enum Fetched {
    Whole(Content),
    Arriving(Arc<Flight>),
}

pub(crate) struct Client {
    pub(crate) guard: Guard,
    trust: Trust,
    cache: Mutex<Cache>,
    flights: Keyed<Url, Flight>,
    largest_body: u64,
    time_limit: Duration,
}

impl Client {
    pub(crate) fn new(settings: &Settings) -> Result<Self> {
        Ok(Self {
            guard: Guard::new(settings.http_allow.clone(), settings.admin),
            trust: Trust::new(settings.ca_file.as_deref())?,
            cache: Mutex::new(Cache::new(settings.http_cache_bytes)),
            flights: Keyed::default(),
            largest_body: settings.prompt_bytes,
            time_limit: settings.fetch_time,
        })
    }

    pub(crate) async fn fetch(self: &Arc<Self>, url: &Url) -> Attempt<(Content, Names)> {
        let fetching = async {
            match self.follow(url).await? {
                (Fetched::Whole(content), names) => Ok((content, names)),
                (Fetched::Arriving(flight), names) => Ok((flight.download.whole().await?, names)),
            }
        };
        self.in_time(fetching).await
    }

    pub(crate) fn in_time<T>(
        &self,
        work: impl Future<Output = Attempt<T>>,
    ) -> impl Future<Output = Attempt<T>> {
        // Boxed, so that opening a local file does not pay for the size of this future.
        let work = timeout(self.time_limit, Box::pin(work));
        async { work.await.map_err(|_| self.late())? }
    }

    pub(crate) fn cache_usage(&self) -> CacheUsage {
        lock(&self.cache).usage()
    }

    /// Up to the head of the last answer. The extension is that of the last URL that had one.
    pub(crate) async fn follow(self: &Arc<Self>, url: &Url) -> Attempt<(Fetched, Names)> {
        let (mut url, mut extension) = (url.clone(), None);
        for hop in 0..=MOST_REDIRECTS {
            extension = extension_of(Path::new(url.path())).or(extension);
            let (entry, flight) = self
                .hop(&url)
                .await
                .map_err(|fault| on_hop(fault, hop, &url))?;
            let media_type = entry.media_type().map(Into::into);
            let fetched = match (entry.answer, flight) {
                (Answer::Redirect(target), _) => {
                    url = target;
                    continue;
                }
                (Answer::Body(content), _) => Fetched::Whole(content),
                (Answer::Arriving, flight) => {
                    Fetched::Arriving(flight.expect("the cache holds only what has arrived"))
                }
            };
            return Ok((
                fetched,
                Names {
                    extension,
                    media_type,
                },
            ));
        }
        Err(too_many_redirects())
    }

    async fn hop(self: &Arc<Self>, url: &Url) -> Attempt<(Entry, Option<Arc<Flight>>)> {
        let is_allowed = |entry: &Entry| self.guard.check_address(url, entry.peer).is_ok();
        let stale = match lock(&self.cache).get(url).filter(is_allowed) {
            Some(entry) if entry.is_fresh(Instant::now()) => return Ok((entry, None)),
            stale => stale,
        };
        self.guard.check_url(url)?;
        let mut is_ours = false;
        let flight = self.flights.get_if(
            url.clone(),
            |flight| flight.can_be_joined(),
            || {
                is_ours = true;
                Flight::start(self, url, stale.clone())
            },
        );
        let entry = flight.head().await?;
        if is_ours || (entry.reusable && is_allowed(&entry)) {
            return Ok((entry, Some(flight)));
        }
        let own = Arc::new(Flight::start(self, url, stale));
        drop(flight);
        Ok((own.head().await?, Some(own)))
    }

    fn late(&self) -> Fault {
        Unfetchable.because(format_args!("not fetched within {:?}", self.time_limit))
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
