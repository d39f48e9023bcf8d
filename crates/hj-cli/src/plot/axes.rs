//! Scales with round ticks, and the frame that two of them make.

use super::scene::{INK, PALE, Pen, Point, Rect, Scene};
use super::text::{Anchor, Label, power_of_ten};

const TICK_LENGTH: f64 = 4.0;
pub const FRAME_PEN: Pen = Pen::solid(INK, 0.8);

pub struct Scale {
    pub low: f64,
    pub high: f64,
    pub ticks: Vec<(f64, String)>,
    pub label: String,
}

/// The least and the greatest finite value, moved apart if they are as good as equal.
pub fn span(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
    let finite = values.into_iter().filter(|value| value.is_finite());
    let (low, high) =
        finite.map(|v| (v, v)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or_default();
    let least = if low == 0.0 && high == 0.0 { 1.0 } else { 1e-9 * low.abs().max(high.abs()) };
    if high - low < least { (low - least, high + least) } else { (low, high) }
}

/// The least of 1, 2, 5, 10, … times a power of ten that cuts `length` into at most `parts`.
pub fn round_step(length: f64, parts: f64) -> f64 {
    let power = 10f64.powf((length / parts).log10().floor());
    [1.0, 2.0, 5.0]
        .map(|factor| factor * power)
        .into_iter()
        .find(|step| step * parts >= length * (1.0 - 1e-9))
        .unwrap_or(10.0 * power)
}

/// The multiples of `step` from `low` to `high`.
pub fn multiples(step: f64, (low, high): (f64, f64)) -> Vec<f64> {
    ((low / step - 1e-6).ceil() as i64..=(high / step + 1e-6).floor() as i64)
        .take(200)
        .map(|k| k as f64 * step)
        .collect()
}

impl Scale {
    /// With at most `parts` spaces between ticks, and fewer if their labels are long.
    pub fn linear(label: &str, range: (f64, f64), parts: f64) -> Self {
        let scale = Self::with_step(label, range, round_step(range.1 - range.0, parts));
        let longest = scale.ticks.iter().map(|(_, text)| text.chars().count()).max().unwrap_or(0);
        if longest > 4 {
            Self::with_step(label, range, round_step(range.1 - range.0, 0.7 * parts))
        } else {
            scale
        }
    }

    /// A power of ten that all ticks share moves into the label.
    pub fn with_step(label: &str, (low, high): (f64, f64), step: f64) -> Self {
        let magnitude = (low.abs().max(high.abs()).log10() + 1e-9).floor() as i32;
        let exponent = if (-2..5).contains(&magnitude) { 0 } else { magnitude };
        let unit = 10f64.powi(exponent);
        let decimals = (-(step / unit).log10() - 1e-9).ceil().clamp(0.0, 15.0) as usize;
        let tick = |value: f64| (value, format!("{:.decimals$}", value / unit).replace('-', "−"));
        let label = if exponent == 0 {
            label.to_owned()
        } else {
            format!("{label}  (×{})", power_of_ten(exponent))
        };
        Self {
            low,
            high,
            ticks: multiples(step, (low, high)).into_iter().map(tick).collect(),
            label,
        }
    }

    /// A scale of base-10 logarithms, over whole decades.
    pub fn decades(label: &str, (low, high): (f64, f64)) -> Self {
        let (low, high) = (low.floor(), high.ceil());
        let exponents = multiples(round_step(high - low, 9.0).max(1.0), (low, high));
        let ticks = exponents
            .into_iter()
            .map(|exponent| (exponent, power_of_ten(exponent as i32)))
            .collect();
        Self { low, high, ticks, label: label.to_owned() }
    }

    /// 0 at the low end and 1 at the high end.
    pub fn fraction(&self, value: f64) -> f64 {
        (value - self.low) / (self.high - self.low)
    }

    /// The room that ticks and label take beside an upright axis.
    pub fn breadth(&self) -> f64 {
        let widths =
            self.ticks.iter().map(|(_, text)| Label::new(text, [0.0; 2], Anchor::End).width());
        widths.fold(0.0, f64::max) + 30.0
    }

    /// Draws it up the left or right side of `rect`, with numbers and label if `labelled`.
    pub fn draw_upright(&self, scene: &mut Scene, rect: Rect, on_left: bool, labelled: bool) {
        let (x, outward, anchor) = if on_left {
            (rect.left, -1.0, Anchor::End)
        } else {
            (rect.right(), 1.0, Anchor::Start)
        };
        for (value, text) in &self.ticks {
            let y = rect.bottom() - self.fraction(*value) * rect.height;
            scene.lines(vec![vec![[x, y], [x + outward * TICK_LENGTH, y]]], FRAME_PEN);
            if labelled {
                scene.text(Label::new(text, [x + outward * (TICK_LENGTH + 3.0), y], anchor));
            }
        }
        if labelled {
            let at = [x + outward * (self.breadth() - 10.0), rect.top + rect.height / 2.0];
            scene.text(Label {
                upright: self.label.chars().count() > 2,
                ..Label::new(&self.label, at, Anchor::Middle).sized(13.0)
            });
        }
    }
}

/// One panel of a figure.
pub struct Frame<'a> {
    pub rect: Rect,
    pub x: &'a Scale,
    pub y: &'a Scale,
}

