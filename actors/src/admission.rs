//! Whether a new call is taken. `/readyz`, OPTIONS and INVITE all ask here.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use engine::Engine;

pub(crate) const RETRY_AFTER: Duration = Duration::from_secs(5);
/// How long a new call may expect to wait for its ports. The rest of a second is for its answer.
const LONGEST_WAIT: Duration = Duration::from_millis(500);
/// So many calls may always wait, so that a burst after a stall of the host is not refused.
const SHORT_QUEUE: u32 = 200;

/// Why no call is taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Closure {
    Draining,
    Full,
    Overloaded,
    NoPorts,
}

#[derive(Clone)]
pub(crate) struct Admission {
    pub(crate) limit: usize,
    engine: Engine,
    state: Arc<Mutex<State>>,
}

struct State {
    is_draining: bool,
    /// The drain is over.
    is_stopping: bool,
    /// How many calls each group has.
    groups: HashMap<Group, usize>,
    has_ports: bool,
    calls: usize,
    backlog: Backlog,
}

/// Calls that must be on one server: a hash of the name in `group=` or `conf=`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Group(pub(crate) u64);

/// One of the calls that `limits.connections` allows, until it is dropped.
pub(crate) struct Admitted {
    admission: Admission,
    /// `None` too for a `conf=` caller whom a draining server takes only if it has the room.
    pub(crate) group: Option<Group>,
}

/// A call that waits for the server's own work, until it is dropped.
pub(crate) struct SettingUp(Admission);

impl Admission {
    pub(crate) fn new(limit: usize, engine: Engine) -> Self {
        let state = State {
            is_draining: false,
            is_stopping: false,
            groups: HashMap::new(),
            has_ports: true,
            calls: 0,
            backlog: Backlog::new(Instant::now()),
        };
        Self {
            limit,
            engine,
            state: Arc::new(Mutex::new(state)),
        }
    }

    /// Ports are left to the call, since a control dialog needs none. A draining server takes those
    /// for whom its calls wait: one of a group that it has, or one for a room that it may have.
    pub(crate) fn admit(
        &self,
        mut group: Option<Group>,
        is_for_room: bool,
    ) -> Result<(Admitted, SettingUp), Closure> {
        let mut state = self.lock();
        if state.is_draining {
            group = group.filter(|group| state.groups.contains_key(group));
            if state.is_stopping || (group.is_none() && !is_for_room) {
                return Err(Closure::Draining);
            }
        }
        self.check_load(&state)?;
        state.calls += 1;
        if let Some(group) = group {
            *state.groups.entry(group).or_default() += 1;
        }
        state.backlog.begin(Instant::now());
        let admission = self.clone();
        Ok((Admitted { admission, group }, SettingUp(self.clone())))
    }

    pub(crate) fn check(&self) -> Result<(), Closure> {
        let state = self.lock();
        if state.is_draining {
            return Err(Closure::Draining);
        }
        self.check_load(&state)?;
        state.has_ports.then_some(()).ok_or(Closure::NoPorts)
    }

    fn check_load(&self, state: &State) -> Result<(), Closure> {
        if state.calls >= self.limit {
            Err(Closure::Full)
        } else if state.backlog.is_too_long(Instant::now()) || self.engine.is_overloaded() {
            Err(Closure::Overloaded)
        } else {
            Ok(())
        }
    }

    /// While it drains, only a call of a group may make one.
    pub(crate) fn allows_conference(&self, has_group: bool) -> bool {
        let state = self.lock();
        !state.is_draining || (has_group && !state.is_stopping)
    }

    pub(crate) fn stop(&self) {
        let mut state = self.lock();
        (state.is_draining, state.is_stopping) = (true, true);
    }

    pub(crate) fn calls(&self) -> usize {
        self.lock().calls
    }

    pub(crate) fn room(&self) -> usize {
        self.limit.saturating_sub(self.calls())
    }

