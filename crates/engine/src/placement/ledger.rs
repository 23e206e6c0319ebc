//! Each island's members, thread and cost. A cost is measured, but for the changes of the last
//! few steps, which are estimated at once so that a burst cannot outrun the measurements.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::time::Instant;

use super::promises::Promises;
use super::threads::{Growth, MOST_FOR_AN_ISLAND, Thread};
use crate::load::{IslandId, IslandReading, Load, Revision, ThreadReading};
use crate::member::EndpointId;

/// Estimates, from docs/performance.md. A call counts as Opus until it is known to be G.711.
/// One that only listens to a mixer shares its encoder, and costs what G.711 does.
const G711_CALL: Load = 0.0005;
const OPUS_CALL: Load = 0.0035;
/// So that islands are spread over the threads however little they cost.
const LEAST_COST: Load = 0.00001;
/// With fewer members than this, an island's cost says little about what one more would add.
const TELLING_MEMBERS: usize = 16;
/// Above this a thread hands islands to others, where that relieves it by more than the margin.
const BUSY: Load = 0.5;
const MARGIN: Load = 0.05;
const MOST_MOVES_AT_ONCE: usize = 64;

pub(super) struct Ledger {
    members: HashMap<EndpointId, Membership>,
    islands: BTreeMap<IslandId, Account>,
    threads: Vec<Thread>,
    islands_made: u64,
}

struct Membership {
    island: IslandId,
    /// For a leg, the estimate of its cost once it is joined and has sound to decode and to mix.
    cost_when_joined: Option<Load>,
    /// For a leg that joined as a listener, what it will cost more if it talks.
    cost_of_talking: Load,
}

struct Account {
    thread: usize,
    members: BTreeSet<EndpointId>,
    cost: Load,
    /// The sum of all the estimates ever added to its cost.
    estimated: Load,
    promises: Promises,
}

/// The island of `member` changes its thread.
pub(super) struct Move {
    pub(super) member: EndpointId,
    pub(super) from: usize,
    pub(super) to: usize,
}

/// Two endpoints are now in one island.
pub(super) struct Merger {
    /// The end whose island took the other in.
    pub(super) host: EndpointId,
    pub(super) moved: Option<Move>,
}

impl Ledger {
    pub(super) fn new(threads: usize) -> Self {
        Self {
            members: HashMap::new(),
            islands: BTreeMap::new(),
            threads: vec![Thread::default(); threads],
            islands_made: 0,
        }
    }

    pub(super) fn thread_of(&self, id: EndpointId) -> Option<usize> {
        Some(self.islands[&self.island_of(id)?].thread)
    }

    pub(super) fn revision_of(&self, id: EndpointId) -> Revision {
        let island = self.members[&id].island;
        let estimated = self.islands[&island].estimated;
        Revision { island, estimated }
    }

    pub(super) fn is_full(&self) -> bool {
        self.threads[self.emptiest()].spare() <= 0.0
    }

    /// Returns the new member's thread.
    pub(super) fn add(&mut self, id: EndpointId, is_leg: bool) -> usize {
        let thread = self.emptiest();
        let cost = if is_leg { G711_CALL } else { LEAST_COST };
        let membership = Membership {
            island: self.open(thread, BTreeSet::from([id]), cost),
            cost_when_joined: is_leg.then_some(OPUS_CALL),
            cost_of_talking: 0.0,
        };
        self.members.insert(id, membership);
        thread
    }

    /// For a member that is alone in its island.
    pub(super) fn remove(&mut self, id: EndpointId) {
        if let Some(membership) = self.members.remove(&id) {
            self.close(membership.island);
        }
    }

    /// For a stream from `a` to `b`. Nothing, if either is gone.
    pub(super) fn merge(&mut self, a: EndpointId, b: EndpointId) -> Option<Merger> {
        let (host, guest) = self.host_and_guest(a, b)?;
        let (island, guest_island) = (self.island_of(host)?, self.island_of(guest)?);
        let talking = std::mem::take(&mut self.members.get_mut(&a)?.cost_of_talking);
        self.estimate(self.island_of(a)?, talking);
        if island == guest_island {
            return Some(Merger { host, moved: None });
        }
        let added = self.added_by_linking(host, guest, self.is_mixer(a));
        let talking = self.added_by_linking(host, guest, false) - added;
        self.members.get_mut(&b)?.cost_of_talking += talking;
        let has_newcomer = [a, b].iter().any(|&id| self.lone_leg_cost(id).is_some());
        let closed = self.close(guest_island)?;
        self.assign(&closed.members, island);
        self.estimate(island, added);

        let account = self.islands.get_mut(&island)?;
        account.members.extend(closed.members);
        account.promises.add(closed.promises.count());
        if has_newcomer {
            account.promises.take_up();
        }
        let (member, from, to) = (guest, closed.thread, account.thread);
        let moved = (from != to).then_some(Move { member, from, to });
        Some(Merger { host, moved })
    }

