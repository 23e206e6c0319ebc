//! The caller's media: it sends without pause, as a desk phone does, and keeps what it is sent.

mod camera;
mod ear;
mod line;
mod tap;

use std::net::IpAddr;
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread;
use std::time::{Duration, Instant};

use formats::{AudioCodec, AudioSession, Digit, MediaKind, SampleRate, VideoCodec, VideoSession};
use rtp::{DtmfSignal, Statistics};
use video::Picture;

use crate::{Error, Result, lock};
use camera::Camera;
use line::Line;
pub use tap::Packet;

/// How long a key is held, and the pause after it.
const PRESS: Duration = Duration::from_millis(100);
/// In decibels below 0 dBm0.
const KEY_VOLUME: u8 = 10;
/// Time for the last packet of a sound to leave.
const LAST_PACKET: Duration = Duration::from_millis(60);

/// Samples are mono, at [`rate`](Self::rate). Of what comes it keeps the latest: 16 million
/// samples, 32,768 packets of each medium, 4,096 keys and 64 MiB of pictures.
pub struct Phone {
    line: Arc<Mutex<Line>>,
    ports: (u16, u16),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct KeyHeard {
    pub symbol: char,
    pub duration: Duration,
    /// When it came up.
    pub at: Instant,
}

#[derive(Clone, Debug)]
pub struct Seen {
    /// Its time counts from the call's first picture.
    pub picture: Picture,
    pub at: Instant,
}

impl Phone {
    pub(crate) fn open(host: IpAddr) -> Result<Self> {
        let (line, ports) = Line::open(host)?;
        let line = Arc::new(Mutex::new(line));
        Ok(Self { line, ports })
    }

    /// Starts the thread at the first medium, so that a control dialog has none.
    pub(crate) fn configure(
        &self,
        audio: Option<AudioSession>,
        video: Option<VideoSession>,
    ) -> Result<()> {
        let has_media = audio.is_some() || video.is_some();
        let mut line = self.line();
        line.configure(audio, video);
        if has_media && !std::mem::replace(&mut line.is_running, true) {
            let line = Arc::downgrade(&self.line);
            let thread = thread::Builder::new().name("client-rtp".to_owned());
            thread.spawn(move || line::run(&line))?;
        }
        Ok(())
    }

    pub(crate) fn close(&self) {
        self.line().close();
    }

    pub(crate) fn send_key_frame(&self) {
        self.line().send_key_frame();
    }

    fn line(&self) -> MutexGuard<'_, Line> {
        lock(&self.line)
    }

    /// Our RTP ports, for sound and for pictures.
    pub fn ports(&self) -> (u16, u16) {
        self.ports
    }

    /// `None` if the server took no sound.
    pub fn codec(&self) -> Option<AudioCodec> {
        self.line().codec()
    }

    /// `None` if the server took no pictures.
    pub fn video_codec(&self) -> Option<VideoCodec> {
        self.line().video_codec()
    }

    pub fn rate(&self) -> SampleRate {
        self.codec()
            .map_or(SampleRate::NARROW, AudioCodec::sample_rate)
    }

    /// Of the sound.
    pub fn statistics(&self) -> Statistics {
        self.line()
            .media
            .statistics(MediaKind::Audio)
            .unwrap_or_default()
    }
}

/// Sending.
impl Phone {
    /// Returns when the sound has been sent.
    pub fn say(&self, samples: &[i16]) {
        self.queue(samples);
        while !self.unsent().is_zero() && self.line().is_speaking() {
            thread::sleep(self.unsent().min(LAST_PACKET));
        }
        thread::sleep(LAST_PACKET);
    }

    /// As [`say`](Self::say), but returns at once.
    pub fn queue(&self, samples: &[i16]) {
        self.line().speech.extend(samples);
    }

    /// How much queued sound waits.
    pub fn unsent(&self) -> Duration {
        let waiting = self.line().speech.len();
        self.rate().duration_of(waiting)
    }

