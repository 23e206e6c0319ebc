//! The sound of a phone. It writes and reads RTP itself, so that the server's code is not its own judge.

use std::collections::VecDeque;
use std::f32::consts::TAU;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use formats::{AudioCodec, AudioSession, Digit, EventFormat, PayloadType, Route, SampleRate};
use rtp::{Inbox, Sockets};
use sound::{Decoder, Encoder, Tone, dbm0};

use super::{PCMA, PCMU, VOICE, key, ms};

const EVENTS: u8 = 101;
const END_BIT: u8 = 0x80;

pub(crate) struct Packet {
    pub(crate) at: Duration,
    pub(crate) payload_type: u8,
    pub(crate) marker: bool,
    pub(crate) sequence: u16,
    pub(crate) timestamp: u32,
    pub(crate) ssrc: u32,
    pub(crate) payload: Vec<u8>,
}

impl Packet {
    pub(super) fn parse(bytes: &[u8], at: Duration) -> Self {
        let word = |start: usize| u32::from_be_bytes(bytes[start..start + 4].try_into().unwrap());
        Self {
            at,
            payload_type: bytes[1] & 0x7F,
            marker: bytes[1] >= 0x80,
            sequence: word(0) as u16,
            timestamp: word(4),
            ssrc: word(8),
            payload: bytes[12..].to_vec(),
        }
    }
}

pub(super) fn header(
    payload_type: u8,
    marker: bool,
    sequence: &mut u16,
    timestamp: u32,
) -> Vec<u8> {
    *sequence = sequence.wrapping_add(1);
    let mut bytes = vec![0x80, payload_type | u8::from(marker) << 7];
    bytes.extend(sequence.to_be_bytes());
    bytes.extend(timestamp.to_be_bytes());
    bytes.extend(*b"ssrc");
    bytes
}

pub(crate) struct Phone {
    sockets: Sockets,
    inbox: Inbox,
    server: SocketAddr,
    route: Route,
    codec: AudioCodec,
    ptime: Duration,
    coders: (Encoder, Decoder),
    pub(crate) has_events: bool,
    pub(crate) is_sending: bool,
    voice: Tone,
    /// The event packets to send in the place of sound: whether each is a first, and its payload.
    pressing: VecDeque<(bool, [u8; 4])>,
    key_timestamp: u32,
    sequence: u16,
    due: Duration,
    pub(crate) packets: Vec<Packet>,
    pub(crate) heard: Vec<i16>,
}

impl Phone {
    pub(super) fn new(
        sockets: Sockets,
        server: SocketAddr,
        route: Route,
        codec: AudioCodec,
        ptime: Duration,
    ) -> Self {
        Self {
            sockets,
            inbox: Inbox::new(),
            server,
            route,
            codec,
            ptime,
            coders: (Encoder::new(codec), Decoder::new(codec)),
            has_events: true,
            is_sending: true,
            voice: Tone::new(&[]),
            pressing: VecDeque::new(),
            key_timestamp: 0,
            sequence: 0,
            due: Duration::ZERO,
            packets: Vec::new(),
            heard: Vec::new(),
        }
    }

    pub(super) fn session(&self) -> AudioSession {
        let (payload_type, clock) = (PayloadType(self.payload_type()), self.codec.clock_rate());
        AudioSession {
            route: self.route.clone(),
            codec: self.codec,
            payload_type,
            accepted: vec![(payload_type, self.codec)],
            events: self.has_events.then(|| EventFormat {
                payload_type: PayloadType(EVENTS),
                clock,
                accepted: vec![(PayloadType(EVENTS), clock)],
            }),
            ptime: self.ptime,
        }
    }

    pub(crate) fn change_codec(&mut self, codec: AudioCodec) {
        (self.codec, self.coders) = (codec, (Encoder::new(codec), Decoder::new(codec)));
    }

    pub(crate) fn say(&mut self, hertz: f32) {
        self.say_at(hertz, VOICE);
    }

    pub(crate) fn say_at(&mut self, hertz: f32, dbm0: f32) {
        self.voice = Tone::new(&[(hertz, dbm0)]);
    }

    pub(crate) fn sound_key(&mut self, symbol: char) {
        self.voice = Tone::digit(key(symbol), -10.0);
    }

    pub(crate) fn hush(&mut self) {
        self.voice = Tone::new(&[]);
    }

    pub(crate) fn press(&mut self, symbol: char, milliseconds: u64) {
        let count = ms(milliseconds).div_duration_f32(self.ptime).round() as u32;
        for index in 1..=count + 2 {
            let ticks = self
                .codec
                .clock_rate()
                .ticks_in(self.ptime * index.min(count)) as u16;
            let ([high, low], end) = (ticks.to_be_bytes(), if index < count { 0 } else { END_BIT });
            self.pressing
                .push_back((index == 1, [key(symbol).code(), end | 10, high, low]));
        }
    }

