//! Carries out what a WebRTC call's handshakes find: a path, keys or a failure.

use std::time::Instant;

use actix::{Context, Handler};
use formats::Session;
use webrtc::{Change, Failure};

use super::actor::Connection;
use super::webrtc::FromSocket;
use crate::messages::call::Cause;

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
