//! Figures of filled contours: one panel for each time, with a colour bar for each quantity.

use super::axes::{FRAME_PEN, Frame, Scale, multiples, round_step, span};
use super::contour::Field;
use super::outline::{KEY_HEIGHT, Outline, Stroke, draw_key};
use super::scene::{Colour, Heading, Pen, RED, Rect, Scene, WHITE};
use super::text::{axis_name, short_number};
use super::{Trail, plane};
use crate::slice::Slice;
use ndarray::ArrayD;

const GAP: f64 = 30.0;
const BAR_WIDTH: f64 = 12.0;
/// The share of a band that a solution's noise is taken to stay within.
const NOISE: f64 = 0.1;

/// One quantity, in bands of colour between round levels.
pub struct Layer<'a> {
    values: &'a ArrayD<f64>,
    /// The lower edge and the colour of each band.
    bands: Vec<(f64, Colour)>,
    bar: Scale,
    has_front: bool,
    is_error: bool,
}

impl<'a> Layer<'a> {
    pub fn solution(values: &'a ArrayD<f64>) -> Self {
        Self { has_front: true, ..Self::plain("u", values) }
    }

    /// It is blank where it is not finite.
    pub fn plain(label: &str, values: &'a ArrayD<f64>) -> Self {
        let colour = |share| colorous::VIRIDIS.eval_continuous(share).as_array();
        Self::new(label, values, span(values.iter().copied()), colour, false)
    }

    pub fn error(label: &str, values: &'a ArrayD<f64>) -> Self {
        let colour = |share: f64| colorous::RED_BLUE.eval_continuous(1.0 - share).as_array();
        Self::new(
            label,
            values,
            span(values.iter().flat_map(|&error| [error, -error])),
            colour,
            true,
        )
    }

    fn new(
        label: &str,
        values: &'a ArrayD<f64>,
        (low, high): (f64, f64),
        colour: fn(f64) -> Colour,
        is_error: bool,
    ) -> Self {
        let step = round_step(high - low, 36.0);
        // An error's middle band straddles zero, so that noise about zero stays white.
        let shift = step * if is_error { 0.5 } else { quietest_shift(values, step) };
        let ends = (((low - shift) / step).floor() * step, ((high - shift) / step).ceil() * step);
        let edges = multiples(step, ends);
        let count = edges.len().max(3) - 1;
        let band = |(index, edge): (usize, &f64)| {
            (edge + shift, colour(index as f64 / (count - 1) as f64))
        };
        let bands = edges.iter().take(count).enumerate().map(band).collect();
        Self {
            values,
            bands,
            bar: Scale::linear(label, (ends.0 + shift, ends.1 + shift), 8.0),
            has_front: false,
            is_error,
        }
    }

    fn draw_panel(&self, scene: &mut Scene, frame: &Frame, slice: &Slice, time: usize) {
        let field = Field::of(slice, self.values, time);
        for (index, &(edge, colour)) in self.bands.iter().enumerate() {
            scene.area(
                frame.place_all(&field.region(if index == 0 { f64::MIN } else { edge })),
                colour,
            );
        }
    }

    fn draw_front(&self, scene: &mut Scene, frame: &Frame, slice: &Slice, time: usize) {
        let noise = NOISE * (self.bar.high - self.bar.low) / self.bands.len() as f64;
        Stroke::FRONT
            .draw(scene, frame.place_all(&Field::of(slice, self.values, time).front(noise)));
    }

    fn draw_bar(&self, scene: &mut Scene, rect: Rect) {
        for &(edge, colour) in &self.bands {
            let height = rect.height * (1.0 - self.bar.fraction(edge));
            scene.area(vec![Rect { height, ..rect }.outline()], colour);
        }
        if self.has_front && self.bar.low < 0.0 && self.bar.high > 0.0 {
            let y = rect.bottom() - rect.height * self.bar.fraction(0.0);
            scene.lines(vec![vec![[rect.left, y], [rect.right(), y]]], Pen::solid(RED, 1.5));
        }
        scene.lines(vec![rect.outline()], FRAME_PEN);
        self.bar.draw_upright(scene, rect, false, true);
    }
}

