use crate::{Datagram, Receiver, Sender};

fn sender(version: u8, max_datagram: usize) -> Sender {
    let mut sender = Sender::default();
    sender.configure(version, max_datagram, true);
    sender
}

fn datagrams(sender: &mut Sender, packet: &[u8]) -> Vec<Vec<u8>> {
    let mut all = Vec::new();
    sender.send(packet, 1, |datagram| all.push(datagram.to_vec()));
    all
}

fn packets(receiver: &mut Receiver, datagram: &[u8]) -> Vec<(u16, Vec<u8>)> {
    let mut all = Vec::new();
    let datagram = Datagram::parse(datagram).unwrap();
    receiver.receive(&datagram, |number, packet| {
        all.push((number, packet.to_vec()))
    });
    all
}

#[test]
fn three_losses_in_a_row_are_made_good_across_the_wrap_and_a_fourth_leaves_a_gap() {
    let (mut sender, mut receiver) = (sender(0, 400), Receiver::default());
    let mut got = Vec::new();
    for n in 0..=70_000u32 {
        let datagram = &datagrams(&mut sender, &n.to_be_bytes())[0];
        if n % 4 == 0 {
            got.extend(packets(&mut receiver, datagram));
            assert!(packets(&mut receiver, datagram).is_empty());
        }
    }
    let sent = (0..=70_000u32).map(|n| (n as u16, n.to_be_bytes().to_vec()));
    assert!(got.iter().cloned().eq(sent));
    let fifth = (0..5).flat_map(|n| datagrams(&mut sender, &[n])).last();
    let after = packets(&mut receiver, &fifth.unwrap());
    assert_eq!(after[0], (got[70_000].0 + 2, vec![1]));
    assert_eq!(receiver.lost, 1);
}

#[test]
fn no_datagram_is_larger_than_the_peer_takes_and_only_the_last_piece_ends_the_signal() {
    for (version, going_on, ending) in [(0, 0xE0, 0xF0), (3, 0xB0, 0xB8)] {
        for limit in 16..200 {
            let data: Vec<u8> = (0..150).collect();
            let packet = [&[0xD0, 1, ending, 0, 149], &data[..]].concat();
            let (mut sender, mut receiver) = (sender(version, limit), Receiver::default());
            let sent = datagrams(&mut sender, &packet);
            assert!(sent.iter().all(|datagram| datagram.len() <= limit));
            let pieces = sent.iter().flat_map(|each| packets(&mut receiver, each));
            let mut joined = Vec::<u8>::new();
            for (_, piece) in pieces {
                joined.extend(&piece[5..]);
                let field = if joined == data { ending } else { going_on };
                assert_eq!(piece[..5], [0xD0, 1, field, 0, piece.len() as u8 - 6]);
            }
            assert_eq!(joined, data);
        }
    }
}

#[test]
fn a_peer_that_numbers_anew_is_followed() {
    let (mut first, mut second, mut receiver) =
        (sender(0, 400), sender(0, 400), Receiver::default());
    for _ in 0..100 {
        packets(&mut receiver, &datagrams(&mut first, &[9])[0]);
    }
    let later = (0..4).flat_map(|n| packets(&mut receiver, &datagrams(&mut second, &[n])[0]));
    assert!(later.eq((0..4).map(|n| (100 + u16::from(n), vec![n]))));
}

#[test]
fn parity_is_read_past_and_rtp_is_refused() {
    let with_parity = [0, 7, 1, 6, 0x80, 1, 3, 1, 2, 0xAA, 0xBB];
    assert_eq!(Datagram::parse(&with_parity).unwrap().packets(), [[6]]);
    for sequence in 0..=u16::MAX {
        let header = [
            &[0x80, 0],
            &sequence.to_be_bytes()[..],
            &[0, 0, 1, 64, 9, 8, 7, 6],
        ]
        .concat();
        assert!(Datagram::parse(&[header, vec![0xFF; 160]].concat()).is_none());
    }
}

#[test]
fn damaged_datagrams_never_panic() {
    let mut random = fastrand::Rng::with_seed(38);
    let (mut sender, mut receiver, mut delivered) = (sender(0, 400), Receiver::default(), 0);
    for _ in 0..20_000 {
        let packet = vec![2; random.usize(1..200)];
        let mut bytes = datagrams(&mut sender, &packet).remove(0);
        let at = random.usize(..bytes.len());
        bytes[at] = random.u8(..);
        bytes.truncate(random.usize(..2 * bytes.len()));
        if let Some(datagram) = Datagram::parse(&bytes) {
            receiver.receive(&datagram, |_, packet| {
                delivered += usize::from(!packet.is_empty())
            });
        }
    }
    assert!(delivered > 1000);
}
