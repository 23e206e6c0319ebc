//! The table of streams, with no runtime and no engine.

use std::collections::{BTreeMap, BTreeSet};

use engine::StreamKind;
use msml::{Code, Direction, Error, Medium, Objects, Stream};
use settings::Settings;

use super::table::{Action, Link, StreamTable};
use crate::messages::party::Profile;
use crate::messages::streams::{JoinKind, Selection};

type Name = &'static str;

const NAMES: [Name; 5] = ["conn:a", "conn:b", "conn:c", "conf:x", "conf:y"];

fn both_ways(media: &[Medium]) -> Vec<Stream> {
    let streams = |&medium| {
        [Direction::FromFirst, Direction::ToFirst].map(|direction| Stream {
            medium,
            direction,
            properties: Default::default(),
        })
    };
    media.iter().flat_map(streams).collect()
}

fn join(
    table: &mut StreamTable<Name>,
    [a, b]: [Name; 2],
    streams: Vec<Stream>,
    kind: JoinKind,
) -> Result<Vec<Action<Name>>, Error> {
    let ends = [(a, &Profile::of(a)), (b, &Profile::of(b))];
    table.join(ends, streams, kind, &Settings::default().limits)
}

fn one(name: Name) -> Objects {
    Objects::One(Profile::of(name).id)
}

#[test]
fn a_join_that_cannot_make_one_of_its_streams_makes_none() {
    let (mut table, all) = (StreamTable::new(), [Medium::Audio, Medium::Video]);
    join(
        &mut table,
        ["conn:a", "conn:b"],
        both_ways(&all),
        JoinKind::Plain,
    )
    .unwrap();
    let refusal = join(
        &mut table,
        ["conn:c", "conn:b"],
        both_ways(&all),
        JoinKind::Plain,
    );
    assert_eq!(refusal.unwrap_err().code, Code::TooManyInputs);
    assert_eq!(table.end_named(&Profile::of("conn:c").id), None);
    assert_eq!(table.links_of("conn:b").count(), 4);
}

#[test]
fn a_new_medium_is_joined_only_for_a_caller_who_is_still_a_member() {
    let (mut table, ends) = (StreamTable::new(), ["conn:a", "conf:x"]);
    let extend = |table: &mut _| {
        join(
            table,
            ends,
            both_ways(&[Medium::Video]),
            JoinKind::Extension,
        )
        .unwrap()
    };
    assert_eq!(extend(&mut table), []);
    join(
        &mut table,
        ends,
        both_ways(&[Medium::Audio]),
        JoinKind::Seated,
    )
    .unwrap();
    assert!(matches!(
        extend(&mut table)[..],
        [Action::Start(..), Action::Start(..)]
    ));
}

/// What an owner knows who sees only the actions.
#[derive(Default)]
struct Owner {
    streams: BTreeMap<u64, Link<Name>>,
    members: BTreeSet<(Name, Name)>,
}

impl Owner {
    fn carry_out(&mut self, action: Action<Name>) {
        match action {
            Action::Start(number, link, _) => {
                assert!(self.streams.values().all(|each| *each != link));
                assert!(self.streams.insert(number, link).is_none());
            }
            Action::Adjust(number, _) => assert!(self.streams.contains_key(&number)),
            Action::Stop(number, link) => assert_eq!(self.streams.remove(&number), Some(link)),
            Action::Joined { conference, member } => {
                assert!(self.members.insert((conference, member)))
            }
            Action::Left { conference, member } => {
                assert!(self.members.remove(&(conference, member)))
            }
            Action::Forget(end) => assert!(
                self.streams
                    .values()
                    .all(|link| link.from != end && link.to != end)
            ),
        }
    }

    fn members_by_streams(&self) -> BTreeSet<(Name, Name)> {
        let joining = self
            .streams
            .values()
            .filter(|link| link.kind != StreamKind::Monitor);
        let pairs = joining.flat_map(|link| [(link.from, link.to), (link.to, link.from)]);
        pairs
            .filter(|(a, b)| a.starts_with("conf") && b.starts_with("conn"))
            .collect()
    }
}

#[test]
fn whatever_is_asked_conferences_hear_of_exactly_the_connections_that_have_streams_with_them() {
    let mut random = fastrand::Rng::with_seed(7);
    let (mut table, mut owner) = (StreamTable::new(), Owner::default());
    let mut most_members = 0;
    for _ in 0..5000 {
        let [a, b] = [(); 2].map(|()| NAMES[random.usize(..NAMES.len())]);
        let mut streams = both_ways(&[Medium::Audio, Medium::Video]);
        streams.retain(|_| random.bool());
        let actions = match random.u8(..9) {
            0..4 => join(&mut table, [a, b], streams, JoinKind::Plain),
            4 => join(
                &mut table,
                [a, b],
                both_ways(&[Medium::Audio])[..1].to_vec(),
                JoinKind::Monitor,
            ),
            5 => table.unjoin(&Selection {
                ends: [one(a), one(b)],
                streams,
            }),
            6 => table.unjoin(&Selection {
                ends: [Objects::Connections, one(b)],
                streams,
            }),
            7 => Ok(table.cut(&Profile::of(a).id, Medium::Video)),
            _ => Ok(table.depart(a)),
        };
        actions
            .into_iter()
            .flatten()
            .for_each(|action| owner.carry_out(action));
        assert_eq!(owner.members, owner.members_by_streams());
        most_members = most_members.max(owner.members.len());
    }
    assert!(most_members >= 4);
    for name in NAMES {
        table
            .depart(name)
            .into_iter()
            .for_each(|action| owner.carry_out(action));
        assert_eq!(table.end_named(&Profile::of(name).id), None);
    }
    assert!(owner.streams.is_empty());
}
