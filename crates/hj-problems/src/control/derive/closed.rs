//! Inputs in which the dynamics are affine: the best of them has a formula, or solves a convex problem.

use super::play::{Outcome, Play, gather, scatter};
use super::stages::{Shape, Stage, Way};
use hj_ad::{Var, grad, smooth_kinks, vjp};

/// Halvings that leave less than the precision of `f32`, from a range or from [`WIDEST`].
const HALVINGS: [usize; 2] = [24, 30];
/// An unbounded input is sought as the hyperbolic sine of a number up to this, so within ±2e8.
const WIDEST: f64 = 20.0;
/// The steps of projected gradient ascent. A few inputs with a mild coupling converge in half as many.
const ASCENT_STEPS: usize = 32;
/// The widths, in half widths of the sets, to which kinks are rounded in turn. On a sharp one the ascent stalls.
const ROUNDINGS: [f64; 5] = [0.1, 0.02, 4e-3, 8e-4, 1.5e-4];
/// Keeps a quotient finite where `J` has no slope or no curvature.
const TINY: f64 = 1e-18;

impl<'t> Play<'_, 't> {
    /// `J` is affine, so the best input is where its set reaches furthest along the slope.
    pub fn extreme(&self, stage: &Stage, mut inputs: Var<'t>) -> Outcome<'t> {
        let start = scatter(inputs, &stage.columns, gather(self.inside(), &stage.columns));
        let mut value = self.objective(start);
        let is_ball = |part: &&super::stages::Part| matches!(part.shape, Shape::Ball);
        let ranges = stage.parts.iter().filter(|part| !part.shape.is_joint());
        let ranges: Vec<usize> = ranges.flat_map(|part| part.columns.clone()).collect();
        let balls = stage.parts.iter().filter(is_ball).map(|part| (&part.columns, true));
        for (columns, is_ball) in balls.chain((!ranges.is_empty()).then_some((&ranges, false))) {
            let [low, high, half] =
                [self.low, self.high, self.half_width()].map(|all| gather(all, columns));
            let slope = self.slope(start, columns);
            let (size, uphill) =
                (if is_ball { slope.norm() } else { slope.abs() }, slope * stage.sense);
            value += stage.sense * if is_ball { half.col(0) * size } else { half.dot(size) };
            let choice = match is_ball {
                true => size.select(uphill / size * half, 0.0),
                false => {
                    uphill.select(uphill.gt(0.0).select(high, low), self.at_rest(stage, columns))
                }
            };
            inputs = scatter(inputs, columns, choice);
        }
        for part in &stage.parts {
            let Shape::Polytope(polytope) = &part.shape else { continue };
            let slope = self.slope(start, &part.columns);
            let [height, choice] = polytope.furthest(slope * stage.sense);
            value += stage.sense * height - slope.dot(gather(start, &part.columns));
            inputs = scatter(inputs, &part.columns, choice);
        }
        Outcome { value, inputs }
    }

    /// The middle of each of those `columns`, or the member of its finite set that is nearest to it.
    fn at_rest(&self, stage: &Stage, columns: &[usize]) -> Var<'t> {
        let members = stage.parts.iter().filter_map(|part| Some((&part.columns, part.members()?)));
        let rest = |all, (own, members): (&Vec<usize>, &[Vec<f64>])| {
            scatter(all, own, self.x.tape().row(&members[0]))
        };
        gather(members.fold(self.middle(), rest), columns)
    }

    /// `J` is convex for who minimises it, or concave for who maximises.
    pub fn convex(&self, stage: &Stage, inputs: Var<'t>) -> Outcome<'t> {
        let (columns, tape) = (&stage.columns[..], self.x.tape());
        let middle = gather(self.inside(), columns);
        let with = |choice| scatter(inputs, columns, choice);
        let uphill = |choice| self.slope(with(choice), columns) * stage.sense;
        // The size of the Hessian's diagonal, or of its rows' sums where it has more.
        let curvature = |choice: Var<'t>| {
            let own = choice.broadcast(middle.shape()).alias();
            grad(uphill(own), own).abs().max(TINY).stop_gradient()
        };
        let choice = match &stage.way {
            Way::Linear(inverse) => uphill(middle).matmul(tape.constant(inverse)),
            Way::Parabola => self.project(stage, middle + uphill(middle) / curvature(middle)),
            Way::Bisect => self.bisect(stage, uphill),
            &Way::Ascend(steps @ 1..) => ROUNDINGS.into_iter().fold(middle, |start, width| {
                let width = gather(self.half_width(), columns).row_max() * width;
                let height = |choice: Var<'t>| self.rounded(with(choice), width) * stage.sense;
                let uphill = |choice: Var<'t>| {
                    let own = choice.broadcast(middle.shape()).alias();
                    grad(height(own), own)
                };
                self.ascend(stage, (start, steps), Some(width), height, uphill)
            }),
            _ => self.ascend(
                stage,
                (middle, ASCENT_STEPS),
                None,
                |choice| self.objective(with(choice)) * stage.sense,
                uphill,
            ),
        };
        if let Way::Linear(_) = stage.way {
            return Outcome { value: self.objective(with(choice)), inputs: with(choice) };
        }
        let frozen = self.frozen(choice, columns);
        // This is 0 and has no slope, but gives `H` the curvature that freezing took from it: a
        // change in the slope moves the choice, as far as its limits allow.
        let change = uphill(frozen) - uphill(frozen).stop_gradient();
        let moves = self.tangent(stage, choice.stop_gradient(), uphill(frozen), change);
        let bend = curvature(frozen);
        let regained = moves.dot(moves * bend.gt(TINY).select(0.5 * stage.sense / bend, 0.0));
        let mut value = self.objective(with(frozen)) + regained;
        if stage.has_kink && self.is_for_value {
            // A kink of the cost makes the best input jump. This shows the jump as a switch of `H`.
            value = stage.better(
                value,
                self.objective(with(self.project(stage, 0.0 * middle).stop_gradient())),
            );
        }
        Outcome { value, inputs: with(choice) }
    }

    /// `J`, with the corners that it has in the `inputs` rounded to `width`.
    fn rounded(&self, inputs: Var<'t>, width: Var<'t>) -> Var<'t> {
        let own = inputs.alias();
        smooth_kinks(self.objective(own), own, |kink| {
            kink.side.is_none().then(|| (kink.square + width * width).sqrt())
        })
    }

    /// Applies `each` to the columns of every part of `values`, with that part's shape and limits.
    fn by_parts(
        &self,
        stage: &Stage,
        values: &[Var<'t>],
        each: impl Fn(&Shape, &[Var<'t>], [Var<'t>; 2]) -> Var<'t>,
    ) -> Var<'t> {
        let alike = |a: &super::stages::Part, b: &super::stages::Part| {
            a.shape == b.shape && !a.shape.is_joint()
        };
        let (mut results, mut used) = (Vec::new(), 0);
        for parts in stage.parts.chunk_by(alike) {
            let columns: Vec<usize> = parts.iter().flat_map(|part| part.columns.clone()).collect();
            let own: Vec<Var> =
                values.iter().map(|all| all.cols(used..used + columns.len())).collect();
            results.push(each(
                &parts[0].shape,
                &own,
                [self.low, self.high].map(|all| gather(all, &columns)),
            ));
            used += columns.len();
        }
        hj_ad::concat(&results)
    }

    /// The nearest point of the stage's sets.
    pub fn project(&self, stage: &Stage, choice: Var<'t>) -> Var<'t> {
        self.by_parts(stage, &[choice], |shape, own, [low, high]| match shape {
            Shape::Unbounded => own[0],
            Shape::Ball => own[0] * (high / own[0].norm().max(TINY)).min(1.0),
            Shape::Polytope(polytope) => polytope.nearest(own[0]),
            _ => own[0].clamp(low, high),
        })
    }

    /// The part of `change` along which `choice` can move, while `uphill` presses it against its limits.
    pub fn tangent(
        &self,
        stage: &Stage,
        choice: Var<'t>,
        uphill: Var<'t>,
        change: Var<'t>,
    ) -> Var<'t> {
        const ON_THE_EDGE: f64 = 1.0 - 1e-5;
        const PRESSED: f64 = 1e-3;
        self.by_parts(stage, &[choice, change, uphill], |shape, own, [low, high]| match shape {
            Shape::Unbounded => own[1],
            Shape::Polytope(polytope) => {
                let push = own[2] / own[2].norm().max(TINY) * (high - low).row_max() * PRESSED;
                let beyond = (own[0] + push).stop_gradient().alias();
                vjp(polytope.nearest(beyond), beyond, own[1])
            }
            Shape::Ball => {
                let is_out = own[0].norm().ge(high.col(0) * ON_THE_EDGE);
                let normal = is_out.select(own[0] / own[0].norm().max(TINY), 0.0).stop_gradient();
                own[1] - normal * normal.dot(own[1])
            }
            _ => {
                own[1]
                    * (2.0 * own[0] - low - high)
                        .abs()
                        .lt((high - low) * ON_THE_EDGE)
                        .stop_gradient()
            }
        })
    }

    /// Finds where each column's slope changes its sign, all at once, since none is coupled to another.
    fn bisect(&self, stage: &Stage, uphill: impl Fn(Var<'t>) -> Var<'t>) -> Var<'t> {
        let place = |share| {
            self.by_parts(stage, &[share], |shape, share, [low, high]| match shape {
                Shape::Unbounded => (share[0] * WIDEST).sinh(),
                _ => 0.5 * (low + high + share[0] * (high - low)),
            })
        };
        let is_unbounded = stage.parts.iter().any(|part| part.shape == Shape::Unbounded);
        let start =
            self.x.tape().scalar(0.0).broadcast(self.x.shape().with_cols(stage.columns.len()));
        let halvings = 1..=HALVINGS[usize::from(is_unbounded)] as i32;
        place(
            halvings.fold(start, |share, step| {
                share + uphill(place(share)).sign() * 0.5_f64.powi(step)
            }),
        )
    }

    /// Projected gradient ascent with Barzilai and Borwein's steps. It keeps the best point that it saw. Beside
    /// a kink of that `rounding` such steps can leap for ever, so there one that falls far is taken back.
    fn ascend(
        &self,
        stage: &Stage,
        (mut here, steps): (Var<'t>, usize),
        rounding: Option<Var<'t>>,
        height: impl Fn(Var<'t>) -> Var<'t>,
        uphill: impl Fn(Var<'t>) -> Var<'t>,
    ) -> Var<'t> {
        let half = gather(self.half_width(), &stage.columns);
        let (mut slope, mut best) = (uphill(here), (height(here), here));
        let mut length = 0.5 * half.norm() / slope.norm().max(TINY);
        for _ in 0..steps {
            let next = self.project(stage, here + slope * length);
            let (next_slope, reached, moved) = (uphill(next), height(next), next - here);
            let (is_better, bend) = (reached.gt(best.0), moved.dot(slope - next_slope));
            best = (is_better.select(reached, best.0), is_better.select(next, best.1));
            let longer = bend.gt(0.0).select(moved.dot(moved) / bend, 2.0 * length);
            (length, here, slope) = match rounding {
                None => (longer, next, next_slope),
                Some(width) => {
                    let holds = reached.ge(best.0 - width * next_slope.norm());
                    (
                        holds.select(longer, 0.25 * length),
                        holds.select(next, here),
                        holds.select(next_slope, slope),
                    )
                }
            };
        }
        best.1
    }
}
