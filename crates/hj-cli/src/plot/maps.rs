//! Figures of filled contours: one panel for each time, with a colour bar for each quantity.

use super::axes::{FRAME_PEN, Frame, Scale, multiples, round_step, span};
use super::contour::Field;
use super::scene::{Colour, Heading, INK, Pen, RED, Rect, Scene, WHITE};
use super::text::{axis_name, short_number};
use super::{Trail, plane};
use crate::slice::Slice;
use ndarray::{ArrayD, Axis, Ix2};

const GAP: f64 = 30.0;
const BAR_WIDTH: f64 = 12.0;

/// One quantity, in bands of colour between round levels.
pub struct Layer<'a> {
    values: &'a ArrayD<f64>,
    /// The lower edge and the colour of each band.
    bands: Vec<(f64, Colour)>,
    bar: Scale,
    is_solution: bool,
}

impl<'a> Layer<'a> {
    pub fn solution(values: &'a ArrayD<f64>) -> Self {
        let range = span(values.iter().copied());
        Self::new(
            "u",
            values,
            range,
            |share| colorous::VIRIDIS.eval_continuous(share).as_array(),
            true,
        )
    }

    pub fn error(label: &str, values: &'a ArrayD<f64>) -> Self {
        let range = span(values.iter().flat_map(|&error| [error, -error]));
        Self::new(
            label,
            values,
            range,
            |share| colorous::RED_BLUE.eval_continuous(1.0 - share).as_array(),
            false,
        )
    }

    fn new(
        label: &str,
        values: &'a ArrayD<f64>,
        (low, high): (f64, f64),
        colour: fn(f64) -> Colour,
        is_solution: bool,
    ) -> Self {
        let step = round_step(high - low, 36.0);
        // An error's middle band straddles zero, so that noise about zero stays white.
        let shift = if is_solution { 0.0 } else { step / 2.0 };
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
            is_solution,
        }
    }

    fn draw_panel(&self, scene: &mut Scene, frame: &Frame, slice: &Slice, time: usize) {
        let values =
            self.values.index_axis(Axis(0), time).into_dimensionality::<Ix2>().expect("two axes");
        let field = Field { x: &slice.nodes[0], y: &slice.nodes[1], values };
        for (index, &(edge, colour)) in self.bands.iter().enumerate() {
            scene.area(
                frame.place_all(&field.region(if index == 0 { f64::MIN } else { edge })),
                colour,
            );
        }
        if self.is_solution {
            let front = frame.place_all(&field.level_set(0.0));
            scene.lines(front.clone(), Pen::solid(WHITE, 2.6));
            scene.lines(front, Pen::solid(RED, 1.5));
        }
    }

    fn draw_bar(&self, scene: &mut Scene, rect: Rect) {
        for &(edge, colour) in &self.bands {
            let height = rect.height * (1.0 - self.bar.fraction(edge));
            scene.area(vec![Rect { height, ..rect }.outline()], colour);
        }
        if self.is_solution && self.bar.low < 0.0 && self.bar.high > 0.0 {
            let y = rect.bottom() - rect.height * self.bar.fraction(0.0);
            scene.lines(vec![vec![[rect.left, y], [rect.right(), y]]], Pen::solid(RED, 1.5));
        }
        scene.lines(vec![rect.outline()], FRAME_PEN);
        self.bar.draw_upright(scene, rect, false, true);
    }
}

pub fn figure(heading: &Heading, slice: &Slice, layers: &[Layer], trails: &[Trail]) -> Scene {
    let count = slice.times.len();
    let rows_per_layer = count.div_ceil(5);
    let columns = count.div_ceil(rows_per_layer);
    let [width, height] = plane(slice, if count == 1 { 330.0 } else { 215.0 });
    let [x, y] = [(0, width), (1, height)].map(|(k, length)| {
        Scale::linear(&axis_name(slice.axes[k]), slice.range(k), (length / 34.0).max(4.0))
    });
    let (left, top) = (y.breadth() + 8.0, heading.height() + 24.0);
    let bars_left = left + columns as f64 * (width + GAP) - GAP + 16.0;
    let bars_width =
        layers.iter().map(|layer| layer.bar.breadth()).fold(0.0, f64::max) + BAR_WIDTH + 8.0;
    let rows = rows_per_layer * layers.len();
    let mut scene = Scene::new(
        [bars_left + bars_width, top + rows as f64 * (height + GAP) - GAP + 46.0],
        heading,
    );

    for (index, layer) in layers.iter().enumerate() {
        let top = top + (index * rows_per_layer) as f64 * (height + GAP);
        for (panel, &time) in slice.times.iter().enumerate() {
            let (row, column) = (panel / columns, panel % columns);
            let (left, top) =
                (left + column as f64 * (width + GAP), top + row as f64 * (height + GAP));
            let frame = Frame { rect: Rect { left, top, width, height }, x: &x, y: &y };
            layer.draw_panel(&mut scene, &frame, slice, panel);
            let is_lowest = index + 1 == layers.len() && panel + columns >= count;
            frame.draw_axes(
                &mut scene,
                &format!("t = {}", short_number(time)),
                [is_lowest, column == 0],
            );
            for trail in trails.iter().filter(|_| layer.is_solution) {
                let lines = frame.place_all(&trail.lines());
                scene.lines(lines.clone(), Pen::solid(INK, 2.8));
                scene.lines(lines, Pen::solid(WHITE, 1.4));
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
