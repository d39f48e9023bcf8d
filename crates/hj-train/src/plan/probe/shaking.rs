//! How strong the noise is, and whether it crosses the sets that end paths.

use super::samples::Samples;
use crate::Error;
use crate::path::Equation;
use crate::tables::rms;
use hj_ad::{Program, Tape, concat, grad};
use ndarray::Array2;

/// One sample in this many, the nearest, stands for the edge of a set.
const NEAREST: usize = 8;
/// Noise that is this much weaker across an edge than along the axes does not cross it.
const GRAZING: f64 = 1e-3;

#[derive(Debug, Clone, Default)]
pub(crate) struct Shaking {
    /// The deviation that the noise alone gives the axis that it shakes most, in half widths.
    pub widest: f64,
    /// Whether some set or face is met by the drift alone, so that a path's value jumps.
    pub has_calm_edge: bool,
}

/// Gives `equation` its agitation and its layers. `w` holds Gaussian numbers.
pub(super) fn measure(
    equation: &mut Equation,
    [z, p, s]: Samples,
    w: &Array2<f64>,
) -> Result<Shaking, Error> {
    let (tape, dim) = (Tape::new(), equation.dim());
    let [position, costate, time, draws] =
        [dim, dim, 1, w.ncols()].map(|cols| tape.batch_input(cols));
    let inputs = equation.nominal_inputs(position, costate, time);
    let mut outputs = vec![equation.shock(position, inputs, draws, time)];
    outputs.extend(equation.endings(position, time).into_iter().map(|[level, _]| {
        let away = grad(level, position);
        concat(&[level.abs(), away.norm(), equation.variance(position, inputs, away, time).sqrt()])
    }));
    let program = Program::once(&outputs, &[(position, z), (costate, p), (time, s), (draws, w)])?;
    let deviations = Vec::from_iter(program.output(outputs[0]).columns().into_iter().map(rms));
    let layer = |&output| {
        let found = program.output(output);
        let mut rows = Vec::from_iter(found.outer_iter());
        rows.sort_by(|a, b| a[0].total_cmp(&b[0]));
        let [slope, across] =
            [1, 2].map(|col| rms(rows[..rows.len() / NEAREST].iter().map(|row| &row[col])));
        if slope > 0.0 { [slope, (across / slope).powi(2)] } else { [1.0, 0.0] }
    };
    equation.scaling.layers = outputs[1..].iter().map(layer).collect();
    equation.agitation = rms(&deviations) * (dim as f64).sqrt();
    let widest = deviations.iter().copied().fold(0.0, f64::max);
    let faces = deviations.iter().zip(equation.problem.periodic());
    let faces = faces.filter(|(_, wraps)| equation.problem.has_dirichlet() && !**wraps);
    let mut across = equation
        .scaling
        .layers
        .iter()
        .map(|layer| layer[1].sqrt())
        .chain(faces.map(|(own, _)| *own));
    Ok(Shaking { widest, has_calm_edge: across.any(|deviation| deviation <= GRAZING * widest) })
}
