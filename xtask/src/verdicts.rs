//! How often the verdicts and estimates of `hj check` are right, over any set of runs.

use crate::Result;
use crate::job::{BlindCheck, Outcome};
use crate::table::{Table, marked};
use std::path::Path;

/// As shares of the variance, the true errors above which `ok` is false, and under which `inaccurate` is.
const FALSE_BEYOND: (f64, f64) = (3e-3, 3e-4);
/// An estimate of an error above the first is good if it is within the second's factor.
const GOOD_ESTIMATE: (f64, f64) = (1e-5, 3.0);

/// Returns the number of bars that were missed.
pub fn publish(outcomes: &[Outcome], out: &Path) -> Result<usize> {
    let checked: Vec<_> =
        outcomes.iter().filter_map(|outcome| Some((outcome, outcome.check.as_ref()?))).collect();
    let count = |what: &str, holds: &dyn Fn(&Outcome, &BlindCheck) -> bool| {
        let found = checked.iter().filter(|(outcome, check)| holds(outcome, check));
        let named = found.inspect(|(outcome, check)| {
            let estimate = check.mse.map_or(f64::NAN, |mse| mse / outcome.variance);
            let (id, error) = (outcome.job.id(), outcome.share());
            eprintln!("{what}: {id}, by {}, estimates {error:.1e} as {estimate:.1e}", check.method);
        });
        named.count()
    };
    let unverified = count("unverified", &|_, check| check.verdict == "unverified");
    let wrong = count("a false verdict", &|outcome, check| match check.verdict.as_str() {
        "ok" => outcome.share() > FALSE_BEYOND.0,
        verdict => verdict == "inaccurate" && outcome.share() < FALSE_BEYOND.1,
    });
    let ratio = |outcome: &Outcome, check: &BlindCheck| {
        let estimate = check.mse.filter(|_| outcome.share() > GOOD_ESTIMATE.0)?;
        Some((estimate / outcome.mse).max(outcome.mse / estimate))
    };
    let estimates = checked.iter().filter_map(|(outcome, check)| ratio(outcome, check)).count();
    let poor = count("a poor estimate", &|outcome, check| {
        ratio(outcome, check).is_some_and(|ratio| ratio > GOOD_ESTIMATE.1)
    });

    let header = ["runs", "unverified", "false verdicts", "estimates within 3 times"];
    let mut table = Table::new("Verdicts", &header);
    table.row([
        checked.len().to_string(),
        unverified.to_string(),
        marked(wrong.to_string(), wrong == 0),
        marked(format!("{} of {estimates}", estimates - poor), 10 * poor <= estimates),
    ]);
    let note = format!(
        "`ok` is false above {:e} of the variance, and `inaccurate` under {:e}. Estimates count above {:e}.",
        FALSE_BEYOND.0, FALSE_BEYOND.1, GOOD_ESTIMATE.0
    );
    table.publish(&note, out, "verdicts", &outcomes)
}
