//! Finds the calls that a recording's tracks name, and taps those that are not its own.

use engine::{Channel, Circuit, Endpoint, Patch, Plugged, Position, Role, Side, Tap};
use formats::SampleRate;
use msml::{Code, Error, ObjectId, RecordTrack};

use crate::errors::missing;
use crate::primitives::target::Target;

/// Each channel's side, and its call unless that is the target.
pub(super) struct Tracks(Vec<(Side, Option<Endpoint>)>);

/// Dropping it takes the tap off the other call.
pub(super) type Tapping = (Plugged<Tap>, Patch);

impl Tracks {
    pub(super) async fn find(tracks: &[RecordTrack], target: &Target) -> Result<Self, Error> {
        let mut found = Vec::new();
        for track in tracks {
            let mut other = None;
            if let Some(id) = &track.call {
                let unknown = || missing(&ObjectId::from(id.clone()));
                let entry = target.resources.directory.find(id).ok_or_else(unknown)?;
                let endpoint = entry.object.introduce().await?.party.endpoint;
                if target.is_confined && endpoint.id() != target.endpoint.id() {
                    return Err(unknown());
                }
                other = Some(endpoint);
            } else if track.is_heard && target.connection.is_none() {
                let text =
                    "a conference has only its mix: give each <track> of two channels an id1";
                return Err(Error::new(Code::InvalidValue, text));
            }
            let side = if track.is_heard {
                Side::Ear
            } else {
                Side::Voice
            };
            found.push((
                side,
                other.filter(|other| other.id() != target.endpoint.id()),
            ));
        }
        Ok(Self(found))
    }

    pub(super) fn connect(
        self,
        rate: SampleRate,
        clamps_dtmf: bool,
    ) -> (Vec<Channel>, Vec<Tapping>) {
        let mut taps = Vec::new();
        let channel = |(side, other): (Side, Option<Endpoint>)| {
            let Some(other) = other else {
                return Channel::own(side);
            };
            let (channel, tap) = Channel::other(side, rate, clamps_dtmf);
            let patch = other.install(Position::Beside, Circuit::Slot(0, Role::Sink));
            taps.push((patch.slot(0).plug(tap), patch));
            channel
        };
        (self.0.into_iter().map(channel).collect(), taps)
    }
}
