//! Streams a file to a web server.

use std::future::pending;
use std::io::Read;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use bytes::Bytes;
use http_body_util::channel::{Channel, Sender};
use hyper::body::Incoming;
use hyper::{Method, Response, StatusCode, header};
use tokio::time::{Instant, sleep, timeout};
use url::Url;

use super::connection::{Connection, request};
use super::progress::Progress;
use super::{Client, MOST_REDIRECTS, answered, lock, on_hop, redirect_target, too_many_redirects};
use crate::ErrorKind::Unfetchable;
use crate::error::{Attempt, Fault};
use crate::library::off_thread;
use crate::source::Content;

const CHUNK_BYTES: u64 = 64 << 10;
/// What a server's own buffers may hold unread after we have sent all, and how slowly it may
/// read that. We cannot see it do so.
const UNSEEN_BYTES: u64 = 256 << 10;
const SLOWEST_BYTES_A_SECOND: u32 = 16 << 10;

pub(crate) struct PutFailure {
    pub(crate) fault: Fault,
    /// The server's answer says that the same request will never do.
    pub(crate) is_refusal: bool,
}

impl From<Fault> for PutFailure {
    fn from(fault: Fault) -> Self {
        let is_refusal = false;
        Self { fault, is_refusal }
    }
}

enum Reply {
    Taken,
    Elsewhere(Url),
    Status(StatusCode),
}

impl Client {
    pub(crate) async fn put(
        &self,
        url: &Url,
        file: &Content,
        media_type: &str,
    ) -> Result<(), PutFailure> {
        let mut url = url.clone();
        for hop in 0..=MOST_REDIRECTS {
            let reply = self.put_once(&url, file, media_type).await;
            lock(&self.cache).remove(&url);
            match reply.map_err(|fault| on_hop(fault, hop, &url))? {
                Reply::Taken => return Ok(()),
                Reply::Elsewhere(target) => url = target,
                Reply::Status(status) => {
                    let may_pass = [StatusCode::REQUEST_TIMEOUT, StatusCode::TOO_MANY_REQUESTS];
                    return Err(PutFailure {
                        fault: on_hop(Unfetchable.because(answered(status)), hop, &url),
                        is_refusal: status.is_client_error() && !may_pass.contains(&status),
                    });
                }
            }
        }
        Err(too_many_redirects().into())
    }

    async fn put_once(&self, url: &Url, file: &Content, media_type: &str) -> Attempt<Reply> {
        let opening = Connection::open(url, &self.guard, &self.trust);
        let connection = timeout(self.time_limit, opening).await;
        let connection = connection.map_err(|_| self.stalled())??;
        let request = request(Method::PUT, url)
            .header(header::CONTENT_TYPE, media_type)
            .header(header::CONTENT_LENGTH, file.length);
        let (sender, body) = Channel::<Bytes>::new(1);
        // Only 307 and 308 ask for the same method again: a 302 may well lead to a login page.
        let read = |response: Response<Incoming>| async move {
            match response.status().as_u16() {
                200..=299 => Ok(Reply::Taken),
                307 | 308 => redirect_target(url, &response).map(Reply::Elsewhere),
                _ => Ok(Reply::Status(response.status())),
            }
        };
        let (unsent, progress) = (AtomicU64::new(file.length), connection.progress.clone());
        let reply = tokio::select! {
            reply = connection.exchange(request, body, read) => reply?,
            fault = feed(file, sender, &unsent) => return Err(fault),
            () = self.stall(&progress, file.length) => return Err(self.stalled()),
        };
        if matches!(reply, Reply::Taken) && unsent.load(Relaxed) > 0 {
            return Err(Unfetchable.because("the server answered before it had the whole file"));
        }
        Ok(reply)
    }

    /// Returns when the socket has taken nothing for too long.
    async fn stall(&self, progress: &Progress, length: u64) {
        let unseen = Duration::from_secs(length.min(UNSEEN_BYTES)) / SLOWEST_BYTES_A_SECOND;
        let (mut sent, mut since) = (0, Instant::now());
        loop {
            sleep(self.time_limit / 8).await;
            if progress.bytes() > sent {
                (sent, since) = (progress.bytes(), Instant::now());
            }
            let allowance = if sent < length {
                Duration::ZERO
            } else {
                unseen
            };
            if since.elapsed() >= self.time_limit + allowance {
                return;
            }
        }
    }

    fn stalled(&self) -> Fault {
        Unfetchable.because(format_args!("the upload stalled for {:?}", self.time_limit))
    }
}

/// Hands the file to the connection, and returns only if it cannot be read.
async fn feed(file: &Content, mut sender: Sender<Bytes>, unsent: &AtomicU64) -> Fault {
    let mut reader = file.reader();
    while let length @ 1.. = CHUNK_BYTES.min(unsent.load(Relaxed)) {
        let read = off_thread(move || {
            let mut chunk = vec![0; length as usize];
            reader.read_exact(&mut chunk)?;
            Ok((reader, chunk))
        });
        let chunk;
        (reader, chunk) = match read.await {
            Ok(read) => read,
            Err(fault) => return fault,
        };
        // If the connection has ended, the exchange will say why.
        if sender.send_data(chunk.into()).await.is_err() {
            break;
        }
        unsent.fetch_sub(length, Relaxed);
    }
    drop(sender);
    pending().await
}