    /// Makes an island of these members of `rest`'s island, on the same thread.
    pub(super) fn split(&mut self, rest: EndpointId, parted: BTreeSet<EndpointId>) {
        let island = self.members[&rest].island;
        let Some(account) = self.islands.get_mut(&island) else {
            return;
        };
        let share = account.cost * parted.len() as Load / account.members.len() as Load;
        for id in &parted {
            account.members.remove(id);
        }
        let thread = account.thread;
        self.estimate(island, -share);
        let new_island = self.open(thread, parted.clone(), share.max(LEAST_COST));
        self.assign(&parted, new_island);
    }

    /// If there is room for one more caller, it is kept for that caller.
    pub(super) fn promise_room(&mut self, id: EndpointId) -> bool {
        let Some(account) = self.island_of(id).and_then(|id| self.islands.get_mut(&id)) else {
            return true;
        };
        let callers = account.promises.count() + 1;
        let growth = Growth {
            thread: account.thread,
            cost: account.cost,
            added: callers as Load * account.cost_of_a_member().max(OPUS_CALL),
            carried_here: 0.0,
            carried_elsewhere: 0.0,
        };
        let fits = growth.fits(&self.threads);
        account.promises.add(usize::from(fits));
        fits
    }

    pub(super) fn can_link(&self, a: EndpointId, b: EndpointId) -> bool {
        let apart = |_: &_| self.island_of(a) != self.island_of(b);
        let Some((host, guest)) = self.host_and_guest(a, b).filter(apart) else {
            return true;
        };
        let (stays, moves) = (self.account_of(host), self.account_of(guest));
        let is_here = stays.thread == moves.thread;
        let growth = Growth {
            thread: stays.thread,
            cost: stays.cost,
            // A member who goes on to talk takes its room from the next.
            added: self.added_by_linking(host, guest, self.is_mixer(a) || self.is_mixer(b)),
            carried_here: if is_here { moves.cost } else { 0.0 },
            carried_elsewhere: if is_here { 0.0 } else { moves.cost },
        };
        growth.fits(&self.threads)
    }

    pub(super) fn note_island(&mut self, reading: IslandReading, now: Instant) {
        let Some(account) = self.islands.get_mut(&reading.revision.island) else {
            return;
        };
        let unmeasured = account.estimated - reading.revision.estimated;
        account.set_cost(reading.cost + unmeasured, &mut self.threads);
        account.promises.age(now);
        if account.members.len() == 1
            && let Some(member) = (account.members.first()).and_then(|id| self.members.get_mut(id))
            && let Some(cost) = &mut member.cost_when_joined
        {
            *cost = if reading.is_g711 {
                G711_CALL
            } else {
                OPUS_CALL
            };
        }
    }

    /// A busy thread keeps its costliest island, and hands others to the emptiest threads.
    pub(super) fn note_thread(&mut self, thread: usize, reading: ThreadReading) -> Vec<Move> {
        self.threads[thread].note(reading);
        let mut moves = Vec::new();
        for island in self.movable_islands(thread) {
            if moves.len() == MOST_MOVES_AT_ONCE || self.threads[thread].load() <= BUSY {
                break;
            }
            moves.extend(self.move_if_better(island));
        }
        let thread = &mut self.threads[thread];
        thread.is_stuck = thread.load() > MOST_FOR_AN_ISLAND && moves.len() < MOST_MOVES_AT_ONCE;
        moves
    }

    /// The costlier first, so that few calls have to move.
    fn movable_islands(&self, thread: usize) -> Vec<IslandId> {
        let load = self.threads[thread].load();
        if load <= BUSY || load - self.threads[self.emptiest()].load() <= MARGIN {
            return Vec::new();
        }
        let mut islands: Vec<_> = (self.islands.iter())
            .filter(|(_, account)| account.thread == thread)
            .map(|(&island, account)| (account.cost, island))
            .collect();
        islands.sort_unstable_by(|(a, _), (b, _)| b.total_cmp(a));
        let others = islands.into_iter().skip(1);
        others.map(|(_, island)| island).collect()
    }

