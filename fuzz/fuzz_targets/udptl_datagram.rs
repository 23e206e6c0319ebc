//! A run of UDPTL datagrams, each behind a byte that gives its length. What is read is sent again.

#![no_main]

use udptl::{Datagram, Receiver, Sender};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let [version, limit, ref rest @ ..] = *data else {
        return;
    };
    let (mut rest, limit) = (rest, udptl::SMALLEST_DATAGRAM + usize::from(limit));
    let (mut receiver, mut sender) = (Receiver::default(), Sender::default());
    sender.configure(version % 4, limit, true);
    while let Some(bytes) =
        (rest.split_off_first()).and_then(|&length| rest.split_off(..length.into()))
    {
        let Some(datagram) = Datagram::parse(bytes) else {
            continue;
        };
        receiver.receive(&datagram, |_, packet| {
            sender.send(packet, 1, |ours| {
                assert!(ours.len() <= limit && Datagram::parse(ours).is_some())
            });
        });
    }
});
