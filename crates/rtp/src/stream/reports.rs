//! Writes the RTCP reports on one track, and reads the peer's (RFC 3550 §6, RFC 4585, RFC 5104).

use std::io::Write;
use std::sync::OnceLock;
use std::time::{Duration, Instant, SystemTime};

use rtcp_types::prelude::*;
use rtcp_types::{
    Bye, Fir, PayloadFeedback, Pli, ReceiverReport, ReportBlock, Sdes, SdesItem, SenderReport,
};

use super::feedback::{Nack, PeerFeedback, remb_parts};
use super::receiver::Receiver;
use super::sender::Sender;
use crate::packet::Ssrc;

/// The mean time between reports. Each is off by up to half, so that calls do not report in step.
const INTERVAL: Duration = Duration::from_secs(4);
const SECONDS_FROM_1900_TO_1970: u64 = 2_208_988_800;
/// A longer round trip comes of a faulty report.
const LONGEST_ROUND_TRIP: Duration = Duration::from_secs(30);
/// Holds a report, our name and one `Addition`.
pub(crate) const REPORT_BYTES: usize = 160;

/// What follows the report and our name in a compound packet.
#[derive(Clone, Copy)]
pub(crate) enum Addition {
    Pli,
    Fir,
    Nack(Nack),
    Remb { kilobits: u32 },
    Bye,
}

pub(crate) struct Reports {
    /// Our CNAME is made of it, and so is alike for the media of one call.
    name: u64,
    dice: fastrand::Rng,
    due: Option<Instant>,
    packets_at_last_report: u64,
    /// The middle of the NTP time in the peer's last sender report, and when that came.
    last_sender_report: Option<(u32, Instant)>,
    our_fir_number: u8,
    peer_fir_number: Option<u8>,
    pub(crate) peer: PeerReport,
    pub(crate) feedback: PeerFeedback,
    pub(crate) key_frame_wanted: bool,
}

/// How the peer receives us.
#[derive(Default)]
pub(crate) struct PeerReport {
    pub(crate) has_come: bool,
    pub(crate) lost: u64,
    pub(crate) loss: f32,
    pub(crate) jitter: Duration,
    pub(crate) round_trip: Option<Duration>,
}

impl Reports {
    pub(crate) fn new(name: u64, dice: fastrand::Rng) -> Self {
        Self {
            name,
            dice,
            due: None,
            packets_at_last_report: 0,
            last_sender_report: None,
            our_fir_number: 0,
            peer_fir_number: None,
            peer: PeerReport::default(),
            feedback: PeerFeedback::default(),
            key_frame_wanted: false,
        }
    }

    /// True once for each report that should be sent. The first comes in half the time.
    pub(crate) fn take_turn(&mut self, now: Instant) -> bool {
        if self.due.is_some_and(|due| now < due) {
            return false;
        }
        let started = self.due.is_some();
        let mean = if started { INTERVAL } else { INTERVAL / 2 };
        self.due = Some(now + mean.mul_f64(0.5 + self.dice.f64()));
        started
    }

