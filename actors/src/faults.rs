//! Panics on demand, to show that a bug ends one call and no more. Only the tests build this in.
//!
//! A name that a request chooses (of a primitive, an event, a mark or a conference) sets one off
//! when it ends in `panic-in-` and the place.

use engine::{Endpoint, Node, Plugged};

fn is_set(place: &str, name: &str) -> bool {
    cfg!(feature = "faults")
        && name
            .strip_suffix(place)
            .is_some_and(|rest| rest.ends_with("panic-in-"))
}

pub(crate) fn trip(place: &str, name: &str) {
    assert!(!is_set(place, name), "an injected fault in a {place}");
}

pub(crate) fn trip_in_engine<N: Node>(node: &Plugged<N>, name: &str) {
    if is_set("node", name) {
        node.with(|_| panic!("an injected fault in a node"));
    }
}

/// The engine's thread panics while it rewires the island, which is outside all members.
#[cfg(feature = "faults")]
pub(crate) fn trip_in_thread(endpoint: &Endpoint, name: &str) {
    if is_set("thread", name) {
        endpoint.inject_fault(engine::FaultSite::Rewire);
    }
}

#[cfg(not(feature = "faults"))]
pub(crate) fn trip_in_thread(_: &Endpoint, _: &str) {}
