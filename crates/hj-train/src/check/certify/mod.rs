//! Finds the largest level set that simulation can back.
//!
//! Pilot draws choose the candidate levels. A separate draw then tests them all, each with an exact
//! binomial bound at its share of the allowed doubt. By the union bound, the chance that any of them
//! is passed wrongly is within that doubt, so the largest that passes can be claimed.

mod provoke;

use crate::error::refuse;
use crate::{Certificate, Error, Evaluator, FilterClaim, Simulator, Solution, Wanted, Watcher};
use hj_problems::control::Goal;
use ndarray::{Array2, Axis, s};
use ndarray_rand::rand::{Rng, SeedableRng, rngs::StdRng};
use statrs::distribution::{Binomial, DiscreteCDF};

/// The states that measure volumes and place the levels.
const SURVEY: usize = 1 << 18;
/// The states of a pilot, and the most pilots. Each looks within the set that the last one left.
const PILOT: usize = 4096;
const MOST_PILOTS: usize = 4;
/// A pilot keeps the set in which it saw at most twice the risk, and so many failures more.
const PILOT_SLACK: f64 = 6.0;
const LEVELS: usize = 128;
/// The failures that the test would see at the stated risk. With this many, a set passes at about 0.57 of that risk.
const EXPECTED_FAILURES: f64 = 160.0;
/// The same for a filter, whose paths are far longer. Its set passes at about 0.3 of the risk.
const EXPECTED_CRASHES: f64 = 60.0;
/// Below this even the most states would see too few failures.
const LEAST_RISK: f64 = 8e-6;
/// The most states that are simulated, and that are drawn to find those.
const MOST_SIMULATED: f64 = 1e7;
const MOST_DRAWN: f64 = 5e7;
/// The coordinates that are held at once.
const BLOCK_VALUES: usize = 1 << 17;
/// The share of the job that the pilots take.
const PILOT_SHARE: f64 = 0.1;
/// The share that the search for a reckless driver takes before that.
const SEARCH_SHARE: f64 = 0.1;

/// Sets up a [`Certificate`]. Made by [`Solution::certifier`].
#[derive(Debug, Clone)]
#[must_use]
pub struct Certifier {
    solution: Solution,
    simulator: Simulator,
    risk: f64,
    confidence: f64,
    seed: u64,
    is_filtered: bool,
    duration: Option<f64>,
    watcher: Watcher,
}

impl Solution {
    /// Starts setting up a certificate, at a risk of 1e-3 and a confidence of 0.999999.
    ///
    /// # Errors
    /// Unless its problem is a control problem with `reach` or `avoid`.
    pub fn certifier(&self) -> Result<Certifier, Error> {
        let has_sets = self.problem().has_target() || self.problem().has_wall();
        if self.system()?.goal() == Goal::Cost && !has_sets {
            refuse!(
                "there is nothing to certify: the problem has a cost and no `reach` or `avoid`, so no path succeeds or fails"
            );
        }
        let (solution, simulator) = (self.clone(), self.simulator()?.hasty());
        Ok(Certifier {
            solution,
            simulator,
            risk: 1e-3,
            confidence: 0.999999,
            seed: 0,
            is_filtered: false,
            duration: None,
            watcher: Watcher::default(),
        })
    }
}

/// Draws states at `t_end`. Their *rank* is `u`, signed so that less is safer.
struct Sampler {
    evaluator: Evaluator<'static>,
    ranges: Vec<(f64, f64)>,
    sign: f64,
    rng: StdRng,
}

impl Sampler {
    /// The states and ranks of those among `count` uniform ones whose rank is at most `outer`.
    fn draw(&mut self, count: usize, outer: f64) -> Result<(Array2<f64>, Vec<f64>), Error> {
        let states = Array2::from_shape_fn((count, self.ranges.len()), |(_, axis)| {
            self.ranges[axis].0
                + (self.ranges[axis].1 - self.ranges[axis].0) * self.rng.random::<f64>()
        });
        let ranks = self.evaluator.values(states.view())? * self.sign;
        let inside = Vec::from_iter((0..count).filter(|&row| ranks[row] <= outer));
        Ok((states.select(Axis(0), &inside), inside.iter().map(|&row| ranks[row]).collect()))
    }
}

impl Certifier {
    /// The share of the certified states that may fail.
    pub fn risk(self, risk: f64) -> Self {
        Self { risk, ..self }
    }

    /// The probability that the claim is true.
    pub fn confidence(self, confidence: f64) -> Self {
        Self { confidence, ..self }
    }

    /// The time for which the inputs are held, as in [`Simulator::step`].
    pub fn step(self, step: f64) -> Self {
        Self { simulator: self.simulator.step(step), ..self }
    }

