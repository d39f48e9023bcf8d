//! Targets from rollouts: paths that the network steers, hop by hop, all the way to the slab's start.

use super::Formula;
use super::hop::{GRADING, Hop, Node, Return};
use crate::network::Weights;
use crate::path::{Draws, Layout};
use crate::plan::Recipe;
use crate::tables::set_all;
use crate::{Error, Settings};
use hj_ad::{Device, Eager, NonFinite, Program, ProgramBuilder, Tape, Var, VarId};
use ndarray::{Array1, Array2, ArrayView2, ArrayViewMut2, Axis, aview2, s};
use ndarray_rand::rand::{Rng, seq::SliceRandom};
use std::ops::Range;

/// A larger target counts as infinite, since the squares of a batch of them would be.
const LARGEST_TARGET: f32 = 1e15;

/// Where paths are cut short, one in this many still goes all the way, so that none leans on an untrained value.
const WHOLE_EVERY: usize = 6;
/// Or for this many hops, since the last few paths would leave the programs' tiles nearly empty.
const LONGEST: usize = 96;

/// Follows many paths at once, and keeps the targets at their nodes.
pub(crate) struct Rollouts {
    slab: usize,
    layout: Layout,
    /// The slab's first time, and its length.
    times: (f32, f32),
    hop: Hop<VarId>,
    annealing: VarId,
    weights: Vec<VarId>,
    outward: Program<f32>,
    inward: Program<f32>,
    /// The nodes of the paths' first hops, then of their second, and so on.
    nodes: Node<Array2<f32>>,
    targets: Return<Array2<f32>>,
    /// With noise, its random numbers, and what was drawn and chosen at each node.
    draws: Option<Draws>,
    choices: Array2<f32>,
    /// The rows of each hop's nodes. Long paths come first, so each hop is made by the first so many.
    levels: Vec<Range<usize>>,
    /// The nodes of each path. The last node of one that is cut short only gives the network's value.
    lengths: Vec<usize>,
    short_hops: usize,
}

impl Rollouts {
    /// `previous` holds the weights of the slab before, if there is one.
    pub fn new(
        recipe: &Recipe,
        device: &Device,
        slab: usize,
        previous: &Weights,
    ) -> Result<Self, Error> {
        let tape = Tape::new();
        let formula = Formula::declare(&tape, recipe, slab);
        let hop = Hop::record(&formula);
        let compile = |outputs: Vec<Var>| -> Result<Program<f32>, Error> {
            let mut program = ProgramBuilder::new().device(device).outputs(&outputs).build()?;
            set_all(&mut program, &formula.previous, previous)?;
            Ok(program)
        };
        let table = |var: Var| Array2::zeros((0, var.shape().cols()));
        let chosen = hop.shaken.map(|shaken| shaken.chosen);
        Ok(Self {
            slab,
            layout: recipe.equation.layout(),
            times: (formula.start as f32, formula.network.horizon.slab_length as f32),
            hop: hop.ids(),
            annealing: formula.annealing.id(),
            weights: formula.weights.iter().map(|weight| weight.id()).collect(),
            outward: compile(
                hop.read.iter().chain(hop.next.iter()).chain(&chosen).copied().collect(),
            )?,
            inward: compile(hop.passed.iter().chain(hop.target.iter()).copied().collect())?,
            nodes: hop.given.map(table),
            targets: hop.target.map(table),
            draws: recipe.equation.problem.noise().map(|noise| Draws::new(noise, 1)),
            choices: chosen.map_or_else(|| Array2::zeros((0, 0)), table),
            levels: Vec::new(),
            lengths: Vec::new(),
            short_hops: recipe.settings.short_hops,
        })
    }

    /// The mean number of nodes on a path, if the longest has `hops`. Late heads count as uniform ones.
    pub fn mean_nodes(hops: usize, settings: &Settings) -> f64 {
        let power = GRADING * (1.0 + settings.lateness.min(0.0));
        let whole = hops as f64 * power / (power + 1.0) + 0.5;
        if settings.short_hops == 0 {
            return whole;
        }
        let [long, short] = [LONGEST, settings.short_hops].map(|most| whole.min(most as f64 + 1.0));
        short + (long - short) / WHOLE_EVERY as f64
    }