    fn move_if_better(&mut self, island: IslandId) -> Option<Move> {
        let to = self.emptiest();
        let account = self.islands.get_mut(&island)?;
        let (member, from) = (*account.members.first()?, account.thread);
        let [old, new] = self.threads.get_disjoint_mut([from, to]).ok()?;
        let overhead = old.overhead_of_an_island();
        let weight = account.cost + overhead;
        if new.load() + weight + MARGIN > old.load() || weight > new.spare() {
            return None;
        }
        old.overhead -= overhead;
        old.remove_island(account.cost);
        new.overhead += overhead;
        new.add_island(account.cost);
        account.thread = to;
        Some(Move { member, from, to })
    }

    /// The island with more members stays where it is; of two alike, that on the emptier thread.
    fn host_and_guest(&self, a: EndpointId, b: EndpointId) -> Option<(EndpointId, EndpointId)> {
        let claim = |id| {
            let account = &self.islands[&self.island_of(id)?];
            Some((account.members.len(), self.threads[account.thread].spare()))
        };
        Some(if claim(a)? >= claim(b)? {
            (a, b)
        } else {
            (b, a)
        })
    }

    /// What the host's island will cost more than it does.
    fn added_by_linking(&self, host: EndpointId, guest: EndpointId, only_listens: bool) -> Load {
        let typical = self.account_of(host).cost_of_a_member();
        let once_joined = |id| {
            // The typical member of a small room talks, and says nothing of a crowd of listeners.
            let estimate = |cost: Load| {
                if only_listens {
                    G711_CALL
                } else {
                    cost.max(typical)
                }
            };
            let estimate = self.lone_leg_cost(id).map_or(0.0, estimate);
            self.account_of(id).cost.max(estimate)
        };
        once_joined(host) + once_joined(guest) - self.account_of(host).cost
    }

    fn is_mixer(&self, id: EndpointId) -> bool {
        self.members[&id].cost_when_joined.is_none()
    }

    fn lone_leg_cost(&self, id: EndpointId) -> Option<Load> {
        let is_alone = self.account_of(id).members.len() == 1;
        self.members[&id].cost_when_joined.filter(|_| is_alone)
    }

    fn estimate(&mut self, island: IslandId, change: Load) {
        if let Some(account) = self.islands.get_mut(&island) {
            account.estimated += change;
            account.set_cost(account.cost + change, &mut self.threads);
        }
    }

    fn open(&mut self, thread: usize, members: BTreeSet<EndpointId>, cost: Load) -> IslandId {
        self.islands_made += 1;
        let island = IslandId(self.islands_made);
        let account = Account {
            thread,
            members,
            cost,
            estimated: 0.0,
            promises: Promises::default(),
        };
        self.islands.insert(island, account);
        self.threads[thread].add_island(cost);
        island
    }

    fn close(&mut self, island: IslandId) -> Option<Account> {
        let account = self.islands.remove(&island)?;
        self.threads[account.thread].remove_island(account.cost);
        Some(account)
    }

    fn assign(&mut self, members: &BTreeSet<EndpointId>, island: IslandId) {
        for id in members {
            if let Some(membership) = self.members.get_mut(id) {
                membership.island = island;
            }
        }
    }

    fn emptiest(&self) -> usize {
        let spare = |thread: usize| self.threads[thread].spare();
        let emptiest = (0..self.threads.len()).min_by(|&a, &b| spare(b).total_cmp(&spare(a)));
        emptiest.unwrap_or_default()
    }

    fn island_of(&self, id: EndpointId) -> Option<IslandId> {
        Some(self.members.get(&id)?.island)
    }

    fn account_of(&self, id: EndpointId) -> &Account {
        &self.islands[&self.members[&id].island]
    }
}

impl Account {
    fn cost_of_a_member(&self) -> Load {
        self.cost / self.members.len().max(TELLING_MEMBERS) as Load
    }

    fn set_cost(&mut self, cost: Load, threads: &mut [Thread]) {
        let cost = cost.max(LEAST_COST);
        threads[self.thread].cost += cost - self.cost;
        self.cost = cost;
    }
}
