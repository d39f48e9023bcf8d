//! Points from which a noisy path goes on. In many dimensions a ball is almost none of its box.

use crate::Error;
use crate::path::{Equation, Layout};
use hj_ad::{Program, Ranges, Tape, VarId};
use hj_problems::recast::lowest;
use ndarray::{Array1, Array2, ArrayView2, Axis, s};

/// A point that is not alive moves to this share of its distance from one that is, so often at most.
const SHRINKING: (f32, usize) = (0.85, 40);

pub(crate) struct Living {
    program: Program<f32>,
    ports: [VarId; 2],
    layout: Layout,
    /// The position that is furthest from ending, at the last time.
    refuge: Array1<f32>,
}

impl Living {
    /// The candidates that are drawn for each point that is wanted.
    pub const CANDIDATES: usize = 16;

    /// `None` unless the problem has noise and sets. `end` is its last time.
    pub fn new(equation: &Equation, end: f64) -> Result<Option<Self>, Error> {
        let (tape, layout) = (Tape::new(), equation.layout());
        let (points, z) = (layout.declare(&tape), tape.batch_input(layout.dim));
        let clearance = |(z, s)| {
            equation.endings(z, s).into_iter().map(|[level, _]| level).reduce(hj_ad::Var::min)
        };
        let Some([level, last]) = clearance(layout.split(points))
            .zip(clearance((z, tape.scalar(end))))
            .map(<[_; 2]>::from)
        else {
            return Ok(None);
        };
        let refuge = lowest(&equation.domain().ends, &mut Ranges::new(&[-last], &[z])).0;
        Ok(Some(Self {
            program: Program::new(&[level])?,
            ports: [points.id(), level.id()],
            layout,
            refuge: refuge.into_iter().map(|entry| entry as f32).collect(),
        }))
    }

    fn alive(&mut self, points: ArrayView2<f32>) -> Result<Vec<bool>, Error> {
        self.program.set(self.ports[0], &points)?;
        self.program.run()?;
        Ok(self.program.output(self.ports[1]).iter().map(|&level| level > 0.0).collect())
    }

    /// The first `count` of the `candidates` that are alive. If they are too few, others are moved until they are.
    pub fn pick(
        &mut self,
        candidates: ArrayView2<f32>,
        count: usize,
    ) -> Result<Array2<f32>, Error> {
        let (alive, mut order) = (self.alive(candidates)?, Vec::from_iter(0..candidates.nrows()));
        order.sort_by_key(|&row| !alive[row]);
        let mut points = candidates.select(Axis(0), &order[..count]);
        for _ in 0..SHRINKING.1 {
            let alive = self.alive(points.view())?;
            if !alive.contains(&false) {
                break;
            }
            for row in (0..count).filter(|&row| !alive[row]) {
                let mut position = points.slice_mut(s![row, ..self.layout.dim]);
                position.zip_mut_with(&self.refuge, |z, refuge| {
                    *z = refuge + SHRINKING.0 * (*z - refuge)
                });
            }
        }
        Ok(points)
    }
}
