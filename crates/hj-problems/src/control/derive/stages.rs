//! Reads from the formulas how each input enters, and so how it is to be chosen.

use super::ascents::{Ascents, MOST_NUMBERS};
use super::marks;
use super::peaks::Peaks;
use super::reading::Reading;
use super::search::scan_size;
use super::{Game, samples};
use crate::Error;
use crate::control::{Flaw, Limits, Role};
use crate::system::Polytope;
use hj_ad::{Tape, Var};
use ndarray::Array2;

/// The most values of `J` that one group may take for each value of `H`: in a quick derivation, and in any.
const MOST_TRIALS: [usize; 2] = [300, 6000];

/// How much a derivation may cost.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Care {
    /// One scan finds the best hill, and a cost that is convex at samples is convex.
    Quick,
    /// Several hills are climbed, with trials on both sides of every jump and kink.
    Careful,
    /// The same with more of each, and no cost is taken to be convex if it can be searched.
    Thorough,
}

#[derive(Clone, PartialEq)]
pub(super) enum Shape {
    Range,
    Ball,
    /// The members, with the one nearest to the middle first.
    Values(Vec<Vec<f64>>),
    Polytope(Polytope),
    Unbounded,
}

impl Shape {
    /// Whether it is a convex set that limits its numbers together.
    pub fn is_joint(&self) -> bool {
        matches!(self, Self::Ball | Self::Polytope(_))
    }
}

/// Columns of the inputs that are chosen from one set: a ball, a polytope, a finite set of vectors, or one number.
#[derive(Clone, PartialEq)]
pub(super) struct Part {
    /// The index of its input.
    pub input: usize,
    pub role: Role,
    pub columns: Vec<usize>,
    pub shape: Shape,
    /// Whether `J` is affine in it, whatever the other inputs are.
    pub is_affine: bool,
}

#[derive(Clone, PartialEq)]
pub(super) enum Way {
    /// `J` is affine.
    Extreme,
    /// `J` is an unbounded quadratic, whose Hessian has this inverse.
    Linear(Array2<f64>),
    /// `J` is a quadratic whose peak need only be moved to the nearest point of the set.
    Parabola,
    /// `J` is a sum of convex functions of one column each.
    Bisect,
    /// `J` is convex. Its kinks are rounded ever less, for so many steps each time; at 0 they are left sharp.
    Ascend(usize),
    Enumerate,
    Scan,
    /// A search of one range.
    Peaks(Peaks),
    /// A search of what is more than two ranges.
    Ascents(Ascents),
}

/// Parts of one player that are chosen together. Only the last of a group can have a closed form.
#[derive(Clone, PartialEq)]
pub(super) struct Stage {
    pub way: Way,
    pub parts: Vec<Part>,
    pub columns: Vec<usize>,
    /// 1 if its player wants `J` large, −1 if small.
    pub sense: f64,
    /// Whether the running cost reads it, and has a kink in it.
    pub is_costly: bool,
    pub has_kink: bool,
}

pub(super) type Group = Vec<Stage>;

impl Part {
    pub fn members(&self) -> Option<&[Vec<f64>]> {
        if let Shape::Values(members) = &self.shape { Some(members) } else { None }
    }
}

impl Stage {
    fn is_small_polytope(&self) -> bool {
        let is_polytope = |part: &Part| matches!(part.shape, Shape::Polytope(_));
        self.columns.len() <= MOST_NUMBERS && self.parts.iter().all(is_polytope)
    }

    /// The one of two values of `J` that its player prefers.
    pub fn better<'t>(&self, one: Var<'t>, other: Var<'t>) -> Var<'t> {
        if self.sense > 0.0 { one.max(other) } else { one.min(other) }
    }
}

struct Planner<'a> {
    game: Game<'a>,
    care: Care,
    rates: Reading,
    cost: Reading,
}

