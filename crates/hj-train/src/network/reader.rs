//! Trained networks, compiled for evaluation.

use super::Fitted;
use crate::Error;
use crate::path::Layout;
use crate::tables::set_all;
use hj_ad::{Program, Tape, Var, VarId, grad};
use ndarray::{ArrayView2, aview2};
use std::sync::Arc;

#[derive(Debug)]
pub(crate) struct Reader {
    fitted: Arc<Fitted>,
    layout: Layout,
    /// Without and with derivatives, each with the slab whose weights it holds.
    programs: [(Program<f32>, Option<usize>); 2],
    /// The time at which the slab starts, and then its weights.
    matrices: Vec<VarId>,
    /// The points, the value and its slopes.
    ports: [VarId; 3],
    /// The slab and the row of each point, sorted.
    order: Vec<(usize, usize)>,
    /// The factors from the network's slopes to `[∇u, u_t]`, and room for those.
    factors: Vec<f64>,
    slopes: Vec<f64>,
}

impl Reader {
    /// If it `steers`, its gradient is the one to steer by, which is not 0 on a flat bound, and it has no `u_t`.
    pub fn new(fitted: &Arc<Fitted>, steers: bool) -> Result<Self, Error> {
        let (tape, recording) = (Tape::new(), &fitted.recording);
        let layout = Layout { dim: fitted.problem.dim() };
        let points = layout.declare(&tape);
        let matrices: Vec<Var> =
            recording.value.matrices().map(|(rows, cols)| tape.input(rows, cols)).collect();
        let (z, elapsed) = layout.split(points);
        let args = [&[z, elapsed], &matrices[..]].concat();
        let value = recording.value.record(&args);
        let steering = steers.then(|| recording.steering.record(&args));
        // Nothing steers by `u_t`, which would take a second sweep back through the network.
        let no_rate = |own| layout.join(own, tape.scalar(0.0).broadcast(elapsed.shape()));
        let slopes = steering.map_or_else(|| grad(value, points), no_rate);
        Ok(Self {
            fitted: fitted.clone(),
            layout,
            programs: [(Program::new(&[value])?, None), (Program::new(&[value, slopes])?, None)],
            matrices: matrices.into_iter().map(Var::id).collect(),
            ports: [points, value, slopes].map(Into::into),
            order: Vec::new(),
            factors: fitted.slope_factors(),
            slopes: vec![0.0; layout.width()],
        })
    }

    /// Hands `take` the row of each of `points`, its `u`, and with `derivatives` its `[∇u, u_t]`.
    pub fn read(
        &mut self,
        points: ArrayView2<f64>,
        derivatives: bool,
        mut take: impl FnMut(usize, f64, &[f64]),
    ) -> Result<(), Error> {
        let Fitted { problem, scaling, recording, slabs, .. } = &*self.fitted;
        let [input, value, slopes] = self.ports;
        let (program, loaded) = &mut self.programs[usize::from(derivatives)];
        let times = self.layout.times(&points);
        let slab_of =
            |t: &f64| ((t / scaling.duration / recording.slab_length).ceil() - 1.0) as usize;
        self.order.clear();
        self.order.extend(times.iter().map(|t| slab_of(t).min(slabs.len() - 1)).zip(0..));
        self.order.sort_unstable();
        for members in self.order.chunk_by(|a, b| a.0 == b.0) {
            let slab = members[0].0;
            let start = self.fitted.start_of(slab);
            if loaded.replace(slab) != Some(slab) {
                program.set(self.matrices[0], &aview2(&[[start as f32]]))?;
                set_all(program, &self.matrices[1..], &slabs[slab])?;
            }
            let mut inputs = program.batch_mut(input, members.len());
            for (mut scaled, &(_, row)) in inputs.rows_mut().into_iter().zip(members) {
                for (axis, (&x, &(low, high))) in
                    points.row(row).iter().zip(problem.bounds()).enumerate()
                {
                    let wraps = problem.periodic()[axis] && !(low..=high).contains(&x);
                    let x = if wraps { low + (x - low).rem_euclid(high - low) } else { x };
                    scaled[axis] = scaling.scaled_position(axis, x) as f32;
                }
                scaled[self.layout.time_column()] = (times[row] / scaling.duration - start) as f32;
            }
            program.run()?;
            let scaled = derivatives.then(|| program.output(slopes).to_slice()).flatten();
            let mut scaled = scaled.unwrap_or_default().chunks(self.layout.width());
            for (&(_, row), &value) in members.iter().zip(program.output(value)) {
                let found = scaled.next().unwrap_or_default().iter().zip(&self.factors);
                let pairs = self.slopes.iter_mut().zip(found);
                pairs.for_each(|(slope, (&scaled, factor))| *slope = f64::from(scaled) * factor);
                take(row, scaling.value(value.into()), &self.slopes);
            }
        }
        Ok(())
    }
}
