//! Moves an island's video: from cameras, dialogs and coders to the viewers that were given them.

use std::time::{Duration, Instant};

use formats::VideoCodec;
use rtp::OutgoingPicture;
use video::Picture;

use super::Island;
use super::channels::{Turn, ask_for_key_frame};
use crate::member::Body;
use crate::patch::Tick;
use crate::scratch::Scratch;
use crate::screen::{Admission, Rendition, Source, Viewer};

/// Along a longer chain of mixers, a change of shape costs the far end a wait for a key frame.
const LONGEST_CHAIN: usize = 8;
/// A coded picture is dated back by the time that it took, to stay in step with the sound.
const MOST_AGE: Duration = Duration::from_millis(800);

/// One time by two clocks.
#[derive(Clone, Copy)]
pub(super) struct Moment {
    pub(super) now: Instant,
    pub(super) timeline: Duration,
}

impl Island {
    /// After a change of shape, when the mixers have forgotten what their inputs show.
    pub(super) fn restore_pictures(&mut self) {
        let first = self.members.first().filter(|_| self.has_video);
        self.coding = first.and_then(|member| member.screen_ref().coding.clone());
        self.video_turns.clear();
        if self.has_video {
            self.video_turns.resize(self.members.len(), Turn::default());
        } else {
            self.origins.clear();
        }
        // A plain bridge runs no dialogs, and so would never learn that they show nothing.
        for member in self.members.iter_mut().filter(|m| m.patches.is_empty()) {
            member.screen().dialog_shows = None;
        }
        let mixers = self.members.iter().filter(|m| m.is_mixer()).count();
        for _ in 0..mixers.min(LONGEST_CHAIN) {
            (0..self.members.len()).for_each(|index| self.look_at_inputs(index));
        }
    }

    /// Each tick: reads the cameras and the coders, and sends what is due of large pictures.
    pub(super) fn move_pictures(&mut self, now: Instant, scratch: &mut Scratch) {
        let timeline = scratch.tools.timeline(now);
        let moment = Moment { now, timeline };
        self.read_cameras(moment, scratch);
        self.move_coded_pictures(moment);
        self.flush_video(now);
    }

    /// Shows what a member's nodes played in this step, and gets them the key frame they asked for.
    pub(super) fn serve_dialogs_with_video(&mut self, index: usize, tick: &Tick<'_>) {
        let member = &mut self.members[index];
        let (source, is_mixer) = (Source::Dialog(member.id), member.is_mixer());
        let screen = member.screen();
        if tick.wants_key_frame && is_mixer {
            screen.wants_key_frame = true;
        }
        let has_begun = std::mem::replace(&mut screen.dialog_shows, tick.showing) != tick.showing;
        if tick.wants_key_frame && !is_mixer {
            ask_for_key_frame(member, tick.now);
        }
        let Some(codec) = tick.showing else {
            return;
        };
        let (now, timeline, pictures) = (tick.now, tick.timeline(), tick.tools.reel.pictures());
        if has_begun {
            if let Some(origin) = self.origin(source, now) {
                origin.begin_play(codec, pictures);
            }
            self.choose_pictures(now);
        }
        for picture in pictures {
            self.take_picture(source, codec, picture, Moment { now, timeline });
        }
        self.let_coders_catch_up(source, codec, timeline);
    }

    /// A picture that shows its source to be beyond a viewer's limits does not reach that viewer.
    pub(super) fn take_picture(
        &mut self,
        source: Source,
        codec: VideoCodec,
        picture: &Picture,
        moment: Moment,
    ) {
        let must_remember = matches!(source, Source::Dialog(_)) && self.can_code();
        if let Some(origin) = self.origin(source, moment.now) {
            if must_remember {
                origin.remember(picture);
            }
            if origin.survey.note(codec, picture) {
                self.choose_pictures(moment.now);
            }
        }
        self.show(Rendition::untouched(source), codec, picture, moment);
    }

    fn let_coders_catch_up(&mut self, source: Source, codec: VideoCodec, timeline: Duration) {
        let from = Rendition::untouched(source);
        let mut coders = self.origins.values().filter_map(|it| it.coder.as_ref());
        let origin = self
            .origins
            .get(&source)
            .filter(|it| !it.recent().is_empty());
        let Some(origin) = origin.filter(|_| coders.any(|coder| coder.awaits(from))) else {
            return;
        };
        let recent = origin.recent().to_vec();
        for coder in self.origins.values_mut().filter_map(|it| it.coder.as_mut()) {
            if coder.awaits(from) {
                coder.catch_up(from, codec, &recent, timeline);
            }
        }
    }

    fn move_coded_pictures(&mut self, moment: Moment) {
        let mut coded = Vec::new();
        for (&source, origin) in &mut self.origins {
            let Some(coder) = &mut origin.coder else {
                continue;
            };
            while let Some((output, codec, picture)) = coder.receive(moment.now) {
                coded.push((
                    Rendition {
                        source,
                        output: Some(output),
                    },
                    codec,
                    picture,
                ));
            }
            coder.keep_time(moment.timeline);
        }
        for (from, codec, picture) in coded {
            self.show(from, codec, &picture, moment);
        }
    }

    fn show(&mut self, from: Rendition, codec: VideoCodec, picture: &Picture, moment: Moment) {
        let age = from
            .output
            .map(|_| moment.timeline.saturating_sub(picture.time));
        let age = age.unwrap_or_default().min(MOST_AGE);
        let admit = |viewer: &mut Viewer| {
            // A file cannot be asked for a key frame, so after a pause it goes on where it is.
            let is_file = matches!(
                from,
                Rendition {
                    source: Source::Dialog(_),
                    output: None
                }
            );
            let resumes = is_file && viewer.showing().is_none_or(|old| old.source != from.source);
            viewer.admit(from, picture.key || resumes)
        };
        let mut outgoing = OutgoingPicture::new(picture);
        for (member, turn) in self.members.iter_mut().zip(&mut self.video_turns) {
            for index in 0..member.screen().recordings.len() {
                let (limits, viewer) = &mut member.screen().recordings[index];
                if limits.codec == codec && admit(viewer) != Admission::Refused {
                    let limits = *limits;
                    member.guard(|member| {
                        let patches = member.patches.iter_mut();
                        patches.for_each(|patch| patch.grant_video_wish(&limits, picture, age));
                    });
                }
            }
            let admission = admit(&mut member.screen().viewer);
            if admission == Admission::Refused {
                continue;
            }
            member.guard(|member| match &mut member.body {
                Body::Leg(leg) => {
                    let channel = leg.media.video_channel();
                    if let Some(mut video) = channel.filter(|v| v.codec() == Some(codec)) {
                        if admission == Admission::Switched {
                            video.restart_timeline();
                        }
                        let taken = moment.now.checked_sub(age).unwrap_or(moment.now);
                        video.send_shared(taken, &mut outgoing);
                        turn.needs_flush = true;
                    }
                }
                Body::Mixer(_) => {
                    let patches = member.patches.iter_mut();
                    patches.for_each(|patch| patch.watch(codec, picture));
                }
            });
        }
        for coder in self.origins.values_mut().filter_map(|it| it.coder.as_mut()) {
            coder.feed(from, codec, picture, moment.timeline);
        }
    }
}