pub(super) fn plan(game: Game, care: Care) -> Result<Vec<Group>, Flaw> {
    let (tape, dim) = (Tape::new(), game.draft.bounds.len());
    let [x, inputs, t, p] =
        [dim, game.draft.input_columns(), 1, dim].map(|cols| tape.batch_input(cols));
    let interact =
        |one, other| care == Care::Quick || samples::interact(game, [one, other]).unwrap_or(true);
    let rates = Reading::of(p.dot(game.draft.rates.record(&[x, inputs, t])), inputs, interact);
    let planner = Planner {
        game,
        care,
        rates,
        cost: Reading::of(game.running_cost.record(&[x, inputs, t]), inputs, interact),
    };
    let (mut left, mut groups) = (planner.parts(), Vec::<Group>::new());
    while !left.is_empty() {
        let mut members = vec![left.remove(0)];
        while let Some(at) =
            left.iter().position(|part| members.iter().any(|member| planner.couples(member, part)))
        {
            members.push(left.remove(at));
        }
        members.sort_by_key(|part| part.columns[0]);
        let group = planner.group(members)?;
        // Lone parts that are chosen alike are chosen at once, which keeps many inputs cheap.
        let is_like = |other: &&mut Group| match (&group[..], &other[..]) {
            ([new], [old]) if matches!(new.way, Way::Extreme | Way::Parabola | Way::Bisect) => {
                (&new.way, new.sense, new.has_kink) == (&old.way, old.sense, old.has_kink)
            }
            _ => false,
        };
        match groups.iter_mut().find(is_like) {
            Some(other) => {
                other[0] = planner
                    .stage(group[0].way.clone(), [&other[0].parts[..], &group[0].parts].concat())
            }
            None => groups.push(group),
        }
    }
    // The first group's value is taken whole, and only an affine one's gain loses no digits.
    groups.sort_by_key(|group| group[0].way == Way::Extreme);
    Ok(groups)
}

