//! Every stream and its two ends, as a state machine. A join makes all of its streams or none.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::hash::Hash;

use engine::StreamKind;
use msml::{Code, Direction, Error, Medium, ObjectId, Objects, Stream, StreamProperties};
use settings::Limits;

use super::rules::possible_streams;
use crate::messages::party::Profile;
use crate::messages::streams::{JoinKind, Selection};

/// `E` names an end. An identifier cannot: it may pass to a new conference before the old one has left.
pub(crate) struct StreamTable<E> {
    /// Numbered in the order of their making.
    links: BTreeMap<u64, Link<E>>,
    /// Those that have a stream.
    ends: HashMap<E, End>,
    names: HashMap<ObjectId, E>,
    made: u64,
}

struct End {
    profile: Profile,
    links: BTreeSet<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Link<E> {
    pub(crate) from: E,
    pub(crate) to: E,
    pub(crate) kind: StreamKind,
}

/// To be carried out in order.
#[derive(Debug, PartialEq)]
pub(crate) enum Action<E> {
    Start(u64, Link<E>, StreamProperties),
    Adjust(u64, StreamProperties),
    Stop(u64, Link<E>),
    /// The member has its first stream with the conference, or new codecs.
    Joined {
        conference: E,
        member: E,
    },
    Left {
        conference: E,
        member: E,
    },
    /// This end has no stream any more.
    Forget(E),
}

impl<E> Link<E> {
    pub(crate) fn medium(&self) -> Medium {
        match self.kind {
            StreamKind::Video => Medium::Video,
            StreamKind::Audio | StreamKind::Monitor => Medium::Audio,
        }
    }
}

impl<E: Copy + Eq + Hash> StreamTable<E> {
    pub(crate) fn new() -> Self {
        Self {
            links: BTreeMap::new(),
            ends: HashMap::new(),
            names: HashMap::new(),
            made: 0,
        }
    }

    pub(crate) fn join(
        &mut self,
        ends: [(E, &Profile); 2],
        streams: Vec<Stream>,
        kind: JoinKind,
        limits: &Limits,
    ) -> Result<Vec<Action<E>>, Error> {
        let [(first, _), (second, _)] = ends;
        let mut actions = Vec::new();
        if kind == JoinKind::Extension && !self.is_joined(first, second) {
            return Ok(actions);
        }
        let monitors = kind == JoinKind::Monitor;
        let streams = possible_streams(ends.map(|(_, profile)| profile), streams, monitors)?;
        let link_of = |stream: &Stream| {
            let kind = match stream.medium {
                Medium::Video => StreamKind::Video,
                Medium::Audio if monitors => StreamKind::Monitor,
                Medium::Audio => StreamKind::Audio,
            };
            let (from, to) = match stream.direction {
                Direction::FromFirst => (first, second),
                Direction::ToFirst => (second, first),
            };
            Link { from, to, kind }
        };
        let new: Vec<_> = streams
            .iter()
            .map(link_of)
            .filter(|link| self.find(link).is_none())
            .collect();
        for (end, profile) in ends {
            self.check_room(end, profile, &new, limits)?;
        }
        for (end, profile) in ends {
            self.names.insert(profile.id.clone(), end);
            self.ends.entry(end).or_insert_with(|| End {
                profile: profile.clone(),
                links: BTreeSet::new(),
            });
        }
        for stream in streams {
            let link = link_of(&stream);
            match self.find(&link) {
                Some(number) => actions.push(Action::Adjust(number, stream.properties)),
                None => self.add(link, stream.properties, &mut actions),
            }
        }
        if kind == JoinKind::Half && first != second {
            let links = self.links_between(first, second);
            let sent = links.filter(|(_, it)| it.from == first && it.kind != StreamKind::Monitor);
            actions.extend(self.remove_all(sent.map(|(number, _)| number).collect()));
        }
        Ok(actions)
    }

