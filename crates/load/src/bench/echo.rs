//! A voice agent on Twilio's protocol that sends every message of audio straight back.

use std::future::poll_fn;
use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;
use std::{io, thread};

use anyhow::Result;
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::oneshot::{self, error::TryRecvError};
use websocket::{Incoming, Knock};

const BACKLOG: u32 = 1024;
/// It looks for messages by its own clock, as the phones do. Over loopback, waking it for each would be charged to the server.
const BETWEEN_LOOKS: Duration = Duration::from_millis(1);

/// It runs on a thread of its own, on the caller's cores, until it is dropped.
pub(super) struct Echo {
    pub(super) address: SocketAddr,
    _stop: oneshot::Sender<()>,
}

impl Echo {
    pub(super) fn start() -> Result<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .event_interval(BACKLOG)
            .build()?;
        let listener = {
            let _inside = runtime.enter();
            let socket = TcpSocket::new_v4()?;
            socket.bind((Ipv4Addr::LOCALHOST, 0).into())?;
            socket.listen(BACKLOG)?
        };
        let (address, (_stop, mut stopped)) = (listener.local_addr()?, oneshot::channel());
        runtime.spawn(accept(listener));
        thread::spawn(move || {
            runtime.block_on(async {
                while stopped.try_recv() == Err(TryRecvError::Empty) {
                    thread::sleep(BETWEEN_LOOKS);
                    tokio::task::yield_now().await;
                }
            })
        });
        Ok(Self { address, _stop })
    }
}

async fn accept(listener: TcpListener) {
    while let Ok((stream, _)) = listener.accept().await {
        tokio::spawn(echo(stream));
    }
}

/// The server's `media` has all that an agent's must.
async fn echo(stream: TcpStream) -> io::Result<()> {
    stream.set_nodelay(true)?;
    let mut socket = Knock::read(stream).await?.accept("echo", 1 << 16).await?;
    while let Incoming::Text(text) = poll_fn(|task| socket.poll_next(task)).await? {
        if text.contains(r#""event":"media""#) {
            socket.send_text(text.to_string());
            poll_fn(|task| socket.poll_flush(task)).await?;
        }
    }
    socket.close().await;
    Ok(())
}