    pub(crate) fn state(&self) -> &'static str {
        match self.check() {
            Ok(()) => "ready",
            Err(Closure::NoPorts) => Closure::Full.name(),
            Err(closure) => closure.name(),
        }
    }

    pub(crate) fn is_draining(&self) -> bool {
        self.lock().is_draining
    }

    pub(crate) fn drain(&self) {
        self.lock().is_draining = true;
    }

    pub(crate) fn set_has_ports(&self, has_ports: bool) {
        self.lock().has_ports = has_ports;
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Admitted {
    fn drop(&mut self) {
        let mut state = self.admission.lock();
        state.calls -= 1;
        if let Some(group) = self.group
            && let Some(count) = state.groups.get_mut(&group)
        {
            *count -= 1;
            if *count == 0 {
                state.groups.remove(&group);
            }
        }
    }
}

impl Drop for SettingUp {
    fn drop(&mut self) {
        self.0.lock().backlog.end(Instant::now());
    }
}

impl Closure {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Draining => "draining",
            Self::Full => "full",
            Self::Overloaded => "overloaded",
            Self::NoPorts => "ports",
        }
    }

    pub(crate) fn cause(self) -> &'static str {
        match self {
            Self::Draining => "the server is shutting down",
            Self::Full => "the server has as many calls as limits.connections allows",
            Self::Overloaded => "the server has no time for another call",
            Self::NoPorts => "all of rtp.ports are in use",
        }
    }
}

/// The calls that are being set up, and the pace at which the latest ones were.
struct Backlog {
    waiting: u32,
    /// `done` calls took `busy`, which counts only time in which any call waited.
    busy: Duration,
    done: u32,
    counted_until: Instant,
}

impl Backlog {
    /// Until it has measured, it expects 2,000 calls a second.
    fn new(now: Instant) -> Self {
        Self {
            waiting: 0,
            busy: Duration::from_millis(50),
            done: 100,
            counted_until: now,
        }
    }

    fn begin(&mut self, now: Instant) {
        if self.waiting == 0 {
            self.counted_until = now;
        }
        self.waiting += 1;
    }

    fn end(&mut self, now: Instant) {
        self.busy = self.busy_until(now);
        self.counted_until = now;
        self.waiting -= 1;
        self.done += 1;
        if self.busy > 2 * LONGEST_WAIT {
            self.busy /= 2;
            self.done = self.done.div_ceil(2);
        }
    }

    fn is_too_long(&self, now: Instant) -> bool {
        self.waiting >= SHORT_QUEUE
            && self.busy_until(now) / self.done * self.waiting > LONGEST_WAIT
    }

    fn busy_until(&self, now: Instant) -> Duration {
        self.busy + now.saturating_duration_since(self.counted_until)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::VecDeque;

    use super::*;

    /// Offers a call every `gap` for five seconds to a server that needs `work` for each.
    /// Gives the longest wait, and the share of the calls that were refused.
    fn offer(gap: Duration, work: Duration) -> (Duration, f64) {
        let start = Instant::now();
        let (mut backlog, mut ends) = (Backlog::new(start), VecDeque::new());
        let (mut longest, mut refused) = (Duration::ZERO, 0);
        let offered = (5.0 / gap.as_secs_f64()) as u32;
        for now in (0..offered).map(|number| start + gap * number) {
            while let Some(end) = ends.pop_front_if(|end| *end <= now) {
                backlog.end(end);
            }
            if backlog.is_too_long(now) {
                refused += 1;
                continue;
            }
            backlog.begin(now);
            let end = *ends.back().unwrap_or(&now) + work;
            longest = longest.max(end - now);
            ends.push_back(end);
        }
        (longest, f64::from(refused) / f64::from(offered))
    }

    #[test]
    fn a_flood_is_refused_so_that_those_who_are_taken_wait_under_a_second() {
        for (work, share) in [(200, 0.75), (500, 0.9), (1000, 0.95)] {
            let (longest, refused) = offer(Duration::from_micros(50), Duration::from_micros(work));
            assert!(longest < Duration::from_secs(1), "{work}: {longest:?}");
            assert!((refused - share).abs() < 0.05, "{work}: {refused}");
        }
    }

    #[test]
    fn calls_that_come_no_faster_than_they_are_served_are_all_taken() {
        let work = Duration::from_millis(3);
        assert_eq!(offer(work, work), (work, 0.0));
    }
}
