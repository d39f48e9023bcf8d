//! Sets that are drawn over the solution, and the key that names them.

use super::axes::Frame;
use super::contour::Field;
use super::scene::{Colour, INK, Pen, Point, Scene, WHITE};
use super::text::{Anchor, Label};
use crate::slice::Slice;
use ndarray::ArrayD;

const SLATE: Colour = [0x8C, 0x8C, 0x94];
const ORANGE: Colour = [0xFF, 0x9D, 0x1C];
const KEY_LINE: f64 = 20.0;
pub const KEY_HEIGHT: f64 = 20.0;

/// A line with a rim under it, so that it shows on any colour.
#[derive(Clone, Copy)]
pub struct Stroke {
    pub name: &'static str,
    pub rim: Pen,
    pub pen: Pen,
}

impl Stroke {
    pub const TARGET: Self =
        Self { name: "target", rim: Pen::solid(INK, 2.8), pen: Pen::dashed(WHITE, 1.4) };
    pub const OBSTACLE: Self =
        Self { name: "obstacle", rim: Pen::solid(INK, 3.4), pen: Pen::solid(SLATE, 2.0) };
    pub const CERTIFIED: Self =
        Self { name: "certified set", rim: Pen::solid(INK, 2.4), pen: Pen::solid(ORANGE, 1.4) };
    pub const FRONT: Self = Self {
        name: "u = 0",
        rim: Pen::solid(WHITE, 2.6),
        pen: Pen::solid(super::scene::RED, 1.5),
    };
    pub const PATH: Self =
        Self { name: "path", rim: Pen::solid(INK, 2.8), pen: Pen::solid(WHITE, 1.4) };

    pub fn draw(self, scene: &mut Scene, lines: Vec<Vec<Point>>) {
        scene.lines(lines.clone(), self.rim);
        scene.lines(lines, self.pen);
    }
}

/// The set where `depth` is at least 0, at each time of a slice. It is NaN at a time with no such set.
pub struct Outline {
    pub stroke: Stroke,
    pub depth: ArrayD<f64>,
    pub is_solid: bool,
}

impl Outline {
    pub fn draw(&self, scene: &mut Scene, frame: &Frame, slice: &Slice, time: usize) {
        let field = Field::of(slice, &self.depth, time);
        if self.is_solid {
            scene.area(frame.place_all(&field.region(0.0)), self.stroke.pen.colour);
            scene.lines(frame.place_all(&field.level_set(0.0)), Pen::solid(INK, 0.8));
        } else {
            self.stroke.draw(scene, frame.place_all(&field.level_set(0.0)));
        }
    }
}

/// Names the strokes in one row, from `[left, y]` on.
pub fn draw_key(scene: &mut Scene, [mut left, y]: Point, strokes: &[Stroke]) {
    for stroke in strokes {
        stroke.draw(scene, vec![vec![[left, y], [left + KEY_LINE, y]]]);
        let label = Label::new(stroke.name, [left + KEY_LINE + 5.0, y], Anchor::Start);
        left += KEY_LINE + label.width() + 16.0;
        scene.text(label);
    }
}
