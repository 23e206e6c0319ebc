//! Gets a connection's requests and responses to its peer, and notices when their stream breaks.

use std::sync::Arc;
use std::time::{Duration, Instant};

use actix::{ActorFutureExt, AsyncContext, Context, SpawnHandle, WrapFuture};
use sip::Hop;
use slog::debug;

use super::actor::Connection;
use crate::messages::call::Cause;
use crate::messages::wire::Wire;

/// Requests for which the way is being found.
const MOST_WAITING: usize = 16;
/// A response that left so shortly before its stream broke may not have crossed.
const IN_FLIGHT: Duration = Duration::from_secs(5);

impl Connection {
    pub(super) fn dispatch(&mut self, mut hop: Hop, bytes: Vec<u8>, context: &mut Context<Self>) {
        // Any other `maddr` would let a peer aim our requests at a stranger.
        if let Some(maddr) = hop.maddr.take()
            && self.resources.config.get().sip.allow.contains(maddr)
        {
            hop.host = maddr.to_string();
        }
        let Err(bytes) = self.send_request(&hop, bytes, context) else {
            return;
        };
        let (waiting, request) = (&mut self.delivery.waiting, (hop.clone(), bytes));
        let is_first = waiting.is_empty();
        if waiting.len() < MOST_WAITING && !waiting.contains(&request) {
            waiting.push(request);
        }
        if !is_first {
            return;
        }
        let way = self.next_hop.find(hop.clone()).into_actor(self);
        context.spawn(way.map(move |way, this, context| {
            debug!(this.log, # "SIP_RES", "{} is reached at {}", hop.host, way.address);
            this.next_hop.take_way(way);
            for (its_hop, bytes) in std::mem::take(&mut this.delivery.waiting) {
                if its_hop != hop {
                    this.dispatch(its_hop, bytes, context);
                } else if this.send_request(&hop, bytes, context).is_err() {
                    this.call.transport_failed(Instant::now());
                }
            }
            this.proceed(context);
        }));
    }

    /// The response that was just given is sent again if its stream breaks.
    pub(super) fn watch_response(&mut self, wire: &Arc<Wire>, context: &mut Context<Self>) {
        let old = self.delivery.response_watch.take();
        self.delivery.response_watch = self.watch(wire, old, context, |this| {
            if this.live.is_some() {
                this.next_hop.repeat_response(IN_FLIGHT);
            }
        });
    }

    /// A page cannot be reached once its socket has closed, not even for a BYE.
    pub(super) fn end_with_page(&mut self, context: &mut Context<Self>) {
        if let Some(closing) = self.next_hop.closing_of_page() {
            context.spawn(closing.into_actor(self).map(|(), this, context| {
                this.end(Cause::SocketClosed);
                this.call.abandon();
                this.proceed(context);
            }));
        }
    }

    fn send_request(
        &mut self,
        hop: &Hop,
        bytes: Vec<u8>,
        context: &mut Context<Self>,
    ) -> Result<(), Vec<u8>> {
        let (wire, to) = self.next_hop.send(hop, bytes)?;
        if self
            .delivery
            .probed_at
            .is_some_and(|since| wire.was_port_closed(to, since))
        {
            self.call.port_closed();
        }
        let old = self.delivery.request_watch.take();
        self.delivery.request_watch = self.watch(&wire, old, context, |this| {
            this.call.transport_failed(Instant::now())
        });
        Ok(())
    }

    /// Puts a watch on a stream in the place of `old`.
    fn watch(
        &self,
        wire: &Arc<Wire>,
        old: Option<(Arc<Wire>, SpawnHandle)>,
        context: &mut Context<Self>,
        on_closing: fn(&mut Self),
    ) -> Option<(Arc<Wire>, SpawnHandle)> {
        if let Some((watched, handle)) = old {
            if Arc::ptr_eq(&watched, wire) && wire.is_open() {
                return Some((watched, handle));
            }
            context.cancel_future(handle);
        }
        let closing = wire.stream.as_ref()?.closing().into_actor(self);
        let handle = context.spawn(closing.map(move |(), this, context| {
            on_closing(this);
            this.proceed(context);
        }));
        Some((Arc::clone(wire), handle))
    }
}
