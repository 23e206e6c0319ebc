//! The media of all the calls, on one wheel.

use std::collections::{BTreeSet, HashMap};
use std::io::{self, ErrorKind};
use std::net::{IpAddr, SocketAddr};
use std::ops::RangeInclusive;
use std::time::{Duration, Instant};

use formats::AudioCodec;
use rtp::{Inbox, Sockets};

use crate::ear::{Ear, Onset};
use crate::plan::{Kind, Plan};
use crate::report::Tally;
use crate::speech::{CYCLE, PTIME, Part, Speech};
use crate::srtp::Srtp;

/// A prime, so that the slots fall at every phase of the server's own ticks.
const SLOTS: usize = 19;
/// One read for several packets costs less, and their stamps keep the times.
const TURNS_PER_READ: usize = 5;
/// After a longer stall the packets that were due are left out.
const MOST_CATCHING_UP: Duration = Duration::from_millis(200);

/// The lowest numbers are reused first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PhoneId(pub(crate) usize);

pub(crate) struct Phones {
    address: IpAddr,
    ports: Vec<u16>,
    next_port: usize,
    phones: Vec<Option<Phone>>,
    free: BTreeSet<usize>,
    speeches: HashMap<AudioCodec, Speech>,
    started: Instant,
    tick: u64,
    lost_share: f64,
    random: fastrand::Rng,
    inbox: Inbox,
    packet: Vec<u8>,
    /// In a run with SRTP, for the offers of calls that have no phone.
    unheard_srtp: Option<Srtp>,
}

struct Phone {
    sockets: Sockets,
    srtp: Option<Box<Srtp>>,
    talk: Option<Talk>,
    part: Part,
    onset: Option<Onset>,
    source: u32,
    sequence: u16,
    timestamp: u32,
}

struct Talk {
    peer: SocketAddr,
    codec: AudioCodec,
    payload_type: u8,
    ear: Ear,
}

impl Phones {
    pub(crate) fn new(address: IpAddr, plan: &Plan) -> Self {
        let speeches = plan.codecs.iter().map(|&codec| (codec, Speech::new(codec)));
        Self {
            address,
            ports: even_ports(&plan.ports),
            // Runs that share a machine start apart.
            next_port: std::process::id() as usize * 101,
            phones: Vec::new(),
            free: BTreeSet::new(),
            speeches: speeches.collect(),
            started: Instant::now(),
            tick: 0,
            lost_share: plan.trouble.lost_rtp,
            random: fastrand::Rng::with_seed(plan.seed),
            inbox: Inbox::new(),
            packet: Vec::new(),
            unheard_srtp: (plan.keying)
                .map(|keying| Srtp::new(keying, &mut fastrand::Rng::with_seed(!plan.seed))),
        }
    }

    /// Takes the next free pair of ports, so that a pair rests as long as it can.
    pub(crate) fn bind(&mut self) -> io::Result<(Sockets, u16)> {
        for _ in 0..self.ports.len() {
            self.next_port = (self.next_port + 1) % self.ports.len();
            let port = self.ports[self.next_port];
            match Sockets::bind(self.address, port) {
                Err(error) if error.kind() == ErrorKind::AddrInUse => {}
                outcome => return outcome.map(|sockets| (sockets, port)),
            }
        }
        Err(io::Error::other("all of the load's own ports are in use"))
    }

    /// The phone is quiet and deaf until it is connected.
    pub(crate) fn open(&mut self) -> io::Result<(PhoneId, u16)> {
        let (sockets, port) = self.bind()?;
        let index = self.free.pop_first().unwrap_or_else(|| {
            self.phones.push(None);
            self.phones.len() - 1
        });
        self.phones[index] = Some(Phone {
            sockets,
            srtp: (self.unheard_srtp.as_ref())
                .map(|it| Box::new(Srtp::new(it.keying, &mut self.random))),
            talk: None,
            part: Part::Talker,
            onset: None,
            source: self.random.u32(..),
            sequence: self.random.u16(..),
            timestamp: self.random.u32(..),
        });
        Ok((PhoneId(index), port))
    }

    pub(crate) fn connect(&mut self, id: PhoneId, peer: SocketAddr, codec: AudioCodec, number: u8) {
        let phone = self.phone(id);
        phone.sockets.rtp.connect(peer);
        phone.talk = Some(Talk {
            peer,
            codec,
            payload_type: number,
            ear: Ear::new(codec, number),
        });
    }

    pub(crate) fn srtp(&mut self, id: Option<PhoneId>) -> Option<&mut Srtp> {
        match id {
            Some(id) => self.phone(id).srtp.as_deref_mut(),
            None => self.unheard_srtp.as_mut(),
        }
    }

    /// Keeps the ports, because the server may still be sending to them.
    pub(crate) fn disconnect(&mut self, id: PhoneId, tally: &mut Tally) {
        self.listen(id, tally);
        self.phone(id).talk = None;
    }

