//! Links, unlinks and removals in any order, against a model that works everything out afresh.

use std::collections::BTreeSet;

use engine::{Stream, StreamKind};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;

use crate::host::{Host, Party};
use crate::islands::config;
use crate::rig::*;

const LEGS: usize = 5;
const PARTIES: usize = 10;

#[derive(Clone, Copy, PartialEq)]
struct Link {
    from: usize,
    to: usize,
}

fn voice(leg: usize) -> i16 {
    16 << leg
}

/// Oldest first.
struct Model(Vec<Link>);

impl Model {
    fn island_of(&self, party: usize) -> BTreeSet<usize> {
        let mut island = BTreeSet::from([party]);
        for _ in 0..PARTIES {
            for link in &self.0 {
                if island.contains(&link.from) || island.contains(&link.to) {
                    island.extend([link.from, link.to]);
                }
            }
        }
        island
    }

    fn without_loops(&self) -> Self {
        let mut working = Self(Vec::new());
        for &link in &self.0 {
            working.0.push(link);
            let is_howling = link.from == link.to && link.from >= LEGS;
            if is_howling || working.carried_by(link, 0).is_none() {
                working.0.pop();
            }
        }
        working
    }

    /// Nothing, if sound circles.
    fn carried_by(&self, link: Link, depth: usize) -> Option<i16> {
        if link.from < LEGS {
            return Some(voice(link.from));
        }
        let others = (self.0.iter()).filter(|each| each.to == link.from && each.from != link.to);
        (depth < self.0.len())
            .then(|| others.map(|&each| self.carried_by(each, depth + 1)).sum())?
    }

    fn heard_by(&self, leg: usize) -> Option<i16> {
        let inbound = self.0.iter().filter(|link| link.to == leg);
        inbound.map(|&link| self.carried_by(link, 0)).sum()
    }
}

/// Any two together are too much for a thread, so only one island can be linked to itself.
fn party(host: &Host, number: usize) -> Party {
    if number >= LEGS {
        return host.mixer(45.0);
    }
    let leg = host.leg(45.0);
    leg.probe.with(move |probe| probe.says = voice(number));
    leg
}

proptest! {
    #![proptest_config(config(100))]

    #[test]
    fn islands_and_what_each_leg_hears_are_as_the_model_says(
        rounds in vec(vec((0..12u8, 0..PARTIES, 0..PARTIES, any::<Index>()), 1..14), 1..5),
    ) {
        let mut host = Host::new(3);
        let mut parties: Vec<_> = (0..PARTIES).map(|number| party(&host, number)).collect();
        let mut streams: Vec<(Link, Stream)> = Vec::new();
        let mut orphans = Vec::new();
        for actions in rounds {
            for (action, a, b, which) in actions {
                let links = [Link { from: a, to: b }, Link { from: b, to: a }];
                match action {
                    0..=5 => for &new in &links[..usize::from(action % 2) + 1] {
                        if streams.iter().all(|(old, _)| *old != new) {
                            streams.push((new, link(parties[new.from].end(), parties[new.to].end(), StreamKind::Audio)));
                        }
                    },
                    6..=8 if !streams.is_empty() => drop(streams.remove(which.index(streams.len()))),
                    9 => {
                        parties[a] = party(&host, a);
                        orphans.extend(streams.extract_if(.., |(link, _)| link.from == a || link.to == a));
                    }
                    10 => orphans.clear(),
                    _ => host.step(a % 3),
                }
            }
            host.run(500);

            let model = Model(streams.iter().map(|(link, _)| *link).collect());
            for (a, party) in parties.iter().enumerate() {
                let linkable = (0..PARTIES).filter(|&b| party.end().can_link_to(parties[b].end()));
                prop_assert_eq!(linkable.collect::<BTreeSet<_>>(), model.island_of(a));
            }
            let working = model.without_loops();
            for (leg, party) in parties[..LEGS].iter().enumerate() {
                prop_assert_eq!(Some(party.hears()), working.heard_by(leg), "leg {}", leg);
            }
        }
        drop(parties);
        host.run(100);
        prop_assert!(host.is_empty());
    }
}

#[test]
fn sound_crosses_a_long_chain_of_conferences_once_even_if_it_is_closed_to_a_ring() {
    let mut host = Host::new(2);
    let rooms: Vec<_> = (0..2000).map(|_| host.engine.add_mixer(drop)).collect();
    let _joins: Vec<_> = (0..2000)
        .map(|n| join(rooms[n].endpoint(), rooms[(n + 1) % 2000].endpoint()))
        .collect();
    let (speaker, listener) = (party(&host, 0), party(&host, 1));
    let _ends = [
        link(speaker.end(), rooms[0].endpoint(), StreamKind::Audio),
        link(rooms[1999].endpoint(), listener.end(), StreamKind::Audio),
    ];
    for _ in 0..1000 {
        host.run(20);
        if listener.hears() != 0 {
            break;
        }
    }
    host.run(100);
    assert_eq!(listener.hears(), voice(0));
}
