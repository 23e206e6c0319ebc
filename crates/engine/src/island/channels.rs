//! Reads and flushes the legs' video channels, each only when it has something to do.

use std::time::Instant;

use rtp::VideoChannel;

use super::pictures::Moment;
use super::{Island, LONG_PERIOD};
use crate::member::Member;
use crate::scratch::Scratch;
use crate::screen::{Demand, Source};

/// When a member's video is next served. It is kept apart, so that a tick need not touch the others' memory.
#[derive(Clone, Copy, Default)]
pub(super) struct Turn {
    /// `None` is at once.
    at: Option<Instant>,
    /// Its camera is also read whenever a scene is drawn.
    is_composed: bool,
    /// It has been sent a picture in this tick.
    pub(super) needs_flush: bool,
}

impl Turn {
    fn has_come(self, now: Instant) -> bool {
        self.at.is_none_or(|at| at <= now)
    }
}

impl Island {
    pub(super) fn read_cameras(&mut self, moment: Moment, scratch: &mut Scratch) {
        let mut coders = self.origins.values().filter_map(|it| it.coder.as_ref());
        let will_draw = coders.any(|coder| coder.is_render_due(moment.timeline));
        for index in 0..self.members.len() {
            let turn = &mut self.video_turns[index];
            if will_draw && turn.is_composed {
                turn.at = None;
            }
            if turn.has_come(moment.now) {
                self.read_camera(index, moment, scratch);
            }
        }
    }

    /// Sends what is due, and gives each member that had its turn the next.
    pub(super) fn flush_video(&mut self, now: Instant) {
        let turns = self.video_turns.iter_mut().zip(&mut self.members);
        for (turn, member) in turns.filter(|(turn, _)| turn.needs_flush || turn.has_come(now)) {
            let demand = member.screen().demand;
            let is_urgent = demand == Demand::AtOnce || !member.patches.is_empty();
            let mut next = now + LONG_PERIOD;
            member.guard(|member| {
                if let Some(mut video) = video_channel(member) {
                    video.flush(now);
                    next = video.next_turn(now, is_urgent);
                }
            });
            // Sending does not put off a reading that is still to come.
            let pending = turn.at.filter(|&at| at > now);
            *turn = Turn {
                at: Some(pending.map_or(next, |at| at.min(next))),
                is_composed: demand == Demand::Composed,
                needs_flush: false,
            };
        }
    }

    fn read_camera(&mut self, index: usize, moment: Moment, scratch: &mut Scratch) {
        let (reel, member) = (&mut scratch.tools.reel, &mut self.members[index]);
        let Some(codec) = member.leg().and_then(|leg| leg.video_codec()) else {
            return;
        };
        let (now, is_watched) = (moment.now, member.screen().demand != Demand::None);
        reel.clear();
        member.guard(|member| {
            let is_used = is_watched || !member.patches.is_empty();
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
        if is_watched {
            let source = Source::Camera(member.id);
            for picture in reel.pictures() {
                self.take_picture(source, codec, picture, moment);
            }
        }
    }
}

/// For one who waits from step to step: asks now and then, not each time.
pub(super) fn ask_for_key_frame(camera: &mut Member, now: Instant) {
    if camera.screen().may_ask(now) {
        request_key_frame(camera, now);
    }
}

pub(super) fn request_key_frame(camera: &mut Member, now: Instant) {
    if let Some(mut video) = video_channel(camera) {
        video.request_key_frame(now);
    }
}

pub(super) fn video_channel(member: &mut Member) -> Option<VideoChannel<'_>> {
    member.leg_mut()?.media.video_channel()
}
