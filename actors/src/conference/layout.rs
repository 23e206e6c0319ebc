//! Turns a `<videolayout>` into pixels for the engine, and keeps the images that it names.

use std::collections::HashMap;
use std::sync::Arc;

use engine::{Image, Layout, Region, Selector, SelectorKind};
use msml::VideoLayout;
use video::coding::{Area, Size};

use crate::video_coding::{MOST_BACKGROUND_BYTES, MOST_LOGO_BYTES, visual};

/// By URI. An image is fetched when a layout first names it.
#[derive(Default)]
pub(super) struct Images(HashMap<Arc<str>, Image>);

impl Images {
    /// `None` for a layout that is only switched. `fetch` is given a URI, and the limit of its size.
    pub(super) fn layout(
        &mut self,
        layout: Option<&VideoLayout>,
        fetch: impl Fn(&Arc<str>, usize) -> Image,
    ) -> Option<Layout> {
        let known = std::mem::take(&mut self.0);
        let layout = layout.filter(|layout| layout.is_composed())?;
        let mut image = |uri: &Arc<str>, most_bytes| {
            let get = || {
                known
                    .get(uri)
                    .cloned()
                    .unwrap_or_else(|| fetch(uri, most_bytes))
            };
            self.0.entry(Arc::clone(uri)).or_insert_with(get).clone()
        };
        let root = layout.backdrop();
        let size = Size::new(root.width, root.height);
        let mut regions: Vec<_> = (layout.layered_regions().into_iter())
            .map(|region| {
                let place = region.appearance.placement();
                Region {
                    name: Arc::clone(&region.id),
                    area: area(&place, size),
                    visual: visual(&region.appearance, size.width, |uri| {
                        image(uri, MOST_LOGO_BYTES)
                    }),
                    is_frozen: place.is_frozen,
                    is_blank: place.is_blank,
                }
            })
            .collect();
        let mut selectors = selectors(layout, &regions);
        if let Some(sequence) = selectors
            .iter_mut()
            .find(|it| it.kind == SelectorKind::Sequence)
            && regions.is_empty()
        {
            regions.push(Region {
                area: Area::whole(size),
                ..Region::default()
            });
            sequence.regions.push(0);
        }
        Some(Layout {
            size,
            colour: root.colour.unwrap_or_default(),
            image: root.image.map(|uri| image(&uri, MOST_BACKGROUND_BYTES)),
            is_grid: layout.is_grid && regions.is_empty(),
            regions,
            selectors,
        })
    }
}

fn area(place: &msml::Placement, root: Size) -> Area {
    let (left, top) = (
        place.left.in_pixels(root.width),
        place.top.in_pixels(root.height),
    );
    let share = (place.size.in_pixels(root.width) / f64::from(root.width)).min(2.0);
    let [width, height] = [root.width, root.height].map(|side| f64::from(side) * share);
    Area::between([left, top, left + width, top + height])
}

/// The layout's own, and then one for each region that stands alone.
fn selectors(layout: &VideoLayout, regions: &[Region]) -> Vec<Selector> {
    let place = |region: &msml::Region| regions.iter().position(|it| it.name == region.id);
    let own = layout.selectors.iter().map(|selector| Selector {
        name: selector.id.clone().unwrap_or_default(),
        kind: if selector.is_sequence() {
            SelectorKind::Sequence
        } else {
            SelectorKind::Voice
        },
        interval: selector.interval,
        is_active: selector.active,
        blanks_others: selector.blank_others,
        regions: selector.regions.iter().filter_map(place).collect(),
    });
    let lone = layout.regions.iter().map(|region| {
        Selector::of(
            Arc::clone(&region.id),
            SelectorKind::Region,
            place(region).into_iter().collect(),
        )
    });
    own.chain(lone).collect()
}
