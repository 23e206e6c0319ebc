//! An engine with two shards, its callers, and a clock that the test turns.

mod camera;
mod nodes;
mod phone;

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use engine::{
    Endpoint, Engine, Event, Leg, Mixer, MixerSettings, Shard, Stream, StreamKind, StreamSettings,
    TICK,
};
use formats::{
    AudioCodec, AudioSession, Digit, Latch, Law, Route, Session, VideoCodec, VideoSession,
};
use rtp::virtual_link::Network;
use rtp::{Policy, Sockets, Transport};

pub(crate) use camera::{Camera, Seen, picture};
pub(crate) use nodes::*;
pub(crate) use phone::{Phone, level};

pub(crate) const PCMU: AudioCodec = AudioCodec::G711(Law::Mu);
pub(crate) const PCMA: AudioCodec = AudioCodec::G711(Law::A);
/// In dBm0: what a phone says unless told otherwise, and what counts as not heard.
pub(crate) const VOICE: f32 = -16.0;
pub(crate) const UNHEARD: f32 = -50.0;
pub(crate) const TIMEOUT: Duration = Duration::from_secs(30);

pub(crate) fn ms(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

pub(crate) fn key(symbol: char) -> Digit {
    Digit::from_symbol(symbol).unwrap()
}

#[track_caller]
pub(crate) fn assert_near(level: f32, expected: f32) {
    assert!((level - expected).abs() < 1.5, "{level} is not {expected}");
}

/// What a callback was told.
pub(crate) struct Log<T>(Arc<Mutex<Vec<T>>>);

impl<T: Send + 'static> Log<T> {
    pub(crate) fn new() -> Self {
        Self(Arc::default())
    }

    pub(crate) fn writer(&self) -> impl Fn(T) + Send + use<T> {
        let entries = Arc::clone(&self.0);
        move |entry| entries.lock().unwrap().push(entry)
    }

    pub(crate) fn take(&self) -> Vec<T> {
        std::mem::take(&mut self.0.lock().unwrap())
    }
}

pub(crate) struct Call {
    pub(crate) leg: Leg,
    pub(crate) events: Log<Event>,
    /// Its place among the rig's phones.
    number: usize,
}

impl Call {
    pub(crate) fn end(&self) -> &Endpoint {
        self.leg.endpoint()
    }

    pub(crate) fn id(&self) -> engine::EndpointId {
        self.end().id()
    }

    /// What marks its camera's pictures.
    pub(crate) fn label(&self) -> u8 {
        self.number as u8 + 1
    }
}

pub(crate) struct Rig {
    pub(crate) engine: Engine,
    pub(crate) shards: Vec<Shard>,
    /// By the shards' steps, and not by the phones.
    pub(crate) allocations: u64,
    pub(crate) bytes_held: i64,
    epoch: Instant,
    pub(crate) elapsed: Duration,
    network: Network,
    phones: Vec<(Phone, Option<Camera>)>,
}

impl Rig {
    pub(crate) fn new() -> Self {
        let epoch = Instant::now();
        let (engine, shards) = Engine::without_threads(2, epoch).unwrap();
        Self {
            engine,
            shards,
            allocations: 0,
            bytes_held: 0,
            epoch,
            elapsed: Duration::ZERO,
            network: Network::new(1),
            phones: Vec::new(),
        }
    }

    pub(crate) fn call(&mut self) -> Call {
        self.call_in(PCMU, 20)
    }

    pub(crate) fn call_in(&mut self, codec: AudioCodec, ptime: u64) -> Call {
        let (ours, theirs) = addresses(self.phones.len(), 0);
        let ends = [ours, theirs].map(|address| (self.network.sockets(address), address));
        self.call_between(ends, codec, ptime)
    }

    /// Real sockets can be polled. Loopback delivers at once, so the time stays virtual.
    pub(crate) fn call_on_loopback(&mut self) -> Call {
        self.call_between([free_sockets(), free_sockets()], PCMU, 20)
    }

