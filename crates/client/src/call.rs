//! One call to the server, and the MSML that crosses it.

use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use sip::{Method, Request, Response};

use crate::agent::Agent;
use crate::link::Link;
use crate::{Description, Dial, Dialog, Entry, Error, Event, Offer, Outcome, Phone, Result};
use crate::{SDP, lock, msml};

/// Dropping a call that is still up sends one BYE, and does not wait for its response.
pub struct Call {
    agent: Arc<Agent>,
    reader: Option<JoinHandle<()>>,
    media: Mutex<Negotiation>,
    content_type: String,
    patience: Duration,
}

struct Negotiation {
    offer: Offer,
    version: u32,
    /// The latest 2xx to an INVITE.
    response: Option<Response>,
}

/// Making and ending the call.
impl Call {
    pub(crate) fn open(dial: &Dial) -> Result<Self> {
        let unreachable =
            |cause: std::io::Error| Error::Unreachable(dial.server, cause.to_string());
        let link = Link::open(dial).map_err(unreachable)?;
        let phone = Phone::open(link.local.ip())?;
        let dialog = Dialog::new(&dial.uri, link.local, link.transport);
        let agent = Arc::new(Agent::new(link, phone, dialog));
        let listener = Arc::clone(&agent);
        let reader = thread::Builder::new().name("client-sip".to_owned());
        let media = Negotiation {
            offer: dial.offer.clone(),
            version: 0,
            response: None,
        };
        Ok(Self {
            agent,
            reader: Some(reader.spawn(move || listener.listen())?),
            media: Mutex::new(media),
            content_type: dial.content_type.clone(),
            patience: dial.patience,
        })
    }

    /// The connection's identifier: `conn:` and the server's tag.
    pub fn id(&self) -> String {
        let state = self.agent.state();
        format!("conn:{}", state.dialog.tag().unwrap_or_default())
    }

    pub fn call_id(&self) -> String {
        self.agent.state().dialog.call_id().to_owned()
    }

    /// Of our SIP socket.
    pub fn local_address(&self) -> SocketAddr {
        self.agent.link.local
    }

    pub fn phone(&self) -> &Phone {
        &self.agent.phone
    }

    /// The latest 2xx to an INVITE, whose body is the server's SDP.
    pub fn answer(&self) -> Option<Response> {
        lock(&self.media).response.clone()
    }

    /// Offers other media. If the server refuses, the call stays as it was.
    pub fn reinvite(&self, offer: Offer) -> Result<Response> {
        let before = std::mem::replace(&mut lock(&self.media).offer, offer);
        let invite = self.request(Method::Invite).with_body(SDP, self.sdp());
        let outcome = self.invite(&invite).and_then(success);
        if outcome.is_err() {
            lock(&self.media).offer = before;
        }
        outcome
    }

    /// Hangs up, unless the server has.
    pub fn bye(&self) -> Result<()> {
        self.phone().close();
        if std::mem::replace(&mut self.agent.state().has_ended, true) {
            return Ok(());
        }
        let response = self.send(&self.request(Method::Bye))?;
        match response.status {
            // The server's own BYE has crossed ours.
            481 if self.servers_bye().is_some() => Ok(()),
            _ => success(response).map(drop),
        }
    }

    /// Falls silent without a BYE, as a caller that has crashed.
    pub fn vanish(self) {
        self.agent.state().has_ended = true;
    }

    pub fn has_ended(&self) -> bool {
        self.agent.state().has_ended
    }

    /// Waits for the server's BYE.
    pub fn hung_up(&self, time: Duration) -> Result<Request> {
        (self.agent).wait(time, |state| state.has_ended.then_some(()))?;
        (self.servers_bye()).ok_or_else(|| Error::Timeout("BYE".to_owned(), time))
    }

    fn servers_bye(&self) -> Option<Request> {
        let mut requests = self.requests().into_iter();
        requests.find(|each| each.method == Method::Bye)
    }
}

/// MSML.
impl Call {
    /// Sends `elements` inside `<msml>`, and gives the result whatever its code.
    pub fn msml(&self, elements: &str) -> Result<Outcome> {
        self.document(&msml::document(elements))
    }

    /// As [`msml`](Self::msml), for a whole body.
    pub fn document(&self, body: &str) -> Result<Outcome> {
        Outcome::parse(&success(self.info(&self.content_type, body)?)?.body)
    }

    /// Starts a dialog on this connection, and gives its identifier.
    pub fn start(&self, moml: &str) -> Result<String> {
        self.start_on(&self.id(), moml)
    }

    /// As [`start`](Self::start), on any connection or conference.
    pub fn start_on(&self, target: &str, moml: &str) -> Result<String> {
        let mut outcome = self.msml(&msml::dialogstart(target, moml))?.success()?;
        let nameless = || Error::Unexpected("the result names no dialog".to_owned());
        outcome.dialogs.pop().ok_or_else(nameless)
    }