    pub(crate) fn write<'a>(
        &mut self,
        now: Instant,
        sender: &Sender,
        receiver: &mut Receiver,
        addition: Option<Addition>,
        room: &'a mut [u8; REPORT_BYTES],
    ) -> &'a [u8] {
        let block = receiver.report().map(|block| self.with_echo(block, now));
        let mut length = self.write_report(now, sender, block, room);
        length += self.write_name(sender.ssrc.0, &mut room[length..]);
        if let Some(addition) = addition {
            let theirs = receiver.ssrc().map_or(0, |ssrc| ssrc.0);
            length += self.write_addition(addition, sender.ssrc.0, theirs, &mut room[length..]);
        }
        &room[..length]
    }

    /// Adds what the peer needs to work out the round trip.
    fn with_echo(&self, [ssrc, loss, highest, jitter]: [u32; 4], now: Instant) -> [u32; 6] {
        let (time, held) = self.last_sender_report.map_or((0, 0), |(time, arrival)| {
            (
                time,
                middle(fixed_point(now.saturating_duration_since(arrival))),
            )
        });
        [ssrc, loss, highest, jitter, time, held]
    }

    fn write_report(
        &mut self,
        now: Instant,
        sender: &Sender,
        block: Option<[u32; 6]>,
        room: &mut [u8],
    ) -> usize {
        let (count, block) = (block.iter().count() as u8, block.into_iter().flatten());
        if std::mem::replace(&mut self.packets_at_last_report, sender.packets) == sender.packets {
            let words = [sender.ssrc.0].into_iter().chain(block);
            return put_words(ReceiverReport::PACKET_TYPE, count, words, room);
        }
        let time = ntp_time(now);
        let information = [
            sender.ssrc.0,
            (time >> 32) as u32,
            time as u32,
            sender.timestamp_at(now).0,
            sender.packets as u32,
            sender.payload_bytes as u32,
        ];
        put_words(
            SenderReport::PACKET_TYPE,
            count,
            information.into_iter().chain(block),
            room,
        )
    }

    /// One chunk with a CNAME of 16 hexadecimal digits, which two zeros end (RFC 3550 §6.5).
    fn write_name(&self, ssrc: u32, room: &mut [u8]) -> usize {
        let mut item = [0; 20];
        item[..2].copy_from_slice(&[SdesItem::CNAME, 16]);
        write!(&mut item[2..], "{:016x}", self.name).expect("16 digits fit");
        let words = item
            .as_chunks()
            .0
            .iter()
            .map(|word| u32::from_be_bytes(*word));
        put_words(Sdes::PACKET_TYPE, 1, [ssrc].into_iter().chain(words), room)
    }

    fn write_addition(
        &mut self,
        addition: Addition,
        ours: u32,
        theirs: u32,
        room: &mut [u8],
    ) -> usize {
        match addition {
            Addition::Pli => {
                let pli = Pli::builder();
                put(
                    PayloadFeedback::builder(&pli)
                        .sender_ssrc(ours)
                        .media_ssrc(theirs),
                    room,
                )
            }
            Addition::Fir => {
                self.our_fir_number = self.our_fir_number.wrapping_add(1);
                let fir = Fir::builder().add_ssrc(theirs, self.our_fir_number);
                put(PayloadFeedback::builder(&fir).sender_ssrc(ours), room)
            }
            Addition::Nack(nack) => {
                let (kind, format, words) = nack.parts(ours, theirs);
                put_words(kind, format, words, room)
            }
            Addition::Remb { kilobits } => {
                let (kind, format, words) = remb_parts(kilobits, ours, theirs);
                put_words(kind, format, words, room)
            }
            Addition::Bye => put(Bye::builder().add_source(ours), room),
        }
    }

    /// Reads one part of a compound packet. `is_ours` says whether an SSRC belongs to this track.
    pub(crate) fn read(
        &mut self,
        part: &[u8],
        arrival: Instant,
        sender: &Sender,
        is_ours: impl Fn(Ssrc) -> bool,
    ) {
        self.feedback.read(part, sender.ssrc);
        if let Ok(report) = SenderReport::parse(part) {
            if is_ours(Ssrc(report.ssrc())) {
                self.last_sender_report = Some((middle(report.ntp_timestamp()), arrival));
            }
            self.read_blocks(report.report_blocks(), arrival, sender);
        } else if let Ok(report) = ReceiverReport::parse(part) {
            self.read_blocks(report.report_blocks(), arrival, sender);
        } else if let Ok(feedback) = PayloadFeedback::parse(part) {
            self.read_feedback(&feedback, is_ours);
        }
    }

    fn read_blocks<'a>(
        &mut self,
        mut blocks: impl Iterator<Item = ReportBlock<'a>>,
        arrival: Instant,
        sender: &Sender,
    ) {
        let Some(block) = blocks.find(|block| block.ssrc() == sender.ssrc.0) else {
            return;
        };
        self.peer.has_come = true;
        // 24 bits with a sign: duplicates can take it below zero.
        self.peer.lost = ((block.cumulative_lost() << 8) as i32 >> 8).max(0) as u64;
        self.peer.loss = f32::from(block.fraction_lost()) / 256.0;
        self.peer.jitter = sender.rate().duration_of(block.interarrival_jitter());
        let sent = block.last_sender_report_timestamp();
        let held = block.delay_since_last_sender_report_timestamp();
        let units = middle(ntp_time(arrival))
            .wrapping_sub(sent)
            .wrapping_sub(held) as i32;
        let round_trip = Duration::from_secs_f64(f64::from(units.max(0)) / 65536.0);
        if sent != 0 && round_trip < LONGEST_ROUND_TRIP {
            self.peer.round_trip = Some(round_trip);
        }
    }

    fn read_feedback(&mut self, feedback: &PayloadFeedback<'_>, is_ours: impl Fn(Ssrc) -> bool) {
        if feedback.parse_fci::<Pli>().is_ok() {
            self.key_frame_wanted |= is_ours(Ssrc(feedback.media_ssrc()));
        } else if let Ok(fir) = feedback.parse_fci::<Fir>()
            && let Some(entry) = fir.entries().find(|entry| is_ours(Ssrc(entry.ssrc())))
        {
            // The same number again is the same request (RFC 5104 §4.3.1.1).
            let number = Some(entry.sequence());
            self.key_frame_wanted |= std::mem::replace(&mut self.peer_fir_number, number) != number;
        }
    }
}

/// For the regular reports, since the builders of `rtcp_types` allocate.
fn put_words(kind: u8, count: u8, words: impl Iterator<Item = u32>, room: &mut [u8]) -> usize {
    let (room, mut length) = (room.as_chunks_mut().0, 0);
    for word in words {
        length += 1;
        room[length] = word.to_be_bytes();
    }
    room[0] = [0x80 | count, kind, 0, length as u8];
    4 * (length + 1)
}

fn put(packet: impl RtcpPacketWriter, room: &mut [u8]) -> usize {
    packet
        .write_into(room)
        .expect("our reports are valid, and their size is bounded")
}

/// Reads the wall clock once in the life of the process. All media share the result, which
/// keeps sound and picture in step at the peer even when the wall clock is set.
fn ntp_time(now: Instant) -> u64 {
    static EPOCH: OnceLock<(Instant, u64)> = OnceLock::new();
    let &(instant, time) = EPOCH.get_or_init(|| {
        let wall = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        (
            now,
            fixed_point(wall + Duration::from_secs(SECONDS_FROM_1900_TO_1970)),
        )
    });
    time.wrapping_add(fixed_point(now.saturating_duration_since(instant)))
        .wrapping_sub(fixed_point(instant.saturating_duration_since(now)))
}

/// Seconds in the upper 32 bits, and their fraction in the lower.
fn fixed_point(time: Duration) -> u64 {
    (time.as_secs() << 32) | ((u64::from(time.subsec_nanos()) << 32) / 1_000_000_000)
}

fn middle(time: u64) -> u32 {
    (time >> 16) as u32
}
