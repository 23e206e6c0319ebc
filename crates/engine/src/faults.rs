//! Panics on demand, to show that the thread outlives them. Only the tests build this in.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FaultSite {
    /// While a command for the endpoint's island is carried out. That island fails.
    Command,
    /// While that island is rewired. It fails.
    Rewire,
    /// At the thread's next poll of its plain bridges. They all fail.
    Poller,
}
