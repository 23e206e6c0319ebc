//! Draws a scene: the root, and on it each pane with its picture, border, logo and title.

use std::collections::HashMap;

use ffmpeg_next::format::Pixel;
use ffmpeg_next::frame::Video;
use video::coding::{Area, Colour, Pane, Scene, Size};

use crate::canvas::{BLACK, Canvas, WHITE, size_of};
use crate::decoder::Decoder;
use crate::overlay::Overlay;
use crate::scaler::{Scaler, place};
use crate::title::Fonts;

const SHADE: Colour = [0, 0, 0, 160];
/// A logo takes no more of its pane's width or height.
const LOGO_SHARE: f64 = 0.25;

pub(crate) struct Compositor {
    scene: Scene,
    /// As files, which are smaller than their pixels.
    images: HashMap<u64, Vec<u8>>,
    root: Canvas,
    canvas: Canvas,
    panes: Vec<DrawnPane>,
    fonts: Fonts,
}

#[derive(Default)]
struct DrawnPane {
    pane: Pane,
    scaler: Scaler,
    frozen: Option<Video>,
    overlays: Vec<(Overlay, Area)>,
}

impl Compositor {
    pub(crate) fn new() -> Self {
        Self {
            scene: Scene::default(),
            images: HashMap::new(),
            root: Canvas::new(Size::QCIF, BLACK),
            canvas: Canvas::new(Size::QCIF, BLACK),
            panes: Vec::new(),
            fonts: Fonts::default(),
        }
    }

    /// Says what it has had to leave out.
    pub(crate) fn set_scene(
        &mut self,
        scene: Scene,
        new_images: impl Iterator<Item = (u64, Vec<u8>)>,
    ) -> Vec<String> {
        let mut failures = Vec::new();
        self.images.extend(new_images);
        self.images.retain(|&id, _| scene.shows_image(id));
        let root_of = |scene: &Scene| (scene.size, scene.colour, scene.image);
        if root_of(&scene) != root_of(&self.scene) {
            self.root = Canvas::new(scene.size, scene.colour);
            self.canvas = Canvas::new(scene.size, BLACK);
            if let Some(image) = self.image(scene.image, |_| scene.size, &mut failures) {
                self.root.blend(&image, self.root.area(), self.root.area());
            }
        }
        let mut old: HashMap<_, _> = self.panes.drain(..).map(|it| (it.pane.id, it)).collect();
        for pane in &scene.panes {
            let mut drawn = old.remove(&pane.id).unwrap_or_default();
            if (drawn.pane.area, &drawn.pane.decoration) != (pane.area, &pane.decoration) {
                drawn.overlays = self.overlays(pane, &mut failures);
            }
            drawn.frozen.take_if(|_| !pane.is_frozen);
            drawn.pane = pane.clone();
            self.panes.push(drawn);
        }
        (self.canvas).draw(self.root.picture(), self.root.area(), self.root.area());
        self.scene = scene;
        failures
    }

    pub(crate) fn compose<'a>(&mut self, picture_of: impl Fn(u32) -> Option<&'a Video>) {
        for drawn in &mut self.panes {
            drawn.draw(
                &mut self.canvas,
                &self.root,
                drawn.pane.input.and_then(&picture_of),
            );
        }
    }

    pub(crate) fn picture(&mut self) -> &mut Video {
        self.canvas.picture_mut()
    }

    /// The logo in the top right corner, and the title at the bottom.
    fn overlays(&self, pane: &Pane, failures: &mut Vec<String>) -> Vec<(Overlay, Area)> {
        let (inner, decoration) = (inside_border(pane), &pane.decoration);
        let mut overlays = Vec::new();
        if inner.is_empty() {
            return overlays;
        }
        let small =
            |logo: Size| logo.scaled((logo.factors_to(inner.size)[0] * LOGO_SHARE).min(1.0));
        if let Some(logo) = self.image(decoration.logo, small, failures) {
            let (size, left) = (logo.size, inner.right() - logo.size.width as i32);
            overlays.push((
                logo,
                Area {
                    left,
                    size,
                    ..inner
                },
            ));
        }
        if let Some(text) = &decoration.title {
            let height = (inner.size.height / 10).clamp(14, 48).next_multiple_of(2);
            let colour = decoration.title_colour.unwrap_or(WHITE);
            let background = decoration.title_background.unwrap_or(SHADE);
            match self.fonts.set(text, Size::new(inner.size.width, height), colour, background) {
                Some(title) => {
                    let top = inner.bottom() - height as i32;
                    let area = Area { top, ..inner.centre(title.size) };
                    overlays.push((title, area));
                }
                None => failures.push("a title is not drawn: there is no font; the package fonts-dejavu-core adds one".into()),
            }
        }
        overlays
    }

    fn image(
        &self,
        id: Option<u64>,
        size: impl Fn(Size) -> Size,
        failures: &mut Vec<String>,
    ) -> Option<Overlay> {
        let image = Decoder::image(self.images.get(&id?)?);
        let overlay = image.and_then(|image| Overlay::of_image(&image, size(size_of(&image))));
        overlay
            .map_err(|error| failures.push(format!("a logo or background is not drawn: {error}")))
            .ok()
    }
}

