//! Where a problem jumps, and what in it is thin, in any dimension.
//!
//! A wall, a bump or a pulse lies where some intermediate result of its function has an extreme.
//! Interval bounds lead to those extremes however narrow they are, and the function itself then
//! shows whether anything stands out there.

mod extreme;
mod peak;
mod search;
mod space;
mod subject;

use crate::Problem;

use search::Search;
use space::Space;
use std::fmt;
use subject::Subject;

/// What samples of a problem can miss.
///
/// ```
/// use hj_problems::{Details, Overrides, Problem};
///
/// let file = "dim = 1\ndomain = [0, 1]\nt_end = 1\ninitial = 'x1'
///     hamiltonian = '(1 - exp(-((x1 - 0.3) / 1e-5)^2)) * abs(p1)'";
/// let details = Details::find(&Problem::parse(file, "wall.toml", &Overrides::new())?, &[]);
/// let wall = &details.thin()[0];
/// assert!((wall.place[0] - 0.3).abs() < 1e-5 && wall.width < 2e-5);
/// # Ok::<(), hj_problems::Error>(())
/// ```
#[derive(Debug, Clone, Default)]
pub struct Details {
    equation_jumps: bool,
    initial_jumps: bool,
    thin: Vec<Thin>,
}

/// A wall, a bump or a pulse. `Display` says what and where it is.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Thin {
    /// Its middle: `x1, …, xd, t`.
    pub place: Vec<f64>,
    /// The entry of `place` along which it is thin.
    pub axis: usize,
    /// Its width along that at half its height.
    pub width: f64,
    /// That width as a share of the domain's, or of `t_end`.
    pub share: f64,
    /// Whether it is in `g`.
    pub is_initial: bool,
    /// Whether it is in `H`. What is in neither is in an obstacle or the boundary data.
    pub is_in_hamiltonian: bool,
    /// Whether it is only a region where an obstacle has another sign, which may change `u` little.
    pub is_sign: bool,
    function: &'static str,
    axis_name: String,
}

impl Details {
    /// Searches the domain, and as many of its widths below and above it as `beyond` gives for each open axis.
    pub fn find(problem: &Problem, beyond: &[[f64; 2]]) -> Self {
        let (space, mut details) = (Space::new(problem, beyond), Self::default());
        for subject in Subject::all(problem, &space) {
            let is_initial = subject.is_initial;
            let (jumps, thin) = Search::new(subject, &space).run();
            details.initial_jumps |= jumps && is_initial;
            details.equation_jumps |= jumps && !is_initial;
            details.thin.extend(thin);
        }
        details
    }

    /// Whether `H`, an obstacle or the boundary data jumps in `x` or `t`.
    pub fn equation_jumps(&self) -> bool {
        self.equation_jumps
    }

    /// Whether `g` jumps.
    pub fn initial_jumps(&self) -> bool {
        self.initial_jumps
    }

    /// The thinnest parts of each function along each axis. Within the domain, only those under
    /// about an eighth of its width count.
    pub fn thin(&self) -> &[Thin] {
        &self.thin
    }
}

impl fmt::Display for Thin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const MOST_SHOWN: usize = 8;
        let Self { function, width, axis_name, place, .. } = self;
        let (t, x) = place.split_last().expect("a place has a time");
        let shown = Vec::from_iter(x.iter().take(MOST_SHOWN).map(|x| format!("{x:.4}"))).join(", ");
        let rest = if x.len() > MOST_SHOWN { ", …" } else { "" };
        write!(f, "{function} has a part only {width:.1e} wide along {axis_name}, ")?;
        write!(f, "at x = ({shown}{rest}), t = {t:.4}")
    }
}
