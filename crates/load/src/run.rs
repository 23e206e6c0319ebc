//! Starts parties at the plan's pace, and hands each its messages and its time.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use rtp::Sockets;
use sip::{Message, Method};

use crate::line::{Line, address_towards};
use crate::party::Party;
use crate::phones::Phones;
use crate::plan::{Kind, Plan};
use crate::report::{Report, Tally};

/// How far the starts may catch up after a wait, which bounds their burst.
const MOST_CATCHING_UP: Duration = Duration::from_millis(50);
/// Between the BYEs that end a run.
const BYE_SPACING: Duration = Duration::from_micros(500);
/// For the last BYE's answer.
const LAST_PATIENCE: Duration = Duration::from_secs(10);

/// Says whether the user has asked for an end.
pub type Stop<'a> = &'a dyn Fn() -> bool;

/// A load in progress. Nothing happens between calls of [`Self::advance`].
pub struct Run {
    desk: Desk,
    parties: HashMap<u64, Entry>,
    /// The party and the member that each Call-ID names.
    members: HashMap<String, (u64, usize)>,
    alarms: BTreeSet<(Instant, u64)>,
    timed: HashMap<Kind, usize>,
    random: fastrand::Rng,
    started: Instant,
    next_start: Instant,
    /// Set once the run is stopping: when it gives up on the calls that remain.
    last_moment: Option<Instant>,
    _unheard: Sockets,
}

struct Entry {
    party: Party,
    alarm: Option<Instant>,
}

/// What all the calls work with.
pub(crate) struct Desk {
    pub(crate) plan: Plan,
    pub(crate) now: Instant,
    pub(crate) line: Line,
    pub(crate) phones: Phones,
    pub(crate) tally: Tally,
    /// Ours, and never read.
    pub(crate) unheard_port: u16,
    /// The Call-IDs whose requests get no answer.
    pub(crate) vanished: HashSet<String>,
}

impl Run {
    pub fn new(plan: Plan) -> Result<Self> {
        plan.check()?;
        let address = address_towards(plan.server)
            .with_context(|| format!("there is no route to {}", plan.server))?;
        let mut phones = Phones::new(address, &plan);
        let (sip, sip_port) = phones.bind().context("cannot bind a port for SIP")?;
        let (unheard, unheard_port) = phones.bind().context("cannot bind a port for RTP")?;
        let mut line = Line::new(sip.rtp, (address, sip_port).into(), &plan);
        if plan.uses_tcp {
            line.connect()?;
        }
        let now = Instant::now();
        Ok(Self {
            parties: HashMap::new(),
            members: HashMap::new(),
            alarms: BTreeSet::new(),
            timed: HashMap::new(),
            random: fastrand::Rng::with_seed(plan.seed),
            started: now,
            next_start: now,
            last_moment: None,
            _unheard: unheard,
            desk: Desk {
                line,
                plan,
                now,
                phones,
                tally: Tally::default(),
                unheard_port,
                vanished: HashSet::new(),
            },
        })
    }

    /// Works for `time`. A run that is over still answers the server's repeated requests.
    pub fn advance(&mut self, time: Duration) {
        let until = Instant::now() + time;
        while self.desk.now < until {
            thread::sleep((self.desk.phones.due()).saturating_duration_since(Instant::now()));
            self.desk.now = Instant::now();
            self.desk.phones.turn(self.desk.now, &mut self.desk.tally);
            for (message, at) in self.desk.line.receive() {
                self.deliver(message, at);
            }
            self.keep_to_time();
            while let Some(&(_, number)) = self.alarms.first().filter(|it| it.0 <= self.desk.now) {
                self.step(number);
            }
            self.start_parties();
        }
    }

    /// Advances, unless the user has asked for an end.
    pub(crate) fn advance_unless(&mut self, stop: Stop<'_>, time: Duration) -> Result<()> {
        ensure!(!stop(), "interrupted");
        self.advance(time);
        Ok(())
    }

    /// Starts no more calls, and ends those that are up.
    pub fn stop(&mut self) {
        if self.last_moment.is_some() {
            return;
        }
        let mut at = self.desk.now;
        for number in self.parties.keys().copied().collect::<Vec<_>>() {
            if let Some(Entry { party, .. }) = self.parties.get_mut(&number) {
                party.cut_short(at);
                at += BYE_SPACING * party.calls.len() as u32;
            }
            self.step(number);
        }
        self.last_moment = Some(at + LAST_PATIENCE);
    }

