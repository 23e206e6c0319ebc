//! The phone's media, and the thread that steps them.

use std::collections::VecDeque;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, Mutex, Weak};
use std::thread;
use std::time::{Duration, Instant};

use formats::{AudioCodec, AudioSession, Latch, Session, VideoCodec, VideoSession};
use rtp::{DtmfSignal, Inbox, LegMedia, Notice, Policy, Socket, Transport};
use sound::Frame;

use super::camera::Camera;
use super::ear::Ear;
use super::tap::Tap;
use super::{KeyHeard, Packet, Seen};
use crate::{lock, push_bounded};

const STEP: Duration = Duration::from_millis(10);
/// After a longer stall, as when the machine slept, the missed steps are not made up.
const LONGEST_STALL: Duration = Duration::from_secs(1);
const MOST_PACKETS: usize = 32_768;
const MOST_DIGITS: usize = 4096;
const MOST_PICTURE_BYTES: usize = 64 << 20;

type Speaker = Box<dyn FnMut(&[i16]) + Send>;

pub(super) struct Line {
    pub(super) media: LegMedia,
    pub(super) is_running: bool,
    pub(super) is_muted: bool,
    pub(super) speech: VecDeque<i16>,
    pub(super) hum: VecDeque<i16>,
    pub(super) camera: Option<Camera>,
    pub(super) speaker: Option<Speaker>,
    pub(super) ear: Ear,
    pub(super) packets: VecDeque<Packet>,
    pub(super) video_packets: VecDeque<Packet>,
    pub(super) digits: VecDeque<KeyHeard>,
    pub(super) pictures: VecDeque<Seen>,
    pub(super) key_frame_requests: usize,
    picture_bytes: usize,
    taps: (Tap, Tap),
    server: Option<SocketAddr>,
    origin: Instant,
    is_closed: bool,
    frame: Frame,
}

/// Ends when the call does.
pub(super) fn run(line: &Weak<Mutex<Line>>) {
    let (mut due, mut inbox) = (Instant::now(), Inbox::new());
    while let Some(line) = line.upgrade() {
        if !lock(&line).step(due, &mut inbox) {
            return;
        }
        drop(line);
        due += STEP;
        if due.elapsed() > LONGEST_STALL {
            due = Instant::now();
        }
        thread::sleep(due.saturating_duration_since(Instant::now()));
    }
}

impl Line {
    pub(super) fn open(host: IpAddr) -> io::Result<(Self, (u16, u16))> {
        let (audio_tap, audio_sockets, audio_port) = Tap::bind(host)?;
        let (video_tap, video_sockets, video_port) = Tap::bind(host)?;
        let policy = || Policy {
            latch: Latch::Off,
            timeout: Duration::ZERO,
            guard: Arc::new(|_| false),
        };
        let seed = RandomState::new().hash_one(audio_port);
        let mut media = LegMedia::default();
        for (id, sockets) in [
            (AudioSession::TRANSPORT, audio_sockets),
            (VideoSession::TRANSPORT, video_sockets),
        ] {
            media.attach(Transport::new(id, sockets, policy(), seed));
        }
        let line = Self {
            media,
            is_running: false,
            is_muted: false,
            speech: VecDeque::new(),
            hum: VecDeque::new(),
            camera: None,
            speaker: None,
            ear: Ear::default(),
            packets: VecDeque::new(),
            video_packets: VecDeque::new(),
            digits: VecDeque::new(),
            pictures: VecDeque::new(),
            key_frame_requests: 0,
            picture_bytes: 0,
            taps: (audio_tap, video_tap),
            server: None,
            origin: Instant::now(),
            is_closed: false,
            frame: Frame::default(),
        };
        Ok((line, (audio_port, video_port)))
    }

    pub(super) fn configure(&mut self, audio: Option<AudioSession>, video: Option<VideoSession>) {
        let now = Instant::now();
        self.server = audio.as_ref().map(|session| session.route.rtp);
        self.ear.configure(audio.as_ref());
        self.media.configure(&Session::of(audio, video), now);
        self.media.open();
    }

    pub(super) fn codec(&self) -> Option<AudioCodec> {
        self.media.audio()?.codec()
    }

    pub(super) fn video_codec(&self) -> Option<VideoCodec> {
        self.media.video()?.codec()
    }

