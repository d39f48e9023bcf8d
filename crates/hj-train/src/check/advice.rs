//! What to try when a run is not `ok`. A grid is only named if it can be had.

use crate::grid::Survey;
use crate::{Preset, Settings, Solution, Verdict};

/// A single round of fewer steps than this was probably cut short.
const FEW_STEPS: usize = 20_000;
/// With hops shorter than this, more of them no longer help.
const SHORT_HOP: f64 = 0.05;

/// Why there is no evidence.
#[derive(Clone, Copy)]
pub(super) enum Lack {
    Dynamics,
    SightOfJumps,
    FinitePaths,
    Cells,
}

impl Lack {
    /// The cause, and what would cure it.
    pub fn in_words(self) -> (&'static str, &'static str) {
        match self {
            Self::Dynamics => (
                "H is neither convex nor concave in p, it has no [dynamics] from which to play the game, and no grid solution is within reach",
                "stating it with [dynamics], a comparison with known values, or a smaller case that a grid can solve",
            ),
            Self::SightOfJumps => (
                "the problem jumps or has a thin part, which paths can miss, and no grid within reach has nodes in its thinnest part",
                "a comparison with known values, or a wide, smooth ramp in place of each jump or thin part",
            ),
            Self::FinitePaths => (
                "most simulated paths blow up",
                "a comparison with known values, or a shorter t_end",
            ),
            Self::Cells => (
                "a grid with half its cells would miss a wall or some other thin part of the problem, or is too small to solve on",
                "a comparison with known values",
            ),
        }
    }
}

/// `lack` is why there is no evidence, if there is none.
pub(super) fn advise(
    solution: &Solution,
    verdict: Verdict,
    lack: Option<Lack>,
    survey: Option<&Survey>,
) -> Vec<String> {
    let mut advice = match (verdict, lack) {
        (Verdict::Ok, _) => return Vec::new(),
        (Verdict::Unverified, Some(lack)) => vec![lack.in_words().1.into()],
        (Verdict::Unverified, None) => {
            vec!["known values, as the grid is too coarse to tell".into()]
        }
        (Verdict::Inaccurate, _) if solution.cells().is_some() => Vec::new(),
        (Verdict::Inaccurate, _) => for_training(solution),
    };
    advice.extend(survey.and_then(|survey| on_a_grid(solution, survey)));
    if advice.is_empty() {
        advice.push("a network or a smaller domain, as no finer grid can be had".into());
    }
    advice
}

/// For a network a grid, and for a grid a finer one.
fn on_a_grid(solution: &Solution, survey: &Survey) -> Option<String> {
    let Some(cells) = solution.cells() else {
        let advice = "`method=grid`, which suits few dimensions and thin walls";
        return survey.admit(&survey.usual_cells()).ok().map(|_| advice.into());
    };
    let finer = Vec::from_iter(cells.iter().map(|cells| 2 * cells));
    survey.admit(&finer).ok()?;
    Some(format!("`cells={}`", Vec::from_iter(finer.iter().map(usize::to_string)).join(",")))
}

fn for_training(solution: &Solution) -> Vec<String> {
    if let Some(failure) = solution.failure() {
        return vec![format!(
            "a change to the problem, since its training stopped early: {failure}"
        )];
    }
    let &Settings { preset, steps, first_round, lookback, coasting, paths, .. } =
        solution.settings();
    let mut advice = vec![match preset {
        _ if first_round == steps && steps < FEW_STEPS => format!(
            "train longer than {steps} steps: unless `steps` is set, the default preset goes on until u stops changing"
        ),
        Preset::Paper => "`preset=default`, as the paper's recipe has none of the aids".into(),
        Preset::Accurate => {
            "another `seed`, a wider network (`width=192`), or a smaller domain".into()
        }
        _ => "`preset=accurate`".into(),
    }];
    if lookback > SHORT_HOP && coasting == 0 && paths == 0 {
        advice
            .push(format!("`lookback={}`, so that the network steers more often", lookback / 4.0));
    }
    advice
}
