//! The admin port: probes, metrics, the console and views of the running server, over HTTP.

pub(crate) mod client;
mod exposition;
mod guard;
mod history;
mod pages;
mod phone;
mod snapshot;

use std::io;
use std::net::TcpListener;

use actix_rt::task::JoinHandle;
use actix_web::dev::ServerHandle;
use actix_web::http::header::{CACHE_CONTROL, X_CONTENT_TYPE_OPTIONS};
use actix_web::middleware::{DefaultHeaders, from_fn};
use actix_web::web::{self, Data, Path, ServiceConfig};
use actix_web::{App, HttpRequest, HttpResponse, HttpServer};
use actors::Server;
use serde_json::to_vec;
use settings::Token;

use guard::Guard;
use history::History;
use snapshot::Snapshot;

const MOST_CONNECTIONS: usize = 256;

pub(crate) struct Admin {
    handle: ServerHandle,
    guard: Data<Guard>,
    sampling: JoinHandle<()>,
}

#[derive(Default)]
struct Snapshots {
    actors: Snapshot,
    conferences: Snapshot,
    calls: Snapshot,
}

impl Admin {
    /// Serves from a thread of its own, so that a large answer delays no call.
    pub(crate) fn start(
        listener: TcpListener,
        server: Server,
        token: Option<Token>,
    ) -> io::Result<Self> {
        let guard = Data::new(Guard::new(token));
        let (server, history) = (Data::new(server), Data::new(History::default()));
        let shared = (server.clone(), guard.clone(), history.clone());
        let app = move || {
            let headers = DefaultHeaders::new()
                .add((CACHE_CONTROL, "no-store"))
                .add((X_CONTENT_TYPE_OPTIONS, "nosniff"));
            App::new()
                .app_data(shared.0.clone())
                .app_data(shared.1.clone())
                .app_data(shared.2.clone())
                .app_data(Data::new(Snapshots::default()))
                .wrap(from_fn(guard::check_host))
                .wrap(headers)
                .configure(open_routes)
                .configure(pages::routes)
                .service(
                    web::scope("")
                        .wrap(from_fn(guard::check_token))
                        .configure(guarded_routes),
                )
        };
        let running = HttpServer::new(app)
            .workers(1)
            .max_connections(MOST_CONNECTIONS)
            .disable_signals()
            .listen(listener)?
            .run();
        let handle = running.handle();
        actix_rt::spawn(running);
        let sampling = actix_rt::spawn(async move { history.follow(&server).await });
        Ok(Self {
            handle,
            guard,
            sampling,
        })
    }

    pub(crate) fn set_token(&self, token: Option<Token>) {
        self.guard.set_token(token);
    }

    pub(crate) async fn stop(self) {
        self.sampling.abort();
        // Not gracefully: that would wait for every idle connection that a scraper keeps open.
        self.handle.stop(false).await;
    }
}

/// Any method will do, because load balancers probe with HEAD and OPTIONS too.
fn open_routes(routes: &mut ServiceConfig) {
    routes
        .route("/healthz", web::to(|| async { "alive\n" }))
        .route("/readyz", web::to(readiness));
}

fn guarded_routes(routes: &mut ServiceConfig) {
    routes
        .service(web::resource("/metrics").get(metrics))
        .service(web::resource("/debug/actors").get(tree))
        .service(web::resource("/api/status").get(status))
        .service(web::resource("/api/phone").post(phone::call))
        .service(web::resource("/api/load").get(load))
        .service(web::resource("/api/snapshot/{part}").get(snapshot))
        .service(web::resource("/api/calls").get(ended_calls))
        .service(web::resource("/api/calls/{id}").get(call));
}

async fn readiness(server: Data<Server>) -> HttpResponse {
    if server.is_ready() {
        HttpResponse::Ok().body("ready\n")
    } else {
        HttpResponse::ServiceUnavailable().body("taking no new calls\n")
    }
}

async fn metrics(server: Data<Server>) -> HttpResponse {
    HttpResponse::Ok()
        .content_type(exposition::CONTENT_TYPE)
        .body(exposition::text(&server.metrics()))
}

async fn tree(server: Data<Server>) -> HttpResponse {
    HttpResponse::Ok().json(server.tree().await)
}

async fn status(server: Data<Server>) -> HttpResponse {
    HttpResponse::Ok().json(server.status())
}

async fn load(history: Data<History>) -> HttpResponse {
    HttpResponse::Ok().json(history.to_json())
}

async fn snapshot(
    server: Data<Server>,
    snapshots: Data<Snapshots>,
    part: Path<String>,
    request: HttpRequest,
) -> actix_web::Result<HttpResponse> {
    let actors = async || to_vec(&server.tree().await);
    let conferences = async || to_vec(&server.conferences().await);
    let calls = async || to_vec(&server.ended_calls());
    match part.as_str() {
        "actors" => snapshots.actors.respond(&request, actors).await,
        "conferences" => snapshots.conferences.respond(&request, conferences).await,
        "calls" => snapshots.calls.respond(&request, calls).await,
        _ => Ok(HttpResponse::NotFound().body("the snapshots are actors, conferences and calls\n")),
    }
}

async fn ended_calls(server: Data<Server>) -> HttpResponse {
    HttpResponse::Ok().json(server.ended_calls())
}

async fn call(server: Data<Server>, id: Path<String>) -> HttpResponse {
    match server.call(&id).await {
        Some(call) => HttpResponse::Ok().json(call),
        None => HttpResponse::NotFound().body("no such call is running or remembered\n"),
    }
}

#[cfg(test)]
mod tests;
