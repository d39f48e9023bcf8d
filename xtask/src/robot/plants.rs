//! Two systems and their drivers, written by hand, so that they share nothing with the solver.

/// A system of `xtask/robot`. Its state and its controls are in the file's order.
pub struct Plant {
    pub name: &'static str,
    /// What a driver may aim at: the obstacles' centres, and places beyond the walls.
    pub marks: &'static [&'static [f64]],
    /// The distance from a state to the nearest obstacle.
    pub clearance: fn(&[f64]) -> f64,
    /// The controls that make for a mark at full power.
    pub aim: fn(&[f64], &[f64]) -> Vec<f64>,
    pub rates: Rates,
}

/// Those of a state under some controls, and a wind of full strength along a unit vector.
type Rates = fn(&[f64], &[f64], &[f64]) -> Vec<f64>;

pub const YARD: Plant = Plant {
    name: "yard",
    marks: &[&[1.0, 0.8], &[-1.0, 0.5], &[0.0, -1.2], &[4.0, 4.0], &[-4.0, 0.0], &[2.0, -4.0]],
    clearance: |s| {
        let posts = [(1.0, 0.8, 0.5), (-1.0, 0.5, 0.4), (0.0, -1.2, 0.5)];
        let walls = 2.7 - s[0].abs().max(s[1].abs());
        posts
            .iter()
            .fold(walls, |least, (x, y, radius)| least.min((s[0] - x).hypot(s[1] - y) - radius))
    },
    aim: |s, mark| {
        let off = (mark[1] - s[1]).atan2(mark[0] - s[0]) - s[2];
        vec![(5.0 * off.sin().atan2(off.cos())).clamp(-1.5, 1.5), 1.0]
    },
    rates: |s, controls, wind| {
        let (sin, cos) = s[2].sin_cos();
        vec![s[3] * cos + 0.1 * wind[0], s[3] * sin + 0.1 * wind[1], controls[0], controls[1]]
    },
};

pub const HALL: Plant = Plant {
    name: "hall",
    marks: &[
        &[0.7, 0.3, 0.0],
        &[-0.8, -0.5, 0.3],
        &[3.0, 3.0, 3.0],
        &[-3.0, 0.0, 1.0],
        &[1.0, -3.0, -3.0],
    ],
    clearance: |s| {
        let walls = 1.8 - s[0].abs().max(s[1].abs()).max(s[2].abs());
        let lamp = (s[0] + 0.8).hypot(s[1] + 0.5).hypot(s[2] - 0.3) - 0.5;
        walls.min(lamp).min((s[0] - 0.7).hypot(s[1] - 0.3) - 0.4)
    },
    aim: |s, mark| {
        let towards = Vec::from_iter((0..3).map(|k| mark[k] - s[k]));
        unit(towards).iter().map(|entry| 2.0 * entry).collect()
    },
    rates: |s, thrust, wind| {
        let pushes = (0..3).map(|k| thrust[k] + 0.2 * wind[k] - s[3 + k]);
        s[3..6].iter().copied().chain(pushes).collect()
    },
};

fn unit(vector: Vec<f64>) -> Vec<f64> {
    let length = vector.iter().map(|entry| entry * entry).sum::<f64>().sqrt().max(1e-12);
    vector.iter().map(|entry| entry / length).collect()
}

impl Plant {
    /// Moves `state` on by the midpoint rule, with a wind that blows towards the nearest obstacle.
    pub fn step(&self, state: &mut [f64], controls: &[f64], length: f64) {
        let fall = |axis: usize| {
            let mut moved = state.to_vec();
            moved[axis] += 1e-6;
            (self.clearance)(state) - (self.clearance)(&moved)
        };
        let wind = unit((0..self.marks[0].len()).map(fall).collect());
        let after = |rates: Vec<f64>, time: f64| {
            Vec::from_iter(state.iter().zip(rates).map(|(entry, rate)| entry + time * rate))
        };
        let middle = after((self.rates)(state, controls, &wind), 0.5 * length);
        let end = after((self.rates)(&middle, controls, &wind), length);
        state.copy_from_slice(&end);
    }
}
