//! Who is in a conference, who is on the way in, and so when it ends: a state machine.

use std::collections::{BTreeMap, HashMap};
use std::time::Duration;

use formats::{SampleRate, VideoCodec};
use msml::{DeleteWhen, ObjectId};

use crate::messages::party::Profile;

/// How long a `nomedia` conference that nobody has joined outlives the SIP dialog that made it.
const UNUSED_LIFE: Duration = Duration::from_secs(3600);

/// `M` is whatever the owner keeps of a member.
pub(super) struct Membership<M> {
    delete_when: DeleteWhen,
    /// In the order of their joining.
    members: BTreeMap<u64, M>,
    known: HashMap<ObjectId, Known>,
    /// How many members have each sample rate.
    rates: BTreeMap<SampleRate, usize>,
    /// Of the members that have video, in the order of their joining.
    video_codecs: BTreeMap<u64, VideoCodec>,
    joins: u64,
    seats_out: usize,
    /// Nobody is left who would bring it a first member.
    is_abandoned: bool,
}

struct Known {
    number: u64,
    rate: Option<SampleRate>,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Action {
    /// End it, and tell the application that its last member has left.
    EndForNoMedia,
    End,
    /// Call [`Membership::abandon`] after this time.
    AbandonAfter(Duration),
}

impl<M> Membership<M> {
    /// One that a `conf=` caller has made has no controller, and lasts only while it is in use.
    pub(super) fn new(delete_when: DeleteWhen, has_controller: bool) -> Self {
        Self {
            delete_when,
            members: BTreeMap::new(),
            known: HashMap::new(),
            rates: BTreeMap::new(),
            video_codecs: BTreeMap::new(),
            joins: 0,
            seats_out: 0,
            is_abandoned: !has_controller,
        }
    }

    pub(super) fn hand_out_seat(&mut self) {
        self.seats_out += 1;
    }

    pub(super) fn take_back_seat(&mut self) -> Option<Action> {
        self.seats_out -= 1;
        self.end_if_empty()
    }

    /// A member that it knows keeps its place in the order.
    pub(super) fn join(&mut self, profile: &Profile, member: M) {
        let number = self.remove(&profile.id).unwrap_or(self.joins);
        self.joins += 1;
        let rate = profile.audio_codec.map(|codec| codec.sample_rate());
        if let Some(rate) = rate {
            *self.rates.entry(rate).or_default() += 1;
        }
        self.video_codecs
            .extend(profile.video_codec.map(|codec| (number, codec)));
        self.known
            .insert(profile.id.clone(), Known { number, rate });
        self.members.insert(number, member);
    }

    pub(super) fn leave(&mut self, id: &ObjectId) -> Option<Action> {
        self.remove(id)?;
        self.end_if_empty()
    }

    pub(super) fn lose_controller(&self) -> Option<Action> {
        match self.delete_when {
            DeleteWhen::NoControl => Some(Action::End),
            DeleteWhen::NoMedia if self.joins == 0 => Some(Action::AbandonAfter(UNUSED_LIFE)),
            DeleteWhen::NoMedia | DeleteWhen::Never => None,
        }
    }

    pub(super) fn abandon(&mut self) -> Option<Action> {
        self.is_abandoned = true;
        self.end_if_empty()
    }

    /// For a conference that has ended.
    pub(super) fn take_members(&mut self) -> impl Iterator<Item = M> + use<M> {
        self.known.clear();
        self.rates.clear();
        self.video_codecs.clear();
        std::mem::take(&mut self.members).into_values()
    }

    pub(super) fn members(&self) -> impl Iterator<Item = &M> {
        self.members.values()
    }

    pub(super) fn has_seats_out(&self) -> bool {
        self.seats_out > 0
    }

    pub(super) fn delete_when(&self) -> DeleteWhen {
        self.delete_when
    }

    pub(super) fn best_rate(&self) -> Option<SampleRate> {
        self.rates.keys().next_back().copied()
    }

    /// That of the first member that has one.
    pub(super) fn video_codec(&self) -> Option<VideoCodec> {
        self.video_codecs.values().next().copied()
    }

