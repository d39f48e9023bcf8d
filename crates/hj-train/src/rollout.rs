//! Targets from rollouts: paths that the network steers, hop by hop, all the way to the slab's start.

use crate::Error;
use crate::hop::{GRADING, Hop, Jet, Node};
use crate::loss::Recipe;
use hj_ad::{Device, Eager, NonFinite, Program, ProgramBuilder, Tape, Var, VarId};
use ndarray::{Array1, Array2, ArrayView2, ArrayViewMut2, Axis, aview2, s};
use ndarray_rand::rand::{Rng, seq::SliceRandom};
use std::ops::Range;

/// A larger target counts as infinite, since the squares of a batch of them would be.
const LARGEST_TARGET: f32 = 1e15;

/// Follows many paths at once, and keeps the targets at their nodes.
pub(crate) struct Rollouts {
    slab: usize,
    /// The slab's first time, and its length.
    times: (f32, f32),
    hop: Hop<VarId>,
    outward: Program<f32>,
    inward: Program<f32>,
    /// The nodes of the paths' first hops, then of their second, and so on.
    nodes: Node<Array2<f32>>,
    targets: Jet<Array2<f32>>,
    /// The rows of each hop's nodes. Long paths come first, so each hop is made by the first so many.
    levels: Vec<Range<usize>>,
    /// The hops of each path.
    lengths: Vec<usize>,
}

impl Rollouts {
    /// `previous` holds the weights of the slab before, if there is one.
    pub fn new(
        recipe: &Recipe,
        device: &Device,
        slab: usize,
        previous: Option<&Vec<Array2<f32>>>,
    ) -> Result<Self, Error> {
        let tape = Tape::new();
        let hop = Hop::record(&tape, recipe, slab);
        let compile = |outputs: &[&[Var]]| -> Result<Program<f32>, Error> {
            let mut program =
                ProgramBuilder::new().device(device).outputs(&outputs.concat()).build()?;
            for (&input, values) in hop.previous.iter().zip(previous.into_iter().flatten()) {
                program.set(input, values)?;
            }
            Ok(program)
        };
        let table = |var: Var| Array2::zeros((0, var.shape().cols()));
        Ok(Self {
            slab,
            times: (recipe.network.slab_span(slab).0 as f32, recipe.network.slab_length() as f32),
            outward: compile(&[&hop.read.fields().map(|var| *var), &hop.arrived])?,
            inward: compile(&[&hop.worth, &[hop.target.value, hop.target.slope]])?,
            nodes: hop.given.map(table),
            targets: hop.target.map(table),
            hop: hop.map(Var::id),
            levels: Vec::new(),
            lengths: Vec::new(),
        })
    }

    /// The mean number of nodes on a path from a uniform time, if the longest has `hops`.
    pub fn mean_nodes(hops: usize) -> f64 {
        hops as f64 * GRADING / (GRADING + 1.0) + 0.5
    }

    /// Follows the paths from `heads`, rows `[z, s]`, as `weights` steer them, and works out their targets.
    pub fn run(
        &mut self,
        heads: ArrayView2<f32>,
        hops: usize,
        weights: &[Array2<f32>],
        fineness: f32,
    ) -> Result<(), Error> {
        for (&input, values) in self.hop.weights.iter().zip(weights) {
            self.outward.set(input, values)?;
        }
        self.outward.set(self.hop.fineness, &aview2(&[[fineness]]))?;
        self.lay_out(heads, hops);
        (0..self.levels.len()).try_for_each(|level| self.go_outward(level))?;
        (0..self.levels.len()).rev().try_for_each(|level| self.go_inward(level))
    }

    fn lay_out(&mut self, heads: ArrayView2<f32>, hops: usize) {
        let (times, (start, length)) = (heads.column(heads.ncols() - 1), self.times);
        let mut order: Vec<usize> = (0..heads.nrows()).collect();
        order.sort_by(|&a, &b| times[b].total_cmp(&times[a]));
        let count = |&row: &usize| {
            let share = ((times[row] - start) / length).powf(GRADING.recip() as f32);
            ((share * hops as f32).ceil() as usize).clamp(1, hops)
        };
        self.lengths = order.iter().map(count).collect();
        self.levels.clear();
        let mut rows = 0;
        for level in 0..self.lengths[0] {
            let paths = self.lengths.partition_point(|&length| length > level);
            self.levels.push(rows..rows + paths);
            rows += paths;
        }
        for table in self.nodes.fields_mut().into_iter().chain(self.targets.fields_mut()) {
            if table.nrows() < rows {
                *table = Array2::zeros((rows + rows / 8, table.ncols()));
            }
        }
        for (mut node, &row) in self.nodes.point.rows_mut().into_iter().zip(&order) {
            node.assign(&heads.row(row));
        }
    }

    fn go_outward(&mut self, level: usize) -> Result<(), Error> {
        let Self { hop, outward: program, nodes, levels, lengths, .. } = self;
        let rows = &levels[level];
        load(
            program,
            [&hop.given.point, &hop.given.costate],
            [&nodes.point, &nodes.costate],
            rows,
        )?;
        program.batch_mut(hop.is_head, rows.len()).fill(f32::from(level == 0));
        count_down(program.batch_mut(hop.left, rows.len()), lengths, level);
        program.run()?;
        store(program, hop.read.fields(), nodes.fields_mut(), rows);
        if let Some(next) = levels.get(level + 1) {
            store(program, hop.arrived.each_ref(), [&mut nodes.point, &mut nodes.costate], next);
        }
        Ok(())
    }

