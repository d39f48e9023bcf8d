//! The result of a check, in words.

use super::{ArrivalError, Bracket, Check, Driving, Method, Residuals, Simulated, Subset, Verdict};
use hj_problems::control::Audit;
use std::fmt;

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

impl fmt::Display for Check {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "verdict: {}\nevidence: {}", self.verdict, self.evidence)?;
        if let Some((mse, variance)) = self.mse.zip(self.variance) {
            let (share, bar) = (mse / variance, self.tolerance);
            let at_least = if self.method == Method::Refutation { "at least " } else { "" };
            write!(
                f,
                "\nmean squared error: {at_least}{mse:.2e}, which is {share:.1e} of the variance"
            )?;
            write!(f, " of u (ok is under {bar:e})")?;
        }
        let parts = [("at t_end", &self.at_end), ("on the focus", &self.focus)];
        for (place, part) in parts {
            part.iter().try_for_each(|part| write!(f, "\n{place}: {part}"))?;
        }
        if let Some(Bracket { width, least_mse, most_mse, .. }) = self.bracket {
            write!(f, "\nthe bracket is {width:.2e} wide (root mean square), ")?;
            write!(f, "which allows a mean squared error from {least_mse:.1e} to {most_mse:.1e}")?;
        }
        if let Some(Simulated { excess, standard_error, gap, .. }) = self.simulated {
            write!(
                f,
                "\nits own feedback really gets u {excess:+.1e} on average, give or take {standard_error:.1e}"
            )?;
            gap.iter().try_for_each(|gap| {
                write!(f, "; the optimum is within {gap:.1e} of that (root mean square)")
            })?;
        }
        if let Some(share) = self.wrong_sign {
            write!(f, "\nthe sign of u is wrong at {:.2}% of the states", 100.0 * share)?;
            self.bracket.iter().try_for_each(|bracket| {
                write!(f, ", and unsure at {:.2}%", 100.0 * bracket.unsure_sign)
            })?;
        }
        if let Some(own) = self.reference_mse {
            write!(f, "\nthe two grids differ by a mean square of {own:.1e}")?;
        }
        if let Some(share) = self.misjudged {
            write!(f, "\nu is wrongly finite or infinite at {:.2}% of the states", 100.0 * share)?;
        }
        if let Some((error, point)) = self.max_error.zip(self.worst_point.as_deref()) {
            let (x, time) = point.split_at(point.len() - usize::from(self.worst_has_time));
            let shown: Vec<String> = x.iter().take(8).map(|value| format!("{value:.4}")).collect();
            let shown = shown.join(", ") + if x.len() > shown.len() { ", …" } else { "" };
            write!(f, "\nlargest error: {error:.2e} at x = ({shown})")?;
            time.iter().try_for_each(|t| write!(f, ", t = {t:.4}"))?;
        }
        if let Some(Residuals { equation, initial }) = self.residuals {
            write!(f, "\nresiduals, which are not errors (root mean square): ")?;
            write!(f, "u_t + H {equation:.2e}, u − g at t = 0 {initial:.2e}")?;
        }
        for (from, driving) in [("", &self.controller), (" focus", &self.controller_at_focus)] {
            let Some(driving) = driving else { continue };
            write!(f, "\nthe controller, driven from {}{from} states, {driving}", driving.paths)?;
        }
        self.arrival.iter().try_for_each(|arrival| write!(f, "\n{arrival}"))?;
        if let Some(error) = self.hamiltonian_error.filter(|&error| error > Audit::TOLERANCE) {
            write!(
                f,
                "\nthe derived H is wrong: a search finds inputs that do better by {error:.1e} of their range"
            )?;
        }
        self.assumes.iter().try_for_each(|assumes| write!(f, "\nassumes: {assumes}"))?;
        self.advice.iter().try_for_each(|advice| write!(f, "\ntry: {advice}"))
    }
}

impl fmt::Display for Subset {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { verdict, mse, variance, judged_against, .. } = *self;
        write!(f, "{mse:.2e}, which is {:.1e} of the variance ", mse / judged_against)?;
        match variance == judged_against {
            true => write!(f, "there ({verdict})"),
            false => write!(f, "around it, as u has only {variance:.1e} there ({verdict})"),
        }
    }
}

impl fmt::Display for Driving {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut parts = Vec::from_iter(self.mean_loss.zip(self.max_loss).map(|(mean, most)| {
            format!("loses {mean:.2e} on average against the best found, and at most {most:.2e}")
        }));
        let shares = [
            ("pays an excess of at most", self.median_excess, "on half of the paths"),
            ("at most", self.high_excess, "on nine in ten"),
            ("fails from", self.broken_promises, "of those where u promises success"),
            ("blows up from", Some(self.blown_up).filter(|&share| share > 0.0), "of them"),
        ];
        parts.extend(shares.into_iter().filter_map(|(before, share, after)| {
            Some(format!("{before} {:.2}% {after}", 100.0 * share?))
        }));
        f.write_str(&parts.join("; "))
    }
}

impl fmt::Display for ArrivalError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { points, median, high, max } = self;
        write!(f, "arrival times are off by about {median:.1e} at half of {points} places, ")?;
        write!(f, "by at most {high:.1e} at nine in ten, and by at most {max:.1e}")
    }
}