    /// The seed of the states. To try several and keep the best would void the confidence.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Certifies the solution's [`Filter`](crate::Filter) in place of its controller: against the most reckless
    /// driver that is found, for `duration` as in [`Simulator::filtered`]. It also chooses the filter's level.
    pub fn filtered(self, duration: Option<f64>) -> Self {
        Self { is_filtered: true, duration, ..self }
    }

    /// Reports its progress to `watcher`, which can cancel it.
    pub fn watcher(self, watcher: Watcher) -> Self {
        Self { watcher, ..self }
    }

    /// Simulates on all threads. If nothing can be certified, the certificate has no level.
    ///
    /// # Errors
    /// If the risk, the confidence, the step or the duration is out of range.
    pub fn run(mut self) -> Result<Certificate, Error> {
        let solution = self.solution.clone();
        let (problem, system) = (solution.problem(), solution.system()?);
        let Self { risk, confidence, .. } = self;
        if !(LEAST_RISK..1.0).contains(&risk) {
            refuse!("the risk must be at least {LEAST_RISK:e} and under 1, not {risk}");
        } else if !(confidence > 0.0 && confidence < 1.0) {
            refuse!("the confidence must lie between 0 and 1, not {confidence}");
        }
        let (above, last) = (system.maximises(), self.solution.times().1);
        let mut sampler = Sampler {
            evaluator: self.solution.evaluator()?,
            ranges: [problem.bounds(), &[(last, last)]].concat(),
            sign: if above { -1.0 } else { 1.0 },
            // The offset keeps these states apart from those of a check.
            rng: StdRng::seed_from_u64(!self.seed),
        };
        let (mut survey, block) = (Vec::new(), BLOCK_VALUES / (problem.dim() + 1));
        while survey.len() < SURVEY {
            survey.extend(sampler.draw(block, f64::INFINITY)?.1);
        }
        survey.sort_by(f64::total_cmp);
        let members = |level: f64| survey.partition_point(|&rank| rank <= level);
        let volume = |level: f64| members(level) as f64 / survey.len() as f64;

        let filter = self.is_filtered.then(|| self.provoke(&mut sampler, volume)).transpose()?;
        let (expected, widest) =
            if self.is_filtered { (EXPECTED_CRASHES, 0.0) } else { (EXPECTED_FAILURES, f64::MAX) };
        let mut outer = survey[members(widest).max(1) - 1].min(widest);
        for pilot in 0..MOST_PILOTS {
            let watcher = self.watcher.part(
                PILOT_SHARE * pilot as f64 / MOST_PILOTS as f64,
                PILOT_SHARE / MOST_PILOTS as f64,
            );
            let (trials, before) = (
                self.trials(&mut sampler, PILOT, (outer, volume(outer)), &watcher)?,
                volume(outer),
            );
            let is_hopeful = |trial: &&Trial| {
                (trial.failures as f64) <= 2.0 * risk * trial.count as f64 + PILOT_SLACK
            };
            outer = match trials.iter().rfind(is_hopeful) {
                Some(last) if last.count == trials.len() => outer,
                last => last.map_or(f64::NEG_INFINITY, |trial| trial.rank),
            };
            if volume(outer) > 0.5 * before {
                break;
            }
        }
        let watcher = self.watcher.part(PILOT_SHARE, 1.0 - PILOT_SHARE);
        let trials = self.trials(
            &mut sampler,
            (expected / risk).min(MOST_SIMULATED) as usize,
            (outer, volume(outer)),
            &watcher,
        )?;
        // The levels crowd near the outer one, where the answer is expected.
        let level = |index: usize| {
            survey[((members(outer).max(1) - 1) as f64
                * (1.0 - (index as f64 / LEVELS as f64).powi(2))) as usize]
        };
        let tested = |level: f64| {
            let trial = trials[..trials.partition_point(|trial| trial.rank <= level)].last()?;
            let chance = Binomial::new(risk, trial.count as u64).ok()?.cdf(trial.failures as u64);
            (chance <= (1.0 - confidence) / LEVELS as f64).then_some((level, trial))
        };
        let (passed, (step, substeps)) =
            ((0..LEVELS).map(level).find_map(tested), self.simulator.stepping());
        let mut assumptions = vec![
            format!("the controls are read every {step} and held in between"),
            format!(
                "the dynamics are as stated, and {substeps} RK4 steps a hold follow them closely enough; a path that may touch the obstacle between two steps counts as failing"
            ),
        ];
        if problem.noise().is_some() {
            assumptions[1] = format!(
                "the dynamics and their noise are as stated, and {substeps} RK4 steps a hold follow them closely enough; between holds a path touches a set as a Brownian bridge would"
            );
            assumptions.push("the risk is a chance, over the noise and over the states of the set; those near its edge fail more often".into());
        }
        if filter.is_some() {
            assumptions.push("the filter sees the true state with no delay, and no driver is more reckless than that one".into());
        } else if problem.is_steady() {
            assumptions.push(format!(
                "a path is judged over a time of {:.4}",
                self.solution.simulated()?.0
            ));
        }
        if system.is_forward() {
            assumptions.push("a state succeeds if its path, followed backwards, leads to `start`; states outside this set may be reachable too".into());
        }
        if system.goal() != Goal::Cost && !system.is_tube() {
            let judged =
                if problem.has_obstacles() { "the target is asked" } else { "a path is judged" };
            assumptions.push(format!("{judged} at the end of the time alone"));
        }
        assumptions.extend((system.controls() < system.input_names().len()).then(|| {
            "the disturbance is the worst that the solution knows of, which is no proof against every disturbance".into()
        }));
        Ok(Certificate {
            level: passed.map(|(level, _)| level * sampler.sign),
            above,
            volume: passed.map_or(0.0, |(level, _)| volume(level)),
            risk,
            confidence,
            samples: passed.map_or(0, |(_, trial)| trial.count),
            failures: passed.map_or(0, |(_, trial)| trial.failures),
            step,
            substeps,
            assumptions,
            filter,
        })
    }

