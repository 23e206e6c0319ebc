//! What each coder that has a viewer must decode, and what it must draw.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::time::Instant;

use video::coding::{Area, Decoration, Pane, Scene, Size, decoding_cost};

use super::Island;
use crate::coding::Coder;
use crate::layout::{Image, Region, Visual};
use crate::screen::{Demand, Source, Viewer};
use crate::stream::StreamState;

/// The input of a coder that has only one.
const SOLE_INPUT: u32 = 0;

#[derive(Default)]
struct Plan {
    scene: Scene,
    images: Vec<Image>,
    inputs: Vec<(u32, Source)>,
    /// Inputs that get no pictures, and keep their last.
    resting: Vec<u32>,
}

impl Island {
    pub(super) fn choose_for_coder(&mut self, source: Source, now: Instant) {
        let plan = self.plan(source).unwrap_or_default();
        let demand = if source.is_drawn() {
            Demand::Composed
        } else {
            Demand::AtOnce
        };
        let (mut viewers, mut cost) = (Vec::new(), 0);
        for &(id, from) in &plan.inputs {
            let (mut viewer, is_damaged) = self
                .coder(source)
                .map(|it| it.input(id))
                .unwrap_or_default();
            viewer.want(self.decodable_rendition(from, now), |_| false);
            self.serve(viewer, demand, is_damaged, now);
            viewers.push((id, viewer));
            cost += self.size_of(from).map_or(0, decoding_cost);
        }
        for &id in &plan.resting {
            if viewers.iter().all(|(other, _)| *other != id) {
                viewers.push((id, Viewer::default()));
            }
        }
        let least_cost = self.size_of(source).map_or(0, decoding_cost);
        if let Some(coder) = self.coder(source) {
            if plan.scene.size.pixels() > 0 {
                coder.set_scene(plan.scene, plan.images);
            }
            coder.set_inputs(&viewers, cost.max(least_cost));
        }
    }

    /// `None` for a camera or a file that has had no key frame.
    pub(super) fn size_of(&self, source: Source) -> Option<Size> {
        match source {
            Source::Layout(_) => {
                let mixer = &self.members[self.owner_of(source)?];
                Some(mixer.screen_ref().director.as_ref()?.layout().size)
            }
            Source::Stream(id) => {
                // Streams between mixers may form a ring, so the search ends at the next one.
                let carried = self
                    .carried_by(self.stream(id)?)
                    .filter(|it| !matches!(it, Source::Stream(_)));
                let size = carried.and_then(|it| self.size_of(it));
                let is_sane =
                    |size: &Size| (1..=video::coding::MOST_PIXELS).contains(&size.pixels());
                Some(
                    size.filter(is_sane)
                        .map_or(Size::CIF, |size| size.scaled(1.0)),
                )
            }
            _ => self.origins.get(&source)?.survey.size(),
        }
    }

    fn carried_by(&self, stream: &StreamState) -> Option<Source> {
        Some(self.sight_from(stream.wiring.source, stream.to, None)?.0)
    }

    fn plan(&self, source: Source) -> Option<Plan> {
        let mut plan = Plan::default();
        match source {
            Source::Camera(_) | Source::Dialog(_) => plan.inputs.push((SOLE_INPUT, source)),
            Source::Stream(id) => {
                let stream = self.stream(id)?;
                plan.scene.size = self.size_of(source)?;
                let region = Region {
                    area: Area::whole(plan.scene.size),
                    ..Region::default()
                };
                let input = self
                    .carried_by(stream)
                    .filter(|&it| it != source && !stream.is_muted());
                plan.inputs.extend(input.map(|it| (SOLE_INPUT, it)));
                plan.add_pane(&region, Some(stream), input.map(|_| SOLE_INPUT), false);
            }
            Source::Layout(_) => {
                let coder = self.origins.get(&source)?.coder.as_ref()?;
                self.plan_layout(self.owner_of(source)?, coder, &mut plan)?;
            }
        }
        Some(plan)
    }

    fn plan_layout(&self, mixer: usize, coder: &Coder, plan: &mut Plan) -> Option<()> {
        let director = self.members[mixer].screen_ref().director.as_ref()?;
        let layout = director.layout();
        (plan.scene.size, plan.scene.colour) = (layout.size, layout.colour);
        plan.scene.image = plan.add_image(layout.image.as_ref());
        plan.resting
            .extend(director.hidden().map(|stream| stream.number() as u32));
        for (region, occupant) in director.visible() {
            let Some(occupant) = occupant else {
                plan.add_pane(region, None, None, false);
                continue;
            };
            let mut decode = |stream| {
                let ((source, _), id) =
                    (self.sight_of_input(mixer, stream)?, stream.number() as u32);
                if !plan.inputs.contains(&(id, source)) {
                    plan.inputs.push((id, source));
                }
                Some(id)
            };
            let (mut stream, mut input) = (occupant.stream, decode(occupant.stream));
            if let Some((predecessor, _)) = occupant.predecessor
                && input.is_some_and(|id| !coder.has_picture_of(id))
            {
                (stream, input) = (predecessor, decode(predecessor));
            }
            plan.add_pane(region, self.stream(stream), input, occupant.is_blanked);
        }
        Some(())
    }
}

impl Plan {
    /// A stream's visual attributes come before its region's (RFC 5707 §8.7.2).
    fn add_pane(
        &mut self,
        region: &Region,
        stream: Option<&StreamState>,
        input: Option<u32>,
        is_blanked: bool,
    ) {
        let own = stream.and_then(|stream| Some(&stream.look.as_ref()?.visual));
        let logo = own
            .and_then(|own: &Visual| own.logo.as_ref())
            .or(region.visual.logo.as_ref());
        let below = &region.visual.decoration;
        let decoration = Decoration {
            logo: self.add_image(logo),
            ..own.map_or_else(|| below.clone(), |own| own.decoration.over(below))
        };
        self.scene.panes.push(Pane {
            id: BuildHasherDefault::<DefaultHasher>::new().hash_one(&region.name),
            area: region.area,
            input,
            is_frozen: region.is_frozen,
            is_blank: region.is_blank || is_blanked || stream.is_some_and(StreamState::is_muted),
            decoration,
        });
    }

    fn add_image(&mut self, image: Option<&Image>) -> Option<u64> {
        let image = image.filter(|image| image.file().is_some())?;
        if !self.images.contains(image) {
            self.images.push(image.clone());
        }
        Some(image.id())
    }
}
