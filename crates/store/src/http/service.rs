//! Requests to a server that the operator has named, such as a speech engine. `http.allow` does not apply.

use std::path::Path;
use std::time::Duration;

use http_body_util::{BodyExt, Full};
use hyper::body::Incoming;
use hyper::{Method, Response};
use tokio::time::{Instant, timeout, timeout_at};
use url::Url;

use super::connection::{Connection, Trust, failed, request};
use super::guard::Guard;
use super::{MOST_REDIRECTS, answered, redirect_target, too_many_redirects};
use crate::ErrorKind::{Setting, Unfetchable};
use crate::Result;
use crate::error::{At, Attempt, Fault};
use crate::location::masked;

pub struct Service {
    guard: Guard,
    trust: Trust,
}

pub struct ServiceCall {
    pub url: String,
    pub headers: Vec<(&'static str, String)>,
    /// With one it is a POST. Without, it is a GET, which follows redirects.
    pub body: Option<Vec<u8>>,
    /// The longest that the server may be silent.
    pub patience: Duration,
}

/// The answer, piece by piece.
pub enum ServiceReply<'a> {
    /// Of each redirect, and then of the answer itself.
    Head {
        status: u16,
        header: &'a dyn Fn(&str) -> Option<String>,
    },
    Data(&'a [u8]),
}

type Take<'a> = dyn FnMut(ServiceReply<'_>) -> std::result::Result<(), String> + 'a;

impl Service {
    pub fn new(ca_file: Option<&Path>) -> Result<Self> {
        let everywhere = ["0.0.0.0/0", "::/0"].into_iter().map(str::parse);
        Ok(Self {
            guard: Guard::new(everywhere.collect::<Result<_>>()?, None),
            trust: Trust::new(ca_file)?,
        })
    }

    /// Any status but a success is an error, and so is one from `take`.
    pub async fn call(&self, call: ServiceCall, take: &mut Take<'_>) -> Result<()> {
        self.follow(&call, take).await.at(masked(&call.url))
    }

    async fn follow(&self, call: &ServiceCall, take: &mut Take<'_>) -> Attempt<()> {
        let mut url = Url::parse(&call.url).map_err(|error| Setting.because(error))?;
        for _ in 0..=MOST_REDIRECTS {
            match self.hop(&url, call, take).await? {
                Some(next) => url = next,
                None => return Ok(()),
            }
        }
        Err(too_many_redirects())
    }

    async fn hop(
        &self,
        url: &Url,
        call: &ServiceCall,
        take: &mut Take<'_>,
    ) -> Attempt<Option<Url>> {
        let deadline = Instant::now() + call.patience;
        let opening = timeout_at(deadline, Connection::open(url, &self.guard, &self.trust));
        let connection = opening.await.map_err(|_| silent(call))??;
        let method = if call.body.is_some() {
            Method::POST
        } else {
            Method::GET
        };
        let headers = call.headers.iter();
        let request = headers.fold(request(method, url), |request, (name, value)| {
            request.header(*name, value)
        });
        let (answer_began, has_begun) = tokio::sync::oneshot::channel();
        let read = |response| {
            let _ = answer_began.send(());
            receive(response, url, call, take)
        };
        let body = Full::from(call.body.clone().unwrap_or_default());
        tokio::select! {
            outcome = connection.exchange(request, body, read) => outcome,
            Err(_) = timeout_at(deadline, has_begun) => Err(silent(call)),
        }
    }
}

async fn receive(
    mut response: Response<Incoming>,
    url: &Url,
    call: &ServiceCall,
    take: &mut Take<'_>,
) -> Attempt<Option<Url>> {
    let is_redirect = response.status().is_redirection() && call.body.is_none();
    if !response.status().is_success() && !is_redirect {
        return Err(Unfetchable.because(answered(response.status())));
    }
    let head = ServiceReply::Head {
        status: response.status().as_u16(),
        header: &|name| Some(response.headers().get(name)?.to_str().ok()?.to_owned()),
    };
    take(head).map_err(|cause| Unfetchable.because(cause))?;
    if is_redirect {
        return redirect_target(url, &response).map(Some);
    }
    while let Some(frame) =
        (timeout(call.patience, response.frame()).await).map_err(|_| silent(call))?
    {
        if let Some(data) = frame.map_err(failed("the body was cut short"))?.data_ref() {
            take(ServiceReply::Data(data)).map_err(|cause| Unfetchable.because(cause))?;
        }
    }
    Ok(None)
}

fn silent(call: &ServiceCall) -> Fault {
    Unfetchable.because(format_args!("silent for {:?}", call.patience))
}
