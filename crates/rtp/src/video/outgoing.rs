//! A picture on its way to any number of viewers, who share the payloads that it is cut into.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use formats::VideoPacking;
use video::Picture;

/// Leaves room for SRTP, IPv6 and a tunnel within 1,500 bytes.
const LARGEST_PAYLOAD: usize = 1200;
/// Of a thread's buffers for payloads. Any more are freed.
const MOST_SPARE: usize = 1024;

thread_local! {
    static SPARE_BUFFERS: RefCell<Vec<Arc<Vec<u8>>>> = const { RefCell::new(Vec::new()) };
    static SPARE_LIST: Cell<Vec<(VideoPacking, Payload)>> = const { Cell::new(Vec::new()) };
}

pub struct OutgoingPicture<'a> {
    pub(super) picture: &'a Picture,
    /// In each packing that has been asked for.
    payloads: Vec<(VideoPacking, Payload)>,
}

/// The last clone to be dropped gives the buffer back to its thread.
#[derive(Clone)]
pub(super) struct Payload {
    buffer: Arc<Vec<u8>>,
    pub(super) marker: bool,
}

impl<'a> OutgoingPicture<'a> {
    pub fn new(picture: &'a Picture) -> Self {
        Self {
            picture,
            payloads: SPARE_LIST.take(),
        }
    }

    pub(super) fn payloads(&mut self, packing: VideoPacking) -> impl Iterator<Item = Payload> {
        if self.payloads.iter().all(|(its, _)| *its != packing) {
            video::packetize(
                packing,
                self.picture,
                LARGEST_PAYLOAD,
                |head, body, marker| {
                    self.payloads
                        .push((packing, Payload::new(head, body, marker)));
                },
            );
        }
        let fitting = self.payloads.iter().filter(move |(its, _)| *its == packing);
        fitting.map(|(_, payload)| payload.clone())
    }
}

impl Drop for OutgoingPicture<'_> {
    fn drop(&mut self) {
        self.payloads.clear();
        SPARE_LIST.set(std::mem::take(&mut self.payloads));
    }
}

impl Payload {
    fn new(head: &[u8], body: &[u8], marker: bool) -> Self {
        let mut buffer = SPARE_BUFFERS.with_borrow_mut(Vec::pop).unwrap_or_default();
        let bytes = Arc::make_mut(&mut buffer);
        bytes.clear();
        bytes.reserve_exact(LARGEST_PAYLOAD.max(head.len() + body.len()));
        bytes.extend_from_slice(head);
        bytes.extend_from_slice(body);
        Self { buffer, marker }
    }

    pub(super) fn bytes(&self) -> &[u8] {
        &self.buffer
    }
}

impl Drop for Payload {
    fn drop(&mut self) {
        if Arc::strong_count(&self.buffer) == 1 && self.buffer.capacity() == LARGEST_PAYLOAD {
            // This fails only while the thread ends.
            let _ = SPARE_BUFFERS.try_with(|spare| {
                let mut spare = spare.borrow_mut();
                if spare.len() < MOST_SPARE {
                    spare.push(Arc::clone(&self.buffer));
                }
            });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn viewers_share_the_payloads_of_their_packing_which_last_until_all_are_done() {
        let unit = |fill| Picture {
            data: [&[0, 0, 0, 1, 0x41][..], &[fill; 1300]].concat(),
            ..Picture::default()
        };
        let (first, second) = (unit(7), unit(9));
        let mut outgoing = OutgoingPicture::new(&first);
        let (cut, whole) = (VideoPacking::Rfc6184, VideoPacking::Rfc6184Single);
        let [quick, single, slow] =
            [cut, whole, cut].map(|it| Vec::from_iter(outgoing.payloads(it)));
        assert_eq!([quick.len(), single.len(), slow.len()], [2, 1, 2]);
        assert_eq!(quick[0].bytes().as_ptr(), slow[0].bytes().as_ptr());
        drop((outgoing, quick, single));
        let next = Vec::from_iter(OutgoingPicture::new(&second).payloads(cut));
        assert_eq!(
            [slow[0].bytes()[5], slow[1].bytes()[5], next[0].bytes()[5]],
            [7, 7, 9]
        );
    }
}
