//! Evidence that can only refute: what the solution of any such problem must obey, whatever `H` is.

use super::sample::{BLOCK_VALUES, SAMPLE_POINTS, fresh_points};
use super::{Check, Judge, Method, Verdict};
use crate::path::{Equation, Rounding};
use crate::plan::Probe;
use crate::tables::rms;
use crate::{Error, Solution};
use hj_ad::{Program, Tape, Var};
use hj_problems::control::System;
use ndarray::{Array1, Array2, Axis, s};

/// Time 0 and the faces have no volume, so an error there must be this many times the tolerance to refute.
const ON_A_SLICE: f64 = 10.0;
/// And this many where `g` jumps, since a network smears the jump most just as it starts to open.
const AT_A_JUMP: f64 = 100.0;
/// The multiples of a typical costate that are tried at a face, to see whether paths come in there.
const TRIED: [f64; 6] = [-10.0, -1.0, -0.1, 0.1, 1.0, 10.0];

/// `check`, unless the solution breaks a rule by more than the tolerance.
pub(super) fn or_keep(
    check: Check,
    solution: &Solution,
    probe: &Probe,
    judge: &Judge,
) -> Result<Check, Error> {
    if check.verdict == Verdict::Inaccurate {
        return Ok(check);
    }
    let (equation, dim) = (&probe.equation, probe.equation.dim());
    let points = fresh_points(solution, SAMPLE_POINTS.min(BLOCK_VALUES / dim), 1);
    let (values, spread) = (solution.values(points.view())?, equation.scaling.spread);
    // The root mean square by which `hold` moves the solution's values at `points`.
    let excess = |points: &Array2<f64>, hold: &dyn for<'t> Fn([Var<'t>; 4]) -> Var<'t>| {
        let tape = Tape::new();
        let [at, value, costate] = [dim + 1, 1, dim].map(|cols| tape.batch_input(cols));
        let gap = hold([at.cols(0..dim), at.col(dim), value, costate]) - value;
        let values = ((solution.values(points.view())? - equation.scaling.offset) / spread)
            .insert_axis(Axis(1));
        let costates = Array2::from_shape_fn((points.nrows(), dim), |(row, axis)| {
            probe.costates[[row % probe.costates.nrows(), axis]]
        });
        let inputs = [
            (at, &*equation.scaling.scaled_points(points.view())),
            (value, &values),
            (costate, &costates),
        ];
        Ok::<_, Error>(spread * rms(Program::once(&[gap], &inputs)?.output(gap)))
    };
    // Each with its size, and the factor from its square to the error that it shows.
    let bounds = excess(&points, &|[z, s, value, _]| equation.known(z, s).hold(value))?;
    let mut breaches = vec![("u breaks the bounds of the comparison principle", bounds, 1.0)];
    if solution.times().0 == 0.0 {
        let mut at_start = points.clone();
        at_start.column_mut(dim).fill(0.0);
        let size =
            excess(&at_start, &|[z, s, ..]| equation.known(z, s).sloped.hold(equation.initial(z)))?;
        let discount = if equation.initial_jumps { AT_A_JUMP } else { ON_A_SLICE };
        breaches.push(("u differs from g at t = 0", size, discount.recip()));
    }
    if equation.problem.has_dirichlet() {
        let size = excess(&on_faces(equation, &points), &|at| held_at_a_face(probe, at))?;
        breaches.push((
            "u differs from the Dirichlet data where paths come in",
            size,
            ON_A_SLICE.recip(),
        ));
    }
    if let Some(sign) = falling(probe) {
        // Of two values in the wrong order, each is off by half their gap at best.
        breaches.push((
            "the tube moves the wrong way with time",
            rms(&rises(solution, &points, &values, sign)?),
            0.25,
        ));
    }
    let shown = |&(_, size, factor): &(&str, f64, f64)| size * size * factor;
    let worst =
        breaches.into_iter().max_by(|a, b| shown(a).total_cmp(&shown(b))).expect("there is one");
    let variance = check.variance.unwrap_or(values.var(0.0)).max(judge.least_variance);
    if shown(&worst) <= judge.tolerance * variance {
        return Ok(check);
    }
    let rule = format!("{}, by {:.2e} (root mean square)", worst.0, worst.1);
    let refuted = Check::bare(Verdict::Inaccurate, Method::Refutation, rule, judge.tolerance);
    let residuals = check.residuals;
    Ok(Check { mse: Some(shown(&worst)), variance: Some(variance), residuals, ..refuted })
}

fn on_faces(equation: &Equation, points: &Array2<f64>) -> Array2<f64> {
    let (problem, mut moved) = (&equation.problem, points.clone());
    let faces = (0..problem.dim()).filter(|&axis| !problem.periodic()[axis]);
    let faces =
        faces.flat_map(|axis| <[f64; 2]>::from(problem.bounds()[axis]).map(|end| (axis, end)));
    moved
        .outer_iter_mut()
        .zip(faces.cycle())
        .for_each(|(mut point, (axis, end))| point[axis] = end);
    moved
}

/// The data holds where every path comes in. Where only some do, it bounds a convex or concave problem from one side.
fn held_at_a_face<'t>(probe: &Probe, [z, s, value, costate]: [Var<'t>; 4]) -> Var<'t> {
    let (equation, sign) = (&probe.equation, probe.equation.sense.sign());
    let normal = z.sign() * z.abs().ge(z.abs().row_max());
    let comes_in = TRIED.map(|size| {
        let steep = normal * (size * probe.costate_size());
        equation.flow(z, costate + steep, s, Rounding::Sharp).velocity.dot(normal).lt(0.0)
    });
    let [always, sometimes] =
        [Var::min, Var::max].map(|join| comes_in.into_iter().reduce(join).expect("some"));
    let data = equation.payoff().exit(z, s).expect("it has faces");
    always.max(sometimes * ((value - data) * sign).gt(0.0)).select(data, value)
}

/// 1 if `u` can only fall with time, −1 if it can only rise.
fn falling(probe: &Probe) -> Option<f64> {
    let (tape, problem) = (Tape::new(), &probe.equation.problem);
    let [x, t] = [problem.dim(), 1].map(|cols| tape.batch_input(cols));
    let mut obstacles = [problem.at_least(x, t), problem.at_most(x, t)].into_iter().flatten();
    let stands_still = !probe.depends_on_t && !obstacles.any(|obstacle| obstacle.depends_on(t));
    let is_tube = problem.system().is_some_and(System::is_tube);
    let stops = probe.equation.bounds.stop.map(|stop| if stop.minimises { 1.0 } else { -1.0 });
    stops.or((is_tube && stands_still).then_some(1.0))
}

/// How far `u` moves the wrong way between the time of each point and that of another.
fn rises(
    solution: &Solution,
    points: &Array2<f64>,
    values: &Array1<f64>,
    sign: f64,
) -> Result<Array1<f64>, Error> {
    let mut others = points.clone();
    others.slice_mut(s![.., -1]).assign(&points.slice(s![..;-1, -1]));
    let direction = (&others.slice(s![.., -1]) - &points.slice(s![.., -1])).signum() * sign;
    Ok(((solution.values(others.view())? - values) * direction).mapv(|rise| rise.max(0.0)))
}
