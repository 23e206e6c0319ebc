//! A datagram in ASN.1's aligned packed encoding.

/// The choices of `error-recovery`.
const SECONDARY_PACKETS: u8 = 0x00;
const FEC: u8 = 0x80;
/// Older copies than these are read past.
const MOST_COPIES: usize = 16;
/// The sequence number, the choice of recovery and the number of copies.
pub(crate) const OVERHEAD: usize = 4;

#[derive(Debug)]
pub struct Datagram<'a> {
    pub sequence: u16,
    packets: [&'a [u8]; 1 + MOST_COPIES],
    count: usize,
}

impl<'a> Datagram<'a> {
    /// Strict, since RTP may still come to the same port. Parity packets are read past.
    pub fn parse(bytes: &'a [u8]) -> Option<Self> {
        let (sequence, mut rest) = bytes.split_first_chunk()?;
        let mut datagram = Self {
            sequence: u16::from_be_bytes(*sequence),
            packets: [&[]; _],
            count: 1,
        };
        datagram.packets[0] = field(&mut rest).filter(|packet| !packet.is_empty())?;
        let recovery = *rest.split_off_first()?;
        match recovery {
            SECONDARY_PACKETS => {}
            // How many packets each parity packet covers.
            FEC => drop(field(&mut rest)?),
            _ => return None,
        }
        for _ in 0..length(&mut rest)? {
            let copy = field(&mut rest)?;
            if recovery == SECONDARY_PACKETS && datagram.count <= MOST_COPIES {
                datagram.packets[datagram.count] = copy;
                datagram.count += 1;
            }
        }
        // Some gateways pad.
        rest.iter().all(|byte| *byte == 0).then_some(datagram)
    }

    /// The newest first.
    pub fn packets(&self) -> &[&'a [u8]] {
        &self.packets[..self.count]
    }
}

fn length(rest: &mut &[u8]) -> Option<usize> {
    match *rest.split_off_first()? {
        short @ ..0x80 => Some(short.into()),
        high @ 0x80..0xC0 => {
            Some(usize::from(high & 0x3F) << 8 | usize::from(*rest.split_off_first()?))
        }
        _ => None,
    }
}

fn field<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = length(rest)?;
    rest.split_off(..length)
}

/// What a packet takes in a datagram.
pub(crate) fn size_of(packet: &[u8]) -> usize {
    packet.len() + if packet.len() < 0x80 { 1 } else { 2 }
}

pub(crate) fn write<'a>(
    sequence: u16,
    packet: &[u8],
    copies: impl ExactSizeIterator<Item = &'a Vec<u8>>,
    out: &mut Vec<u8>,
) {
    out.extend(sequence.to_be_bytes());
    write_field(packet, out);
    out.extend([SECONDARY_PACKETS, copies.len() as u8]);
    copies.for_each(|copy| write_field(copy, out));
}

fn write_field(packet: &[u8], out: &mut Vec<u8>) {
    if packet.len() >= 0x80 {
        out.push(0x80 | (packet.len() >> 8) as u8);
    }
    out.push(packet.len() as u8);
    out.extend(packet);
}
