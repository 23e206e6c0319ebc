//! The SIP dialog of a session, over UDP (RFC 3261 §13 and §15).

use std::net::SocketAddr;
use std::time::Duration;

use sip::{Message, Method, Request, Response, new_branch, new_tag};
use tokio::net::UdpSocket;
use tokio::sync::oneshot;
use tokio::time::{Instant, timeout_at};

use crate::Result;

/// T1
const FIRST_WAIT: Duration = Duration::from_millis(500);
const LONGEST_WAIT: Duration = Duration::from_secs(4);
const LARGEST: usize = 8192;

pub(crate) struct Invitation {
    /// Connected to the server, which is sent every request of the dialog.
    socket: UdpSocket,
    local: SocketAddr,
    target: String,
    to: String,
    routes: Vec<String>,
    tag: String,
    patience: Duration,
    /// Repeated when the 200 is.
    ack: Option<Vec<u8>>,
}

impl Invitation {
    pub(crate) fn new(socket: UdpSocket, local: SocketAddr, uri: &str, patience: Duration) -> Self {
        Self {
            socket,
            local,
            target: uri.to_owned(),
            to: format!("<{uri}>"),
            routes: Vec::new(),
            tag: new_tag(),
            patience,
            ack: None,
        }
    }

    /// Gives the server's SDP to `answer`, and hangs up when `owner` is dropped. It is a task of its
    /// own, so that a session whose owner has gone is still ended.
    pub(crate) async fn run(
        mut self,
        offer: String,
        answer: oneshot::Sender<Result<String>>,
        mut owner: oneshot::Sender<()>,
    ) {
        let outcome = self.invite(offer).await;
        let is_set_up = outcome.is_ok();
        // It fails only if the owner has gone.
        let _ = answer.send(outcome);
        if !is_set_up {
            return;
        }
        loop {
            tokio::select! {
                () = owner.closed() => break,
                message = self.receive() => match message {
                    Ok(Message::Request(request)) if request.method == Method::Bye => return,
                    Ok(_) => {}
                    Err(_) => return,
                },
            }
        }
        // A server that does not answer ends the session when its control channel closes.
        let _ = self
            .transact(&self.request(Method::Bye, 2, &new_branch()))
            .await;
    }

    async fn invite(&mut self, offer: String) -> Result<String> {
        let branch = new_branch();
        let invite = self
            .request(Method::Invite, 1, &branch)
            .with_body("application/sdp", offer);
        let response = self.transact(&invite).await?;
        self.to = response.headers.get("To").unwrap_or_default().to_owned();
        if response.status >= 300 {
            self.send(&self.request(Method::Ack, 1, &branch).to_bytes())
                .await?;
            return Err(format!(
                "its INVITE got {} {:.60}",
                response.status, response.reason
            ));
        }
        if let Some(contact) = response.headers.contact() {
            self.target = contact.to_owned();
        }
        self.routes = response
            .headers
            .list("Record-Route")
            .map(String::from)
            .collect();
        self.routes.reverse();
        let ack = self.request(Method::Ack, 1, &new_branch()).to_bytes();
        self.send(&ack).await?;
        self.ack = Some(ack);
        Ok(String::from_utf8_lossy(&response.body).into_owned())
    }

    fn request(&self, method: Method, sequence: u32, branch: &str) -> Request {
        let Self { local, tag, .. } = self;
        let cseq = format!("{sequence} {}", method.as_str());
        let request = Request::new(method, &self.target)
            .with("Via", format!("SIP/2.0/UDP {local};branch={branch};rport"))
            .with("Max-Forwards", "70")
            .with("From", format!("<sip:media-server@{local}>;tag={tag}"))
            .with("To", &self.to)
            .with("Call-ID", format!("mrcp-{tag}"))
            .with("CSeq", cseq)
            .with("Contact", format!("<sip:media-server@{local}>"));
        (self.routes.iter()).fold(request, |request, route| request.with("Route", route))
    }

    /// Repeats the request until its final response comes.
    async fn transact(&self, request: &Request) -> Result<Response> {
        let (end, mut wait) = (Instant::now() + self.patience, FIRST_WAIT);
        while Instant::now() < end {
            self.send(&request.to_bytes()).await?;
            let again = end.min(Instant::now() + wait);
            while let Ok(message) = timeout_at(again, self.receive()).await {
                if let Message::Response(response) = message?
                    && response.status >= 200
                    && response.headers.branch() == request.headers.branch()
                {
                    return Ok(response);
                }
            }
            wait = LONGEST_WAIT.min(2 * wait);
        }
        Err(format!(
            "its {} got no answer in {:?}",
            request.method.as_str(),
            self.patience
        ))
    }

    /// Answers what needs an answer.
    async fn receive(&self) -> Result<Message> {
        let mut datagram = vec![0; LARGEST];
        loop {
            let length = self.socket.recv(&mut datagram).await.map_err(failed)?;
            let Ok(message) = Message::parse(&datagram[..length], LARGEST) else {
                continue;
            };
            match (&message, &self.ack) {
                (Message::Request(request), _) if request.method != Method::Ack => {
                    let is_known = matches!(request.method, Method::Bye | Method::Options);
                    self.send(
                        &request
                            .response(if is_known { 200 } else { 501 })
                            .to_bytes(),
                    )
                    .await?;
                }
                (Message::Response(response), Some(ack))
                    if response.headers.cseq() == Some((1, Method::Invite)) =>
                {
                    self.send(ack).await?;
                }
                _ => {}
            }
            return Ok(message);
        }
    }

    async fn send(&self, bytes: &[u8]) -> Result<()> {
        self.socket.send(bytes).await.map(drop).map_err(failed)
    }
}

fn failed(error: std::io::Error) -> String {
    format!("SIP failed: {error}")
}
