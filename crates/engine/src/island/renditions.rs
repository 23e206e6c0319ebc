//! In which form each viewer gets its source: untouched if its limits allow, or else from a coder.

use std::time::{Duration, Instant};

use formats::VideoCodec;
use video::coding::{Encoding, VideoLimits, decoding_cost};

use super::Island;
use super::channels::{ask_for_key_frame, request_key_frame, video_channel};
use crate::VideoNotice;
use crate::coding::{Coder, Origin};
use crate::member::Member;
use crate::screen::{Demand, Rendition, Source, Viewer};

/// A worker outlives its last viewer by this, since speakers and clips take turns.
const IDLE_LIFE: Duration = Duration::from_secs(3);

/// What a viewer takes.
#[derive(Clone, Copy)]
struct Needs {
    limits: VideoLimits,
    /// Its limits must hold from the first picture, before any rate could be measured.
    is_always_coded: bool,
    /// In kilobits a second, by its own estimate. It binds only what is coded anyway.
    ceiling: Option<u32>,
}

impl Needs {
    fn of(limits: VideoLimits) -> Self {
        Self {
            limits,
            is_always_coded: false,
            ceiling: None,
        }
    }
}

impl Island {
    /// Once a period: who should see what, what has to be coded for that, and who owes a key frame.
    pub(super) fn choose_pictures(&mut self, now: Instant) {
        for index in 0..self.members.len() {
            self.members[index].screen().demand = Demand::None;
            self.look_at_inputs(index);
            self.follow_speakers(index, now);
        }
        for index in 0..self.members.len() {
            self.choose_for_screen(index, now);
            self.choose_for_recordings(index, now);
        }
        // A coder's input may be the output of another.
        let mut fed = Vec::new();
        let is_wanted = |origin: &Origin| origin.coder.as_ref().is_some_and(|it| it.is_wanted());
        while let Some((&source, _)) =
            (self.origins.iter()).find(|(source, it)| is_wanted(it) && !fed.contains(*source))
        {
            fed.push(source);
            self.choose_for_coder(source, now);
        }
        self.end_round(now);
    }

    pub(super) fn can_code(&self) -> bool {
        self.coding.as_ref().is_some_and(|it| it.is_installed())
    }

    /// `None` in an engine that has been given no [`VideoCoding`](crate::VideoCoding).
    pub(super) fn origin(&mut self, source: Source, now: Instant) -> Option<&mut Origin> {
        self.coding.as_ref()?;
        let origin = (self.origins.entry(source)).or_insert_with(|| Origin::new(source, now));
        origin.used = now;
        Some(origin)
    }

    pub(super) fn coder(&mut self, source: Source) -> Option<&mut Coder> {
        self.origins.get_mut(&source)?.coder.as_deref_mut()
    }

    fn choose_for_screen(&mut self, index: usize, now: Instant) {
        let member = &mut self.members[index];
        let is_recording_mixer = member.is_mixer() && !member.patches.is_empty();
        let ceiling = video_channel(member).and_then(|video| video.ceiling());
        let screen = member.screen();
        let (mut viewer, has_lost_picture) =
            (screen.viewer, std::mem::take(&mut screen.wants_key_frame));
        let wanted = match screen.limits.as_deref() {
            Some(&limits) => {
                let needs = Needs {
                    ceiling,
                    ..Needs::of(limits)
                };
                self.choose(index, &mut viewer, needs, now, |island, codec| {
                    island.source_for(index, codec)
                })
            }
            None if is_recording_mixer => {
                let source = self
                    .source_for(index, None)
                    .filter(|source| !source.is_drawn());
                source.map(Rendition::untouched)
            }
            None => None,
        };
        viewer.want(wanted, |old| self.may_linger(index, old));
        self.members[index].screen().viewer = viewer;
        self.serve(viewer, Demand::AtOnce, has_lost_picture, now);
    }

