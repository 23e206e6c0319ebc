//! The console's phone. One POST is one call: its answer streams the call's news, and its end hangs up.
//!
//! This is the one route of the admin port that changes anything.

mod caller;

use std::convert::Infallible;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use actix_web::body::{BodySize, MessageBody};
use actix_web::http::header::{HOST, ORIGIN};
use actix_web::web::{Bytes, Data};
use actix_web::{HttpMessage, HttpRequest, HttpResponse};
use actors::Server;
use serde_json::Value;
use tokio::time::{Interval, interval};

use self::caller::{Caller, Wish};

/// Only a write shows that the browser has gone.
const HEARTBEAT: Duration = Duration::from_millis(400);

pub(super) async fn call(server: Data<Server>, request: HttpRequest, body: Bytes) -> HttpResponse {
    if !server.has_phone() {
        return HttpResponse::NotFound().body("the phone needs admin.phone = true\n");
    }
    if !is_from_console(&request) {
        return HttpResponse::Forbidden().body("only the console's own page may use its phone\n");
    }
    let wish = serde_json::from_slice::<Value>(&body).map_err(|_| "the body is not JSON");
    let wish = match wish.and_then(|json| Wish::read(&json)) {
        Ok(wish) => wish,
        Err(cause) => return HttpResponse::BadRequest().body(format!("{cause}\n")),
    };
    let line = match request.peer_addr() {
        Some(peer) => server.open_phone_line(peer).await,
        None => None,
    };
    let Some(line) = line else {
        return HttpResponse::ServiceUnavailable().body("limits.tcp_connections are open\n");
    };
    HttpResponse::Ok()
        .content_type("application/x-ndjson")
        .body(News {
            caller: Caller::dial(line, &wish),
            heartbeat: interval(HEARTBEAT),
        })
}

/// A browser asks before it posts JSON to another origin, and gets no leave. It also names the
/// origin, in headers that no page can set.
fn is_from_console(request: &HttpRequest) -> bool {
    let header = |name: &str| Some(request.headers().get(name)?.to_str().unwrap_or_default());
    let is_ours = match (header("sec-fetch-site"), header(ORIGIN.as_str())) {
        (Some(site), _) => site == "same-origin",
        (None, Some(origin)) => {
            (origin.split_once("://")).is_some_and(|(_, host)| Some(host) == header(HOST.as_str()))
        }
        (None, None) => true,
    };
    is_ours && request.content_type() == "application/json"
}

/// One line of JSON for each piece of news, and empty lines between.
struct News {
    caller: Caller,
    heartbeat: Interval,
}

impl MessageBody for News {
    type Error = Infallible;

    fn size(&self) -> BodySize {
        BodySize::Stream
    }

    fn poll_next(
        mut self: Pin<&mut Self>,
        task: &mut Context<'_>,
    ) -> Poll<Option<Result<Bytes, Infallible>>> {
        if let Poll::Ready(news) = self.caller.poll_news(task) {
            return Poll::Ready(news.map(|news| Ok(format!("{news}\n").into())));
        }
        ready!(self.heartbeat.poll_tick(task));
        Poll::Ready(Some(Ok("\n".into())))
    }
}