    pub(crate) fn close(&mut self, id: PhoneId) {
        self.phones[id.0] = None;
        self.free.insert(id.0);
    }

    /// Reads what is waiting. A phone that is not connected has no ear.
    pub(crate) fn listen(&mut self, id: PhoneId, tally: &mut Tally) -> Option<&mut Ear> {
        let phone = self.phones[id.0].as_mut()?;
        phone.read(&mut self.inbox, tally);
        phone.talk.as_mut().map(|talk| &mut talk.ear)
    }

    /// Has the party pause in each cycle. The second phone times the sound of the first, or a
    /// phone alone its own echo.
    pub(crate) fn time_crossing(&mut self, kind: Kind, party: &[PhoneId]) {
        let ([leader, listener, ..] | [leader @ listener]) = *party else {
            return;
        };
        for &id in party {
            self.phone(id).part = Part::Follower;
        }
        let onset = Onset::default();
        if let Some(talk) = &mut self.phone(listener).talk {
            talk.ear.time_crossing(kind, onset.clone());
        }
        let leader = self.phone(leader);
        (leader.part, leader.onset) = (Part::Leader, Some(onset));
    }

    pub(crate) fn due(&self) -> Instant {
        let (turns, slot) = (self.tick / SLOTS as u64, self.tick % SLOTS as u64);
        self.started + PTIME * turns as u32 + PTIME * slot as u32 / SLOTS as u32
    }

    /// Serves the slots that are due.
    pub(crate) fn turn(&mut self, now: Instant, tally: &mut Tally) {
        while self.due() <= now {
            let lag = now - self.due();
            tally.own_lag.add(lag);
            if lag < MOST_CATCHING_UP {
                self.serve_slot(tally);
            }
            self.tick += 1;
        }
    }

    fn serve_slot(&mut self, tally: &mut Tally) {
        let (turn, slot) = (self.tick as usize / SLOTS, self.tick as usize % SLOTS);
        for index in (slot..self.phones.len()).step_by(SLOTS) {
            let Some(phone) = &mut self.phones[index] else {
                continue;
            };
            // Talkers start at different places, or a room would sum to one loud voice.
            let place = turn + if phone.part == Part::Talker { index } else { 0 };
            if let Some(peer) = phone.write(&self.speeches, place, &mut self.packet)
                && self.random.f64_inclusive() >= self.lost_share
            {
                let now = Instant::now();
                if let Some(onset) = phone.onset.as_ref().filter(|_| place % CYCLE == 0) {
                    onset.set(Some(now));
                }
                tally.sent += u64::from(phone.sockets.rtp.send(now, &self.packet, peer));
            }
            if (turn + index).is_multiple_of(TURNS_PER_READ) {
                phone.read(&mut self.inbox, tally);
            }
        }
    }

    fn phone(&mut self, id: PhoneId) -> &mut Phone {
        let phone = self.phones[id.0].as_mut();
        phone.expect("a call forgets the phone that it closes")
    }
}

impl Phone {
    /// Puts the next packet (RFC 3550 §5.1) in `packet`, and says where it goes.
    fn write(
        &mut self,
        speeches: &HashMap<AudioCodec, Speech>,
        place: usize,
        packet: &mut Vec<u8>,
    ) -> Option<SocketAddr> {
        let talk = self.talk.as_ref()?;
        self.sequence = self.sequence.wrapping_add(1);
        self.timestamp = (self.timestamp).wrapping_add(talk.codec.clock_rate().ticks_in(PTIME));
        packet.clear();
        packet.extend([0x80, talk.payload_type]);
        packet.extend(self.sequence.to_be_bytes());
        packet.extend(self.timestamp.to_be_bytes());
        packet.extend(self.source.to_be_bytes());
        packet.extend_from_slice(speeches[&talk.codec].payload(self.part, place));
        if let Some(srtp) = &mut self.srtp {
            srtp.poll(|datagram| {
                self.sockets.rtp.send(Instant::now(), datagram, talk.peer);
            });
            srtp.protect(packet)?;
        }
        Some(talk.peer)
    }

    fn read(&mut self, inbox: &mut Inbox, tally: &mut Tally) {
        let Some(talk) = &mut self.talk else {
            return;
        };
        self.sockets.rtp.receive(Instant::now(), inbox);
        let now = Instant::now();
        for datagram in inbox.datagrams() {
            let revealed = self.srtp.as_mut().map(|srtp| srtp.reveal(datagram.bytes));
            if let Some(packet) = (revealed.as_ref()).map_or(Some(datagram.bytes), Option::as_deref)
            {
                talk.ear.hear(packet, now - datagram.waited, tally);
            }
        }
    }
}

/// Those that have their RTCP port in the range too.
fn even_ports(range: &RangeInclusive<u16>) -> Vec<u16> {
    let ports = *range.start().max(&1)..*range.end();
    ports.filter(|port| port.is_multiple_of(2)).collect()
}