    /// Repeats `samples` whenever nothing is being said. An empty sound stops that.
    pub fn hum(&self, samples: &[i16]) {
        self.line().hum = samples.iter().copied().collect();
    }

    /// A muted phone sends no audio packets at all.
    pub fn mute(&self, is_muted: bool) {
        self.line().is_muted = is_muted;
    }

    /// Holds each key for 100 ms and pauses as long: as events if the call has them, else as tones.
    pub fn press(&self, symbols: &str) -> Result<()> {
        let digit = |symbol| {
            let not_a_key = || Error::Invalid(format!("{symbol:?} is not one of 0-9 * # A-D"));
            Digit::from_symbol(symbol).ok_or_else(not_a_key)
        };
        for digit in symbols.chars().map(digit).collect::<Result<Vec<_>>>()? {
            self.hold_key(digit, PRESS);
            thread::sleep(2 * PRESS);
        }
        Ok(())
    }

    /// Queues one press behind at most 63 others, and returns at once.
    pub fn hold_key(&self, digit: Digit, duration: Duration) {
        let (mut line, volume) = (self.line(), KEY_VOLUME);
        let Some(mut audio) = line.media.audio_channel() else {
            return;
        };
        audio.send_dtmf(DtmfSignal::Down { digit, volume });
        audio.send_dtmf(DtmfSignal::Up { digit, duration });
    }

    /// Sends `pictures` at their times, over and over, and returns at once. The first must be a
    /// key picture: a request for one starts the film again. No pictures stop it.
    pub fn film(&self, pictures: Vec<Picture>) {
        self.line().camera = Camera::new(pictures, Instant::now());
    }

    /// Sends any bytes from the sound's RTP port to the server's.
    pub fn send_raw(&self, datagram: &[u8]) {
        self.line().send_raw(datagram);
    }
}

/// Receiving.
impl Phone {
    /// The packets' sound, decoded as they came, with silence where their timestamps skip.
    pub fn heard(&self) -> Vec<i16> {
        self.line().ear.samples.iter().copied().collect()
    }

    /// As [`heard`](Self::heard), and forgets it.
    pub fn take_heard(&self) -> Vec<i16> {
        self.line().ear.samples.drain(..).collect()
    }

    /// Waits for `time`, and gives what was heard in it alone.
    pub fn listen(&self, time: Duration) -> Vec<i16> {
        self.line().ear.forget();
        thread::sleep(time);
        self.heard()
    }

    /// When the first sample since the start, or since [`forget`](Self::forget), came.
    pub fn heard_since(&self) -> Option<Instant> {
        self.line().ear.since
    }

    /// Gives `speaker` every 10 ms of sound from the jitter buffer, on the phone's thread.
    /// It must not call the phone.
    pub fn play_through(&self, speaker: impl FnMut(&[i16]) + Send + 'static) {
        self.line().speaker = Some(Box::new(speaker));
    }

    /// Of sound and of keys.
    pub fn packets(&self) -> Vec<Packet> {
        self.line().packets.iter().cloned().collect()
    }

    /// As [`packets`](Self::packets), and forgets them.
    pub fn take_packets(&self) -> Vec<Packet> {
        self.line().packets.drain(..).collect()
    }

    pub fn video_packets(&self) -> Vec<Packet> {
        self.line().video_packets.iter().cloned().collect()
    }

    /// Those that have ended: events, or tones on a call without events.
    pub fn keys(&self) -> Vec<KeyHeard> {
        self.line().digits.iter().copied().collect()
    }

    pub fn pictures(&self) -> Vec<Seen> {
        self.line().pictures.iter().cloned().collect()
    }

    /// How often the server has asked for a key frame, by RTCP or by INFO.
    pub fn key_frame_requests(&self) -> usize {
        self.line().key_frame_requests
    }

    /// Asks the server for a key frame, by PLI.
    pub fn request_key_frame(&self) {
        if let Some(mut video) = self.line().media.video_channel() {
            video.request_key_frame(Instant::now());
        }
    }

    /// Drops the sound, packets, keys and pictures that were kept.
    pub fn forget(&self) {
        self.line().forget();
    }
}
