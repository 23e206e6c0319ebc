//! A connection's part in a fax: it takes T.38 only around one, and makes the offers that one asks for.

use std::time::Instant;

use actix::{Context, Handler};
use settings::T38;

use super::actor::Connection;
use crate::messages::fax::OfferMedia;

impl Connection {
    /// Call it before the call sees a request, which may hold an offer.
    pub(super) fn decide_on_t38(&mut self, now: Instant) {
        let is_expected = self.dialogs.target.fax.expects_t38(now);
        (self.call).take_t38(is_expected && self.resources.config.get().fax.t38 != T38::Off);
    }
}

impl Handler<OfferMedia> for Connection {
    type Result = ();

    fn handle(&mut self, OfferMedia(changes): OfferMedia, context: &mut Context<Self>) {
        if self.live.is_some() {
            self.call.offer(changes, Instant::now());
            self.proceed(context);
        }
    }
}
