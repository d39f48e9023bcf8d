//! Learning rates over time.

/// The learning rate at each step.
#[derive(Debug, Clone, Copy)]
pub struct Schedule(Curve);

#[derive(Debug, Clone, Copy)]
enum Curve {
    Staircase { start: f64, factor: f64, every: usize },
    Trapezoid { peak: f64, warm_up: usize, steps: usize },
}

impl Schedule {
    /// The same rate throughout.
    pub fn constant(rate: f64) -> Self {
        Self::staircase(rate, 1.0, 1)
    }

    /// `start`, multiplied by `factor` once `every` so many steps.
    pub fn staircase(start: f64, factor: f64, every: usize) -> Self {
        Self(Curve::Staircase { start, factor, every: every.max(1) })
    }

    /// Rises to `peak` over `warm_up` steps, and falls in a straight line to a thousandth of it over
    /// the last four fifths of `steps`.
    pub fn trapezoid(peak: f64, warm_up: usize, steps: usize) -> Self {
        Self(Curve::Trapezoid { peak, warm_up: warm_up.max(1), steps: steps.max(1) })
    }

    /// The rate of step `step`, counted from 0.
    pub fn rate(&self, step: usize) -> f64 {
        match self.0 {
            Curve::Staircase { start, factor, every } => start * factor.powf((step / every) as f64),
            Curve::Trapezoid { peak, warm_up, steps } => {
                let rising = (step + 1) as f64 / warm_up as f64;
                let falling = (1.0 - step as f64 / steps as f64) / 0.8;
                peak * rising.min(falling).clamp(1e-3, 1.0)
            }
        }
    }
}
