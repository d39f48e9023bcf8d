//! The coasting path: the one on which the costate, and so the control, stays at rest.

use super::{Characteristic, Equation, Rounding, Scheme, State};
use crate::Error;
use crate::tables::rms;
use hj_ad::{Program, Tape, Var};
use ndarray::Array2;

/// The numbers of steps that are tried.
const LADDER: [usize; 13] = [1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96];
/// How far the feet may be off, as a share of their distance from the centre. The network mends the rest.
const TOLERANCE: f64 = 3e-3;

/// Where coasting back from `z` at the times `s` leads, in `steps` steps of `length`.
pub(crate) fn coast<'t>(
    equation: &Equation,
    [z, s, length]: [Var<'t>; 3],
    steps: usize,
) -> Var<'t> {
    let zero = z.tape().scalar(0.0);
    let costate = zero.broadcast(z.shape());
    let rate =
        |at| State { costate: zero, ..equation.rate(State { costate, ..at }, Rounding::Sharp) };
    let start = Characteristic::new(z, costate, s);
    (0..steps).fold(start, |path, _| path.step(equation, Scheme::Rk4, length, &rate)).state.position
}

/// What coasting from sample points shows.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Coasting {
    /// The fewest steps that place the feet well.
    pub steps: usize,
    /// The root mean square of `g` at the feet.
    pub size: f64,
    /// By how much `g` is least before the feet, as a share of how much it changes on the way to them.
    pub overshoot: f64,
}

impl Coasting {
    /// `None` if nothing moves, or some path or its end value is not finite.
    pub fn measure(equation: &Equation, points: &Array2<f64>) -> Result<Option<Self>, Error> {
        let (tape, layout) = (Tape::new(), equation.layout());
        let (point, length) = (layout.declare(&tape), tape.batch_input(1));
        let (z, s) = layout.split(point);
        let foot = coast(equation, [z, s, length], 1);
        let (next, initial) = (layout.join(foot, s - length), equation.initial(foot));
        let before = equation.initial(z);
        let mut program = Program::<f64>::new(&[next, initial, before])?;
        let mut feet = |steps: usize| -> Result<(Array2<f64>, Self), Error> {
            program.set(point, points)?;
            program.set(length, &(&layout.time_table(points) / steps as f64))?;
            program.run()?;
            let (first, mut least) =
                (program.output(before).to_owned(), program.output(before).to_owned());
            for _ in 0..steps {
                program.run()?;
                least.zip_mut_with(&program.output(initial), |least, &now| *least = least.min(now));
                program.set(point, &program.output(next).to_owned())?;
            }
            let (feet, initial) = (program.output(next), program.output(initial));
            let is_finite = (feet.sum() + initial.sum()).is_finite();
            let size = if is_finite { rms(initial) } else { f64::NAN };
            let overshoot = rms(&(least - initial)) / rms(&(first - initial));
            Ok((layout.positions(&feet).to_owned(), Self { steps, size, overshoot }))
        };
        let mut found = None;
        for steps in LADDER {
            let ((coarse, own), (fine, _)) = (feet(steps)?, feet(2 * steps)?);
            let moves = rms(&(&fine - &layout.positions(points))) > 0.0;
            found = (moves && own.size.is_finite()).then_some(own);
            if own.size.is_finite() && rms(&(coarse - &fine)) < TOLERANCE * rms(&fine) {
                break;
            }
        }
        Ok(found)
    }
}
