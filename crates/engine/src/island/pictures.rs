//! Video in an island: each viewer is given a source, and pictures go straight from one to the other.

use std::time::Instant;

use formats::VideoCodec;
use rtp::VideoChannel;
use video::Picture;

use super::Island;
use crate::member::{Body, EndpointId, Member};
use crate::patch::Tick;
use crate::scratch::Scratch;
use crate::screen::{Admission, Source};
use crate::switch::Input;

/// Along a longer chain of mixers, a change of shape costs the far end a wait for a key frame.
const LONGEST_CHAIN: usize = 8;

impl Island {
    /// After a change of shape, when the mixers have forgotten what their inputs show.
    pub(super) fn restore_pictures(&mut self) {
        // A plain bridge runs no dialogs, and so would never learn that they show nothing.
        for member in self.members.iter_mut().filter(|m| m.patches.is_empty()) {
            member.screen().dialog_shows = None;
        }
        let mixers = self.members.iter().filter(|m| m.is_mixer()).count();
        for _ in 0..mixers.min(LONGEST_CHAIN) {
            (0..self.members.len()).for_each(|index| self.look_at_inputs(index));
        }
    }

    /// Once a period: who should see whom, and which cameras owe a key frame.
    pub(super) fn choose_pictures(&mut self, now: Instant) {
        for index in 0..self.members.len() {
            self.members[index].screen().is_watched = false;
            self.look_at_inputs(index);
            self.follow_speaker(index, now);
        }
        for index in 0..self.members.len() {
            let wanted = self.source_for(index);
            let may_linger = self.has_switched_video(index);
            let screen = self.members[index].screen();
            screen.want(wanted, |old| may_linger && matches!(old, Source::Camera(_)));
            let (awaited, [_, showing]) = (screen.awaited(), screen.sources());
            let has_lost_picture = std::mem::take(&mut screen.wants_key_frame);
            for source in screen.sources() {
                if let Some(camera) = self.camera(source) {
                    camera.screen().is_watched = true;
                }
            }
            if let Some(camera) = self.camera(awaited) {
                ask_for_key_frame(camera, now);
            } else if has_lost_picture && let Some(camera) = self.camera(showing) {
                request_key_frame(camera, now);
            }
        }
    }

    /// Each tick: reads the cameras, and sends what is due of large pictures.
    pub(super) fn move_pictures(&mut self, now: Instant, scratch: &mut Scratch) {
        for index in 0..self.members.len() {
            let (reel, member) = (&mut scratch.tools.reel, &mut self.members[index]);
            let Some(codec) = member.leg().and_then(|leg| leg.video_codec()) else {
                continue;
            };
            reel.clear();
            member.guard(|member| {
                let is_used = member.screen().is_watched || !member.patches.is_empty();
                let Some(mut video) = video_channel(member) else {
                    return;
                };
                video.receive(now, &mut scratch.inbox, |picture| {
                    if is_used {
                        reel.push(picture);
                    }
                });
                if video.take_damage() && is_used {
                    video.request_key_frame(now);
                }
                for picture in reel.pictures() {
                    let patches = member.patches.iter_mut();
                    patches.for_each(|patch| patch.watch(codec, picture));
                    if picture.key {
                        member.screen().key_frame_came();
                    }
                }
            });
            if member.screen().is_watched {
                let source = Source::Camera(member.id);
                self.show(source, codec, reel.pictures(), now);
            }
        }
        for member in &mut self.members {
            member.guard(|member| {
                if let Some(mut video) = video_channel(member) {
                    video.flush(now);
                }
            });
        }
    }

    /// Shows what a member's nodes played in this step, and gets them the key frame they asked for.
    pub(super) fn serve_dialogs_with_video(&mut self, index: usize, tick: &Tick<'_>) {
        let member = &mut self.members[index];
        let (id, is_mixer) = (member.id, member.is_mixer());
        let screen = member.screen();
        if tick.wants_key_frame && is_mixer {
            screen.wants_key_frame = true;
        }
        let has_begun = std::mem::replace(&mut screen.dialog_shows, tick.showing) != tick.showing;
        if tick.wants_key_frame && !is_mixer {
            ask_for_key_frame(member, tick.now);
        }
        if let Some(codec) = tick.showing {
            if has_begun {
                self.choose_pictures(tick.now);
            }
            let pictures = tick.tools.reel.pictures();
            self.show(Source::Dialog(id), codec, pictures, tick.now);
        }
    }

