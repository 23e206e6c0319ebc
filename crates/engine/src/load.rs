//! What islands and threads cost: the terms in which a thread reports to the ledger.

/// CPU time as a share of one core. Time that a thread spends waiting for a core is no part of it.
pub(crate) type Load = f64;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct IslandId(pub(crate) u64);

/// Travels with each change of an island's members, and comes back with each measurement.
/// It tells the ledger which of its estimates that measurement replaces.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Revision {
    pub(crate) island: IslandId,
    /// The sum of all that the ledger had estimated for the island by then.
    pub(crate) estimated: Load,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct IslandReading {
    pub(crate) revision: Revision,
    pub(crate) cost: Load,
    /// Its members are all calls in G.711.
    pub(crate) is_g711: bool,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct ThreadReading {
    /// What the thread spent outside its islands' steps: on commands, polling and waking.
    pub(crate) overhead: Load,
    /// For seconds on end it has had no time to spare, if only because it is not given a core.
    pub(crate) is_starved: bool,
}
