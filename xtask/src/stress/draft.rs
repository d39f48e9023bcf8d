//! A random problem on its way to a file, and the dice that draw it.

use ndarray::{Array1, Array2, ArrayView1};
use ndarray_rand::rand::{Rng, rngs::StdRng};
use ndarray_rand::rand_distr::StandardNormal;

/// A name, and how a problem of that kind is drawn.
pub type Family<T> = (&'static str, fn(&mut Dice) -> T);

/// `u` at each row of the positions, at one time.
pub type Snapshots = Box<dyn Fn(&Array2<f64>, f64) -> Array1<f64>>;

/// Where a problem's true values come from.
pub enum Answer {
    /// A closed form, in `y` and `s`.
    Formula(String),
    Computed(Snapshots),
    /// `g` at the foot of the flow of an `H` that is linear in `p`.
    FlowMap,
    Grid,
}

/// Its formulas speak of the position `y`, the costate `q` and the time `s`, so that its units can change.
pub struct Draft {
    pub bounds: Vec<(f64, f64)>,
    pub periodic: Vec<bool>,
    /// Whether `u` is held at the draft's 0 on the faces.
    pub has_walls: bool,
    pub t_end: f64,
    pub hamiltonian: String,
    pub initial: String,
    pub answer: Answer,
    pub definitions: Vec<(&'static str, String)>,
    pub units: Units,
    /// For a control problem, its keys and sections, which stand in for `hamiltonian` and `initial`. Its state is `y`.
    pub system: Option<String>,
}

/// `x = origin + length · y`, `t = time · s`, and `u = base + value · (the draft's solution)`.
pub struct Units {
    pub origin: Vec<f64>,
    pub length: Vec<f64>,
    pub time: f64,
    pub base: f64,
    pub value: f64,
}

impl Draft {
    /// A problem on the window `[−half_width, half_width]^dim`.
    pub fn new(
        dim: usize,
        half_width: f64,
        t_end: f64,
        [h, g]: [String; 2],
        answer: Answer,
    ) -> Self {
        let (origin, length) = (vec![0.0; dim], vec![1.0; dim]);
        Self {
            bounds: vec![(-half_width, half_width); dim],
            periodic: vec![false; dim],
            has_walls: false,
            t_end,
            hamiltonian: h,
            initial: g,
            answer,
            definitions: Vec::new(),
            units: Units { origin, length, time: 1.0, base: 0.0, value: 1.0 },
            system: None,
        }
    }

    /// A control problem on the window `[−1, 1]^dim`.
    pub fn control(dim: usize, t_end: f64, system: String, answer: Answer) -> Self {
        Self { system: Some(system), ..Self::new(dim, 1.0, t_end, Default::default(), answer) }
    }

    pub fn with(mut self, name: &'static str, formula: impl ToString) -> Self {
        self.definitions.push((name, formula.to_string()));
        self
    }

    pub fn to_toml(&self) -> String {
        let mut text = self
            .system
            .as_ref()
            .map_or_else(|| self.equation(), |system| self.with_dynamics(system));
        text.extend(
            self.definitions.iter().map(|(name, formula)| format!("{name} = \"{formula}\"\n")),
        );
        text
    }

    fn with_dynamics(&self, system: &str) -> String {
        let exact = if let Answer::Formula(exact) = &self.answer {
            format!("exact = \"{exact}\"\n")
        } else {
            String::new()
        };
        let state = format!("y = {{ range = [-1, 1], size = {} }}", self.bounds.len());
        format!(
            "t_end = {:?}\n{exact}{system}\n\n[states]\n{state}\n\n[let]\ns = \"t\"\n",
            self.t_end
        )
    }

    fn equation(&self) -> String {
        let Units { origin, length, time, base, value } = &self.units;
        let ends = |(axis, &(low, high)): (usize, &(f64, f64))| {
            [low, high].map(|end| origin[axis] + length[axis] * end)
        };
        let domain: Vec<_> = self.bounds.iter().enumerate().map(ends).collect();
        let mut text = format!(
            "dim = {}\ndomain = {domain:?}\nperiodic = {:?}\nt_end = {:?}\n",
            domain.len(),
            self.periodic,
            time * self.t_end
        );
        text += &format!("hamiltonian = \"{:?} * ({})\"\n", value / time, self.hamiltonian);
        text += &format!("initial = \"{base:?} + {value:?} * ({})\"\n", self.initial);
        if self.has_walls {
            text += &format!("dirichlet = \"{base:?}\"\n");
        }
        if let Answer::Formula(exact) = &self.answer {
            text += &format!("exact = \"{base:?} + {value:?} * ({exact})\"\n");
        }
        text += &format!("\n[let]\ny = \"(x - {origin:?}) / {length:?}\"\n");
        text += &format!("q = \"p * {length:?} / {value:?}\"\ns = \"t / {time:?}\"\n");
        text
    }
}

/// Draws numbers of three decimals, so that the files are easy to read.
pub struct Dice(pub StdRng);

impl Dice {
    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        (1e3 * self.0.random_range(low..high)).round() / 1e3
    }

    pub fn several(&mut self, count: usize, low: f64, high: f64) -> Vec<f64> {
        (0..count).map(|_| self.between(low, high)).collect()
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.0.random_range(0..choices.len())]
    }

    pub fn normal(&mut self, rows: usize, cols: usize, size: f64) -> Array2<f64> {
        let mut draw = || (1e3 * size * self.0.sample::<f64, _>(StandardNormal)).round() / 1e3;
        Array2::from_shape_simple_fn((rows, cols), &mut draw)
    }

    /// A random orthogonal matrix, by Gram and Schmidt's method.
    pub fn rotation(&mut self, dim: usize) -> Array2<f64> {
        let mut rows = self.normal(dim, dim, 1.0) + Array2::<f64>::eye(dim) * 1e-4;
        for row in 0..dim {
            for above in 0..row {
                let above = rows.row(above).to_owned();
                let share = rows.row(row).dot(&above);
                rows.row_mut(row).scaled_add(-share, &above);
            }
            let size = length(rows.row(row));
            rows.row_mut(row).mapv_inplace(|entry| entry / size);
        }
        rows
    }
}

pub fn length(vector: ArrayView1<f64>) -> f64 {
    vector.dot(&vector).sqrt()
}

/// A matrix as a formula.
pub fn written(matrix: &Array2<f64>) -> String {
    format!("{:?}", matrix.rows().into_iter().map(|row| row.to_vec()).collect::<Vec<_>>())
}

/// The stencil `1, −2, 1` on a line of nodes between two zeros.
pub fn second_difference(nodes: usize) -> Array2<f64> {
    Array2::from_shape_fn((nodes, nodes), |(row, col)| match row.abs_diff(col) {
        0 => -2.0,
        1 => 1.0,
        _ => 0.0,
    })
}