    fn choose_for_recordings(&mut self, index: usize, now: Instant) {
        let member = &mut self.members[index];
        let wishes: Vec<_> = member
            .patches
            .iter()
            .flat_map(|patch| patch.video_wishes())
            .collect();
        let (id, is_mixer) = (member.id, member.is_mixer());
        let mut recordings = std::mem::take(&mut member.screen().recordings);
        recordings.retain(|(limits, _)| wishes.iter().any(|wish| wish.limits == *limits));
        for wish in wishes {
            let limits = wish.limits;
            let known = recordings.iter().position(|(its, _)| *its == limits);
            let place = known.unwrap_or_else(|| {
                recordings.push((limits, Viewer::default()));
                recordings.len() - 1
            });
            let viewer = &mut recordings[place].1;
            let is_always_coded = limits.frame_rate.is_some() || limits.kilobits.is_some();
            let source = |island: &Self, codec| Some(island.sight_from(index, id, codec)?.0);
            let mut needs = Needs {
                is_always_coded,
                ..Needs::of(limits)
            };
            needs.limits.size = limits.size.or(self.size_of(Source::Layout(id)));
            let wanted = self.choose(index, viewer, needs, now, source);
            viewer.want(wanted, |old| is_mixer && self.may_linger(index, old));
            self.serve(*viewer, Demand::AtOnce, false, now);
            if let Some(rendition) = viewer.showing().filter(|_| wish.awaits_key_frame) {
                self.get_key_frame(rendition, true, now);
            }
        }
        self.members[index].screen().recordings = recordings;
    }

    /// `source` is asked with the viewer's codec for what can be shown without coding.
    fn choose(
        &mut self,
        index: usize,
        viewer: &mut Viewer,
        needs: Needs,
        now: Instant,
        source: impl Fn(&Self, Option<VideoCodec>) -> Option<Source>,
    ) -> Option<Rendition> {
        let own_codec = Some(needs.limits.codec);
        let best = source(self, own_codec.filter(|_| !self.can_code()))?;
        // Where there is no room to follow its estimate, a viewer keeps what it has.
        let is_kept =
            |it: &Rendition| needs.ceiling.is_some() && it.source == best && it.output.is_some();
        let outcome = (self.rendition(best, needs, now))
            .or_else(|notice| viewer.showing().filter(is_kept).ok_or(notice));
        let is_news = !std::mem::replace(&mut viewer.is_hindered, outcome.is_err());
        let notice = match outcome {
            Ok(rendition) => return Some(rendition),
            Err(notice) => notice,
        };
        if let Source::Layout(mixer) = best {
            let was_refused = std::mem::replace(&mut self.origin(best, now)?.is_refused, true);
            if let Some(mixer) = self.index_of(mixer).filter(|_| is_news && !was_refused) {
                self.tell(mixer, VideoNotice::LayoutSwitched);
            }
        } else if is_news {
            self.tell(index, notice.clone());
        }
        if notice != VideoNotice::NoRoom {
            return Some(Rendition::untouched(best));
        }
        self.rendition(source(self, own_codec)?, needs, now).ok()
    }

    /// For the input of a coder, which takes any codec.
    pub(super) fn decodable_rendition(
        &mut self,
        source: Source,
        now: Instant,
    ) -> Option<Rendition> {
        if !source.is_drawn() {
            return Some(Rendition::untouched(source));
        }
        let limits = VideoLimits::any(VideoCodec::H264);
        self.rendition(
            source,
            Needs {
                is_always_coded: true,
                ..Needs::of(limits)
            },
            now,
        )
        .ok()
    }

