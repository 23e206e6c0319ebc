//! Calls that start and end together: one alone, the two of a bridge, or a conference's.

use std::time::{Duration, Instant};

use client::msml::{dialogstart, escape};
use fastrand::Rng;

use crate::call::{Call, Phase};
use crate::mishap::Mishap;
use crate::plan::Kind;
use crate::run::Desk;

/// In a webinar.
const TALKERS: usize = 3;

pub(crate) struct Party {
    pub(crate) kind: Kind,
    pub(crate) calls: Vec<Call>,
    pub(crate) is_timed: bool,
    hold: Duration,
    /// When the last of its calls got to work.
    complete_since: Option<Instant>,
    ends_at: Option<Instant>,
}

impl Party {
    pub(crate) fn dial(kind: Kind, is_timed: bool, random: &mut Rng, desk: &mut Desk) -> Self {
        let (size, has_phone) = (desk.plan.size_of(kind), kind != Kind::Setup);
        let dial = |_| {
            let codecs = &desk.plan.codecs;
            let codec = codecs[(desk.tally.started() % codecs.len() as u64) as usize];
            *desk.tally.started.entry(kind).or_default() += 1;
            let mishap = Mishap::deal(&desk.plan, random)
                .filter(|&(_, mishap)| has_phone || mishap == Mishap::HangUp)
                .map(|(delay, mishap)| (desk.now + delay, mishap));
            Call::dial(codec, has_phone, mishap, desk)
        };

        let calls = (0..size).map(dial).collect();
        let stretch = 1.0 + desk.plan.trouble.uneven_hold * (2.0 * random.f64_inclusive() - 1.0);
        Self {
            kind,
            calls,
            is_timed,
            hold: (desk.plan.hold).mul_f64(if has_phone { stretch } else { 0.0 }),
            complete_since: None,
            ends_at: None,
        }
    }

    pub(crate) fn is_disturbed(&self) -> bool {
        self.calls.iter().any(|call| call.is_disturbed)
    }

    pub(crate) fn is_over(&self) -> bool {
        self.calls.iter().all(|call| call.phase == Phase::Ended)
    }

    pub(crate) fn due(&self) -> Option<Instant> {
        let calls = self.calls.iter().filter_map(Call::due);
        calls.chain(self.ends_at).min()
    }

    /// A party that is still being set up finishes that first.
    pub(crate) fn cut_short(&mut self, at: Instant) {
        self.hold = Duration::ZERO;
        self.ends_at = self.ends_at.map(|planned| planned.min(at));
    }

    /// Does whatever is due, or has become possible.
    pub(crate) fn step(&mut self, desk: &mut Desk) {
        for member in 0..self.calls.len() {
            self.calls[member].on_time(desk);
            if self.calls[member].phase == Phase::Answered {
                self.give_work(member, desk);
            }
        }
        let is_complete = |calls: &[Call]| calls.iter().all(|call| call.phase >= Phase::Working);
        if self.complete_since.is_none() && is_complete(&self.calls) {
            (self.complete_since, self.ends_at) = (Some(desk.now), Some(desk.now + self.hold));
            if self.is_timed && !self.is_disturbed() {
                let phones: Vec<_> = self.calls.iter().filter_map(|call| call.phone).collect();
                desk.phones.time_crossing(self.kind, &phones);
            }
        }
        if self.ends_at.take_if(|at| *at <= desk.now).is_some() {
            self.hang_up(desk);
        }
    }

    fn give_work(&mut self, member: usize, desk: &mut Desk) {
        let (first, call) = (&self.calls[0], &self.calls[member]);
        let join = |other: &str| {
            let (id, other) = (call.id(), escape(other));
            format!(r#"<join id1="{}" id2="{other}"/>"#, escape(&id))
        };
        let room = || format!("load-{}", first.call_id());
        let elements = match self.kind {
            Kind::Play | Kind::Record | Kind::Setup => return self.start_dialog(desk),
            Kind::Agent => {
                let agent = desk.plan.agent.expect("a plan is checked for its agent");
                dialogstart(&call.id(), &format!(r#"<websocket uri="ws://{agent}/"/>"#))
            }
            Kind::Bridge if member == 0 => return self.calls[0].phase = Phase::Working,
            // It ends with its first call, so that no failure can leave it behind, unjoined.
            Kind::Conference | Kind::Webinar if member == 0 => format!(
                r#"<createconference name="{}" deletewhen="nocontrol" term="false"/>{}"#,
                room(),
                join(&format!("conf:{}", room())),
            ),
            _ if first.phase < Phase::Working => return,
            _ if first.phase > Phase::Working => return self.calls[member].hang_up(desk),
            Kind::Bridge => join(&first.id()),
            Kind::Webinar if member >= TALKERS => format!(
                r#"<join id1="{}" id2="conf:{}"><stream media="audio" dir="to-id1"/></join>"#,
                escape(&call.id()),
                room(),
            ),
            Kind::Conference | Kind::Webinar => join(&format!("conf:{}", room())),
        };
        self.calls[member].start(&elements, desk);
    }

    fn start_dialog(&mut self, desk: &mut Desk) {
        let call = &mut self.calls[0];
        // A file is named for the phone, so that a long run leaves no more than a short one.
        let record = match call.phone.filter(|_| self.kind == Kind::Record) {
            Some(phone) => format!(r#"<record dest="file://./load/{}.wav"/>"#, phone.0),
            None => String::new(),
        };
        let prompt = escape(&desk.plan.prompt);
        let play = format!(r#"<play iterate="forever"><audio uri="{prompt}"/></play>"#);
        let collect = r#"<collect><pattern digits="x"/></collect>"#;
        let group = format!(r#"<group topology="parallel">{play}{collect}{record}</group>"#);
        let elements = dialogstart(&call.id(), &group);
        if let Some(ear) = (call.phone).and_then(|id| desk.phones.listen(id, &mut desk.tally)) {
            ear.time_prompt(Instant::now());
        }
        call.start(&elements, desk);
    }

    fn hang_up(&mut self, desk: &mut Desk) {
        let hearing_since = self.complete_since.filter(|_| !self.is_disturbed());
        for call in &mut self.calls {
            if let Some(since) = hearing_since {
                call.judge_sound(since, desk);
            }
            call.hang_up(desk);
        }
    }
}