    pub(crate) fn modify(&self, selection: &Selection) -> Result<Vec<Action<E>>, Error> {
        let adjust = |(number, stream): (u64, Option<&Stream>)| {
            Some(Action::Adjust(number, stream?.properties.clone()))
        };
        Ok(self
            .select(selection)?
            .into_iter()
            .filter_map(adjust)
            .collect())
    }

    pub(crate) fn unjoin(&mut self, selection: &Selection) -> Result<Vec<Action<E>>, Error> {
        let selected = self.select(selection)?.into_iter();
        Ok(self.remove_all(selected.map(|(number, _)| number).collect()))
    }

    /// Removes an object's streams of one medium.
    pub(crate) fn cut(&mut self, id: &ObjectId, medium: Medium) -> Vec<Action<E>> {
        let links = self
            .end_named(id)
            .into_iter()
            .flat_map(|end| self.links_of(end));
        let cut = links.filter(|(_, link)| link.medium() == medium);
        self.remove_all(cut.map(|(number, _)| number).collect())
    }

    /// Removes those of the video streams into an object whose numbers are picked.
    pub(crate) fn cut_video_into(
        &mut self,
        id: &ObjectId,
        is_picked: impl Fn(u64) -> bool,
    ) -> Vec<Action<E>> {
        let Some(end) = self.end_named(id) else {
            return Vec::new();
        };
        let links = self
            .links_of(end)
            .filter(|(_, link)| link.to == end && link.kind == StreamKind::Video);
        self.remove_all(
            links
                .map(|(number, _)| number)
                .filter(|&number| is_picked(number))
                .collect(),
        )
    }

    pub(crate) fn depart(&mut self, end: E) -> Vec<Action<E>> {
        self.remove_all(self.links_of(end).map(|(number, _)| number).collect())
    }

    /// Takes a connection's new codecs, of which its conferences are told.
    pub(crate) fn renew(&mut self, end: E, profile: &Profile) -> Vec<Action<E>> {
        if let Some(known) = self.ends.get_mut(&end) {
            known.profile = profile.clone();
        }
        let memberships = self
            .links_of(end)
            .filter_map(|(_, link)| self.membership(link));
        let mut actions: Vec<_> = memberships
            .map(|(conference, member)| Action::Joined { conference, member })
            .collect();
        actions.dedup();
        actions
    }

    pub(crate) fn end_named(&self, id: &ObjectId) -> Option<E> {
        self.names.get(id).copied()
    }

    pub(crate) fn links_of(&self, end: E) -> impl Iterator<Item = (u64, Link<E>)> {
        let numbers = self.ends.get(&end).into_iter().flat_map(|end| &end.links);
        numbers.map(|number| (*number, self.links[number]))
    }

    /// In either direction. It looks through the end that has fewer.
    fn links_between(&self, a: E, b: E) -> impl Iterator<Item = (u64, Link<E>)> {
        let smaller = if self.count(a) <= self.count(b) { a } else { b };
        (self.links_of(smaller))
            .filter(move |(_, link)| [(a, b), (b, a)].contains(&(link.from, link.to)))
    }

    fn count(&self, end: E) -> usize {
        self.ends.get(&end).map_or(0, |end| end.links.len())
    }

    fn find(&self, wanted: &Link<E>) -> Option<u64> {
        let mut links = self.links_between(wanted.from, wanted.to);
        links.find_map(|(number, link)| (link == *wanted).then_some(number))
    }

    /// Being monitored into a conference does not make a connection its member.
    fn is_joined(&self, a: E, b: E) -> bool {
        (self.links_between(a, b)).any(|(_, link)| link.kind != StreamKind::Monitor)
    }

    /// The conference and the connection, if the link makes one a member of the other.
    fn membership(&self, Link { from, to, kind }: Link<E>) -> Option<(E, E)> {
        let is_conference = |end| self.ends[&end].profile.is_conference();
        match (is_conference(from), is_conference(to)) {
            _ if kind == StreamKind::Monitor => None,
            (true, false) => Some((from, to)),
            (false, true) => Some((to, from)),
            _ => None,
        }
    }

