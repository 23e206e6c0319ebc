//! A peer that may be gone: connections that break, and probes of a quiet dialog.

use std::time::Instant;

use super::client_transaction::ClientTransaction;
use super::{Call, Ending, Phase};
use crate::timers::T2;
use crate::{Method, Transport};

impl<T: Clone> Call<T> {
    /// The connection on which our last request left has closed, or none could be had. The request
    /// is sent again under its old CSeq, and the call ends only when its time is up.
    pub fn transport_failed(&mut self, now: Instant) {
        let Some(sent) = self
            .outstanding
            .as_mut()
            .filter(|sent| sent.hop.transport.is_reliable())
        else {
            return;
        };
        if sent.may_return_to_udp {
            self.peer_lacks_tcp = true;
            sent.change_transport(Transport::Udp, now);
            return self.outputs.push_back(sent.transmission());
        }
        // A port that takes no connection for so long is closed.
        if sent.fail(now) >= T2 && sent.is_probe() {
            self.finish(Ending::TransportFailed);
        }
    }

    /// The peer has turned up on another connection, so a request that is stuck may try that.
    pub fn transport_renewed(&mut self, now: Instant) {
        if let Some(sent) = self
            .outstanding
            .as_mut()
            .filter(|sent| sent.hop.transport.is_reliable())
        {
            sent.retry_soon(now);
        }
    }

    /// ICMP says that nothing listens where our last request went. Only a probe takes that for the end.
    pub fn port_closed(&mut self) {
        if self
            .outstanding
            .as_ref()
            .is_some_and(|sent| sent.is_probe())
        {
            self.finish(Ending::TransportFailed);
        }
    }

    /// Asks with OPTIONS whether the peer still knows the call, unless something else is under way.
    /// True if it did.
    pub fn probe(&mut self, now: Instant) -> bool {
        let is_idle =
            self.phase == Phase::Established && self.may_refresh() && self.infos.len() == 0;
        if is_idle {
            let (options, hop) = self.dialog.request(Method::Options);
            self.send(options, hop, now);
        }
        is_idle
    }

    /// A peer may ignore probes, so none holds up another request or outlasts a sign of life.
    pub(super) fn abandon_probe(&mut self) {
        self.outstanding.take_if(|sent| sent.is_probe());
    }

    pub(super) fn went_unanswered(&mut self, sent: &ClientTransaction, now: Instant) {
        if sent.has_failed() {
            self.finish(Ending::TransportFailed);
        } else if self.phase == Phase::ByeSent {
            self.finish(Ending::NoResponse);
        } else if !sent.is_probe() || self.peer_answers_probes {
            self.close(Ending::NoResponse, now);
        }
    }
}
