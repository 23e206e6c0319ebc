//! A WebRTC call's handshakes, which run here and not on the engine's threads.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Instant;

use actix::{Context, Handler, Message, Recipient};
use engine::Leg;
use formats::{Session, TransportId};
use rtp::Socket;
use webrtc::{Association, Change, Failure, News};

use super::actor::Connection;
use crate::messages::call::Cause;

#[derive(Message)]
#[rtype(result = "()")]
pub(super) struct FromSocket(TransportId, News);

/// ICE and DTLS for each transport of a call.
pub(super) struct WebRtc {
    connection: Recipient<FromSocket>,
    associations: Vec<(TransportId, Association)>,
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

impl Connection {
    pub(super) fn expire_handshakes(&mut self, now: Instant) {
        let Some(webrtc) = self
            .live
            .as_mut()
            .and_then(|live| live.line.webrtc.as_mut())
        else {
            return;
        };
        let mut associations = webrtc.associations.iter_mut();
        if let Err(failure) = associations.try_for_each(|(_, each)| each.expire(now)) {
            self.give_up_on_media(failure);
        }
    }

    fn give_up_on_media(&mut self, failure: Failure) {
        // Nothing more is taken or timed while a request holds the BYE up.
        if let Some(webrtc) = self
            .live
            .as_mut()
            .and_then(|live| live.line.webrtc.as_mut())
        {
            webrtc.agree(Session::default(), Instant::now());
        }
        self.hang_up_after_result(Cause::WebRtc(failure));
    }
}

impl Handler<FromSocket> for Connection {
    type Result = ();

    fn handle(&mut self, FromSocket(id, news): FromSocket, context: &mut Context<Self>) {
        let Some(line) = self.live.as_mut().map(|live| &mut live.line) else {
            return;
        };
        let Some(webrtc) = &mut line.webrtc else {
            return;
        };
        let Some((_, association)) = webrtc.associations.iter_mut().find(|each| each.0 == id)
        else {
            return;
        };
        match association.receive(news, Instant::now()) {
            Ok(Change::None) => {}
            Ok(Change::PathOrKeys) => {
                let session = webrtc.configure(&line.leg);
                self.record
                    .iter_mut()
                    .for_each(|record| record.set_media(&session));
                self.begin_service(context);
            }
            Err(failure) => self.give_up_on_media(failure),
        }
        self.proceed(context);
    }
}