    /// Follows the paths from `heads`, rows `[z, s]`, as `weights` steer them, and works out their targets.
    pub fn run(
        &mut self,
        heads: ArrayView2<f32>,
        hops: usize,
        weights: &Weights,
        annealing: f32,
        rng: &mut impl Rng,
    ) -> Result<(), Error> {
        set_all(&mut self.outward, &self.weights, weights)?;
        self.outward.set(self.annealing, &aview2(&[[annealing]]))?;
        self.lay_out(heads, hops);
        let Self { hop, outward, inward, nodes, targets, draws, choices, levels, lengths, .. } =
            self;
        for (level, rows) in levels.iter().enumerate() {
            if let Some((shaken, draws)) = hop.shaken.zip(*draws) {
                draws.fill(outward.batch_mut(shaken.draws, rows.len()), rng);
            }
            run_on(outward, hop.given, nodes, rows)?;
            store(outward, hop.shaken.iter().map(|own| &own.chosen).zip([&mut *choices]), rows);
            store(outward, hop.read.iter().zip(nodes.iter_mut()), rows);
            let next = levels.get(level + 1).unwrap_or(&(0..0));
            store(outward, hop.next.iter().zip(nodes.iter_mut()), next);
        }
        for (level, rows) in levels.iter().enumerate().rev() {
            let next = levels.get(level + 1).unwrap_or(&(0..0)).clone();
            let is_cut = |&path: &usize| {
                lengths[path] == level + 2 && nodes.left[[next.start + path, 0]] > 1.0
            };
            let (going_on, cut) =
                (s![..next.len(), ..], Vec::from_iter((0..next.len()).filter(is_cut)));
            cut.iter().for_each(|path| nodes.trusted[[next.start + path, 0]] = 0.0);
            let own = [&nodes.value, &nodes.slope, &nodes.value];
            for ((&input, &output), own) in hop.later.iter().zip(hop.passed.iter()).zip(own) {
                let mut passed = inward.output(output).slice(going_on).to_owned();
                cut.iter()
                    .for_each(|&path| passed.row_mut(path).assign(&own.row(next.start + path)));
                let mut later = inward.batch_mut(input, rows.len());
                later.fill(0.0);
                later.slice_mut(going_on).assign(&passed);
            }
            if let Some(shaken) = hop.shaken {
                inward.set(shaken.given, &choices.slice(s![rows.clone(), ..]))?;
            }
            run_on(inward, hop.given, nodes, rows)?;
            store(inward, hop.target.iter().zip(targets.iter_mut()), rows);
        }
        Ok(())
    }

    fn lay_out(&mut self, heads: ArrayView2<f32>, hops: usize) {
        let (times, (start, length)) = (self.layout.times(&heads), self.times);
        let mut order: Vec<usize> = (0..heads.nrows()).collect();
        order.sort_by(|&a, &b| times[b].total_cmp(&times[a]));
        let count = |&row: &usize| {
            let share = ((times[row] - start) / length).powf(GRADING.recip() as f32);
            ((share * hops as f32).ceil() as usize).clamp(1, hops)
        };
        let nodes = |&row: &usize| match self.short_hops {
            0 => count(&row),
            _ if row % WHOLE_EVERY == 0 => count(&row).min(LONGEST + 1),
            short => count(&row).min(short + 1),
        };
        order.sort_by_key(|row| std::cmp::Reverse(nodes(row)));
        self.lengths = order.iter().map(nodes).collect();
        self.levels.clear();
        let mut rows = 0;
        for level in 0..self.lengths[0] {
            let paths = self.lengths.partition_point(|&length| length > level);
            self.levels.push(rows..rows + paths);
            rows += paths;
        }
        for table in self.nodes.iter_mut().chain(self.targets.iter_mut()).chain([&mut self.choices])
        {
            if table.nrows() < rows {
                *table = Array2::zeros((rows + rows / 8, table.ncols()));
            }
        }
        for (path, &row) in order.iter().enumerate() {
            self.nodes.point.row_mut(path).assign(&heads.row(row));
            (self.nodes.left[[path, 0]], self.nodes.is_head[[path, 0]]) = (count(&row) as f32, 1.0);
        }
    }