    /// Puts the most reckless driver at the wheel of the simulator. `volume` is that of a rank's set.
    fn provoke(
        &mut self,
        sampler: &mut Sampler,
        volume: impl Fn(f64) -> f64,
    ) -> Result<FilterClaim, Error> {
        let first = self.solution.measured_barrier(&self.solution.law()?)?;
        let draw = |level: f64| {
            let (rank, most) = (level * sampler.sign, BLOCK_VALUES as f64);
            Ok(sampler.draw((provoke::PATHS as f64 / volume(rank)).min(most) as usize, rank)?.0)
        };
        let simulator = |habit, barrier| {
            self.simulator.clone().filtered_to(Wanted::reckless(habit), barrier, self.duration)
        };
        let watcher = self.watcher.part(0.0, SEARCH_SHARE);
        let (habit, barrier) = provoke::most_reckless(first, draw, simulator, &watcher)?;
        self.simulator = simulator(habit, barrier)?;
        self.watcher = self.watcher.part(SEARCH_SHARE, 1.0 - SEARCH_SHARE);
        let duration = self.simulator.duration();
        Ok(FilterClaim { duration, barrier, driver: habit.in_words().into() })
    }

    /// Simulates about `wanted` fresh states of the set with that level and volume, and sorts them by rank.
    fn trials(
        &self,
        sampler: &mut Sampler,
        wanted: usize,
        (outer, volume): (f64, f64),
        watcher: &Watcher,
    ) -> Result<Vec<Trial>, Error> {
        let (block, mut results) = (BLOCK_VALUES / sampler.ranges.len(), Vec::new());
        let in_all =
            if volume > 0.0 { (wanted as f64 / volume).min(MOST_DRAWN) as usize } else { 0 };
        let (mut states, mut ranks, mut begun) =
            (Array2::zeros((0, sampler.ranges.len())), Vec::new(), 0);
        for drawn in (0..in_all).step_by(block).map(|before| before..in_all.min(before + block)) {
            let (more, their_ranks) = sampler.draw(drawn.len(), outer)?;
            states.append(Axis(0), more.view()).expect("alike");
            ranks.extend(their_ranks);
            let watcher = watcher
                .part(begun as f64 / in_all as f64, (drawn.end - begun) as f64 / in_all as f64);
            watcher.report(0.0)?;
            if 2 * ranks.len() >= block || drawn.end == in_all {
                let outcomes =
                    self.simulator.clone().watcher(watcher).outcomes_or_lost(states.view())?;
                results.extend(ranks.drain(..).zip(
                    outcomes.iter().map(|outcome| outcome.success != Some(true) || outcome.unsure),
                ));
                (states, begun) = (states.slice(s![..0, ..]).to_owned(), drawn.end);
            }
        }
        results.sort_by(|a, b| a.0.total_cmp(&b.0));
        let tally = |so_far: &mut Trial, (rank, has_failed): (f64, bool)| {
            *so_far = Trial {
                rank,
                count: so_far.count + 1,
                failures: so_far.failures + usize::from(has_failed),
            };
            Some(*so_far)
        };
        Ok(results.into_iter().scan(Trial::default(), tally).collect())
    }
}

/// A simulated state, with the number of states and of failures up to its rank.
#[derive(Clone, Copy, Default)]
struct Trial {
    rank: f64,
    count: usize,
    failures: usize,
}