    fn show(&mut self, source: Source, codec: VideoCodec, pictures: &[Picture], now: Instant) {
        for picture in pictures {
            for viewer in &mut self.members {
                let admission = viewer.screen().admit(source, picture.key);
                if admission == Admission::Refused {
                    continue;
                }
                viewer.guard(|viewer| match &mut viewer.body {
                    Body::Leg(leg) => {
                        let channel = leg.media.video_channel();
                        if let Some(mut video) = channel.filter(|v| v.codec() == Some(codec)) {
                            if admission == Admission::Switched {
                                video.restart_timeline();
                            }
                            video.send(now, picture);
                        }
                    }
                    Body::Mixer(_) => {
                        let patches = viewer.patches.iter_mut();
                        patches.for_each(|patch| patch.watch(codec, picture));
                    }
                });
            }
        }
    }

    /// Tells a mixer what each of its video inputs shows.
    fn look_at_inputs(&mut self, index: usize) {
        let id = self.members[index].id;
        let Body::Mixer(mixer) = &mut self.members[index].body else {
            return;
        };
        let mut switch = std::mem::take(&mut mixer.switch);
        for input in &mut switch.inputs {
            input.picture = self.picture_from(input.member, id, None);
        }
        if let Body::Mixer(mixer) = &mut self.members[index].body {
            mixer.switch = switch;
        }
    }

    fn follow_speaker(&mut self, index: usize, now: Instant) {
        let Body::Mixer(mixer) = &mut self.members[index].body else {
            return;
        };
        let loudness = |input: &Input| {
            let contender = &self.streams[input.sound?].contender;
            contender.is_speaking().then_some(contender.loudness)
        };
        mixer
            .switch
            .follow_speaker(mixer.settings.switch, loudness, now);
    }

    fn source_for(&self, index: usize) -> Option<Source> {
        let member = &self.members[index];
        let picture = match &member.body {
            Body::Mixer(_) if member.patches.is_empty() => None,
            Body::Mixer(_) => self.picture_from(index, member.id, None),
            Body::Leg(leg) if leg.screen.dialog_shows.is_some() => {
                return Some(Source::Dialog(member.id));
            }
            Body::Leg(leg) => {
                let codec = leg.video_codec()?;
                self.picture_from(self.shown_by(index)?, member.id, Some(codec))
            }
        };
        picture.map(|(source, _)| source)
    }

    /// What a video stream from this member brings to `viewer`.
    fn picture_from(
        &self,
        index: usize,
        viewer: EndpointId,
        codec: Option<VideoCodec>,
    ) -> Option<(Source, VideoCodec)> {
        let member = &self.members[index];
        let fits = |its: &VideoCodec| codec.is_none_or(|codec| codec == *its);
        match &member.body {
            Body::Leg(leg) => Some((Source::Camera(member.id), leg.video_codec().filter(fits)?)),
            Body::Mixer(mixer) => match mixer.screen.dialog_shows.filter(fits) {
                Some(its) => Some((Source::Dialog(member.id), its)),
                None => mixer.switch.choice(mixer.settings.switch, viewer, codec),
            },
        }
    }

    /// The member at the other end of a leg's video stream.
    fn shown_by(&self, leg: usize) -> Option<usize> {
        let wiring = |stream: usize| &self.streams[stream].wiring;
        let found = (self.viewings).binary_search_by_key(&leg, |&stream| wiring(stream).target);
        Some(wiring(self.viewings[found.ok()?]).source)
    }

    /// Only among a conference's members may the old speaker stay on while the new one is awaited.
    fn has_switched_video(&mut self, index: usize) -> bool {
        let [_, Some(showing)] = self.members[index].screen().sources() else {
            return false;
        };
        match &self.members[self.shown_by(index).unwrap_or(index)].body {
            Body::Mixer(mixer) => (mixer.switch.inputs.iter())
                .any(|input| input.picture.is_some_and(|(source, _)| source == showing)),
            Body::Leg(_) => false,
        }
    }

    fn camera(&mut self, source: Option<Source>) -> Option<&mut Member> {
        let Source::Camera(id) = source? else {
            return None;
        };
        let index = self.index_of(id)?;
        Some(&mut self.members[index])
    }
}

/// For one who waits from step to step: asks now and then, not each time.
pub(super) fn ask_for_key_frame(camera: &mut Member, now: Instant) {
    if camera.screen().may_ask(now) {
        request_key_frame(camera, now);
    }
}

fn request_key_frame(camera: &mut Member, now: Instant) {
    if let Some(mut video) = video_channel(camera) {
        video.request_key_frame(now);
    }
}

fn video_channel(member: &mut Member) -> Option<VideoChannel<'_>> {
    member.leg_mut()?.media.video_channel()
}