impl DrawnPane {
    fn draw(&mut self, canvas: &mut Canvas, root: &Canvas, live: Option<&Video>) {
        let (pane, inner) = (&self.pane, inside_border(&self.pane));
        if pane.is_frozen && self.frozen.is_none() {
            self.frozen = live.cloned();
        }
        let picture =
            (self.frozen.as_ref().or(live)).filter(|_| !pane.is_blank && !inner.is_empty());
        // A picture that cannot be scaled leaves its own pane empty.
        let scaled = picture.and_then(|picture| {
            let area = place(
                size_of(picture),
                inner,
                pane.decoration.aspect.unwrap_or_default(),
            );
            Some((
                self.scaler.scale(picture, area.size, Pixel::YUV420P).ok()?,
                area,
            ))
        });
        if scaled.is_none_or(|(_, area)| area.within(inner) != pane.area) {
            canvas.draw(root.picture(), root.area(), pane.area);
        }
        if pane.is_blank {
            canvas.fill(inner, BLACK);
        } else if let Some((scaled, area)) = scaled {
            canvas.draw(scaled, area, inner);
        }
        let (outer, width) = (pane.area, pane.decoration.border() as i32);
        let [left, top, right, bottom] = [outer.left, outer.top, outer.right(), outer.bottom()];
        for side in [
            [left, top, right, top + width],
            [left, bottom - width, right, bottom],
            [left, top, left + width, bottom],
            [right - width, top, right, bottom],
        ] {
            let colour = pane.decoration.border_colour.unwrap_or(WHITE);
            canvas.fill(Area::between(side.map(f64::from)).within(outer), colour);
        }
        for (overlay, area) in &self.overlays {
            canvas.blend(overlay, *area, inner);
        }
    }
}

fn inside_border(pane: &Pane) -> Area {
    let (area, width) = (pane.area, pane.decoration.border() as i32);
    Area::between(
        [
            area.left + width,
            area.top + width,
            area.right() - width,
            area.bottom() - width,
        ]
        .map(f64::from),
    )
}

#[cfg(test)]
mod tests {
    use video::coding::{Aspect, Decoration};

    use super::*;
    use crate::canvas::yuv_of;

    const RED: Colour = [255, 0, 0, 255];
    const BLUE: Colour = [0, 0, 255, 255];

    fn composed(panes: Vec<Pane>, camera: &Canvas) -> Compositor {
        let mut compositor = Compositor::new();
        let scene = Scene {
            size: Size::CIF,
            colour: BLUE,
            image: None,
            panes,
        };
        assert!(compositor.set_scene(scene, std::iter::empty()).is_empty());
        compositor.compose(|_| Some(camera.picture()));
        compositor
    }

    fn is(compositor: &mut Compositor, (x, y): (usize, usize), colour: Colour) -> bool {
        let picture = compositor.picture();
        picture.data(0)[y * picture.stride(0) + x].abs_diff(yuv_of(colour)[0]) < 3
    }

    #[test]
    fn a_wide_picture_is_fitted_cropped_or_stretched() {
        let mut camera = Canvas::new(Size::new(200, 100), RED);
        camera.fill(Area::whole(Size::new(40, 100)), WHITE);
        for (aspect, at_top, at_left) in [
            (Aspect::Fit, BLUE, WHITE),
            (Aspect::Crop, RED, RED),
            (Aspect::Fill, RED, WHITE),
        ] {
            let pane = Pane {
                area: Area::whole(Size::new(100, 100)),
                input: Some(0),
                decoration: Decoration {
                    aspect: Some(aspect),
                    ..Decoration::default()
                },
                ..Pane::default()
            };
            let picture = &mut composed(vec![pane], &camera);
            assert!(
                is(picture, (50, 5), at_top) && is(picture, (5, 50), at_left),
                "{aspect:?}"
            );
            assert!(is(picture, (102, 50), BLUE), "{aspect:?}");
        }
    }

    #[test]
    fn panes_of_any_place_size_and_border_leave_the_rest_of_the_root_alone() {
        let camera = Canvas::new(Size::new(34, 18), RED);
        for (corner, side, border) in [
            (-500, 600, 0),
            (-30, 40, 7),
            (0, 2, 0),
            (90, 10, 400),
            (400, 100, 2),
            (0, 0, 2),
        ] {
            let pane = Pane {
                area: Area {
                    left: corner,
                    top: corner,
                    size: Size::new(side, side),
                },
                input: Some(0),
                decoration: Decoration {
                    title: Some("W\n\u{10FFFF}".repeat(40)),
                    border_width: Some(border),
                    ..Decoration::default()
                },
                ..Pane::default()
            };
            let picture = &mut composed(vec![pane], &camera);
            assert!((102..288).all(|n| is(picture, (n, 50), BLUE) && is(picture, (50, n), BLUE)));
        }
    }
}
