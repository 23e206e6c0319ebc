//! What an offer and its answer agreed for a fax over UDPTL (ITU-T T.38 annex D).

use super::{Direction, TransportId};

/// It takes the place of the audio track, on that track's port.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct T38Spec {
    pub transport: TransportId,
    pub direction: Direction,
    /// 0 to 3.
    pub version: u8,
    /// In bit/s.
    pub max_rate: u16,
    /// The peer's limit, for a whole datagram.
    pub max_datagram: usize,
    pub has_redundancy: bool,
}