    /// The next event. Once the call has ended and none is left, [`Error::Ended`].
    pub fn event(&self, time: Duration) -> Result<Event> {
        let found = self.agent.wait(time, |state| {
            let end = state.has_ended.then_some(Err(Error::Ended));
            state.events.pop_front().or(end)
        })?;
        found.unwrap_or_else(|| Err(Error::Timeout("event".to_owned(), time)))
    }

    /// The next event, which must have this name and report no failure.
    pub fn event_named(&self, name: &str, time: Duration) -> Result<Event> {
        match self.event(time) {
            Ok(event) if event.name == name && event.failure().is_none() => Ok(event),
            Ok(event) => Err(Error::Unexpected(format!("awaited {name}, got {event}"))),
            Err(Error::Timeout(..)) => Err(Error::Timeout(format!("event {name}"), time)),
            Err(other) => Err(other),
        }
    }

    /// The next event, which must be the end of a dialog that did not fail.
    pub fn exit(&self, time: Duration) -> Result<Event> {
        self.event_named(msml::DIALOG_EXIT, time)
    }
}

/// Requests of one's own making.
impl Call {
    /// The dialog's next request, to be changed at will and then sent.
    pub fn request(&self, method: Method) -> Request {
        self.agent.state().dialog.request(method)
    }

    /// The SDP of the current offer, in a new version.
    pub fn sdp(&self) -> String {
        let mut media = lock(&self.media);
        media.version += 1;
        let host = self.local_address().ip();
        let sdp = media.offer.sdp(host, self.phone().ports(), media.version);
        self.agent.state().sdp.clone_from(&sdp);
        sdp
    }

    /// Gives the final response, whatever its status. An INVITE sent this way gets no ACK.
    pub fn send(&self, request: &Request) -> Result<Response> {
        self.agent.transact(request, self.patience)
    }

    /// Sends once, and awaits nothing.
    pub fn send_bytes(&self, bytes: &[u8]) -> Result<()> {
        self.agent.send(bytes)
    }

    pub fn info(&self, content_type: &str, body: &str) -> Result<Response> {
        self.send(&self.request(Method::Info).with_body(content_type, body))
    }

    /// [`send`](Self::send), and then [`acknowledge`](Self::acknowledge).
    pub fn invite(&self, invite: &Request) -> Result<Response> {
        let response = self.send(invite)?;
        self.acknowledge(invite, &response)?;
        Ok(response)
    }

    /// Sends the ACK. A 2xx also sets up the dialog, and points the phone at the server.
    pub fn acknowledge(&self, invite: &Request, response: &Response) -> Result<()> {
        if response.is_success() {
            self.agent.state().dialog.accept(response);
        }
        let mut ack = self.agent.state().dialog.ack(invite, response);
        if !response.is_success() {
            return self.agent.acknowledge(response, &ack);
        }
        let mut media = lock(&self.media);
        media.response = Some(response.clone());
        let parts = response.parts().unwrap_or_default();
        if let Some(sdp) = parts.iter().find(|part| part.is(SDP)) {
            let theirs = Description::parse(sdp.body)?;
            let phone = self.phone();
            if invite.body.is_empty() {
                media.version += 1;
                let (host, version) = (self.local_address().ip(), media.version);
                let answer = media.offer.answer(&theirs, host, phone.ports(), version);
                self.agent.state().sdp.clone_from(&answer);
                ack = ack.with_body(SDP, answer);
            }
            phone.configure(theirs.audio(&media.offer), theirs.video(&media.offer))?;
        }
        self.agent.acknowledge(response, &ack)
    }

    /// The status for the server's requests from now on; `None` ignores them.
    pub fn answer_with(&self, status: Option<u16>) {
        self.agent.state().status = status;
    }

    /// The server's requests that were answered, without their repeats.
    pub fn requests(&self) -> Vec<Request> {
        self.agent.state().requests.iter().cloned().collect()
    }

    /// The latest 4,096 messages, repeats included.
    pub fn transcript(&self) -> Vec<Entry> {
        self.agent.state().transcript.iter().cloned().collect()
    }

    /// As [`transcript`](Self::transcript), and forgets them.
    pub fn take_transcript(&self) -> Vec<Entry> {
        self.agent.state().transcript.drain(..).collect()
    }
}

impl Drop for Call {
    fn drop(&mut self) {
        let is_up = self.answer().is_some() && !self.has_ended();
        if is_up {
            // There is nobody to tell if it fails.
            let _ = self.send_bytes(&self.request(Method::Bye).to_bytes());
        }
        self.agent.state().is_closed = true;
        self.agent.link.close();
        self.reader.take().map(JoinHandle::join);
    }
}

pub(crate) fn success(response: Response) -> Result<Response> {
    if response.is_success() {
        Ok(response)
    } else {
        Err(Error::Refused(Box::new(response)))
    }
}