    fn check_room(
        &self,
        end: E,
        profile: &Profile,
        new: &[Link<E>],
        limits: &Limits,
    ) -> Result<(), Error> {
        let (most, key) = if profile.is_conference() {
            (limits.streams_per_conference, "streams_per_conference")
        } else {
            (limits.streams_per_object, "streams_per_object")
        };
        let id = &profile.id;
        if self.count(end) + new.len() > most {
            let text = format!("{id} would have over {most} streams, which is limits.{key}");
            return Err(Error::new(Code::LimitExceeded, text));
        }
        let is_seen = |link: &Link<E>| link.to == end && link.kind == StreamKind::Video;
        if !profile.is_conference()
            && new.iter().any(is_seen)
            && self.links_of(end).any(|(_, link)| is_seen(&link))
        {
            let text = format!("{id} already has a video input");
            return Err(Error::new(Code::TooManyInputs, text));
        }
        Ok(())
    }

    fn add(&mut self, link: Link<E>, properties: StreamProperties, actions: &mut Vec<Action<E>>) {
        if let Some((conference, member)) = self.membership(link)
            && !self.is_joined(conference, member)
        {
            actions.push(Action::Joined { conference, member });
        }
        self.made += 1;
        for end in [link.from, link.to] {
            if let Some(end) = self.ends.get_mut(&end) {
                end.links.insert(self.made);
            }
        }
        self.links.insert(self.made, link);
        actions.push(Action::Start(self.made, link, properties));
    }

    fn remove_all(&mut self, numbers: Vec<u64>) -> Vec<Action<E>> {
        let mut actions = Vec::new();
        for number in numbers {
            self.remove(number, &mut actions);
        }
        actions
    }

    fn remove(&mut self, number: u64, actions: &mut Vec<Action<E>>) {
        let Some(link) = self.links.remove(&number) else {
            return;
        };
        for end in [link.from, link.to] {
            if let Some(end) = self.ends.get_mut(&end) {
                end.links.remove(&number);
            }
        }
        actions.push(Action::Stop(number, link));
        if let Some((conference, member)) = self.membership(link)
            && !self.is_joined(conference, member)
        {
            actions.push(Action::Left { conference, member });
        }
        for end in [link.from, link.to] {
            if self.count(end) == 0
                && let Some(End { profile, .. }) = self.ends.remove(&end)
            {
                actions.push(Action::Forget(end));
                if self.end_named(&profile.id) == Some(end) {
                    self.names.remove(&profile.id);
                }
            }
        }
    }

    /// Each selected link, with the `<stream>` that names it.
    fn select<'a>(
        &self,
        Selection { ends, streams }: &'a Selection,
    ) -> Result<Vec<(u64, Option<&'a Stream>)>, Error> {
        let candidates: Vec<_> = match ends {
            [Objects::One(a), Objects::One(b)] => {
                let known = self.end_named(a).zip(self.end_named(b)).into_iter();
                known.flat_map(|(a, b)| self.links_between(a, b)).collect()
            }
            [Objects::One(id), _] | [_, Objects::One(id)] => {
                let known = self.end_named(id).into_iter();
                known.flat_map(|end| self.links_of(end)).collect()
            }
            _ => Vec::new(),
        };
        let mut selected = Vec::new();
        for (number, link) in candidates {
            let [from, to] = [link.from, link.to].map(|end| &self.ends[&end].profile.id);
            let runs = |direction| match direction {
                Direction::FromFirst => ends[0].covers(from) && ends[1].covers(to),
                Direction::ToFirst => ends[0].covers(to) && ends[1].covers(from),
            };
            let named = streams
                .iter()
                .find(|each| each.medium == link.medium() && runs(each.direction));
            let is_any_wanted =
                streams.is_empty() && (runs(Direction::FromFirst) || runs(Direction::ToFirst));
            if named.is_some() || is_any_wanted {
                selected.push((number, named));
            }
        }
        if selected.is_empty() && ends.iter().all(|end| matches!(end, Objects::One(_))) {
            let text = format!("{} and {} have no such stream", ends[0], ends[1]);
            return Err(Error::new(Code::NoSuchObject, text));
        }
        Ok(selected)
    }
}
