//! A modem's view of what the peer sends: the packets themselves, past the jitter buffer.

use std::time::Instant;

use formats::{AudioCodec, Law};

use crate::{AudioChannel, Inbox};

/// One packet of G.711, as it came.
pub struct ModemPacket<'a> {
    pub sequence: u16,
    pub timestamp: u32,
    pub law: Law,
    pub codes: &'a [u8],
}

impl AudioChannel<'_> {
    /// As [`receive`](Self::receive), and shows `modem` each packet of G.711 too.
    pub fn receive_with_modem(
        &mut self,
        now: Instant,
        inbox: &mut Inbox,
        mut modem: impl FnMut(ModemPacket<'_>),
    ) {
        let incoming = &mut self.track.incoming;
        incoming.clear_digits();
        self.link.receive(now, inbox, |packet, arrival| {
            let Some(sound) = incoming.sort(packet, arrival) else {
                return;
            };
            if let AudioCodec::G711(law) = sound.codec {
                modem(ModemPacket {
                    sequence: packet.id.sequence.0,
                    timestamp: packet.id.timestamp.0,
                    law,
                    codes: packet.payload,
                });
            }
            incoming.buffer(sound);
        });
        incoming.expire_digits(now);
        self.link.exchange_reports(now, inbox);
    }
}
