//! The video of one call.

mod ceiling;
mod estimate;
mod outgoing;
mod pacer;
mod reorder;
mod repair;
mod timeline;

use std::mem;
use std::time::{Duration, Instant};

use formats::{ClockRate, Feedback, KeyFrameRequest, TrackSpec, VideoCodec, VideoFormat};
use video::{Depacketizer, Picture};

use crate::packet::{Packet, Timestamp};
use crate::stream::Addition;
use crate::{Inbox, Notice, Statistics, VideoChannel};
use ceiling::Ceiling;
use estimate::Estimate;
pub use outgoing::OutgoingPicture;
use pacer::Pacer;
use reorder::Reorder;
use repair::{Asker, History};
use timeline::Timeline;

/// Bounds what a flood can cost one `receive`, and is still over 200 Mbit/s.
const MOST_BATCHES: usize = 8;
/// A peer that has sent no video for so long is read less often, since it only sends RTCP.
const QUIET: Duration = Duration::from_secs(1);
const BETWEEN_QUIET_READS: Duration = Duration::from_millis(60);
/// A NACK cannot wait as long, and a camera would fill its socket.
const SHORT_REST: Duration = Duration::from_millis(20);
const BETWEEN_REQUESTS: Duration = Duration::from_secs(1);

/// Its owner calls [`receive`](VideoChannel::receive) and [`flush`](VideoChannel::flush) every 5 ms, or
/// from its [`next_turn`](VideoChannel::next_turn) on.
#[derive(Default)]
pub struct VideoTrack {
    format: Option<VideoFormat>,
    last_packet: Option<Instant>,
    next_read: Option<Instant>,
    reorder: Reorder,
    depacketizer: Option<Depacketizer>,
    timeline: Timeline,
    pacer: Pacer,
    asker: Asker,
    history: History,
    estimate: Estimate,
    ceiling: Ceiling,
    /// The peer has missed a picture that later ones depend on.
    peer_missed_picture: bool,
    key_frame_wanted: bool,
    request: Request,
    last_request: Option<Instant>,
    ask_by_info: bool,
}

/// Our wish for a key frame.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Request {
    #[default]
    None,
    Waiting,
    /// Sent before the peer's SSRC was known, and so to be sent again.
    Unaddressed,
}

impl VideoTrack {
    pub fn codec(&self) -> Option<VideoCodec> {
        self.format.as_ref().map(|format| format.packing.codec())
    }

    /// Whether pictures were lost since the last call, so that those after them need a key frame.
    pub fn take_damage(&mut self) -> bool {
        self.depacketizer
            .as_mut()
            .is_some_and(Depacketizer::take_damage)
    }

    /// The kilobits a second that the viewer can take, once it has been sent more than it estimates.
    pub fn ceiling(&self) -> Option<u32> {
        self.ceiling.kilobits()
    }

    /// The next picture is from another source, and its time has nothing to do with those before.
    pub fn restart_timeline(&mut self) {
        self.pacer.restart_timeline();
    }

    fn feedback(&self) -> Feedback {
        self.format
            .as_ref()
            .map(|format| format.feedback)
            .unwrap_or_default()
    }

    pub(crate) fn add_to(&self, statistics: &mut Statistics) {
        statistics.late += self.reorder.late;
    }
}

