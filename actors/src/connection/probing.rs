//! Asks the peer of a quiet call whether it is still there.

use std::time::{Duration, Instant};

use actix::{AsyncContext, Context, Handler, Message};
use formats::MediaKind;

use super::actor::Connection;

/// How many packets the leg has received, now that no SIP has come for `sip.probe_interval`.
#[derive(Message)]
#[rtype(result = "()")]
struct PacketsReceived(u64);

impl Connection {
    /// Looks again after `sip.probe_interval`, less the time for which it has been quiet already.
    pub(super) fn await_silence(&self, quiet: Duration, context: &mut Context<Self>) {
        let Some(interval) = self.resources.config.get().sip.probe_interval else {
            return;
        };
        context.run_later(interval.saturating_sub(quiet), move |this, context| {
            let (quiet, connection) = (this.delivery.last_heard.elapsed(), context.address());
            match &this.live {
                None => {}
                Some(_) if quiet < interval => this.await_silence(quiet, context),
                Some(live) => live.line.leg.report(move |report| {
                    let tracks = MediaKind::ALL
                        .into_iter()
                        .filter_map(|kind| report.of(kind));
                    connection.do_send(PacketsReceived(
                        tracks.map(|each| each.packets_received).sum(),
                    ));
                }),
            }
        });
    }
}

impl Handler<PacketsReceived> for Connection {
    type Result = ();

    fn handle(&mut self, PacketsReceived(count): PacketsReceived, context: &mut Context<Self>) {
        let (before, now) = (
            std::mem::replace(&mut self.delivery.packets_received, count),
            Instant::now(),
        );
        if count == before && self.call.probe(now) {
            self.delivery.probed_at = Some(now);
        }
        self.await_silence(Duration::ZERO, context);
        self.proceed(context);
    }
}
