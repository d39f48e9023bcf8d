//! Random problems of optimal control as a textbook would pose them: a plant, a running cost and
//! a final cost, in the plant's own units.

mod agents;
mod fields;
mod linkages;
mod vehicles;

use super::draft::{Dice, Family};
use crate::ilqr::Search;

pub const FAMILIES: [Family<Plant>; 6] = [
    ("pendulum", linkages::pendulum),
    ("arm", linkages::arm),
    ("vehicle", vehicles::vehicle),
    ("stiff-pde", fields::stiff_pde),
    ("steep-end", steep_end),
    ("agents", agents::agents),
];

const PERIODIC: &str = "{ range = ['-pi', 'pi'], periodic = true }";

/// Its controls are the vector `push`, and cost a multiple of their squares.
#[derive(Default)]
pub struct Plant {
    pub kind: String,
    t_end: f64,
    dim: usize,
    /// Each state's name, range and rate.
    states: Vec<[String; 3]>,
    definitions: Vec<(&'static str, String)>,
    controls: usize,
    /// The usual size of a control.
    effort: f64,
    limit: Option<f64>,
    /// The weight of the squared controls.
    price: f64,
    /// The running cost, but for that of the controls.
    state_cost: String,
    final_cost: String,
    /// A bound on how fast anything turns or decays.
    fastest_rate: f64,
}

impl Plant {
    fn new(kind: impl ToString, t_end: f64, fastest_rate: f64) -> Self {
        Self { kind: kind.to_string(), t_end, fastest_rate, ..Self::default() }
    }

    /// Adds `size` axes whose `range` is given as TOML.
    fn state_in(mut self, name: &str, size: usize, range: &str, rate: impl ToString) -> Self {
        self.dim += size;
        self.states.push([name.into(), range.into(), rate.to_string()]);
        self
    }

    /// Adds a number, or a vector, within `± reach`.
    fn state(self, name: &str, size: usize, reach: f64, rate: impl ToString) -> Self {
        let range = match size {
            1 => format!("[-{reach}, {reach}]"),
            _ => format!("{{ range = [-{reach}, {reach}], size = {size} }}"),
        };
        self.state_in(name, size, &range, rate)
    }

    /// Half of all plants have their controls limited to `± effort`.
    fn controls(self, dice: &mut Dice, controls: usize, effort: f64, price: f64) -> Self {
        let effort = (1e3 * effort).round() / 1e3;
        Self { controls, effort, price, limit: dice.pick(&[None, Some(effort)]), ..self }
    }

    /// Charges `miss` all along, and `at_end` times that at the end.
    fn regulate(self, miss: impl ToString, at_end: f64) -> Self {
        let final_cost = format!("{at_end} * miss");
        Self { state_cost: "miss".into(), final_cost, ..self }.with("miss", miss)
    }

    fn with(mut self, name: &'static str, formula: impl ToString) -> Self {
        self.definitions.push((name, formula.to_string()));
        self
    }

    pub fn to_toml(&self) -> String {
        let Self { kind, t_end, state_cost, price, final_cost, controls, .. } = self;
        let mut text = format!(
            "description = \"{kind}\"\nt_end = {t_end:?}\n\
             running_cost = \"{state_cost} + {price} * dot(push, push)\"\n\
             final_cost = \"{final_cost}\"\n\n[states]\n"
        );
        text.extend(self.states.iter().map(|[name, range, _]| format!("{name} = {range}\n")));
        let range = self.limit.map_or(String::new(), |most| format!("range = [-{most}, {most}], "));
        text += &format!("\n[controls]\npush = {{ {range}size = {controls} }}\n\n[dynamics]\n");
        text.extend(self.states.iter().map(|[name, _, rate]| format!("{name} = \"{rate}\"\n")));
        text += "\n[let]\n";
        text.extend(self.definitions.iter().map(|(name, value)| format!("{name} = \"{value}\"\n")));
        text
    }

    /// A sweep's cost grows as the cube of the dimension, so a large plant gets fewer starts.
    pub fn search(&self) -> Search {
        Search {
            limit: self.limit.unwrap_or(f64::INFINITY),
            effort: self.effort,
            steps: (0.5 * self.fastest_rate * self.t_end).ceil() as usize,
            starts: (48 / self.dim).clamp(3, 12),
        }
    }
}

/// A plant that pays only for its controls on the way, and dearly for any miss at the end.
fn steep_end(dice: &mut Dice) -> Plant {
    let draw = dice.pick(&[
        vehicles::docking,
        vehicles::planar_quadrotor,
        vehicles::quadcopter,
        vehicles::unicycle,
        linkages::crane,
        linkages::two_links,
    ]);
    let plant = draw(dice);
    // In units of what the usual control costs over the horizon.
    let usual = plant.price * plant.effort.powi(2) * plant.t_end;
    let weight = (usual * dice.pick(&[30.0, 100.0, 300.0])).ceil();
    Plant { state_cost: "0".into(), final_cost: format!("{weight} * miss"), ..plant }
}
