//! One batch of rollouts, as training makes it, beside the same in jitted JAX.

use super::peers::Peers;
use super::race::{race, repeating};
use super::{JAX_ROLLOUTS, ms};
use crate::Result;
use crate::table::Table;
use hj_problems::{Overrides, catalogue};
use hj_train::{Options, Trainer};
use serde_json::json;
use std::path::Path;

/// The steps after which paths set out from all times, and the network steers them sensibly.
const WARM_UP: usize = 500;

pub(super) fn compare(peers: &Peers, out: &Path) -> Result {
    let header = ["problem", "paths", "hops in all", "hj (ms)", "JAX (ms)", "JAX over hj"];
    let (mut table, mut figures) = (Table::new("Rollouts", &header), Vec::new());
    for name in ["cart-pole", "quadrotor"] {
        let problem = catalogue::load(name, &Overrides::new())?;
        let mut trainer = Trainer::builder(&problem).options(Options::new().paths(0)).build()?;
        (0..WARM_UP).try_for_each(|_| trainer.step().map(drop))?;
        let (paths, nodes) = trainer.roll_out()?;
        let settings = trainer.settings();
        let sizes = json!({
            "paths": paths,
            "hops": nodes / paths,
            "substeps": settings.substeps,
            "widths": [settings.first_width, settings.width, settings.width],
        });
        let peer = peers.start(JAX_ROLLOUTS, name, sizes)?;
        let [ours, jax] = race([repeating(|| Ok(trainer.roll_out().map(drop)?)), peer.side(0)])?;
        let counts = [format!("`{name}`"), paths.to_string(), nodes.to_string()];
        table.row(counts.into_iter().chain([ms(ours), ms(jax), format!("{:.1}", jax / ours)]));
        figures.push((name, ours, jax));
    }
    let note = "Outward with the network's gradient and RK4, and inward for both targets. JAX's paths all have \
                the mean length, and it looks for no obstacle between the ends of a step.";
    table.publish(note, out, "rollouts", &figures).map(drop)
}