    pub fn is_over(&self) -> bool {
        self.parties.is_empty() && self.next_kind().is_none()
    }

    pub fn elapsed(&self) -> Duration {
        self.desk.now - self.started
    }

    pub fn report(&self) -> Report {
        self.desk.tally.report(self.elapsed())
    }

    /// Leaves the ramp out of the figures for packets.
    pub(crate) fn forget_packets(&mut self) {
        self.desk.tally.forget_packets();
    }

    fn keep_to_time(&mut self) {
        if self.desk.now >= self.started + self.desk.plan.time {
            self.stop();
        }
        let breakage = self.desk.line.breakage.clone();
        if breakage.is_some() {
            self.last_moment = Some(self.desk.now);
        }
        if self.last_moment.is_some_and(|last| self.desk.now >= last) {
            let cause = breakage
                .as_deref()
                .unwrap_or("no answer by the end of the run");
            for mut call in self.parties.drain().flat_map(|(_, it)| it.party.calls) {
                call.abandon(cause, &mut self.desk);
            }
            self.alarms.clear();
        }
    }

    fn deliver(&mut self, message: Message, at: Instant) {
        let call_id = match &message {
            Message::Request(request) => request.headers.call_id(),
            Message::Response(response) => response.headers.call_id(),
        };
        let place = self.members.get(call_id).copied();
        let found = place.and_then(|(number, member)| {
            let party = &mut self.parties.get_mut(&number)?.party;
            Some((party.is_disturbed(), &mut party.calls[member]))
        });
        let desk = &mut self.desk;
        match (&message, found) {
            (Message::Response(response), Some((is_excused, call))) => {
                call.on_response(response, at, is_excused, desk);
            }
            (Message::Request(request), found) if request.method != Method::Ack => {
                let status = found.map_or(481, |(_, call)| call.on_request(request, desk));
                if !desk.vanished.contains(call_id) {
                    desk.line.send(&request.response(status).to_bytes());
                }
            }
            _ => {}
        }
        if let Some((number, _)) = place {
            self.step(number);
        }
    }

    fn step(&mut self, number: u64) {
        let Some(Entry { party, alarm }) = self.parties.get_mut(&number) else {
            return;
        };
        party.step(&mut self.desk);
        if let Some(at) = alarm.take() {
            self.alarms.remove(&(at, number));
        }
        if !party.is_over() {
            *alarm = party.due();
            return self.alarms.extend(alarm.map(|at| (at, number)));
        }
        for call in &party.calls {
            self.members.remove(call.call_id());
        }
        *self.timed.entry(party.kind).or_default() -= usize::from(party.is_timed);
        self.parties.remove(&number);
    }

    fn start_parties(&mut self) {
        self.next_start = self.next_start.max(self.desk.now - MOST_CATCHING_UP);
        while let Some(kind) = self.next_kind() {
            let (plan, tally) = (&self.desk.plan, &mut self.desk.tally);
            let (size, number) = (plan.size_of(kind), tally.started());
            let at_once = (number - tally.ended) as usize + size;
            if self.next_start > self.desk.now || at_once > plan.concurrency {
                return;
            }
            tally.most_at_once = tally.most_at_once.max(at_once);
            self.next_start += Duration::from_secs_f64(size as f64 / plan.rate);
            let timed = self.timed.entry(kind).or_default();
            let is_timed = (size > 1 || kind == Kind::Agent) && *timed < plan.timed_parties;
            *timed += usize::from(is_timed);
            let party = Party::dial(kind, is_timed, &mut self.random, &mut self.desk);
            for (member, call) in party.calls.iter().enumerate() {
                (self.members).insert(call.call_id().to_owned(), (number, member));
            }
            self.parties.insert(number, Entry { party, alarm: None });
            self.step(number);
        }
    }

    /// The kind that is furthest behind its share, of those that the count of calls has room for.
    fn next_kind(&self) -> Option<Kind> {
        let (plan, tally) = (&self.desk.plan, &self.desk.tally);
        let left = self.last_moment.map_or(plan.calls - tally.started(), |_| 0);
        let shares = plan.mix.0.iter();
        let fitting = shares.filter(|&&(kind, _)| plan.size_of(kind) as u64 <= left);
        let progress = fitting.map(|&(kind, share)| {
            let started = tally.started.get(&kind).copied().unwrap_or(0);
            (started as f64 / f64::from(share), kind)
        });
        Some(progress.min_by(|a, b| a.0.total_cmp(&b.0))?.1)
    }
}
