//! A page's WebSocket: who is let in, and its messages to and from its link.

use std::future::poll_fn;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::task::Poll;
use std::time::{Duration, SystemTime};

use actix::{Message, Recipient};
use sip::Transport;
use slog::debug;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio::time::{sleep, timeout};
use websocket::{Incoming, Knock, Socket, token};

use super::link::Ends;
use crate::messages::page::PageLine;
use crate::messages::wire::Rights;
use crate::transport::link::Pipe;
use crate::transport::switchboard::{Resources, canonical, is_listed};

const LONGEST_HANDSHAKE: Duration = Duration::from_secs(10);
/// Of listed hosts, and as many of others, so that strangers cannot crowd those out.
const MOST_HANDSHAKES: usize = 256;
/// After `accept` has failed, as it does when descriptors run out.
const BREATHER: Duration = Duration::from_millis(100);
/// A page that leaves more than this unread loses its socket.
const MOST_UNSENT_BYTES: u64 = 1 << 20;

/// Asks for the link of a page that has been admitted. There may be no room.
#[derive(Message)]
#[rtype(result = "Option<PageLine>")]
pub(super) struct Admitted(pub(super) Ends);

pub(super) async fn accept(
    listener: TcpListener,
    transport: Transport,
    pages: Recipient<Admitted>,
    resources: Arc<Resources>,
) {
    let rooms = [(); 2].map(|()| Arc::new(Semaphore::new(MOST_HANDSHAKES)));
    while pages.connected() {
        let Ok((stream, peer)) = listener.accept().await else {
            sleep(BREATHER).await;
            continue;
        };
        let (pages, resources, peer) = (pages.clone(), Arc::clone(&resources), canonical(peer));
        let room = Arc::clone(&rooms[usize::from(is_listed(&resources, peer))]);
        let Ok(permit) = room.try_acquire_owned() else {
            continue;
        };
        actix::spawn(async move {
            let serving = async {
                let opening = open(stream, transport, peer, &pages, &resources);
                let (mut socket, line) = timeout(LONGEST_HANDSHAKE, opening).await??;
                drop(permit);
                let outcome = pump(&mut socket, line).await;
                socket.close().await;
                outcome
            };
            if let Err(error) = serving.await {
                debug!(resources.log, # "SIP_RES", "the WebSocket of {} ends: {}", peer, error);
            }
        });
    }
}

async fn open(
    stream: TcpStream,
    transport: Transport,
    peer: SocketAddr,
    pages: &Recipient<Admitted>,
    resources: &Resources,
) -> io::Result<(Socket<Box<dyn Pipe>>, PageLine)> {
    stream.set_nodelay(true)?;
    let local = canonical(stream.local_addr()?);
    let pipe: Box<dyn Pipe> = if transport == Transport::Wss {
        let acceptor = resources.identity.acceptor();
        Box::new(
            acceptor
                .ok_or(io::ErrorKind::Unsupported)?
                .accept(stream)
                .await?,
        )
    } else {
        Box::new(stream)
    };
    let knock = Knock::read(pipe).await?;
    if let Err(cause) = judge(&knock, peer, resources) {
        let text = format_args!("a WebSocket from {peer} is refused with 403: {cause}");
        resources
            .metrics
            .connections_rejected
            .report(&resources.log, 403, text);
        return Err(knock.refuse("403 Forbidden", &cause).await);
    }
    if !knock.offers("sip") {
        return Err(knock
            .refuse("400 Bad Request", "the subprotocol must be sip")
            .await);
    }
    let rights = Rights::Services;
    let ends = Ends {
        transport,
        rights,
        peer,
        local,
    };
    let Ok(Some(line)) = pages.send(Admitted(ends)).await else {
        let cause = "limits.tcp_connections are open";
        return Err(knock.refuse("503 Service Unavailable", cause).await);
    };
    // A message that is somewhat too large is answered with its error.
    let largest = 2 * resources.config.get().limits.message_size.as_usize();
    Ok((knock.accept("sip", largest).await?, line))
}

/// Any page that a browser shows can open a socket, even to loopback, so its Origin counts too.
fn judge(
    knock: &Knock<Box<dyn Pipe>>,
    peer: SocketAddr,
    resources: &Resources,
) -> Result<(), String> {
    let settings = &resources.config.get().sip.websocket;
    if let Some(origin) = knock.header("origin").filter(|each| !settings.lists(each)) {
        let origin: String = origin.escape_default().take(100).collect();
        return Err(format!("the Origin {origin} is not in sip.ws_origins"));
    }
    match (knock.parameter("token"), &settings.secret) {
        _ if is_listed(resources, peer) => Ok(()),
        (Some(given), Some(secret)) => Ok(token::verify(
            given,
            secret.0.as_bytes(),
            SystemTime::now(),
        )?),
        _ => Err("the host is in no allow list, and has no token that sip.ws_secret signs".into()),
    }
}

/// Ends when the page or its link does.
async fn pump(socket: &mut Socket<Box<dyn Pipe>>, mut line: PageLine) -> io::Result<()> {
    loop {
        let next = poll_fn(|task| {
            while let Poll::Ready(message) = line.from_server.poll_recv(task) {
                match message.map(String::from_utf8) {
                    Some(Ok(text)) => socket.send_text(text),
                    Some(Err(other)) => socket.send_binary(other.into_bytes()),
                    None => return Poll::Ready(Ok(Incoming::Closed)),
                }
            }
            let next = socket.poll_next(task);
            if socket.poll_flush(task)?.is_pending()
                && socket.queued() - socket.written() > MOST_UNSENT_BYTES
            {
                return Poll::Ready(Err(io::Error::other("it takes nothing that we write")));
            }
            next
        });
        let message = match next.await? {
            Incoming::Text(text) => text.as_bytes().to_vec(),
            Incoming::Binary(bytes) => bytes.to_vec(),
            Incoming::Closed => return Ok(()),
        };
        // Waiting for the link slows a page that floods.
        if line.to_server.send(message).await.is_err() {
            return Ok(());
        }
    }
}
