//! The signal between the engine and the worker, on a pair of datagram sockets.
//!
//! Every step or two the engine sends one datagram: what has come from the peer, and then a
//! [`Record::Step`]. The worker answers with what is to be sent. A record is a tag, a length of two
//! bytes and a body; all numbers are little-endian.

/// No datagram is larger.
pub const MAX_BYTES: usize = 16 << 10;
/// Samples a second.
pub const RATE: usize = 8000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Audio,
    T38 { version: u8, max_rate: u16 },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Record<'a> {
    /// One RTP packet of G.711, decoded, as it came: perhaps late, twice or out of order.
    Heard {
        sequence: u16,
        timestamp: u32,
        pcm: &'a [u8],
    },
    /// An IFP packet of T.38. A gap in the numbers is a loss.
    Received { number: u16, packet: &'a [u8] },
    /// So many samples of time have passed, and so many are wanted.
    Step {
        mode: Mode,
        elapsed: u16,
        wanted: u16,
    },
    /// From the worker: exactly the samples that a step wanted.
    Say { pcm: &'a [u8] },
    /// From the worker: an IFP packet, and how many times to send it.
    Send { times: u8, packet: &'a [u8] },
}

impl Record<'_> {
    /// Returns false, and adds nothing, if it does not fit. There is always room for one step.
    pub fn write(self, datagram: &mut Vec<u8>) -> bool {
        const KEPT_FOR_STEP: usize = 16;
        let mut put = |tag: u8, parts: &[&[u8]]| {
            let length: usize = parts.iter().map(|part| part.len()).sum();
            let kept = if tag == b'S' { 0 } else { KEPT_FOR_STEP };
            if datagram.len() + 3 + length + kept > MAX_BYTES {
                return false;
            }
            datagram.push(tag);
            datagram.extend((length as u16).to_le_bytes());
            parts.iter().for_each(|part| datagram.extend(*part));
            true
        };
        match self {
            Self::Heard {
                sequence,
                timestamp,
                pcm,
            } => put(
                b'H',
                &[&sequence.to_le_bytes(), &timestamp.to_le_bytes(), pcm],
            ),
            Self::Received { number, packet } => put(b'R', &[&number.to_le_bytes(), packet]),
            Self::Step {
                mode,
                elapsed,
                wanted,
            } => {
                let (elapsed, wanted) = (elapsed.to_le_bytes(), wanted.to_le_bytes());
                match mode {
                    Mode::Audio => put(b'S', &[&elapsed, &wanted]),
                    Mode::T38 { version, max_rate } => put(
                        b'S',
                        &[&elapsed, &wanted, &[version], &max_rate.to_le_bytes()],
                    ),
                }
            }
            Self::Say { pcm } => put(b'A', &[pcm]),
            Self::Send { times, packet } => put(b'T', &[&[times], packet]),
        }
    }
}

/// Stops at the first record that is not well formed.
pub fn records(mut datagram: &[u8]) -> impl Iterator<Item = Record<'_>> {
    std::iter::from_fn(move || {
        let tag = *datagram.split_off_first()?;
        let length = u16::from_le_bytes(take(&mut datagram)?);
        read(tag, datagram.split_off(..length.into())?)
    })
}

fn read(tag: u8, mut body: &[u8]) -> Option<Record<'_>> {
    let body = &mut body;
    Some(match tag {
        b'H' => Record::Heard {
            sequence: u16::from_le_bytes(take(body)?),
            timestamp: u32::from_le_bytes(take(body)?),
            pcm: body,
        },
        b'R' => Record::Received {
            number: u16::from_le_bytes(take(body)?),
            packet: body,
        },
        b'S' => Record::Step {
            elapsed: u16::from_le_bytes(take(body)?),
            wanted: u16::from_le_bytes(take(body)?),
            mode: take(body).map_or(Mode::Audio, |[version, low, high]| Mode::T38 {
                version,
                max_rate: u16::from_le_bytes([low, high]),
            }),
        },
        b'A' => Record::Say { pcm: body },
        b'T' => Record::Send {
            times: *body.split_off_first()?,
            packet: body,
        },
        _ => return None,
    })
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    bytes.split_off(..N)?.try_into().ok()
}

pub fn samples(pcm: &[u8]) -> impl ExactSizeIterator<Item = i16> {
    pcm.as_chunks().0.iter().copied().map(i16::from_le_bytes)
}

/// Replaces what `pcm` held.
pub fn encode(samples: &[i16], pcm: &mut Vec<u8>) {
    pcm.clear();
    pcm.extend(samples.iter().flat_map(|sample| sample.to_le_bytes()));
}