/// The share of `step` by which the bands' edges are moved off any flat region, whose noise would show as blotches.
fn quietest_shift(values: &ArrayD<f64>, step: f64) -> f64 {
    let crowd = |shift: f64| {
        let is_near = |value: &&f64| {
            ((*value / step - shift + 0.5).rem_euclid(1.0) - 0.5).abs() < 1.5 * NOISE
        };
        // Round edges are kept unless others are clearly quieter.
        values.iter().filter(is_near).count() + if shift == 0.0 { 0 } else { values.len() / 100 }
    };
    [0.0, 0.5, 0.25, 0.75].into_iter().min_by_key(|&shift| crowd(shift)).unwrap_or(0.0)
}

pub fn figure(
    heading: &Heading,
    slice: &Slice,
    layers: &[Layer],
    outlines: &[Outline],
    trails: &[Trail],
) -> Scene {
    let mut key = Vec::from_iter(outlines.iter().map(|outline| outline.stroke));
    if !key.is_empty() {
        key.extend(layers[0].has_front.then_some(Stroke::FRONT));
        key.extend((!trails.is_empty()).then_some(Stroke::PATH));
    }
    let count = slice.times.len();
    let rows_per_layer = count.div_ceil(5);
    let columns = count.div_ceil(rows_per_layer);
    let [width, height] = plane(slice, if count == 1 { 330.0 } else { 215.0 });
    let [x, y] = [(0, width), (1, height)].map(|(k, length)| {
        Scale::linear(&axis_name(slice.name(k)), slice.range(k), (length / 34.0).max(4.0))
    });
    let (left, top) = (y.breadth() + 8.0, heading.height() + 24.0);
    let bars_left = left + columns as f64 * (width + GAP) - GAP + 16.0;
    let bars_width =
        layers.iter().map(|layer| layer.bar.breadth()).fold(0.0, f64::max) + BAR_WIDTH + 8.0;
    let rows = rows_per_layer * layers.len();
    let bottom = top + rows as f64 * (height + GAP) - GAP + 46.0;
    let key_height = if key.is_empty() { 0.0 } else { KEY_HEIGHT };
    let mut scene = Scene::new([bars_left + bars_width, bottom + key_height], heading);
    draw_key(&mut scene, [left, bottom + 6.0], &key);

    for (index, layer) in layers.iter().enumerate() {
        let top = top + (index * rows_per_layer) as f64 * (height + GAP);
        for (panel, &time) in slice.times.iter().enumerate() {
            let (row, column) = (panel / columns, panel % columns);
            let (left, top) =
                (left + column as f64 * (width + GAP), top + row as f64 * (height + GAP));
            let frame = Frame { rect: Rect { left, top, width, height }, x: &x, y: &y };
            layer.draw_panel(&mut scene, &frame, slice, panel);
            for outline in outlines.iter().filter(|outline| outline.is_solid && !layer.is_error) {
                outline.draw(&mut scene, &frame, slice, panel);
            }
            if layer.has_front {
                layer.draw_front(&mut scene, &frame, slice, panel);
            }
            for outline in outlines.iter().filter(|outline| !outline.is_solid && !layer.is_error) {
                outline.draw(&mut scene, &frame, slice, panel);
            }
            let is_lowest = index + 1 == layers.len() && panel + columns >= count;
            let is_timed = slice.is_timed && (layer.has_front || layer.is_error);
            let caption =
                if is_timed { format!("t = {}", short_number(time)) } else { String::new() };
            frame.draw_axes(&mut scene, &caption, [is_lowest, column == 0]);
            for trail in trails.iter().filter(|_| !layer.is_error) {
                Stroke::PATH.draw(&mut scene, frame.place_all(&trail.lines()));
                trail
                    .position(time)
                    .into_iter()
                    .for_each(|at| scene.dot(frame.place(at), 3.0, WHITE));
            }
        }
        layer.draw_bar(&mut scene, Rect { left: bars_left, top, width: BAR_WIDTH, height });
    }
    scene
}