    fn rendition(
        &mut self,
        source: Source,
        needs: Needs,
        now: Instant,
    ) -> Result<Rendition, VideoNotice> {
        let (untouched, can_code, size) = (
            Rendition::untouched(source),
            self.can_code(),
            self.size_of(source),
        );
        // Nothing is known of a source before its first key frame, at which the choice is made anew.
        let Some((origin, size)) = self.origin(source, now).zip(size) else {
            return Ok(untouched);
        };
        match needs.limits.objection(&origin.survey) {
            None if !(source.is_drawn() || needs.is_always_coded) => return Ok(untouched),
            objection if !can_code => {
                return Err(VideoNotice::RuledOut(objection.unwrap_or("format")));
            }
            _ => {}
        }
        let (Some(coding), Some(origin)) = (&self.coding, self.origins.get_mut(&source)) else {
            return Ok(untouched);
        };
        let coder = (origin.coder).get_or_insert_with(|| Box::new(Coder::new(coding, now)));
        let mut limits = needs.limits;
        limits.kilobits = limits.kilobits.into_iter().chain(needs.ceiling).min();
        let output = coder.output(Encoding::within(&limits, size), decoding_cost(size));
        let output = Some(output.ok_or(VideoNotice::NoRoom)?);
        origin.is_refused = false;
        Ok(Rendition { source, output })
    }

    /// Keeps what the viewer gets or waits for running, and gets it the key frame that it needs.
    pub(super) fn serve(
        &mut self,
        viewer: Viewer,
        demand: Demand,
        has_lost_picture: bool,
        now: Instant,
    ) {
        for Rendition { source, output } in viewer.renditions() {
            let coder = self.origin(source, now).and_then(|it| it.coder.as_mut());
            if let Some((coder, output)) = coder.zip(output) {
                coder.keep(output);
            } else if let Some(camera) = self.camera(source) {
                camera.screen().demand = camera.screen().demand.max(demand);
            }
        }
        if let Some(awaited) = viewer.awaited() {
            self.get_key_frame(awaited, true, now);
        } else if let Some(showing) = viewer.showing().filter(|_| has_lost_picture) {
            self.get_key_frame(showing, false, now);
        }
    }

    /// One who `is_waiting` asks in each round.
    fn get_key_frame(
        &mut self,
        Rendition { source, output }: Rendition,
        is_waiting: bool,
        now: Instant,
    ) {
        if let Some((coder, output)) = self.coder(source).zip(output) {
            return coder.ask_for_key_frame(output, is_waiting, now);
        }
        match self.camera(source) {
            Some(camera) if is_waiting => ask_for_key_frame(camera, now),
            Some(camera) => request_key_frame(camera, now),
            None => {}
        }
    }

    fn end_round(&mut self, now: Instant) {
        let mut origins = std::mem::take(&mut self.origins);
        origins.retain(|&source, origin| {
            let owner = self.owner_of(source);
            if origin.coder.as_mut().is_some_and(|it| it.end_round(now))
                && let Some(owner) = owner
            {
                self.tell(owner, VideoNotice::Overrun);
            }
            // Under a clip a layout keeps its worker, which has the last pictures of stalled members.
            let is_covered = |owner: usize| self.members[owner].screen_ref().dialog_shows.is_some();
            if matches!(source, Source::Layout(_)) && owner.is_some_and(is_covered) {
                origin.used = now;
                origin.coder.iter_mut().for_each(|coder| coder.used = now);
            }
            origin.coder.take_if(|coder| now >= coder.used + IDLE_LIFE);
            // A paused play goes on without a key frame.
            let may_resume = |owner: usize| {
                matches!(source, Source::Dialog(_)) && !self.members[owner].patches.is_empty()
            };
            owner.is_some_and(|owner| now < origin.used + IDLE_LIFE || may_resume(owner))
        });
        self.origins = origins;
    }

    pub(super) fn owner_of(&self, source: Source) -> Option<usize> {
        self.index_of(match source {
            Source::Camera(id) | Source::Dialog(id) | Source::Layout(id) => id,
            Source::Stream(id) => self.stream(id)?.to,
        })
    }

    fn camera(&mut self, source: Source) -> Option<&mut Member> {
        let Source::Camera(id) = source else {
            return None;
        };
        let index = self.index_of(id)?;
        Some(&mut self.members[index])
    }
}
