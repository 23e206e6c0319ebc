//! The media of a call, stepped as the engine steps them, with their sessions.

mod phone;
mod sounds;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use formats::{
    AudioCodec, AudioSession, ClockRate, Digit, EventFormat, Latch, Law, MediaKind, PayloadType,
    Route, SampleRate,
};
use rtp::virtual_link::{Conditions, Network};
use rtp::{
    AudioChannel, DtmfSignal, Inbox, LegMedia, Notice, Policy, Sockets, Statistics, Transport,
};
use sound::Frame;

pub(crate) use phone::*;
pub(crate) use sounds::*;

pub(crate) const SERVER: &str = "192.0.2.1:20000";
pub(crate) const PHONE: &str = "192.0.2.7:4000";
pub(crate) const PCMU: AudioCodec = AudioCodec::G711(Law::Mu);
pub(crate) const PCMA: AudioCodec = AudioCodec::G711(Law::A);
pub(crate) const EVENTS: u8 = 101;

pub(crate) fn ms(count: u64) -> Duration {
    Duration::from_millis(count)
}

pub(crate) fn address(text: &str) -> SocketAddr {
    text.parse().unwrap()
}

pub(crate) fn policy(latch: Latch) -> Policy {
    Policy {
        latch,
        timeout: Duration::from_secs(10),
        guard: Arc::new(|_| true),
    }
}

pub(crate) fn route(rtp: SocketAddr) -> Route {
    let rtcp = Some((rtp.ip(), rtp.port() + 1).into());
    Route {
        rtp,
        rtcp,
        we_send: true,
        peer_sends: true,
        srtp: None,
    }
}

pub(crate) fn session_in(codec: AudioCodec, number: u8) -> AudioSession {
    let events = EventFormat {
        payload_type: PayloadType(EVENTS),
        clock: ClockRate(8000),
        accepted: vec![(PayloadType(EVENTS), ClockRate(8000))],
    };
    AudioSession {
        route: route(address(PHONE)),
        codec,
        payload_type: PayloadType(number),
        accepted: vec![(PayloadType(number), codec)],
        events: Some(events),
        ptime: ms(20),
    }
}

pub(crate) fn session() -> AudioSession {
    session_in(PCMU, 0)
}

pub(crate) fn without_events() -> AudioSession {
    AudioSession {
        events: None,
        ..session()
    }
}

pub(crate) fn digit(symbol: char) -> Digit {
    Digit::from_symbol(symbol).unwrap()
}

pub(crate) fn down(symbol: char) -> DtmfSignal {
    DtmfSignal::Down {
        digit: digit(symbol),
        volume: 10,
    }
}

pub(crate) fn up(symbol: char, millis: u64) -> DtmfSignal {
    DtmfSignal::Up {
        digit: digit(symbol),
        duration: ms(millis),
    }
}

/// Also checks that each `Down` has its `Up`.
#[track_caller]
pub(crate) fn pressed(signals: &[DtmfSignal]) -> String {
    let symbol = |pair: &[DtmfSignal]| match pair {
        [
            DtmfSignal::Down { digit, .. },
            DtmfSignal::Up { digit: same, .. },
        ] if digit == same => digit.symbol(),
        _ => panic!("not in pairs: {signals:?}"),
    };
    signals.chunks(2).map(symbol).collect()
}

/// With a transport for the track of an `AudioSession`.
pub(crate) fn media_on(sockets: Sockets, policy: Policy, seed: u64) -> LegMedia {
    let mut media = LegMedia::default();
    media.attach(Transport::new(
        AudioSession::TRANSPORT,
        sockets,
        policy,
        seed,
    ));
    media
}

pub(crate) fn audio(media: &mut LegMedia) -> AudioChannel<'_> {
    media.audio_channel().unwrap()
}

pub(crate) fn audio_statistics(media: &LegMedia) -> Statistics {
    media.statistics(MediaKind::Audio).unwrap()
}

pub(crate) struct Call {
    pub(crate) network: Network,
    pub(crate) now: Instant,
    pub(crate) period: Duration,
    pub(crate) media: LegMedia,
    pub(crate) phone: Phone,
    pub(crate) inbox: Inbox,
    /// What the next step sends.
    pub(crate) to_send: Frame,
    pub(crate) heard: Vec<i16>,
    pub(crate) silent_frames: usize,
    pub(crate) keys: Vec<DtmfSignal>,
    pub(crate) notices: Vec<Notice>,
}

impl Call {
    pub(crate) fn new(session: AudioSession) -> Self {
        let mut call = Self::unopened(session, policy(Latch::SameHost), 1);
        call.media.open();
        call
    }

    pub(crate) fn unopened(session: AudioSession, policy: Policy, seed: u64) -> Self {
        let (network, now) = (Network::new(seed), Instant::now());
        let mut media = media_on(network.sockets(address(SERVER)), policy, seed);
        media.configure(&session.into(), now);
        Self {
            phone: Phone::new(&network, PHONE, now + ms(7)),
            network,
            now,
            period: ms(20),
            media,
            inbox: Inbox::new(),
            to_send: Frame::default(),
            heard: Vec::new(),
            silent_frames: 0,
            keys: Vec::new(),
            notices: Vec::new(),
        }
    }

    pub(crate) fn over(conditions: Conditions, seed: u64) -> Self {
        let mut call = Self::unopened(session(), policy(Latch::SameHost), seed);
        call.media.open();
        call.network.set_conditions(address(PHONE), conditions);
        call
    }

    pub(crate) fn offer(&mut self, session: AudioSession) {
        self.media.configure(&session.into(), self.now);
    }

    pub(crate) fn statistics(&self) -> Statistics {
        audio_statistics(&self.media)
    }

    pub(crate) fn step(&mut self) {
        let mut frame = Frame::default();
        audio(&mut self.media).receive(self.now, &mut self.inbox);
        audio(&mut self.media).pull(self.period, Some(&mut frame));
        let rate = frame
            .rate()
            .or(audio(&mut self.media).codec().map(AudioCodec::sample_rate));
        let count = rate.unwrap_or(SampleRate::NARROW).samples_in(self.period);
        if frame.is_silent() {
            self.silent_frames += 1;
            self.heard.resize(self.heard.len() + count, 0);
        } else {
            assert_eq!(frame.samples().len(), count);
            self.heard.extend(frame.samples());
        }
        self.keys.extend(audio(&mut self.media).digits());
        audio(&mut self.media).push(
            self.now,
            self.period,
            &mut std::mem::take(&mut self.to_send),
        );
        self.media
            .notices(self.now, |notice| self.notices.push(notice));
        self.phone.listen(self.now, &mut self.inbox);
        self.now += self.period;
    }

    /// The phone waits too, if it has nothing more to send.
    pub(crate) fn run(&mut self, millis: u64) {
        let end = self.now + ms(millis);
        while self.now < end {
            self.step();
        }
        let behind = self.now.saturating_duration_since(self.phone.at);
        self.phone.wait(behind.as_millis() as u64);
    }

    /// Steps through all that the phone has sent.
    pub(crate) fn catch_up(&mut self) {
        while self.now < self.phone.at {
            self.step();
        }
    }

    /// Also plays out what the jitter buffer holds, and lets keys time out.
    pub(crate) fn finish(&mut self) {
        self.catch_up();
        self.run(400);
    }

    pub(crate) fn play(&mut self, rate: u32, samples: &[i16]) {
        for part in samples.chunks(SampleRate(rate).samples_in(self.period)) {
            self.to_send.write_linear(SampleRate(rate)).extend(part);
            self.step();
        }
    }
}
