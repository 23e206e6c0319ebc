//! The SIP side of one call of the console's phone. The page itself never writes SIP or MSML.

use std::task::{Context, Poll, ready};
use std::time::Instant;

use actors::PageLine;
use serde_json::{Value, json};
use sip::{Message, Method, Request, Response, new_branch, new_tag};

const SDP: &str = "application/sdp";
const HOST: &str = "console.invalid";

pub(super) struct Wish {
    /// The user and the parameters of the Request-URI.
    service: (String, String),
    offer: String,
    script: Option<String>,
}

/// Dropping it hangs up.
pub(super) struct Caller {
    line: PageLine,
    uri: String,
    call_id: String,
    /// With the server's tag, once it has answered.
    to: String,
    state: State,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Calling,
    Answered,
    Ended,
}

impl Wish {
    pub(super) fn read(json: &Value) -> Result<Self, &'static str> {
        let text = |name: &str| json[name].as_str().filter(|text| !text.is_empty());
        let service = match (text("conference"), text("announcement"), text("script")) {
            (Some(name), None, None) => (format!("conf={}", escaped(name)), String::new()),
            (None, Some(uri), None) => ("annc".into(), format!(";play={}", escaped(uri))),
            (None, None, Some(_)) => ("dialog".into(), ";moml=cid:script".into()),
            _ => return Err("give one of conference, announcement and script"),
        };
        Ok(Self {
            service,
            offer: text("offer").ok_or("there is no offer")?.to_owned(),
            script: text("script").map(str::to_owned),
        })
    }

    /// Its type, and itself. The server takes only `<moml>` here, which runs on this call alone.
    fn body(&self) -> (String, String) {
        let Some(script) = &self.script else {
            return (SDP.into(), self.offer.clone());
        };
        let (boundary, offer) = (new_tag(), &self.offer);
        let body = format!(
            "--{boundary}\r\nContent-Type: {SDP}\r\n\r\n{offer}\r\n\
             --{boundary}\r\nContent-Type: application/vnd.radisys.msml+xml\r\n\
             Content-ID: <script>\r\n\r\n{script}\r\n--{boundary}--\r\n"
        );
        (format!("multipart/mixed;boundary={boundary}"), body)
    }
}

fn escaped(text: &str) -> String {
    let escape = |byte: u8| match byte {
        b'-' | b'.' | b'_' | b'/' => char::from(byte).to_string(),
        _ if byte.is_ascii_alphanumeric() => char::from(byte).to_string(),
        _ => format!("%{byte:02X}"),
    };
    text.bytes().map(escape).collect()
}

impl Caller {
    pub(super) fn dial(line: PageLine, wish: &Wish) -> Self {
        let (user, parameters) = &wish.service;
        let caller = Self {
            line,
            uri: format!("sip:{user}@{HOST}{parameters}"),
            call_id: new_tag(),
            to: format!("<sip:{user}@{HOST}>"),
            state: State::Calling,
        };
        let (content_type, body) = wish.body();
        let invite = caller
            .request(Method::Invite, 1)
            .with("Contact", format!("<sip:console@{HOST}>"));
        caller.send(invite.with_body(&content_type, body).to_bytes());
        caller
    }

    /// `None` follows the news of the end.
    pub(super) fn poll_news(&mut self, task: &mut Context<'_>) -> Poll<Option<Value>> {
        while self.state != State::Ended {
            let bytes = ready!(self.line.from_server.poll_recv(task));
            let news = match bytes.map(|bytes| Message::parse(&bytes, usize::MAX)) {
                Some(Ok(Message::Request(request))) => self.take_request(&request),
                Some(Ok(Message::Response(response))) => self.take_response(&response),
                Some(Err(_)) => None,
                None => self.end("The server closed the line"),
            };
            if news.is_some() {
                return Poll::Ready(news);
            }
        }
        Poll::Ready(None)
    }

    fn take_response(&mut self, response: &Response) -> Option<Value> {
        if self.state != State::Calling || !response.is_final() {
            return None;
        }
        if !response.is_success() {
            return self.end(&format!(
                "Refused with {}: {}",
                response.status,
                response.cause()
            ));
        }
        self.state = State::Answered;
        response.headers.get("To")?.clone_into(&mut self.to);
        self.send(self.request(Method::Ack, 1).to_bytes());
        let id = format!("conn:{}", response.headers.to_tag()?);
        Some(json!({ "answer": String::from_utf8_lossy(&response.body), "id": id }))
    }

    fn take_request(&mut self, request: &Request) -> Option<Value> {
        // The page makes one offer, and can answer none.
        let status = if request.method == Method::Invite {
            488
        } else {
            200
        };
        if request.method != Method::Ack {
            self.send(request.response(status).to_bytes());
        }
        if request.method == Method::Bye {
            return self.end("The server hung up");
        }
        let event = client::Event::parse(&request.body, Instant::now()).ok()?;
        Some(json!({ "event": event.name, "values": event.pairs }))
    }

    fn end(&mut self, cause: &str) -> Option<Value> {
        self.state = State::Ended;
        Some(json!({ "ended": cause }))
    }

    fn request(&self, method: Method, cseq: u32) -> Request {
        Request::new(method.clone(), &self.uri)
            .with("Via", format!("SIP/2.0/WS {HOST};branch={}", new_branch()))
            .with("Max-Forwards", "70")
            .with("From", format!("<sip:console@{HOST}>;tag=console"))
            .with("To", &self.to)
            .with("Call-ID", &self.call_id)
            .with("CSeq", format!("{cseq} {method}"))
    }

    /// There is room, since the server waits for each of our answers before it asks again.
    fn send(&self, message: Vec<u8>) {
        let _ = self.line.to_server.try_send(message);
    }
}

impl Drop for Caller {
    fn drop(&mut self) {
        if self.state == State::Answered {
            self.send(self.request(Method::Bye, 2).to_bytes());
        }
    }
}