    fn call_between(
        &mut self,
        ends: [(Sockets, SocketAddr); 2],
        codec: AudioCodec,
        ptime: u64,
    ) -> Call {
        let [(our_sockets, ours), (their_sockets, theirs)] = ends;
        let (events, number) = (Log::new(), self.phones.len());
        let leg = self.engine.add_leg(events.writer());
        let phone = Phone::new(their_sockets, ours, route(theirs), codec, ms(ptime));
        let transport = Transport::new(
            AudioSession::TRANSPORT,
            our_sockets,
            policy(),
            number as u64,
        );
        leg.attach(transport, ());
        leg.configure(phone.session().into());
        leg.open();
        self.phones.push((phone, None));
        Call {
            leg,
            events,
            number,
        }
    }

    pub(crate) fn video_call(&mut self, codec: VideoCodec) -> Call {
        let call = self.call();
        let (ours, theirs) = addresses(call.number, 2);
        let sockets = self.network.sockets(theirs);
        self.phones[call.number].1 = Some(Camera::new(
            sockets,
            ours,
            route(theirs),
            codec,
            call.label(),
        ));
        let (sockets, seed) = (self.network.sockets(ours), call.number as u64);
        let transport = Transport::new(VideoSession::TRANSPORT, sockets, policy(), seed);
        call.leg.attach(transport, ());
        self.offer(&call);
        call
    }

    /// Tells the leg what its phone is now set to.
    pub(crate) fn offer(&self, call: &Call) {
        let (phone, camera) = &self.phones[call.number];
        let video = camera.as_ref().map(Camera::session);
        call.leg
            .configure(Session::of(Some(phone.session()), video));
    }

    pub(crate) fn mixer(&self, settings: MixerSettings) -> (Mixer, Log<Event>) {
        let events = Log::new();
        let mixer = self.engine.add_mixer(events.writer());
        mixer.configure(settings);
        (mixer, events)
    }

    pub(crate) fn phone(&mut self, call: &Call) -> &mut Phone {
        &mut self.phones[call.number].0
    }

    pub(crate) fn camera(&mut self, call: &Call) -> &mut Camera {
        self.phones[call.number].1.as_mut().unwrap()
    }

    /// The level of one frequency in the last 200 ms that the phone heard.
    pub(crate) fn hears(&mut self, call: &Call, hertz: f32) -> f32 {
        self.phone(call).level_of(hertz)
    }

    pub(crate) fn run(&mut self, milliseconds: u64) {
        for _ in 0..milliseconds / TICK.as_millis() as u64 {
            let now = self.epoch + self.elapsed;
            for (phone, camera) in &mut self.phones {
                phone.send(now, self.elapsed);
                camera
                    .iter_mut()
                    .for_each(|camera| camera.send(now, self.elapsed));
            }
            let step = || self.shards.iter_mut().for_each(|shard| shard.step(now));
            let memory = allocation_counter::measure(step);
            self.allocations += memory.count_total;
            self.bytes_held += memory.bytes_current;
            for (phone, camera) in &mut self.phones {
                phone.receive(now, self.elapsed);
                camera
                    .iter_mut()
                    .for_each(|camera| camera.receive(now, self.elapsed));
            }
            self.elapsed += TICK;
        }
    }
}

pub(crate) fn link(from: &Endpoint, to: &Endpoint, kind: StreamKind) -> Stream {
    from.link_to(to, kind, StreamSettings::default())
}

/// From `a` to `b`, and back.
pub(crate) fn join(a: &Endpoint, b: &Endpoint) -> [Stream; 2] {
    [link(a, b, StreamKind::Audio), link(b, a, StreamKind::Audio)]
}

pub(crate) fn policy() -> Policy {
    Policy {
        latch: Latch::Off,
        timeout: TIMEOUT,
        guard: Arc::new(|_| true),
    }
}

pub(crate) fn route(rtp: SocketAddr) -> Route {
    Route {
        rtp,
        rtcp: Some((rtp.ip(), rtp.port() + 1).into()),
        we_send: true,
        peer_sends: true,
        srtp: None,
    }
}

/// Below the ports that the system hands out, so that no other test is given them.
fn free_sockets() -> (Sockets, SocketAddr) {
    let host = Ipv4Addr::LOCALHOST.into();
    let bind = |port| Some((Sockets::bind(host, port).ok()?, (host, port).into()));
    (16_000..20_000).step_by(2).find_map(bind).unwrap()
}

/// Ours and the phone's.
fn addresses(number: usize, offset: u16) -> (SocketAddr, SocketAddr) {
    let port = 10_000 + 4 * number as u16 + offset;
    (([127, 0, 0, 1], port).into(), ([127, 0, 0, 2], port).into())
}
