//! Sets text in the built-in DejaVu Sans, as outlines.

use super::scene::{Colour, INK, Point};
use std::sync::LazyLock;
use tiny_skia::{Path, PathBuilder, Transform};
use ttf_parser::{Face, GlyphId, OutlineBuilder};

static FONT: LazyLock<Face> =
    LazyLock::new(|| Face::parse(dejavu::sans::regular(), 0).expect("the built-in font"));

/// The part of a label that lies at its position.
#[derive(Clone, Copy)]
pub enum Anchor {
    Start,
    Middle,
    End,
}

pub struct Label {
    pub text: String,
    /// Halfway up a digit.
    pub at: Point,
    pub anchor: Anchor,
    pub size: f64,
    pub colour: Colour,
    /// Whether it reads from bottom to top.
    pub upright: bool,
}

impl Label {
    pub fn new(text: &str, at: Point, anchor: Anchor) -> Self {
        let text = text.chars().take(300).map(|c| if c.is_control() { ' ' } else { c }).collect();
        Self { text, at, anchor, size: 11.0, colour: INK, upright: false }
    }

    pub fn sized(self, size: f64) -> Self {
        Self { size, ..self }
    }

    pub fn width(&self) -> f64 {
        self.glyphs().map(|(_, advance)| f64::from(advance)).sum::<f64>() * self.scale()
    }

    /// Shrunk a little, and then shortened, until it is no wider than `width`.
    pub fn fitted(mut self, width: f64) -> Self {
        self.size *= (width / self.width()).clamp(0.75, 1.0);
        while self.width() > width + 0.5 && self.text.pop().and(self.text.pop()).is_some() {
            self.text.push('…');
        }
        self
    }

    /// Maps the start of the baseline to its place in the picture.
    pub fn placement(&self) -> Transform {
        let before = match self.anchor {
            Anchor::Start => 0.0,
            Anchor::Middle => self.width() / 2.0,
            Anchor::End => self.width(),
        };
        let (sin, cos) = if self.upright { (1.0, 0.0) } else { (0.0, 1.0) };
        Transform::from_row(cos, -sin, sin, cos, self.at[0] as f32, self.at[1] as f32)
            .pre_translate(-before as f32, 0.36 * self.size as f32)
    }

    /// The shapes of its letters, in place. None if it has no ink.
    pub fn outline(&self) -> Option<Path> {
        let mut tracer = Tracer { path: PathBuilder::new(), offset: 0.0 };
        for (glyph, advance) in self.glyphs() {
            FONT.outline_glyph(glyph, &mut tracer);
            tracer.offset += f32::from(advance);
        }
        let scale = self.scale() as f32;
        tracer.path.finish()?.transform(self.placement().pre_scale(scale, -scale))
    }

    fn scale(&self) -> f64 {
        self.size / f64::from(FONT.units_per_em())
    }

    fn glyphs(&self) -> impl Iterator<Item = (GlyphId, u16)> {
        let glyphs = self.text.chars().map(|c| FONT.glyph_index(c).unwrap_or_default());
        glyphs.map(|glyph| (glyph, FONT.glyph_hor_advance(glyph).unwrap_or(0)))
    }
}

struct Tracer {
    path: PathBuilder,
    offset: f32,
}

impl OutlineBuilder for Tracer {
    fn move_to(&mut self, x: f32, y: f32) {
        self.path.move_to(self.offset + x, y);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.path.line_to(self.offset + x, y);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        self.path.quad_to(self.offset + x1, y1, self.offset + x, y);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        self.path.cubic_to(self.offset + x1, y1, self.offset + x2, y2, self.offset + x, y);
    }

    fn close(&mut self) {
        self.path.close();
    }
}

/// `name` with its index set low: `x₁` for `x1`, and `at₂` for `at[2]`.
pub fn axis_name(name: &str) -> String {
    let parts = name
        .strip_suffix(']')
        .and_then(|rest| rest.split_once('['))
        .or(name.strip_prefix('x').map(|index| ("x", index)));
    let lowered = parts.and_then(|(stem, index)| {
        Some(stem.to_owned() + &with_digits(index.parse().ok()?, "₀₁₂₃₄₅₆₇₈₉"))
    });
    lowered.unwrap_or_else(|| name.into())
}

/// `10⁻³` for −3.
pub fn power_of_ten(exponent: i32) -> String {
    format!("10{}", with_digits(exponent.into(), "⁰¹²³⁴⁵⁶⁷⁸⁹"))
}

fn with_digits(number: i64, digits: &str) -> String {
    let restyled = |c: char| {
        c.to_digit(10).and_then(|digit| digits.chars().nth(digit as usize)).unwrap_or('⁻')
    };
    number.to_string().chars().map(restyled).collect()
}

/// A number to four significant digits or as many as its whole part has, with a true minus.
pub fn short_number(value: f64) -> String {
    let digits = (value.abs().log10().floor()).clamp(3.0, 15.0) as usize;
    let rounded: f64 = format!("{value:.digits$e}").parse().unwrap_or(value);
    let is_plain = rounded == 0.0 || (1e-3..1e7).contains(&rounded.abs());
    if is_plain { format!("{}", rounded + 0.0) } else { format!("{rounded:e}") }.replace('-', "−")
}