impl Frame<'_> {
    pub fn place(&self, [x, y]: [f64; 2]) -> Point {
        let Rect { left, width, height, .. } = self.rect;
        [left + self.x.fraction(x) * width, self.rect.bottom() - self.y.fraction(y) * height]
    }

    pub fn place_all(&self, lines: &[Vec<[f64; 2]>]) -> Vec<Vec<Point>> {
        lines.iter().map(|line| line.iter().map(|&point| self.place(point)).collect()).collect()
    }

    pub fn draw_grid(&self, scene: &mut Scene) {
        let upright = self.x.ticks.iter().map(|&(x, _)| vec![[x, self.y.low], [x, self.y.high]]);
        let level = self.y.ticks.iter().map(|&(y, _)| vec![[self.x.low, y], [self.x.high, y]]);
        scene.lines(
            self.place_all(&upright.chain(level).collect::<Vec<_>>()),
            Pen::solid(PALE, 0.7),
        );
    }

    /// Draws the box and its ticks, with numbers on the axes that are `labelled`.
    pub fn draw_axes(&self, scene: &mut Scene, caption: &str, labelled: [bool; 2]) {
        let (rect, middle) = (self.rect, self.rect.left + self.rect.width / 2.0);
        scene.lines(vec![rect.outline()], FRAME_PEN);
        for (value, text) in &self.x.ticks {
            let [x, y] = self.place([*value, self.y.low]);
            scene.lines(vec![vec![[x, y], [x, y + TICK_LENGTH]]], FRAME_PEN);
            if labelled[0] {
                scene.text(Label::new(text, [x, y + 13.0], Anchor::Middle));
            }
        }
        if labelled[0] {
            scene.text(
                Label::new(&self.x.label, [middle, rect.bottom() + 30.0], Anchor::Middle)
                    .sized(13.0),
            );
        }
        self.y.draw_upright(scene, rect, true, labelled[1]);
        scene.text(
            Label::new(caption, [middle, rect.top - 11.0], Anchor::Middle)
                .sized(12.0)
                .fitted(rect.width),
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ticks(range: (f64, f64)) -> String {
        let scale = Scale::linear("u", range, 5.0);
        scale.ticks.into_iter().map(|(_, text)| text + " ").collect::<String>() + &scale.label
    }

    #[test]
    fn ticks_are_round_at_any_scale() {
        assert_eq!(ticks((-1.0, 1.0)), "−1.0 −0.5 0.0 0.5 1.0 u");
        assert_eq!(ticks((-3.2, 3.2)), "−2 0 2 u");
        assert_eq!(ticks((0.0, 3e-5)), "0 1 2 3 u  (×10⁻⁵)");
        assert_eq!(ticks((1000.0, 1004.0)), "1000 1001 1002 1003 1004 u");
        assert_eq!(ticks(span([0.0, f64::NAN])), ticks((-1.0, 1.0)));
    }
}
