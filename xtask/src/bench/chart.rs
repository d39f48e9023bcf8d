//! Lines on logarithmic axes, as SVG.

const COLOURS: [&str; 3] = ["#0072b2", "#009e73", "#d55e00"];
/// A chart's width and height, and the margins to the left of and above its frame.
const SIZE: [f64; 2] = [400.0, 330.0];
const MARGINS: [f64; 2] = [70.0, 30.0];
const FRAME: [f64; 2] = [310.0, 250.0];

#[derive(serde::Serialize)]
pub(super) struct Line {
    pub name: &'static str,
    pub points: Vec<(f64, f64)>,
}

#[derive(serde::Serialize)]
pub(super) struct Chart {
    pub title: String,
    pub lines: Vec<Line>,
}

/// The `charts` side by side, with these `labels` on their axes.
pub(super) fn svg(charts: &[Chart], labels: [&str; 2]) -> String {
    let (width, height) = (SIZE[0] * charts.len() as f64, SIZE[1]);
    let mut text = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='{width}' height='{height}' font-family='sans-serif' \
         font-size='12' text-anchor='middle'>\n<rect width='100%' height='100%' fill='white'/>\n"
    );
    for (index, chart) in charts.iter().enumerate() {
        let (left, top) = (MARGINS[0] + SIZE[0] * index as f64, MARGINS[1]);
        text += &format!("<g transform='translate({left} {top})'>\n{}</g>\n", chart.draw(labels));
    }
    text + "</svg>\n"
}

impl Chart {
    fn draw(&self, [across, up]: [&str; 2]) -> String {
        let [width, height] = FRAME;
        let decades = [0, 1].map(|axis| {
            let all = self.lines.iter().flat_map(|line| &line.points);
            let powers = all.map(|&(x, y)| [x, y][axis].log10());
            powers.fold([i32::MAX, i32::MIN], |[low, high], power| {
                [low.min(power.floor() as i32), high.max(power.floor() as i32 + 1)]
            })
        });
        let share = |axis: usize, power: f64| {
            let [low, high] = decades[axis].map(f64::from);
            (power - low) / (high - low)
        };
        let (x_of, y_of) = (|at| width * share(0, at), |at| height * (1.0 - share(1, at)));
        let words = |x: f64, y: f64, style: &str, words: &str| {
            format!("<text x='{x:.1}' y='{y:.1}' {style}>{words}</text>\n")
        };
        let mut text = words(width / 2.0, -10.0, "font-weight='bold'", &self.title)
            + &words(width / 2.0, height + 38.0, "", across)
            + &words(-height / 2.0, -48.0, "transform='rotate(-90)'", up);
        for power in decades[0][0]..=decades[0][1] {
            let x = x_of(power.into());
            text += &format!("<path d='M{x:.1} 0V{height}' stroke='#ccc'/>\n");
            text += &words(x, height + 16.0, "", &10_f64.powi(power).to_string());
        }
        for power in decades[1][0]..=decades[1][1] {
            let y = y_of(power.into());
            text += &format!("<path d='M0 {y:.1}H{width}' stroke='#ccc'/>\n");
            text += &words(-22.0, y + 4.0, "", &format!("1e{power}"));
        }
        for (row, (line, colour)) in (1..).zip(self.lines.iter().zip(COLOURS)) {
            let mut path = String::new();
            for (x, y) in line.points.iter().map(|(x, y)| (x_of(x.log10()), y_of(y.log10()))) {
                text += &format!("<circle cx='{x:.1}' cy='{y:.1}' r='3.5' fill='{colour}'/>\n");
                path += &format!("{x:.1},{y:.1} ");
            }
            text += &format!("<polyline points='{path}' fill='none' stroke='{colour}'/>\n");
            let style = format!("fill='{colour}' text-anchor='end'");
            text += &words(width - 6.0, 16.0 * f64::from(row), &style, line.name);
        }
        text
    }
}