    /// Gives its place in the order.
    fn remove(&mut self, id: &ObjectId) -> Option<u64> {
        let Known { number, rate } = self.known.remove(id)?;
        self.members.remove(&number);
        self.video_codecs.remove(&number);
        if let Some(count) = rate.and_then(|rate| self.rates.get_mut(&rate)) {
            *count -= 1;
        }
        self.rates.retain(|_, count| *count > 0);
        Some(number)
    }

    fn end_if_empty(&self) -> Option<Action> {
        if self.delete_when != DeleteWhen::NoMedia
            || !self.members.is_empty()
            || self.has_seats_out()
        {
            None
        } else if self.joins > 0 {
            Some(Action::EndForNoMedia)
        } else {
            self.is_abandoned.then_some(Action::End)
        }
    }
}

#[cfg(test)]
mod tests {
    use formats::AudioCodec;

    use super::*;

    fn join(room: &mut Membership<&'static str>, id: &'static str) -> ObjectId {
        room.join(&Profile::of(id), id);
        Profile::of(id).id
    }

    #[test]
    fn a_room_is_not_empty_while_a_seat_is_out() {
        let mut room = Membership::new(DeleteWhen::NoMedia, false);
        let first = join(&mut room, "conn:a");
        room.hand_out_seat();
        assert_eq!(room.leave(&first), None);
        let second = join(&mut room, "conn:b");
        assert_eq!(room.take_back_seat(), None);
        room.hand_out_seat();
        assert_eq!(room.leave(&second), None);
        assert_eq!(room.take_back_seat(), Some(Action::EndForNoMedia));
    }

    #[test]
    fn a_room_that_nobody_joins_ends_with_its_caller_or_long_after_its_controller() {
        let mut dialled = Membership::<()>::new(DeleteWhen::NoMedia, false);
        dialled.hand_out_seat();
        assert_eq!(dialled.take_back_seat(), Some(Action::End));

        let mut made = Membership::<()>::new(DeleteWhen::NoMedia, true);
        made.hand_out_seat();
        assert_eq!(made.take_back_seat(), None);
        assert_eq!(
            made.lose_controller(),
            Some(Action::AbandonAfter(UNUSED_LIFE))
        );
        assert_eq!(made.abandon(), Some(Action::End));
    }

    #[test]
    fn only_nocontrol_ends_with_the_controller_and_only_nomedia_with_the_last_member() {
        for (delete_when, at_leaving, at_losing) in [
            (DeleteWhen::NoMedia, Some(Action::EndForNoMedia), None),
            (DeleteWhen::NoControl, None, Some(Action::End)),
            (DeleteWhen::Never, None, None),
        ] {
            let mut room = Membership::new(delete_when, true);
            let member = join(&mut room, "conn:a");
            assert_eq!(room.lose_controller(), at_losing);
            assert_eq!(room.leave(&member), at_leaving);
        }
    }

    #[test]
    fn the_rate_and_the_video_codec_always_follow_from_the_present_members() {
        let mut random = fastrand::Rng::with_seed(3);
        let (mut room, mut present) = (
            Membership::new(DeleteWhen::Never, true),
            Vec::<Profile>::new(),
        );
        for _ in 0..2000 {
            let mut profile = Profile::of(&format!("conn:c{}", random.u8(..5)));
            profile.audio_codec = random
                .choice([
                    None,
                    Some(AudioCodec::G722),
                    Some(AudioCodec::L16(SampleRate::NARROW)),
                ])
                .flatten();
            profile.video_codec = random
                .choice([None, Some(VideoCodec::H263), Some(VideoCodec::H264)])
                .flatten();
            let known = present.iter().position(|each| each.id == profile.id);
            if random.bool() {
                room.leave(&profile.id);
                present.retain(|each| each.id != profile.id);
            } else {
                room.join(&profile, profile.id.clone());
                match known {
                    Some(index) => present[index] = profile,
                    None => present.push(profile),
                }
            }
            let rates = present
                .iter()
                .filter_map(|each| Some(each.audio_codec?.sample_rate()));
            assert_eq!(room.best_rate(), rates.max());
            assert_eq!(
                room.video_codec(),
                present.iter().find_map(|each| each.video_codec)
            );
            assert!(room.members().eq(present.iter().map(|each| &each.id)));
        }
    }
}
