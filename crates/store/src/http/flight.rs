//! One GET under way, which all who ask for its URL in time share. It ends with the last of them.

use std::sync::Arc;
use std::time::SystemTime;

use http_body_util::Empty;
use hyper::body::Incoming;
use hyper::{Method, Response, header};
use tokio::sync::watch;
use tokio::task::AbortHandle;
use tokio::time::{Instant, sleep};
use url::Url;

use super::cache::{Answer, Entry};
use super::connection::{Connection, request};
use super::download::Download;
use super::{Client, answered, redirect_target};
use crate::ErrorKind::{NotFound, Unfetchable};
use crate::error::Attempt;
use crate::keyed::lock;

type Head = watch::Sender<Option<Attempt<Entry>>>;

pub(crate) struct Flight {
    head: Head,
    pub(crate) download: Arc<Download>,
    task: AbortHandle,
}

impl Drop for Flight {
    fn drop(&mut self) {
        self.task.abort();
    }
}

impl Flight {
    pub(super) fn start(client: &Arc<Client>, url: &Url, stale: Option<Entry>) -> Self {
        let (head, download) = (
            Head::new(None),
            Arc::new(Download::new(client.largest_body)),
        );
        let (client, url) = (Arc::clone(client), url.clone());
        let (its_head, its_download) = (head.clone(), Arc::clone(&download));
        let task = tokio::spawn(async move {
            let (head, download) = (its_head, its_download);
            let silence = async {
                sleep(client.time_limit).await;
                if head.borrow().is_some() {
                    std::future::pending::<()>().await;
                }
            };
            let outcome = tokio::select! {
                outcome = client.get(&url, stale, &head, &download) => outcome,
                () = silence => Err(client.late()),
            };
            if let Ok(entry) = &outcome {
                lock(&client.cache).put(&url, entry, Instant::now());
            }
            download.end(outcome.clone().map(|entry| match entry.answer {
                Answer::Body(content) => Some(content),
                Answer::Redirect(_) | Answer::Arriving => None,
            }));
            head.send_replace(Some(outcome));
        });
        Self {
            head,
            download,
            task: task.abort_handle(),
        }
    }

    pub(super) async fn head(&self) -> Attempt<Entry> {
        let mut head = self.head.subscribe();
        let head = head.wait_for(Option::is_some).await.ok();
        head.and_then(|head| head.clone())
            .expect("the sender is ours")
    }

    pub(super) fn can_be_joined(&self) -> bool {
        match &*self.head.borrow() {
            None => true,
            Some(Ok(entry)) if entry.reusable => self
                .download
                .can_be_joined(entry.can_serve_again(Instant::now())),
            Some(_) => false,
        }
    }
}

impl Client {
    async fn get(
        &self,
        url: &Url,
        stale: Option<Entry>,
        head: &Head,
        download: &Download,
    ) -> Attempt<Entry> {
        let asked = Instant::now();
        let connection = Connection::open(url, &self.guard, &self.trust).await?;
        let peer = connection.peer;
        let mut request = request(Method::GET, url)
            .header(header::ACCEPT, "*/*")
            .header(header::ACCEPT_ENCODING, "identity");
        for (name, value) in &stale.as_ref().map(Entry::conditions).unwrap_or_default() {
            request = request.header(name, value);
        }
        let read = |response: Response<Incoming>| async move {
            let (headers, date) = (response.headers().clone(), SystemTime::now());
            let entry = |answer| Entry::new(answer, peer, &headers, asked, date);
            match (response.status().as_u16(), stale) {
                (304, Some(stale)) => Ok(stale.confirmed(headers, asked, date)),
                (200 | 203, _) => {
                    let is_packed = is_gzip(&response)?;
                    head.send_replace(Some(Ok(entry(Answer::Arriving))));
                    let content =
                        download.receive(response.into_body(), is_packed, self.time_limit);
                    Ok(entry(content.await?.map_or(Answer::Arriving, Answer::Body)))
                }
                (301..=303 | 307 | 308, _) => {
                    Ok(entry(Answer::Redirect(redirect_target(url, &response)?)))
                }
                (404 | 410, _) => Err(NotFound.because(answered(response.status()))),
                _ => Err(Unfetchable.because(answered(response.status()))),
            }
        };
        connection.exchange(request, Empty::new(), read).await
    }
}

/// We ask for no coding, but some servers hold their files packed.
fn is_gzip(response: &Response<Incoming>) -> Attempt<bool> {
    let coding = response.headers().get(header::CONTENT_ENCODING);
    match &coding.map_or(Vec::new(), |name| name.as_bytes().to_ascii_lowercase())[..] {
        b"" | b"identity" => Ok(false),
        b"gzip" | b"x-gzip" => Ok(true),
        other => Err(Unfetchable.because(format_args!(
            "the body has the Content-Encoding {:.40}, and only gzip is unpacked",
            other.escape_ascii().to_string()
        ))),
    }
}
