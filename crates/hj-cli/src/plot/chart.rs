//! Figures of lines: charts side by side, with one legend.

use super::axes::{Frame, Scale, span};
use super::scene::{Colour, Heading, Pen, Rect, Scene};
use super::text::{Anchor, Label};

const LEGEND_ROW: f64 = 18.0;

pub struct Chart {
    pub x: Scale,
    pub y: Scale,
    pub size: [f64; 2],
    pub caption: String,
    pub series: Vec<Series>,
}

pub struct Series {
    pub lines: Vec<Vec<[f64; 2]>>,
    pub pen: Pen,
    /// Its entry in the legend, if it has one.
    pub name: Option<String>,
}

impl Chart {
    /// A chart that is tall enough for its series.
    pub fn fitted(x: Scale, y_label: &str, series: Vec<Series>) -> Self {
        let (low, high) = span(
            series.iter().flat_map(|series| series.lines.iter().flatten()).map(|point| point[1]),
        );
        let margin = 0.05 * (high - low);
        let y = Scale::linear(y_label, (low - margin, high + margin), 8.0);
        Self { x, y, size: [400.0, 290.0], caption: String::new(), series }
    }
}

/// The colour of one of `count` times, from dark to light but never too pale for white paper.
pub fn time_colour(index: usize, count: usize) -> Colour {
    colorous::VIRIDIS.eval_continuous(0.85 * index as f64 / (count.max(2) - 1) as f64).as_array()
}

pub fn figure(heading: &Heading, charts: &[Chart]) -> Scene {
    let series = charts.iter().flat_map(|chart| &chart.series);
    let legend: Vec<(&String, Pen)> =
        series.filter_map(|series| Some((series.name.as_ref()?, series.pen))).collect();
    let widths =
        legend.iter().map(|(name, _)| Label::new(name, [0.0; 2], Anchor::Start).width() + 38.0);
    let width = charts.iter().map(|chart| chart.y.breadth() + chart.size[0] + 26.0).sum::<f64>()
        + widths.fold(4.0, f64::max);
    let top = heading.height()
        + if charts.iter().all(|chart| chart.caption.is_empty()) { 6.0 } else { 24.0 };
    let height = charts
        .iter()
        .map(|chart| chart.size[1] + 46.0)
        .fold(LEGEND_ROW * (legend.len() + 1) as f64, f64::max);
    let mut scene = Scene::new([width, top + height], heading);

    let mut left = 8.0;
    for Chart { x, y, size: [width, height], caption, series } in charts {
        let frame = Frame {
            rect: Rect { left: left + y.breadth(), top, width: *width, height: *height },
            x,
            y,
        };
        frame.draw_grid(&mut scene);
        series.iter().for_each(|series| scene.lines(frame.place_all(&series.lines), series.pen));
        frame.draw_axes(&mut scene, caption, [true; 2]);
        left = frame.rect.right() + 18.0;
    }
    for (row, (name, pen)) in legend.into_iter().enumerate() {
        let y = top + (row as f64 + 0.5) * LEGEND_ROW;
        scene.lines(vec![vec![[left, y], [left + 20.0, y]]], pen);
        scene.text(Label::new(name, [left + 27.0, y], Anchor::Start));
    }
    scene
}
