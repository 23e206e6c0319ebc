//! Two calls joined both ways with nothing else on either: packets cross as they come.

use std::os::fd::RawFd;
use std::time::Instant;

use formats::MediaKind;
use rtp::{AudioChannel, AudioTrack, Inbox};

use super::Island;
use crate::member::{Body, Member};
use crate::scratch::Scratch;
use crate::stream::StreamKind;

/// A bridge at rest misses so many turns after each one, which leaves enough for RTCP and time-outs.
const TURNS_OFF: u8 = 9;

impl Island {
    pub(super) fn has_shape_of_plain_bridge(&self) -> bool {
        let is_plain = |member: &Member| {
            let [index] = member.outbound[..] else {
                return false;
            };
            let stream = &self.streams[index];
            member.patches.is_empty()
                && stream.kind == StreamKind::Audio
                && stream.from != stream.to
                && stream.shaper.is_transparent()
        };
        let agree = |(a, b): (&AudioTrack, &AudioTrack)| {
            let both_are_g711 = self.members.iter().all(|member| member.law().is_some());
            a.ptime() == b.ptime() && (both_are_g711 || a.codec() == b.codec())
        };
        self.members.len() == 2
            && self.members.iter().all(|member| is_plain(member))
            && self.audio_tracks().is_some_and(agree)
    }

    pub(super) fn can_forward(&self) -> bool {
        (self.audio_tracks()).is_some_and(|(a, b)| a.can_forward_to(b) && b.can_forward_to(a))
    }

    /// The sockets to poll, where this is a plain bridge on real ones.
    pub(crate) fn bridge_sockets(&self) -> Option<[RawFd; 2]> {
        if !self.is_plain_bridge {
            return None;
        }
        let socket = |side: usize| {
            self.members
                .get(side)?
                .leg()?
                .media
                .descriptor(MediaKind::Audio)
        };
        Some([socket(0)?, socket(1)?])
    }

    /// Until it is rewired, its sound crosses as frames, like that of any other join.
    pub(crate) fn give_up_forwarding(&mut self) {
        (self.is_plain_bridge, self.is_forwarding) = (false, false);
    }

    /// Passes on what has arrived for one of the two members.
    pub(crate) fn forward(&mut self, side: usize, now: Instant, scratch: &mut Scratch) {
        if self.is_forwarding {
            self.work(side, now, scratch, |source, target, inbox| {
                source.forward(now, inbox, target);
            });
            if self.has_turn_off() && !self.is_at_rest() {
                self.turns_off = 0;
            }
        }
    }

    /// What goes by the clock even here: digits that we send, RTCP and time-outs.
    pub(super) fn tend_bridge(&mut self, now: Instant, scratch: &mut Scratch) {
        let period = self.period;
        for side in 0..2 {
            if !self.is_polled {
                self.forward(side, now, scratch);
            }
            self.work(side, now, scratch, |source, _, inbox| {
                source.idle(now, period, inbox)
            });
            self.members[side].guard(|member| {
                if let Body::Leg(leg) = &mut member.body {
                    leg.pass_on_notices(&mut member.events, now);
                }
            });
            self.members[side].trace(&[], &mut self.footprints[side]);
        }
        if self.is_at_rest() {
            self.turns_off = TURNS_OFF;
        }
    }

    /// Whether the poller does all that there is to do from packet to packet.
    fn is_at_rest(&self) -> bool {
        let has_digits =
            |(a, b): (&AudioTrack, &AudioTrack)| a.has_dtmf_under_way() || b.has_dtmf_under_way();
        self.is_polled
            && !self.has_video
            && self.can_forward()
            && !self.audio_tracks().is_some_and(has_digits)
    }

    /// Works on one side's channel, and then passes on the digits that this has found.
    fn work(
        &mut self,
        side: usize,
        now: Instant,
        scratch: &mut Scratch,
        work: impl FnOnce(&mut AudioChannel<'_>, &mut AudioChannel<'_>, &mut Inbox),
    ) {
        let Ok([source, target]) = self.members.get_disjoint_mut([side, 1 - side]) else {
            return;
        };
        let target = target.leg_mut().and_then(|leg| leg.media.audio_channel());
        source.guard(|source| {
            let (Body::Leg(leg), Some(mut target)) = (&mut source.body, target) else {
                return;
            };
            let Some(mut audio) = leg.media.audio_channel() else {
                return;
            };
            work(&mut audio, &mut target, &mut scratch.inbox);
            if audio.digits().is_empty() && leg.relayed_digits.is_empty() {
                return;
            }
            let (stream, digits) = (
                &mut self.streams[source.outbound[0]],
                &mut scratch.tools.keys,
            );
            audio
                .digits()
                .iter()
                .for_each(|&digit| (source.events)(digit.into()));
            stream.carry_dtmf(
                &leg.doubled_digits
                    .sift(audio.digits(), &mut leg.relayed_digits, now),
                &std::mem::take(&mut leg.relayed_digits),
                false,
            );
            digits.clear();
            stream.deliver_dtmf(false, digits);
            digits.iter().for_each(|&signal| target.send_dtmf(signal));
        });
    }

    fn audio_tracks(&self) -> Option<(&AudioTrack, &AudioTrack)> {
        let track = |side: usize| self.members.get(side)?.leg()?.media.audio();
        track(0).zip(track(1))
    }
}