    /// Takes in what has come so far, so that the end of the last sound is kept.
    pub(super) fn close(&mut self) {
        let now = Instant::now();
        self.step(now, &mut Inbox::new());
        self.media.close(now);
        self.is_closed = true;
    }

    pub(super) fn is_speaking(&self) -> bool {
        self.is_running && !self.is_closed && !self.is_muted && self.codec().is_some()
    }

    pub(super) fn send_key_frame(&mut self) {
        self.key_frame_requests += 1;
        if let Some(camera) = &mut self.camera {
            camera.rewind(Instant::now());
        }
    }

    pub(super) fn send_raw(&mut self, datagram: &[u8]) {
        if let Some(server) = self.server {
            self.taps.0.send(Instant::now(), datagram, server);
        }
    }

    pub(super) fn forget(&mut self) {
        self.ear.forget();
        self.packets.clear();
        self.video_packets.clear();
        self.digits.clear();
        self.pictures.clear();
        self.picture_bytes = 0;
    }

    /// False once the line is closed.
    fn step(&mut self, now: Instant, inbox: &mut Inbox) -> bool {
        if self.is_closed {
            return false;
        }
        self.listen(now, inbox);
        self.speak(now);
        if self.video_codec().is_some() {
            self.watch(now, inbox);
            self.show(now);
        }
        true
    }

    fn listen(&mut self, now: Instant, inbox: &mut Inbox) {
        let Some(mut audio) = self.media.audio_channel() else {
            return;
        };
        audio.receive(now, inbox);
        for packet in self.taps.0.take_packets() {
            self.ear.hear(&packet);
            push_bounded(&mut self.packets, packet, MOST_PACKETS);
        }
        let frame = self.speaker.is_some().then_some(&mut self.frame);
        audio.pull(STEP, frame);
        if let (Some(speaker), Some(codec)) = (&mut self.speaker, audio.codec()) {
            let mut samples = self.frame.samples().to_vec();
            samples.resize(codec.sample_rate().samples_in(STEP), 0);
            speaker(&samples);
        }
        for signal in audio.digits() {
            if let &DtmfSignal::Up { digit, duration } = signal {
                let heard = KeyHeard {
                    symbol: digit.symbol(),
                    duration,
                    at: now,
                };
                push_bounded(&mut self.digits, heard, MOST_DIGITS);
            }
        }
    }

    fn speak(&mut self, now: Instant) {
        let Some(codec) = self.codec().filter(|_| !self.is_muted) else {
            return;
        };
        let rate = codec.sample_rate();
        let hum = |hum: &mut VecDeque<i16>| hum.pop_front().inspect(|&each| hum.push_back(each));
        let samples = (0..rate.samples_in(STEP))
            .map(|_| (self.speech.pop_front().or_else(|| hum(&mut self.hum))).unwrap_or(0));
        self.frame.write_linear(rate).extend(samples);
        if let Some(mut audio) = self.media.audio_channel() {
            audio.push(now, STEP, &mut self.frame);
        }
    }

    fn watch(&mut self, now: Instant, inbox: &mut Inbox) {
        let size = |seen: &Seen| seen.picture.data.len() + size_of::<Seen>();
        let Some(mut video) = self.media.video_channel() else {
            return;
        };
        video.receive(now, inbox, |picture| {
            let picture = picture.clone();
            let seen = Seen { picture, at: now };
            self.picture_bytes += size(&seen);
            self.pictures.push_back(seen);
        });
        while self.picture_bytes > MOST_PICTURE_BYTES
            && let Some(oldest) = self.pictures.pop_front()
        {
            self.picture_bytes -= size(&oldest);
        }
        for packet in self.taps.1.take_packets() {
            push_bounded(&mut self.video_packets, packet, MOST_PACKETS);
        }
    }

    fn show(&mut self, now: Instant) {
        let mut is_wanted = false;
        (self.media).notices(now, |notice| is_wanted |= notice == Notice::KeyFrameWanted);
        if is_wanted {
            self.send_key_frame();
        }
        let Some(mut video) = self.media.video_channel() else {
            return;
        };
        let camera = self.camera.as_mut();
        if let Some(picture) = camera.and_then(|camera| camera.due(now, self.origin)) {
            video.send(now, &picture);
        }
        video.flush(now);
    }
}