impl VideoChannel<'_> {
    /// `None` turns the track off.
    pub(crate) fn configure(&mut self, spec: Option<&TrackSpec>, now: Instant) {
        let Self { track, link } = self;
        let format = spec.and_then(|spec| spec.format.video());
        let before = mem::replace(&mut track.format, format.cloned());
        if before.as_ref() != format {
            track.ceiling = Ceiling::default();
        }
        let Some(format) = format else {
            track.pacer.clear();
            return link.configure(None, &[]);
        };
        let alike = before.filter(|before| before.packing == format.packing);
        if alike
            .as_ref()
            .is_none_or(|before| before.payload_type != format.payload_type)
        {
            track.pacer.clear();
        }
        if alike.is_none_or(|before| before.parameter_sets != format.parameter_sets) {
            track.depacketizer = Some(Depacketizer::new(format.packing, &format.parameter_sets));
            track.reorder.forget();
        }
        let numbers = format.accepted.iter();
        let accepted: Vec<_> = numbers
            .map(|&each| (each, Some(ClockRate::VIDEO)))
            .collect();
        link.configure(spec.map(|spec| spec.direction), &accepted);
        link.sender_mut().set_rate(ClockRate::VIDEO, now);
    }

    /// Gives each whole picture that has come, timed from the track's first, and keeps RTCP going.
    pub fn receive(&mut self, now: Instant, inbox: &mut Inbox, mut deliver: impl FnMut(&Picture)) {
        let (track, link) = (&mut *self.track, &mut self.link);
        if track.next_read.is_some_and(|next| now < next) {
            return;
        }
        let feedback = track.feedback();
        let mut pass = |packet: Packet<'_>, after_loss| {
            let Some(depacketizer) = &mut track.depacketizer else {
                return;
            };
            let Packet {
                id,
                marker,
                payload,
                ..
            } = packet;
            depacketizer.push(
                payload,
                id.timestamp.0,
                marker,
                after_loss,
                |picture, stamp| {
                    picture.time = track.timeline.time_of(id.ssrc, Timestamp(stamp), now);
                    deliver(picture);
                },
            );
        };
        for _ in 0..MOST_BATCHES {
            link.receive(now, inbox, |packet, arrival| {
                track.last_packet = Some(now);
                if feedback.remb {
                    track.estimate.count(packet, arrival);
                }
                track.reorder.push(packet, now, feedback.nack, &mut pass)
            });
            if !inbox.is_full() {
                break;
            }
        }
        let patience = if feedback.nack {
            repair::patience(link)
        } else {
            reorder::USUAL_WAIT
        };
        track.reorder.expire(now, patience, &mut pass);
        if feedback.nack {
            track.asker.ask(&track.reorder, now, link);
        }
        if let Some(kilobits) = track.estimate.take_turn(now) {
            link.send_rtcp(now, Some(Addition::Remb { kilobits }));
        }
        link.exchange_reports(now, inbox);
        let is_quiet = now >= *track.last_packet.get_or_insert(now) + QUIET;
        let pause = if feedback.nack {
            SHORT_REST
        } else {
            BETWEEN_QUIET_READS
        };
        track.next_read = is_quiet.then(|| now + pause);
    }

    /// Queues a picture for `flush`. If one has to be dropped, as during a hold,
    /// [`Notice::KeyFrameWanted`] follows when sending resumes without a key frame.
    pub fn send(&mut self, now: Instant, picture: &Picture) {
        self.send_shared(now, &mut OutgoingPicture::new(picture));
    }

    /// As [`Self::send`], for a picture that others get too.
    pub fn send_shared(&mut self, now: Instant, outgoing: &mut OutgoingPicture<'_>) {
        let (track, link) = (&mut *self.track, &self.link);
        let format = track.format.as_ref().filter(|_| link.may_send());
        let queued =
            format.is_some_and(|format| track.pacer.queue(now, outgoing, format, link.sender()));
        let missed = mem::replace(&mut track.peer_missed_picture, !queued);
        track.key_frame_wanted |= missed && queued && !outgoing.picture.key;
    }

    /// Sends the next few packets, and a request for a key frame whose time has come.
    pub fn flush(&mut self, now: Instant) {
        let (track, link) = (&mut *self.track, &mut self.link);
        track.history.repeat(now, link);
        let history = track.feedback().nack.then_some(&mut track.history);
        track.pacer.flush(now, history, link);
        if let Some(estimate) = link.feedback().kilobits {
            (track.ceiling).follow(estimate, link.sender().payload_bytes, now);
        }
        self.send_request(now);
    }

    /// When it next needs `receive` and `flush`, unless it is sent a picture before.
    /// `is_urgent` says that the peer's pictures are wanted the moment that they come.
    pub fn next_turn(&self, now: Instant, is_urgent: bool) -> Instant {
        let track = &*self.track;
        if !track.pacer.is_empty() || track.reorder.missing().next().is_some() {
            return now;
        }
        let rest = if is_urgent {
            Duration::ZERO
        } else {
            SHORT_REST
        };
        track.next_read.unwrap_or(now + rest)
    }

    /// What the peer last said, by REMB, that it can take in a second.
    pub fn viewer_kilobits(&mut self) -> Option<u32> {
        self.link.feedback().kilobits
    }

    /// Asks in the way that was agreed: at once, or when a second has passed since the last request.
    pub fn request_key_frame(&mut self, now: Instant) {
        self.track.request = Request::Waiting;
        self.send_request(now);
    }

    fn send_request(&mut self, now: Instant) {
        let (track, link) = (&mut *self.track, &mut self.link);
        let addressed = link.knows_source();
        let wanted =
            track.request == Request::Waiting || track.request == Request::Unaddressed && addressed;
        let too_soon = track
            .last_request
            .is_some_and(|last| now < last + BETWEEN_REQUESTS);
        let due = wanted && !too_soon && link.reaches_peer();
        let Some(format) = track.format.as_ref().filter(|_| due) else {
            return;
        };
        match format.key_frame_request {
            KeyFrameRequest::Pli => link.send_rtcp(now, Some(Addition::Pli)),
            KeyFrameRequest::Fir => link.send_rtcp(now, Some(Addition::Fir)),
            KeyFrameRequest::SipInfo => track.ask_by_info = true,
        }
        let done = addressed || format.key_frame_request == KeyFrameRequest::SipInfo;
        track.request = if done {
            Request::None
        } else {
            Request::Unaddressed
        };
        track.last_request = Some(now);
    }

    pub(crate) fn notices(&mut self, mut notify: impl FnMut(Notice)) {
        if self.link.take_key_frame_wish() | mem::take(&mut self.track.key_frame_wanted) {
            notify(Notice::KeyFrameWanted);
        }
        if mem::take(&mut self.track.ask_by_info) {
            notify(Notice::AskByInfo);
        }
    }
}