    /// The nodes of the last run.
    pub fn node_count(&self) -> usize {
        self.levels.last().map_or(0, |level| level.end)
    }

    fn has_target(&self, node: usize) -> bool {
        let Return { value, slope, .. } = &self.targets;
        value.row(node).iter().chain(slope.row(node)).all(|v| v.abs() < LARGEST_TARGET)
    }

    /// The share of the paths that gave their heads no finite target.
    pub fn lost_share(&self) -> f64 {
        let lost = self.levels[0].clone().filter(|&head| !self.has_target(head));
        lost.count() as f64 / self.lengths.len() as f64
    }

    /// Fills `samples` with rows `[z, s, value target, gradient target]`: the share `follow` from
    /// along the paths, and the rest from their heads. Some head must have a target.
    pub fn deal(&self, mut samples: ArrayViewMut2<f32>, follow: f64, rng: &mut impl Rng) {
        let is_usable =
            |&node: &usize| self.nodes.trusted[[node, 0]] > 0.0 && self.has_target(node);
        let end = self.node_count();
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
    pub fn first_lost(
        &self,
        recipe: &Recipe,
        previous: &Weights,
    ) -> Option<(Array1<f32>, NonFinite)> {
        let path = self.levels[0].clone().rfind(|&head| !self.has_target(head))?;
        let nodes = self.levels[..self.lengths[path]].iter().map(|level| level.start + path);
        let nodes: Vec<usize> = nodes.collect();
        let reached =
            nodes.iter().take_while(|&&node| self.nodes.point.row(node).sum().is_finite());
        let level =
            (0..reached.count()).rfind(|&level| !self.has_target(nodes[level])).unwrap_or(0);

        let tape = Tape::new();
        let formula = Formula::declare(&tape, recipe, self.slab);
        let (hop, next) = (Hop::record(&formula), nodes[(level + 1).min(nodes.len() - 1)]);
        let given = self.nodes.iter().map(|table| table.select(Axis(0), &[nodes[level]]));
        let finite = |value: f32| if value.is_finite() { value } else { 0.0 };
        let later = self.targets.iter().map(|table| table.select(Axis(0), &[next]).mapv(finite));
        let inputs = hop.given.iter().chain(hop.later.iter()).chain(&formula.previous);
        let inputs = inputs.zip(given.chain(later).chain(previous.clone()));
        let eager = inputs.fold(Eager::new(), |eager, (&input, table)| eager.with(input, &table));
        let chosen = self.choices.select(Axis(0), &[nodes[level]]);
        let eager = hop.shaken.iter().fold(eager, |eager, own| eager.with(own.given, &chosen));
        let cause = hop.target.iter().find_map(|&target| eager.first_non_finite(target).ok()?)?;
        Some((self.nodes.point.row(path).to_owned(), cause))
    }
}

/// Runs `program` on those `rows` of `nodes`.
fn run_on(
    program: &mut Program<f32>,
    inputs: Node<VarId>,
    nodes: &Node<Array2<f32>>,
    rows: &Range<usize>,
) -> Result<(), hj_ad::Error> {
    for (&input, table) in inputs.iter().zip(nodes.iter()) {
        program.set(input, &table.slice(s![rows.clone(), ..]))?;
    }
    program.run()
}

/// Copies the first rows of each output into `rows` of its table.
fn store<'a>(
    program: &Program<f32>,
    pairs: impl Iterator<Item = (&'a VarId, &'a mut Array2<f32>)>,
    rows: &Range<usize>,
) {
    for (&output, table) in pairs {
        let output = program.output(output);
        table.slice_mut(s![rows.clone(), ..]).assign(&output.slice(s![..rows.len(), ..]));
    }
}
