//! A picture as a list of shapes, which both file formats draw alike.

use super::text::{Anchor, Label};

/// In points from the top left corner.
pub type Point = [f64; 2];
pub type Colour = [u8; 3];

pub const INK: Colour = [0x22, 0x22, 0x22];
pub const GREY: Colour = [0x66, 0x66, 0x66];
pub const PALE: Colour = [0xE8, 0xE8, 0xE8];
pub const WHITE: Colour = [0xFF, 0xFF, 0xFF];
pub const RED: Colour = [0xE8, 0x1E, 0x25];

#[derive(Clone, Copy)]
pub struct Pen {
    pub colour: Colour,
    pub width: f64,
    pub dashed: bool,
}

impl Pen {
    pub const DASHES: [f64; 2] = [3.0, 4.0];

    pub const fn solid(colour: Colour, width: f64) -> Self {
        Self { colour, width, dashed: false }
    }

    pub const fn dashed(colour: Colour, width: f64) -> Self {
        Self { colour, width, dashed: true }
    }
}

pub enum Shape {
    /// Closed rings, filled by the even-odd rule.
    Area(Vec<Vec<Point>>, Colour),
    Lines(Vec<Vec<Point>>, Pen),
    Text(Label),
}

pub struct Scene {
    pub size: [f64; 2],
    pub title: String,
    pub shapes: Vec<Shape>,
}

#[derive(Clone, Copy)]
pub struct Rect {
    pub left: f64,
    pub top: f64,
    pub width: f64,
    pub height: f64,
}

impl Rect {
    pub fn right(&self) -> f64 {
        self.left + self.width
    }

    pub fn bottom(&self) -> f64 {
        self.top + self.height
    }

    pub fn outline(&self) -> Vec<Point> {
        let (left, right, top, bottom) = (self.left, self.right(), self.top, self.bottom());
        vec![[left, top], [right, top], [right, bottom], [left, bottom], [left, top]]
    }
}

/// The lines of text above a figure.
pub struct Heading {
    pub title: String,
    pub subtitle: String,
}

impl Heading {
    pub fn height(&self) -> f64 {
        10.0 + if self.title.is_empty() { 0.0 } else { 26.0 }
            + if self.subtitle.is_empty() { 0.0 } else { 18.0 }
    }
}

impl Scene {
    pub fn new(size: [f64; 2], heading: &Heading) -> Self {
        let mut scene =
            Self { size: size.map(f64::ceil), title: heading.title.clone(), shapes: Vec::new() };
        let lines = [
            (&heading.title, 21.0, 16.0, INK),
            (&heading.subtitle, heading.height() - 11.0, 11.0, GREY),
        ];
        for (text, y, font_size, colour) in lines.into_iter().filter(|line| !line.0.is_empty()) {
            let label = Label::new(text, [size[0] / 2.0, y], Anchor::Middle);
            scene.text(Label { size: font_size, colour, ..label }.fitted(size[0] - 24.0));
        }
        scene
    }

    pub fn area(&mut self, rings: Vec<Vec<Point>>, colour: Colour) {
        self.shapes.push(Shape::Area(rings, colour));
    }

    pub fn lines(&mut self, lines: Vec<Vec<Point>>, pen: Pen) {
        self.shapes.push(Shape::Lines(lines, pen));
    }

    pub fn text(&mut self, label: Label) {
        self.shapes.push(Shape::Text(label));
    }

    /// A round marker with a dark rim.
    pub fn dot(&mut self, [x, y]: Point, radius: f64, colour: Colour) {
        for (radius, colour) in [(radius + 0.9, INK), (radius, colour)] {
            let angles =
                (0..24).map(|step| (f64::from(step) * std::f64::consts::TAU / 24.0).sin_cos());
            self.area(
                vec![angles.map(|(sin, cos)| [x + radius * cos, y + radius * sin]).collect()],
                colour,
            );
        }
    }
}
