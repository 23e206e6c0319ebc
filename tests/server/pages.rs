//! Who may open a WebSocket for SIP, and what they may do on it.

use std::future::poll_fn;
use std::io::Write;
use std::net::SocketAddr;
use std::process::Command;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use client::{Call, Method};
use serde_json::json;
use sip::{Message, Request, Response};
use tokio::net::TcpStream;
use websocket::{Incoming, Opening, Socket};

use crate::rig::*;

const ORIGIN: &str = "https://phone.example";
const SECRET: &str = "a-secret-of-the-test";

fn open_to_pages(setup: Setup) -> (Server, SocketAddr) {
    let address = SocketAddr::from(([127, 0, 0, 1], setup.ports.spare().start));
    let setup = setup
        .set("sip.ws_listen", address.to_string())
        .set("sip.ws_secret", SECRET);
    (
        setup.set("sip.ws_origins", json!([ORIGIN])).start(),
        address,
    )
}

/// The error names the HTTP status.
async fn knock(
    address: SocketAddr,
    target: &str,
    origin: Option<&str>,
) -> Result<Socket<TcpStream>, String> {
    let origin = origin.map(|origin| ("Origin", origin));
    let headers: Vec<_> = origin
        .into_iter()
        .chain([("Sec-WebSocket-Protocol", "sip")])
        .collect();
    let opening = Opening {
        target,
        host: "server.invalid",
        headers: &headers,
        largest_message: 1 << 16,
    };
    let stream = TcpStream::connect(address).await.unwrap();
    websocket::connect(stream, &opening)
        .await
        .map_err(|error| error.to_string())
}

/// OpenSSL signs it.
fn token(expiry: u64, secret: &str) -> String {
    let parts = [json!({ "alg": "HS256" }), json!({ "exp": expiry })];
    let signed = parts
        .map(|part| BASE64_URL_SAFE_NO_PAD.encode(part.to_string()))
        .join(".");
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(signed.as_bytes()).unwrap();
    let mut openssl = Command::new("openssl");
    let signature = output_of(
        openssl
            .args(["dgst", "-sha256", "-binary", "-hmac", secret])
            .arg(file.path()),
    );
    format!(
        "/sip?token={signed}.{}",
        BASE64_URL_SAFE_NO_PAD.encode(signature)
    )
}

async fn ask(socket: &mut Socket<TcpStream>, request: &Request) -> Response {
    socket.send_binary(request.to_bytes());
    poll_fn(|task| socket.poll_flush(task)).await.unwrap();
    loop {
        let next = tokio::time::timeout(PATIENCE, poll_fn(|task| socket.poll_next(task))).await;
        if let Incoming::Text(text) = next.unwrap().unwrap()
            && let Ok(Message::Response(response)) = Message::parse(text.as_bytes(), usize::MAX)
            && response.is_final()
        {
            return response;
        }
    }
}

fn request(method: Method, user: &str, cseq: u32) -> Request {
    Request::new(method.clone(), &format!("sip:{user}@server.invalid"))
        .with(
            "Via",
            format!("SIP/2.0/WS page.invalid;branch={}", sip::new_branch()),
        )
        .with("From", "<sip:page@page.invalid>;tag=page")
        .with("To", format!("<sip:{user}@server.invalid>"))
        .with("Call-ID", user)
        .with("CSeq", format!("{cseq} {method}"))
        .with("Contact", "<sip:page@page.invalid;transport=ws>")
}

#[tokio::test]
async fn a_socket_needs_a_listed_origin_and_an_allowed_host_or_a_good_token() {
    let (mut server, address) = open_to_pages(Setup::new().set("sip.allow", json!(["127.0.0.2"])));
    let good = token(u64::from(u32::MAX), SECRET);
    for (target, origin) in [
        ("/", Some(ORIGIN)),
        (&token(1, SECRET), None),
        (&token(u64::from(u32::MAX), "another"), None),
        (&good, Some("https://other.example")),
    ] {
        assert_mentions(
            &knock(address, target, origin).await.err().unwrap(),
            &["403"],
        );
    }
    let mut socket = knock(address, &good, Some(ORIGIN)).await.unwrap();
    assert_eq!(
        ask(&mut socket, &request(Method::Invite, "conf=room", 1))
            .await
            .status,
        200
    );
    drop(socket);

    server.reload_with("sip.allow_services", json!(["127.0.0.1"]));
    server.wait_for_log("reloaded");
    assert!(knock(address, "/", None).await.is_ok());
    assert!(!server.finish().contains(&good[20..]));
}

#[tokio::test]
async fn a_page_on_a_trusted_host_sends_no_msml_and_reaches_only_its_own_calls() {
    let (server, address) = open_to_pages(Setup::new());
    let other: Call = server.call();
    let mut socket = knock(address, "/", Some(ORIGIN)).await.unwrap();
    for user in ["msml", "annc;play=prompts/goodbye.wav"] {
        assert_eq!(
            ask(&mut socket, &request(Method::Invite, user, 1))
                .await
                .status,
            403
        );
    }
    assert_eq!(
        ask(&mut socket, &other.request(Method::Bye)).await.status,
        481
    );

    let answer = ask(&mut socket, &request(Method::Invite, "conf=room", 1)).await;
    let msml = client::msml::document("<createconference name='mine'/>");
    let mut info = request(Method::Info, "conf=room", 2).with_body(client::msml::RFC, msml);
    info.headers.set("To", answer.headers.get("To").unwrap());
    assert_eq!(ask(&mut socket, &info).await.status, 403);
    other.ask("<createconference name='mine' deletewhen='nocontrol'/>");
    drop(socket);
    server.finish_with([other]);
}

#[test]
fn wss_serves_with_the_certificate_of_tls_even_where_that_is_off() {
    let setup = Setup::new().with_tls().set("sip.tls_listen", "");
    let address = format!("127.0.0.1:{}", setup.ports.tls());
    let setup = setup
        .set("sip.wss_listen", address.as_str())
        .set("http.ca_file", "certificate.pem");
    // The server's own `<websocket>` is the client, so this shows its `wss` too.
    let server = setup.start();
    let call = server.call();
    let protocol = "<header name='Sec-WebSocket-Protocol' value='sip'/>";
    call.run(&crate::agents::websocket(
        &format!("wss://{address}/"),
        "",
        protocol,
    ));
    server.wait_for_state("websocket", "streaming");
    server.finish_with([call]);
}
