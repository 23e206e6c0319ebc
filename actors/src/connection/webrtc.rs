//! A WebRTC call's handshakes, which run here and not on the engine's threads.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Instant;

use actix::{Message, Recipient};
use engine::Leg;
use formats::{Session, TransportId};
use rtp::Socket;
use webrtc::{Association, News};

#[derive(Message)]
#[rtype(result = "()")]
pub(super) struct FromSocket(pub(super) TransportId, pub(super) News);

/// ICE and DTLS for each transport of a call.
pub(super) struct WebRtc {
    connection: Recipient<FromSocket>,
    pub(super) associations: Vec<(TransportId, Association)>,
    /// As SDP agreed it: with no addresses and no keys.
    session: Session,
}

impl WebRtc {
    pub(super) fn new(connection: Recipient<FromSocket>) -> Self {
        Self {
            connection,
            associations: Vec::new(),
            session: Session::default(),
        }
    }

    pub(super) fn wrap(
        &mut self,
        id: TransportId,
        socket: Box<dyn Socket>,
        guard: Arc<dyn Fn(SocketAddr) -> bool + Send + Sync>,
    ) -> Box<dyn Socket> {
        let connection = self.connection.clone();
        let tell = move |news| connection.do_send(FromSocket(id, news));
        let (socket, association) = webrtc::wrap(socket, guard, tell);
        self.associations.push((id, association));
        socket
    }

    pub(super) fn agree(&mut self, session: Session, now: Instant) {
        for (id, association) in &mut self.associations {
            let spec = session.webrtc.iter().find(|spec| spec.transport == *id);
            association.configure(spec, now);
        }
        self.session = session;
    }

    /// Gives the leg the session with all that the handshakes have found, and returns that.
    pub(super) fn configure(&self, leg: &Leg) -> Session {
        let mut session = self.session.clone();
        let mut admissions = Vec::new();
        for (id, association) in &self.associations {
            let transport = session.transports.iter_mut().find(|each| each.id == *id);
            admissions.extend(transport.and_then(|transport| association.complete(transport)));
        }
        leg.configure(session.clone());
        leg.then(move || admissions.into_iter().for_each(|admit| admit()));
        session
    }

    pub(super) fn is_connecting(&self) -> bool {
        self.associations
            .iter()
            .any(|(_, each)| each.is_connecting())
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.associations
            .iter()
            .filter_map(|(_, each)| each.deadline())
            .min()
    }
}
