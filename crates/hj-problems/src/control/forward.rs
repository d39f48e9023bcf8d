//! Forward sets. A system can get to `x` from `start` if, with its rates reversed, it can reach `start`
//! from `x`. The time to go on the way back is the time since the start on the way out.

use super::{Draft, Flaw, Input, Limits, Objective, Role, function};
use crate::Error;
use crate::problem::Statement;
use crate::system::System;
use hj_ad::{Program, Tape};
use ndarray::Array2;
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};

const SAMPLES: usize = 1024;
/// An input of our own, which is 0 while a path waits and else 1. No user's name has brackets.
const MOVING: &str = "(moving)";
const WAITING: &str = "the dynamics read the time and cannot stand still, so the forward tube lets \
    paths wait, and may hold states that cannot be reached\nhelp: for the exact tube, write tube = \
    false and take the states whose arrival time is at most t";

pub(super) fn lower(draft: &Draft, is_audited: bool) -> Result<Statement, Flaw> {
    expect_nothing_backward(draft)?;
    let mut stated = reversed(draft, false)?.lower(is_audited)?;
    // A tube takes the best moment to set off. That is the best moment to arrive only if time makes no
    // difference, or a path can wait. To allow waiting errs on the side of holding too much.
    let is_tube = stated.system.as_ref().is_some_and(System::is_tube);
    if is_tube && stated.hamiltonian.depends_on("t") && !can_stand_still(&stated)? {
        stated = reversed(draft, true)?.lower(is_audited)?;
        stated.system.iter_mut().for_each(|system| system.doubt_that(WAITING));
    }
    let system = stated.system.as_mut().expect("a draft has a system");
    system.is_forward = true;
    system.derivation[0] = system.derivation[0].replace("reach", "start");
    let how = "forward: paths are followed back from x, so the dynamics count with a minus, and every input helps";
    system.derivation.insert(1, how.into());
    Ok(stated)
}

fn expect_nothing_backward(draft: &Draft) -> Result<(), Flaw> {
    let Objective { reach, final_cost, discount, maximise, .. } = &draft.objective;
    let keys = [
        ("reach", reach.is_some()),
        ("final_cost", final_cost.is_some()),
        ("discount", discount.is_some()),
        ("maximise", maximise.is_some()),
        ("noise", draft.noise.is_some()),
    ];
    let Some((key, _)) = keys.into_iter().find(|(_, is_given)| *is_given) else { return Ok(()) };
    let error = Error::new(format!("`{key}` cannot stand beside `start`"));
    Err(Flaw::Key(key, error.help("a forward problem takes `avoid`, `running_cost` and `tube`")))
}

/// The problem of reaching `start`. What a disturbance may bring about can happen too, so it is a control.
fn reversed(draft: &Draft, may_wait: bool) -> Result<Draft, Error> {
    let mut back = draft.clone();
    back.inputs.iter_mut().for_each(|input| input.role = Role::Control);
    back.objective.reach = back.objective.start.take();
    let (dim, own) = (draft.bounds.len(), draft.input_columns());
    if may_wait {
        let limits = Limits::Values(vec![vec![1.0], vec![0.0]]);
        back.inputs.push(Input { name: MOVING.into(), role: Role::Control, size: 1, limits });
    }
    let all = back.input_columns();
    back.rates = function(dim, all, |[x, inputs, t]| {
        let rates = -draft.rates.record(&[x, inputs.cols(0..own), t]);
        if may_wait { rates * inputs.col(all - 1) } else { rates }
    })?;
    Ok(back)
}

/// Whether `H` is nowhere negative, so that some mixture of inputs holds every state where it is.
fn can_stand_still(stated: &Statement) -> Result<bool, Error> {
    let (tape, dim, mut rng) = (Tape::new(), stated.bounds.len(), StdRng::seed_from_u64(0));
    let costates =
        stated.bounds.iter().map(|(low, high)| ((low - high).recip(), (high - low).recip()));
    let ranges = [stated.bounds.clone(), costates.collect(), vec![(0.0, stated.t_end)]].concat();
    let rows = Array2::from_shape_fn((SAMPLES, ranges.len()), |(_, col)| {
        rng.random_range(ranges[col].0..ranges[col].1)
    });
    let at = tape.batch_input(ranges.len());
    let value =
        stated.hamiltonian.record(&[at.cols(0..dim), at.cols(dim..2 * dim), at.col(2 * dim)]);
    let program = Program::<f64>::once(&[value], &[(at, &rows)])?;
    Ok(!program.output(value).iter().any(|value| value * stated.t_end < -1e-9))
}
