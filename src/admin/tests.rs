//! The admin port of a server that runs in this process.

use std::io::{Read, Write};
use std::net::TcpStream;

use actix_rt::System;
use actix_rt::task::spawn_blocking;
use settings::{Settings, Token};
use slog::{Discard, Logger, o};

use super::client;
use crate::service::Service;

const LOCAL: &str = "Host: localhost";

fn with_service(token: Option<&str>, test: impl AsyncFnOnce(&mut Service)) {
    let mut settings = Settings::default();
    settings.sip.listen.set_port(0);
    settings.admin.listen.set_port(0);
    settings.admin.token = token.map(|token| Token(token.into()));
    System::new().block_on(async {
        let log = Logger::root(Discard, o!());
        let mut service = Service::start(settings, log).await.unwrap();
        test(&mut service).await;
        service.server.stop().await;
        service.close().await;
    });
}

async fn status_of(service: &Service, path: &str, headers: &str) -> u16 {
    let address = service.settings.admin.listen;
    let request = format!("GET {path} HTTP/1.1\r\n{headers}\r\nConnection: close\r\n\r\n");
    let exchange = move || {
        let mut stream = TcpStream::connect(address).unwrap();
        stream.write_all(request.as_bytes()).unwrap();
        let mut response = String::new();
        stream.read_to_string(&mut response).unwrap();
        response.split(' ').nth(1).unwrap().parse().unwrap()
    };
    spawn_blocking(exchange).await.unwrap()
}

fn bearing(token: &str) -> String {
    format!("Host: media.example\r\nAuthorization: bearer {token}")
}

#[test]
fn a_token_guards_all_but_the_probes_and_the_files_of_the_console() {
    with_service(Some("sesame"), async |service| {
        for path in ["/healthz", "/readyz", "/", "/console/main.js"] {
            assert_eq!(status_of(service, path, "Host: media.example").await, 200);
        }
        for path in [
            "/metrics",
            "/debug/actors",
            "/api/status",
            "/api/calls",
            "/api/load",
            "/api/snapshot/actors",
            "/api/snapshot/conferences",
            "/api/snapshot/calls",
        ] {
            for wrong in [
                LOCAL.into(),
                bearing("sesam"),
                bearing("sesame2"),
                bearing(""),
            ] {
                assert_eq!(
                    status_of(service, path, &wrong).await,
                    401,
                    "{path} {wrong}"
                );
            }
            assert_eq!(
                status_of(service, path, &bearing("sesame")).await,
                200,
                "{path}"
            );
        }
        assert_eq!(status_of(service, "/api/calls/conn:x", LOCAL).await, 401);
        assert_eq!(
            status_of(service, "/api/calls/conn:x", &bearing("sesame")).await,
            404
        );
    });
}

#[test]
fn without_a_token_the_host_must_be_loopback() {
    with_service(None, async |service| {
        for (host, wanted) in [
            ("LocalHost:8060", 200),
            ("127.0.0.2", 200),
            ("[::1]:8060", 200),
            ("media.example", 403),
            ("127.0.0.1.example:8060", 403),
            ("localhost.example", 403),
            ("192.0.2.1", 403),
        ] {
            let found = status_of(service, "/api/status", &format!("Host: {host}")).await;
            assert_eq!(found, wanted, "{host}");
        }
    });
}

#[test]
fn a_reload_changes_the_token() {
    with_service(Some("old"), async |service| {
        let mut wanted = service.settings.clone();
        wanted.admin.token = Some(Token("new".into()));
        service.reload(&wanted).await.unwrap();
        assert_eq!(status_of(service, "/metrics", &bearing("old")).await, 401);
        let metrics = spawn_blocking(move || client::get(&wanted.admin, "/metrics"));
        assert!(metrics.await.unwrap().unwrap().ends_with("# EOF\n"));
    });
}

#[test]
fn a_drained_server_is_alive_and_not_ready() {
    with_service(None, async |service| {
        service.server.drain().await;
        assert_eq!(status_of(service, "/readyz", LOCAL).await, 503);
        assert_eq!(status_of(service, "/healthz", LOCAL).await, 200);
    });
}