impl Planner<'_> {
    fn couples(&self, one: &Part, other: &Part) -> bool {
        self.rates.couples(one, other) || self.cost.couples(one, other)
    }

    fn parts(&self) -> Vec<Part> {
        let (mut parts, mut start) = (Vec::new(), 0);
        for (index, input) in self.game.draft.inputs.iter().enumerate() {
            let (shape, width) = match &input.limits {
                Limits::Ball(_) if input.size > 1 => (Shape::Ball, input.size),
                Limits::Ball(_) | Limits::Range(_) => (Shape::Range, 1),
                Limits::Values(members) => {
                    (Shape::Values(middle_first(members.clone())), members[0].len())
                }
                Limits::Polytope(polytope) => (Shape::Polytope(polytope.clone()), input.size),
                Limits::Unbounded => (Shape::Unbounded, 1),
            };
            for columns in Vec::from_iter(start..start + input.size).chunks(width) {
                let is_affine = columns
                    .iter()
                    .all(|&i| self.rates.coupled[i].is_empty() && self.cost.coupled[i].is_empty());
                let (columns, shape) = (columns.to_vec(), shape.clone());
                parts.push(Part { input: index, role: input.role, columns, shape, is_affine });
            }
            start += input.size;
        }
        parts
    }

    fn stage(&self, way: Way, mut parts: Vec<Part>) -> Stage {
        parts.sort_by_key(|part| part.columns[0]);
        let columns: Vec<usize> = parts.iter().flat_map(|part| part.columns.clone()).collect();
        let maximises = self.game.controls_maximise == (parts[0].role == Role::Control);
        let [is_costly, has_kink] = [&self.cost.read, &self.cost.kinked]
            .map(|listed| columns.iter().any(|column| listed.contains(column)));
        Stage {
            way,
            parts,
            columns,
            sense: if maximises { 1.0 } else { -1.0 },
            is_costly,
            has_kink,
        }
    }

    fn group(&self, mut members: Vec<Part>) -> Result<Group, Flaw> {
        // The innermost player's parts have a closed form together if the dynamics do not couple them.
        // Balls and unbounded parts come first, since they are the hardest to search.
        let innermost = members[members.len() - 1].role;
        members.sort_by_key(|part| part.shape == Shape::Range);
        let (mut closed, mut searched) = (Vec::<Part>::new(), Vec::new());
        for part in members {
            let is_finite = part.members().is_some_and(|all| all[0].len() > 1 || !part.is_affine);
            let is_apart =
                closed.iter().chain([&part]).all(|other| !self.rates.couples(&part, other));
            if part.role == innermost && is_apart && !is_finite {
                &mut closed
            } else {
                &mut searched
            }
            .push(part);
        }
        let (mut last, mut is_convex, mut is_steep) = (None, false, false);
        let is_searchable = closed.len() + searched.len() <= 2
            && closed.iter().all(|part| part.shape == Shape::Range);
        if !closed.is_empty() {
            let stage = self.stage(Way::Extreme, closed);
            match self.closed_way(&stage)? {
                Some(way) if is_searchable && self.distrusts(&way, &stage) => {
                    is_convex =
                        searched.is_empty() && self.care == Care::Careful && !self.jumps_in(&stage);
                    searched.extend(stage.parts);
                }
                // A cost that is steep at a face, as an entropy is, throws gradient steps about.
                Some(Way::Ascend(_))
                    if self.care == Care::Thorough && stage.is_small_polytope() =>
                {
                    is_steep = true;
                    searched.extend(stage.parts);
                }
                Some(way) => last = Some(Stage { way, ..stage }),
                None => searched.extend(stage.parts),
            }
        }
        let (mut group, mut trials) = (Vec::new(), 1_usize);
        let nested = searched.iter().filter(|part| part.members().is_none()).count();
        for role in [Role::Control, Role::Disturbance] {
            let own = searched.iter().filter(|part| part.role == role).cloned();
            let (finite, ranges): (Vec<Part>, Vec<Part>) =
                own.partition(|part| part.members().is_some());
            let numbers: usize = ranges.iter().map(|part| part.columns.len()).sum();
            let is_wide = numbers > 2 || ranges.iter().any(|part| part.shape.is_joint());
            if numbers > MOST_NUMBERS
                || (is_wide && !self.game.searches_widely)
                || ranges.iter().any(|part| part.shape == Shape::Unbounded)
            {
                let limit =
                    format!("A search takes at most {MOST_NUMBERS} numbers together, all bounded");
                return Err(self.refusal(&ranges, &limit));
            }
            let counts = finite.iter().filter_map(|part| Some(part.members()?.len()));
            trials = counts.fold(trials, usize::saturating_mul);
            group.extend((!finite.is_empty()).then(|| self.stage(Way::Enumerate, finite)));
            if is_wide {
                let stage = self.stage(Way::Scan, ranges);
                // An opponent's switches are ridges too.
                let has_ridges = is_steep
                    || role != innermost
                    || stage.has_kink
                    || stage.columns.iter().any(|column| self.rates.kinked.contains(column));
                let ascents = Ascents::new(self.care, &stage.parts, has_ridges);
                trials = trials.saturating_mul(ascents.cost());
                group.push(Stage { way: Way::Ascents(ascents), ..stage });
                continue;
            }
            if self.care == Care::Quick && !ranges.is_empty() {
                trials = trials.saturating_mul(scan_size(ranges.len()));
                group.push(self.stage(Way::Scan, ranges));
                continue;
            }
            for part in ranges {
                let peaks = Peaks::new(
                    self.care,
                    nested,
                    is_convex,
                    marks::of(self.game, part.columns[0])?,
                );
                trials = trials.saturating_mul(peaks.trials());
                group.push(self.stage(Way::Peaks(peaks), vec![part]));
            }
        }
        let most = MOST_TRIALS[usize::from(self.care > Care::Quick)];
        if trials > most {
            return Err(self.refusal(
                &searched,
                &format!("That would take {trials} trials together, and the limit is {most}"),
            ));
        }
        Ok(group.into_iter().chain(last).collect())
    }

    fn jumps_in(&self, stage: &Stage) -> bool {
        stage.columns.iter().any(|column| self.cost.jumps.contains(column))
    }

    /// Whether a search is to stand in for a `way` that follows slopes.
    fn distrusts(&self, way: &Way, stage: &Stage) -> bool {
        match (way, self.care) {
            (_, Care::Quick) => false,
            (Way::Bisect, Care::Careful) => self.jumps_in(stage),
            (Way::Bisect | Way::Ascend(_), _) => true,
            _ => false,
        }
    }

    /// How a stage in which the dynamics are affine is chosen; `None` if its cost bends the wrong way.
    fn closed_way(&self, stage: &Stage) -> Result<Option<Way>, Flaw> {
        let Stage { parts, columns, sense, .. } = stage;
        let others = |&i: &usize| {
            self.cost.coupled[i]
                .iter()
                .filter(|j| columns.binary_search(j).is_ok())
                .map(move |&j| (i, j))
        };
        let pairs: Vec<(usize, usize)> = columns.iter().flat_map(others).collect();
        let (is_convex, is_strict) = if pairs.is_empty() {
            (true, false)
        } else {
            samples::concavity(self.game, columns, *sense)?
        };
        let is_unbounded = |part: &&Part| part.shape == Shape::Unbounded;
        let needs_cost = |part: &Part| {
            let (name, bend) = (
                &self.game.draft.inputs[part.input].name,
                if *sense > 0.0 { "concave" } else { "convex" },
            );
            let error = Error::new(format!(
                "`{name}` is unbounded, so `running_cost` must be strictly {bend} in it"
            ));
            let sign = if *sense > 0.0 { "subtract" } else { "add" };
            Flaw::Input(
                part.input,
                error.help(format!(
                    "{sign} a cost such as dot({name}, {name}), or give it a `range` or a `radius`"
                )),
            )
        };
        for part in parts.iter().filter(is_unbounded).filter(|_| !is_strict) {
            if !is_convex || !samples::concavity(self.game, &part.columns, *sense)?.1 {
                return Err(needs_cost(part));
            }
        }
        if pairs.is_empty() || !is_convex {
            return Ok(is_convex.then_some(Way::Extreme));
        }
        let is_quadratic = !columns.iter().any(|column| self.cost.curved.contains(column));
        let is_separate =
            pairs.iter().all(|(i, j)| i == j) && parts.iter().all(|part| !part.shape.is_joint());
        if is_separate {
            return Ok(Some(if is_quadratic { Way::Parabola } else { Way::Bisect }));
        }
        let hessian = is_quadratic
            .then(|| samples::steady_hessian(self.game, columns, *sense))
            .transpose()?;
        Ok(Some(match hessian.flatten() {
            Some(hessian) if parts.iter().all(|part| is_unbounded(&part)) => {
                Way::Linear(samples::inverse(hessian).ok_or_else(|| needs_cost(&parts[0]))?)
            }
            Some(hessian) if hessian == Array2::<f64>::eye(columns.len()) * hessian[[0, 0]] => {
                Way::Parabola
            }
            _ => Way::Ascend([0, 32, 128][self.care as usize]),
        }))
    }

    fn refusal(&self, parts: &[Part], limit: &str) -> Flaw {
        let mut names: Vec<String> = parts
            .iter()
            .map(|part| format!("`{}`", self.game.draft.inputs[part.input].name))
            .collect();
        names.dedup();
        let error = Error::new(format!(
            "cannot derive H: the best {} has no closed form. {limit}",
            names.join(" and ")
        ));
        let help = "make the dynamics affine in it, as by making it a state whose rate is a new control; or list a few `values`";
        Flaw::Term(parts.iter().flat_map(|part| part.columns.clone()).collect(), error.help(help))
    }
}

/// `members`, in the order of their distance from the middle of their box.
fn middle_first(mut members: Vec<Vec<f64>>) -> Vec<Vec<f64>> {
    let end = |col: usize, outer: fn(f64, f64) -> f64| {
        members.iter().map(|member| member[col]).fold(f64::NAN, outer)
    };
    let middle: Vec<f64> =
        (0..members[0].len()).map(|col| 0.5 * (end(col, f64::min) + end(col, f64::max))).collect();
    let distance =
        |member: &[f64]| member.iter().zip(&middle).map(|(a, b)| (a - b).powi(2)).sum::<f64>();
    members.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
    members
}