    /// The keys that have come as events and have ended, each with its three end packets.
    pub(crate) fn keys(&self) -> String {
        let events: Vec<_> = self
            .packets
            .iter()
            .filter(|each| each.payload_type == EVENTS)
            .collect();
        let has_ended = |press: &&[&Packet]| {
            press
                .iter()
                .filter(|each| each.payload[1] >= END_BIT)
                .count()
                == 3
        };
        let presses = events
            .chunk_by(|a, b| a.timestamp == b.timestamp)
            .filter(has_ended);
        presses
            .map(|press| Digit::from_code(press[0].payload[0]).unwrap().symbol())
            .collect()
    }

    /// The payloads of sound, end to end.
    pub(crate) fn bytes(&self) -> Vec<u8> {
        let sound = self
            .packets
            .iter()
            .filter(|each| each.payload_type != EVENTS);
        sound
            .flat_map(|each| each.payload.iter().copied())
            .collect()
    }

    pub(super) fn level_of(&self, hertz: f32) -> f32 {
        let rate = self.codec.sample_rate();
        level(
            &self.heard[self.heard.len() - rate.samples_in(ms(200))..],
            rate,
            hertz,
        )
    }

    /// One SSRC, no sequence number left out, and timestamps that follow the clock.
    #[track_caller]
    pub(crate) fn assert_one_stream(&self) {
        let first = &self.packets[0];
        for pair in self.packets.windows(2) {
            let (before, packet) = (&pair[0], &pair[1]);
            assert_eq!(
                (packet.ssrc, packet.sequence),
                (first.ssrc, before.sequence.wrapping_add(1))
            );
            if packet.payload_type != EVENTS {
                assert!(packet.timestamp.wrapping_sub(before.timestamp) as i32 > 0);
                let time = self
                    .codec
                    .clock_rate()
                    .duration_of(packet.timestamp.wrapping_sub(first.timestamp));
                assert!(
                    time.abs_diff(packet.at - first.at) <= ms(60),
                    "{time:?} at {:?}",
                    packet.at
                );
            }
        }
    }

    pub(super) fn send(&mut self, now: Instant, elapsed: Duration) {
        if elapsed < self.due {
            return;
        }
        self.due = elapsed + self.ptime;
        if !self.is_sending {
            return;
        }
        let timestamp = self.codec.clock_rate().ticks_in(elapsed);
        let mut bytes;
        if let Some((is_first, payload)) = self.pressing.pop_front() {
            if is_first {
                self.key_timestamp = timestamp;
            }
            bytes = header(EVENTS, is_first, &mut self.sequence, self.key_timestamp);
            bytes.extend(payload);
        } else {
            let (rate, mut samples) = (self.codec.sample_rate(), Vec::new());
            self.voice
                .fill(rate, rate.samples_in(self.ptime), &mut samples);
            bytes = header(self.payload_type(), false, &mut self.sequence, timestamp);
            self.coders.0.encode(&samples, &mut bytes);
        }
        self.sockets.rtp.send(now, &bytes, self.server);
    }

    pub(super) fn receive(&mut self, now: Instant, elapsed: Duration) {
        self.sockets.rtcp.receive(now, &mut self.inbox);
        self.sockets.rtp.receive(now, &mut self.inbox);
        for datagram in self.inbox.datagrams() {
            let packet = Packet::parse(datagram.bytes, elapsed);
            if packet.payload_type == self.payload_type() {
                assert!(
                    self.coders
                        .1
                        .decode(&packet.payload, &mut self.heard)
                        .is_ok()
                );
            }
            self.packets.push(packet);
        }
    }

    fn payload_type(&self) -> u8 {
        match self.codec {
            PCMU => 0,
            PCMA => 8,
            AudioCodec::G722 => 9,
            _ => 96,
        }
    }
}

/// Of one frequency, in dBm0. Blocks of 20 ms keep a slip of phase from cancelling it.
pub(crate) fn level(samples: &[i16], rate: SampleRate, hertz: f32) -> f32 {
    let power = |block: &[i16]| {
        let (mut real, mut imaginary) = (0.0, 0.0);
        for (index, &sample) in block.iter().enumerate() {
            let (sine, cosine) = (TAU * hertz * index as f32 / rate.0 as f32).sin_cos();
            real += f32::from(sample) * cosine;
            imaginary += f32::from(sample) * sine;
        }
        2.0 * (real * real + imaginary * imaginary) / (block.len() as f32).powi(2)
    };
    let blocks = samples.chunks_exact(rate.samples_in(ms(20)));
    let count = blocks.len() as f32;
    dbm0(blocks.map(power).sum::<f32>() / count)
}
