//! What simulation has shown of a solution's controller.

use super::{Barrier, Solution};
use serde::{Deserialize, Serialize};
use std::fmt;

/// With this `confidence`, at most `risk` of the states drawn uniformly from the certified set fail
/// under [`Simulator`](crate::Simulator). `Display` says so in a few lines, with what is assumed.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Certificate {
    /// The set is `u(·, t_end) ≤ level`, or `≥` where [`above`](Self::above). None if nothing could be certified.
    pub level: Option<f64>,
    /// Whether the set lies above its level, as for `avoid` alone.
    pub above: bool,
    /// The set's share of the domain, as sampled.
    pub volume: f64,
    /// The most that the share of its states that fail can be.
    pub risk: f64,
    /// The probability, over the draw of the states, that the procedure makes no false claim.
    pub confidence: f64,
    /// The test states that lay in the set.
    pub samples: usize,
    /// How many of those failed.
    pub failures: usize,
    /// The time for which the inputs were held.
    pub step: f64,
    /// The RK4 steps in each hold.
    pub substeps: usize,
    /// What the claim rests on.
    pub assumptions: Vec<String>,
    /// Set if it speaks of a reckless driver behind the [`Filter`](crate::Filter), and not of the controller.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub filter: Option<FilterClaim>,
}

/// What a [`Certificate`] of a filter adds.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FilterClaim {
    /// How long each path was driven.
    pub duration: f64,
    /// What the filter kept to, and does from then on.
    pub barrier: Barrier,
    /// What the most reckless driver that was found does.
    pub driver: String,
}

impl Solution {
    /// The certificate that was saved with it, if any.
    pub fn certificate(&self) -> Option<&Certificate> {
        self.certificate.as_ref()
    }

    /// The same solution, to be saved with `certificate`, which should be its own.
    #[must_use]
    pub fn with_certificate(self, certificate: Certificate) -> Self {
        let own = certificate.filter.is_some().then(|| certificate.clone());
        let filter_certificate = own.or(self.filter_certificate);
        Self { certificate: Some(certificate), filter_certificate, ..self }
    }
}

impl fmt::Display for Certificate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { volume, risk, confidence, samples, failures, .. } = self;
        let Some(level) = self.level else {
            write!(
                f,
                "nothing can be certified at a risk of {risk} with confidence {confidence}: "
            )?;
            write!(f, "every level set fails too often, or is too small to sample")?;
            return write!(f, "\ntry: a more accurate run, a shorter hold, or a larger risk");
        };
        let side = if self.above { '≥' } else { '≤' };
        writeln!(
            f,
            "certified: the states with u(x, t_end) {side} {level:.6}, which are {volume:.4} of the domain"
        )?;
        writeln!(f, "with confidence {confidence}, at most {risk} of them fail")?;
        if let Some(FilterClaim { duration, barrier, driver }) = &self.filter {
            let Barrier { level, rate } = barrier;
            writeln!(
                f,
                "within a time of {duration}, behind a filter that keeps u {side} {level:.6} at the rate {rate:.4}"
            )?;
            writeln!(f, "the most reckless driver that was found {driver}")?;
        }
        write!(f, "evidence: {failures} failures among {samples} simulated states of that set")?;
        self.assumptions.iter().try_for_each(|assumption| write!(f, "\nassumes: {assumption}"))
    }
}