    fn go_inward(&mut self, level: usize) -> Result<(), Error> {
        let Self { hop, inward: program, nodes, targets, levels, lengths, .. } = self;
        let (rows, going_on) = (&levels[level], levels.get(level + 1).map_or(0, Range::len));
        for (input, output) in hop.later.into_iter().zip(hop.worth) {
            let worth = program.output(output).slice(s![..going_on, ..]).to_owned();
            let (mut known, mut ending) =
                program.batch_mut(input, rows.len()).split_at(Axis(0), going_on);
            known.assign(&worth);
            ending.fill(0.0);
        }
        load(program, hop.given.fields(), nodes.fields(), rows)?;
        count_down(program.batch_mut(hop.left, rows.len()), lengths, level);
        program.run()?;
        store(program, hop.target.fields(), targets.fields_mut(), rows);
        Ok(())
    }

    fn has_target(&self, node: usize) -> bool {
        self.targets
            .fields()
            .iter()
            .all(|table| table.row(node).iter().all(|v| v.abs() < LARGEST_TARGET))
    }

    /// The share of the paths that gave their heads no finite target.
    pub fn lost_share(&self) -> f64 {
        self.levels[0].clone().filter(|&head| !self.has_target(head)).count() as f64
            / self.lengths.len() as f64
    }

    /// Fills `samples` with rows `[z, s, value target, gradient target]`: the share `follow` from
    /// along the paths, and the rest from their heads. Some head must have a target.
    pub fn deal(&self, mut samples: ArrayViewMut2<f32>, follow: f64, rng: &mut impl Rng) {
        let is_usable =
            |&node: &usize| self.nodes.trusted[[node, 0]] > 0.0 && self.has_target(node);
        let end = self.levels.last().map_or(0, |level| level.end);
        let [heads, along] = [0..self.lengths.len(), self.lengths.len()..end].map(|nodes| {
            let mut usable: Vec<usize> = nodes.filter(is_usable).collect();
            usable.shuffle(rng);
            usable
        });
        let (mut heads, mut along) = (heads.iter().cycle(), along.iter().cycle());
        for mut sample in samples.rows_mut() {
            let from_along = rng.random_bool(follow).then(|| along.next()).flatten();
            let Some(&node) = from_along.or_else(|| heads.next()) else { break };
            let mut rest = sample.as_slice_mut().expect("rows are dense");
            for table in [&self.nodes.point, &self.targets.value, &self.targets.slope] {
                let part = rest.split_off_mut(..table.ncols()).expect("the columns add up");
                part.copy_from_slice(table.row(node).to_slice().expect("rows are dense"));
            }
        }
    }

    /// The head of the shortest path that was lost, and the operation at which it was.
    pub fn first_loss(&self, recipe: &Recipe) -> Result<Option<(Array1<f32>, NonFinite)>, Error> {
        let Some(path) = self.levels[0].clone().rfind(|&head| !self.has_target(head)) else {
            return Ok(None);
        };
        let node = |level: usize| self.levels[level].start + path;
        let is_reached = |&level: &usize| self.nodes.point.row(node(level)).sum().is_finite();
        let mut levels = (0..self.lengths[path]).take_while(is_reached);
        let level =
            levels.by_ref().filter(|&level| !self.has_target(node(level))).last().unwrap_or(0);

        let tape = Tape::new();
        let hop = Hop::record(&tape, recipe, self.slab);
        let mut eager =
            Eager::new().with(hop.left, &aview2(&[[(self.lengths[path] - level) as f32]]));
        for (&input, &id) in hop.previous.iter().zip(&self.hop.previous) {
            eager = eager.with(input, &self.inward.get(id)?);
        }
        let row = |table: &Array2<f32>, node: usize| table.select(Axis(0), &[node]);
        for (&input, table) in hop.given.fields().into_iter().zip(self.nodes.fields()) {
            eager = eager.with(input, &row(table, node(level)));
        }
        let next = node((level + 1).min(self.lengths[path] - 1));
        let Jet { value, slope } = &self.targets;
        for (input, table) in hop.later.into_iter().zip([value, slope, value]) {
            eager =
                eager.with(input, &row(table, next).mapv(|v| if v.is_finite() { v } else { 0.0 }));
        }
        let mut causes =
            [hop.target.value, hop.target.slope].map(|var| eager.first_non_finite(var));
        let cause = causes.iter_mut().find_map(|cause| cause.as_mut().ok()?.take());
        Ok(cause.map(|cause| (self.nodes.point.row(path).to_owned(), cause)))
    }
}

fn count_down(mut left: ArrayViewMut2<f32>, lengths: &[usize], level: usize) {
    left.iter_mut().zip(lengths).for_each(|(left, all)| *left = (all - level) as f32);
}

fn load<const N: usize>(
    program: &mut Program<f32>,
    inputs: [&VarId; N],
    tables: [&Array2<f32>; N],
    rows: &Range<usize>,
) -> Result<(), hj_ad::Error> {
    let mut pairs = inputs.into_iter().zip(tables);
    pairs.try_for_each(|(&input, table)| program.set(input, &table.slice(s![rows.clone(), ..])))
}

/// Copies the first rows of `outputs` into `rows` of `tables`.
fn store<const N: usize>(
    program: &Program<f32>,
    outputs: [&VarId; N],
    tables: [&mut Array2<f32>; N],
    rows: &Range<usize>,
) {
    for (&output, table) in outputs.into_iter().zip(tables) {
        let output = program.output(output);
        table.slice_mut(s![rows.clone(), ..]).assign(&output.slice(s![..rows.len(), ..]));
    }
}
