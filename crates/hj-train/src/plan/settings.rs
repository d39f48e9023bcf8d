//! The settings of a run, and the options that override the rules' choice of them.

use crate::error::refuse;
use crate::path::{Equation, Horizon};
use crate::{Error, Scheme};
use hj_problems::Problem;
use serde::{Deserialize, Serialize};

/// A starting point for all settings.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Preset {
    /// A first look in seconds.
    Fast,
    /// The rules' choice.
    #[default]
    Default,
    /// A larger network, trained several times as long.
    Accurate,
    /// The paper's recipe, with none of our aids.
    Paper,
}

/// The optimiser and its schedule.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum OptimizerKind {
    /// Adam.
    Adam,
    /// SOAP.
    Soap,
}

/// How a hop is left only as much of its control as pays.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Throttle {
    /// It keeps all of it.
    #[default]
    Off,
    /// A bounded control is weakened by widening its switch.
    Widen,
}

/// Where the network is held to Dirichlet data.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Faces {
    /// Everywhere, as in the paper.
    #[default]
    All,
    /// Where characteristics enter.
    Inflow,
    /// Wherever they do not leave, and where the control would gain by taking the data.
    Binding,
}

/// The value of a setting that adds nothing to the paper's method.
trait Off {
    const OFF: Self;
}

macro_rules! off {
    ($($kind:ty = $value:expr),*) => { $(impl Off for $kind { const OFF: Self = $value; })* };
}

off!(u64 = 0, usize = 0, f64 = 0.0, bool = false);
off!(Preset = Self::Paper, OptimizerKind = Self::Adam, Scheme = Self::Euler);
off!(Throttle = Self::Off, Faces = Self::All);

macro_rules! settings {
    ($($(#[doc = $doc:literal])+ $(#[serde($serde:meta)])? $name:ident: $kind:ty $(= $range:expr)?,)*) => {
        /// Every choice that shapes a run. With the problem, they fix the result to the last bit.
        #[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
        #[non_exhaustive]
        pub struct Settings {
            $($(#[doc = $doc])+ $(#[serde($serde)])? pub $name: $kind,)*
        }

        /// The [`Settings`] that the user has fixed. Rules choose the others.
        #[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
        #[serde(deny_unknown_fields)]
        #[must_use]
        pub struct Options {
            $(#[serde(skip_serializing_if = "Option::is_none")] pub(crate) $name: Option<$kind>,)*
        }

        impl Options {
            /// The name of every setting, as `[train]` and [`set`](Self::set) spell it.
            pub const KEYS: &[&str] = &[$(stringify!($name)),*];

            $($(#[doc = $doc])+ pub fn $name(self, value: $kind) -> Self {
                Self { $name: Some(value), ..self }
            })*

            /// These options, with `others` wherever they are silent.
            pub fn or(self, others: Self) -> Self {
                Self { $($name: self.$name.or(others.$name),)* }
            }

            fn filtered(self, keeps: impl Fn(&str) -> bool) -> Self {
                Self { $($name: self.$name.filter(|_| keeps(stringify!($name))),)* }
            }

            pub(crate) fn apply_to(&self, settings: Settings) -> Settings {
                Settings { $($name: self.$name.unwrap_or(settings.$name),)* }
            }

            /// Checks each value against its own limits.
            pub(crate) fn validate(&self) -> Result<(), String> {
                $($(if let Some(value) = self.$name.filter(|value| !$range.contains(value)) {
                    let (name, low, high) = (stringify!($name), *$range.start(), *$range.end());
                    return Err(format!("`{name}` must be from {low:?} to {high:?}, not {value:?}"));
                })?)*
                Ok(())
            }
        }

        impl Settings {
            /// One Euler step along each path, Adam, and every other setting at 0 or off.
            pub(crate) fn unaided() -> Self {
                let off = Self { $($name: Off::OFF,)* };
                Self { substeps: 1, lookback: 1.0, trust: 1.0, hop_growth: 1.0, nodes: 1.0, ..off }
            }
        }

        impl From<&Settings> for Options {
            fn from(settings: &Settings) -> Self {
                Self { $($name: Some(settings.$name),)* }
            }
        }
    };
}

settings! {
    // Effort
    /// Where the other settings start from.
    preset: Preset,
    /// The seed of the initial weights and of the training points.
    seed: u64 = 0..=i64::MAX as u64,
    /// The most steps that one slab takes.
    steps: usize = 1..=100_000_000,
    /// The steps of a slab's first round. Each further round is twice as long as the one before.
    first_round: usize = 1..=100_000_000,
    /// Training stops early once a round changes `u` by less than this, as a mean square over the
    /// variance of `u`. The bar is five times as loose for each round after the second, up to 3e-5.
    settle: f64 = 0.0..=1.0,
    /// Above 0, training goes on until a check finds the error, as a share of the variance of `u`, to be
    /// under this, or `steps` are spent. It needs one slab, and is then the tolerance of later checks.
    #[serde(default)]
    until: f64 = 0.0..=1.0,
    /// The rounds that are skipped, as when the network starts trained. Later ones have lower rates.
    #[serde(default)]
    head_start: usize = 0..=64,
    /// The points in a step.
    batch: usize = 1..=1_000_000,
    /// The optimiser.
    optimizer: OptimizerKind,
    /// The highest learning rate.
    rate: f64 = 1e-12..=1e3,
    // Paths
    /// The length of a time slab.
    dt: f64 = 1e-300..=1e300,
    /// With `t_end = inf`, the time over which the problem is trained in its place. At 0 it is measured.
    #[serde(default)]
    horizon: f64 = 0.0..=1e30,
    /// How characteristics are integrated.
    scheme: Scheme,
    /// The scheme's steps along one characteristic.
    substeps: usize = 1..=256,
    /// The mean part of a slab that a characteristic is followed for, before the network steers it
    /// anew. At 1 it reaches the slab's start in one hop.
    lookback: f64 = 1e-3..=1.0,
    /// The relative width over which kinks are rounded off when training starts. At 0 they are sharp.
    smoothing: f64 = 0.0..=10.0,
    /// The descent steps that improve the costate before the formula is read. They need a convex or
    /// concave `H`, and act only with a `lookback` of 1.
    polish: usize = 0..=256,
    /// The share of a batch that is drawn from along the rollouts, and not from their heads.
    follow: f64 = 0.0..=0.9,
    /// The paths that Newton's method optimises every 64 steps. Above 0 all targets come from those, which
    /// needs one slab, and an `H` that is smooth and convex or concave in `p`.
    #[serde(default)]
    paths: usize = 0..=4096,
    /// The implicit pieces of an optimised path.
    #[serde(default)]
    pieces: usize = 0..=1024,
    /// The starts from which each is optimised. The best is kept.
    #[serde(default)]
    starts: usize = 0..=64,

    // Strategies
    /// How a hop is left only as much of its control as pays.
    #[serde(default)]
    throttle: Throttle,
    /// The network steers rollouts, and is trained along them, within this many half widths of the centre.
    #[serde(default = "at_least_one")]
    trust: f64 = 1.0..=1e6,
    /// Whether costates are kept inside the part of `p` where `H` is defined.
    #[serde(default)]
    edge_guard: bool,
    /// The time, in slabs, over which a path's own cost gives way to the network's values along it.
    #[serde(default)]
    value_memory: f64 = 0.0..=1e6,
    /// The same for its gradient, which is noisier, and grows where the dynamics are unstable.
    #[serde(default)]
    gradient_memory: f64 = 0.0..=1e6,
    /// The furthest that a value target lies from the real cost of its path, in spreads of `u`.
    #[serde(default)]
    tether: f64 = 0.0..=1e6,
    /// The factor on a rollout's hops from round to round, up to the fifth.
    #[serde(default = "at_least_one")]
    hop_growth: f64 = 1.0..=2.0,
    /// The nodes of rollouts that are followed for each point that is trained on.
    #[serde(default = "at_least_one")]
    nodes: f64 = 0.01..=100.0,
    /// Above 0, five rollouts in six end after this many hops, and take the network's value there. That
    /// buys more heads for the same work.
    #[serde(default)]
    short_hops: usize = 0..=1024,
    /// The share of the time that training starts with. Late times lean on early ones.
    #[serde(default)]
    opening: f64 = 0.0..=1.0,
    /// Heads are drawn with a density of the time to this power, since a controller starts at the last time.
    #[serde(default)]
    lateness: f64 = -0.9..=100.0,
    /// The share of the points at which the entries of a long vector of states are drawn close together.
    #[serde(default)]
    alike: f64 = 0.0..=1.0,
    /// Whether earlier slabs are trained as far outside the domain as later ones' feet can lie.
    #[serde(default)]
    padding: bool,
    /// The weight of a target that is worse than the network's value.
    #[serde(default)]
    worse_weight: f64 = 0.0..=1.0,
    /// How far the network may pass a bound at no cost, in spreads of `u`, so as not to round a front's edge.
    #[serde(default)]
    overhang: f64 = 0.0..=1e6,
    /// Where the network is held to Dirichlet data.
    #[serde(default)]
    faces: Faces,
    // The network
    /// The number of hidden layers.
    depth: usize = 1..=32,
    /// The width of the hidden layers after the first.
    width: usize = 1..=1024,
    /// The width of the first hidden layer.
    first_width: usize = 1..=1024,
    /// The sharpness β of the softplus activation.
    beta: f64 = 1e-3..=1e4,
    /// Whether space, time and value are scaled to the order of 1.
    rescale: bool,
    /// The sine and cosine pairs that stand for a periodic axis. At 0 periodicity is only a penalty.
    harmonics: usize = 0..=32,
    /// Whether the network is given `g(x)`.
    initial_feature: bool,
    /// The number of learned squares `(a·x + b)²` that join the output.
    squares: usize = 0..=1024,
    /// Above 0, `u` is `g` at time 0 by construction, and the network's own part grows in over this
    /// share of the time. It needs one slab.
    #[serde(default)]
    anchor: f64 = 0.0..=1e3,
    /// The number of outputs whose squares are summed to a bowl, which a cost is near its optimal
    /// paths. It needs an `anchor`, over which `g` then fades.
    #[serde(default)]
    roots: usize = 0..=1024,
    /// The RK4 steps of the coasting path, on which the control rests. The network is given its foot,
    /// and `g` is taken there. At 0 there is none. It needs one slab.
    #[serde(default)]
    coasting: usize = 0..=256,
    /// Whether the network is given the drift, the directions in which the inputs push, and the vectors
    /// whose lengths `g` or the obstacles take. It needs one slab, and `rescale`.
    #[serde(default)]
    features: bool,
    /// Above 0, the network does not change after this share of a slab's time, so all later paths teach one function.
    #[serde(default)]
    plateau: f64 = 0.0..=1.0,
    /// Whether the network gives `asinh` of the scaled `u`, and errors count in proportion to `u`. That
    /// suits a `u` of one sign that spans orders of magnitude.
    #[serde(default)]
    logarithmic: bool,
    /// Whether `u` is held within the bounds that the comparison principle gives.
    #[serde(default)]
    bounded: bool,
    // The loss
    /// The weight of the mismatch between the costate and the gradient of the path's cost.
    costate_weight: f64 = 0.0..=1e6,
    /// The weight of the boundary penalty.
    boundary_weight: f64 = 0.0..=1e6,
    /// Residuals count linearly beyond this multiple of their running mean. At 0 all are squared.
    robustness: f64 = 0.0..=1e6,
    /// Whether to train at the final time alone.
    final_time_only: bool,
    /// Retired: it is accepted, and has no effect.
    bound_weight: f64 = 0.0..=1e6,
}

impl Options {
    /// Leaves everything to the rules.
    pub fn new() -> Self {
        Self::default()
    }

    /// Those of these options that say which function a network's weights stand for.
    pub(crate) fn network_only(self) -> Self {
        self.filtered(|key| is_among(NETWORK, key))
    }

    /// The `[train]` section of a problem file.
    ///
    /// # Errors
    /// If a key is unknown or its value is wrong.
    pub fn from_problem(problem: &Problem) -> Result<Self, Error> {
        problem.train().iter().try_fold(Self::new(), |options, (key, text)| {
            let located = |error: Error| problem.train_error(key, &error.to_string()).to_string();
            options.set(key, text).map_err(|error| Error::Input(located(error)))
        })
    }

    /// Sets the setting called `key` from the text of its value.
    ///
    /// # Errors
    /// If the key is unknown or the value is wrong.
    pub fn set(self, key: &str, text: &str) -> Result<Self, Error> {
        let value = text.trim().parse().unwrap_or_else(|_| match text.trim().parse() {
            Ok(number) => toml::Value::Float(number),
            Err(_) => toml::Value::String(text.trim().to_owned()),
        });
        Ok(Self::single(&key.trim().replace('-', "_"), value).map_err(Error::Input)?.or(self))
    }

    fn single(key: &str, mut value: toml::Value) -> Result<Self, String> {
        if !Self::KEYS.contains(&key) {
            let likeness = |known: &str| strsim::jaro_winkler(key, known);
            let best = Self::KEYS.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
            let hint = match best.filter(|best| likeness(best) > MISSPELLING) {
                Some(best) => format!("did you mean `{best}`?"),
                None => format!("the settings are {}", Self::KEYS.join(", ")),
            };
            return Err(format!("unknown setting `{key}`; {hint}"));
        }
        // People write `1e4` for a count.
        if let Some(whole) = value.as_float().filter(|v| v.fract() == 0.0 && v.abs() < 1e15) {
            value = toml::Value::Integer(whole as i64);
        }
        let parsed = toml::Table::from_iter([(key.to_owned(), value)]).try_into::<Self>();
        let options = parsed.map_err(|error| format!("`{key}`: {}", error.message()))?;
        options.validate().map(|()| options)
    }
}

/// The least likeness, from 0 to 1, of a misspelt key to the one that was meant.
const MISSPELLING: f64 = 0.8;
/// The settings whose rules have changed since format versions 1 and 2. A run of then keeps its own,
/// unless others are asked for by name.
const RULED_ANEW: &str = "substeps lookback initial_feature bound_weight costate_weight polish \
                          smoothing follow bounded anchor coasting features steps \
                          first_round settle rate beta width first_width depth batch";
/// The first format version that names the strategies, and those. An older run's follow from its other settings.
pub(crate) const NAMES_STRATEGIES: u32 = 3;
const STRATEGIES: &str = "throttle trust edge_guard value_memory gradient_memory tether hop_growth \
                          nodes opening lateness alike padding worse_weight overhang faces";
const NETWORK: &str = "depth width first_width beta rescale harmonics initial_feature squares anchor \
                       coasting features roots paths horizon plateau logarithmic";

fn is_among(keys: &str, key: &str) -> bool {
    keys.split(' ').any(|each| each == key)
}

/// Stands in an older run for a strategy that may not be 0, until the rules fill it in.
fn at_least_one() -> f64 {
    1.0
}

impl Settings {
    /// Those that a run of format `version` names.
    pub(crate) fn as_saved(&self, version: u32) -> Options {
        Options::from(self)
            .filtered(|key| version >= NAMES_STRATEGIES || !is_among(STRATEGIES, key))
    }

    /// Each strategy with its value, as `[train]` would have it.
    pub(crate) fn strategies(&self) -> String {
        let all = serde_json::json!(self);
        let shown = |key: &str| match all[key].as_f64() {
            Some(number) => format!("{key}={}", (number * 1e4).round() / 1e4),
            None => format!("{key}={}", all[key].to_string().trim_matches('"')),
        };
        let keys = STRATEGIES.split(' ').chain((self.short_hops > 0).then_some("short_hops"));
        Vec::from_iter(keys.map(shown)).join(" ")
    }

    /// `given`, for going on with a run of format `version`, which may be older than optimised paths.
    pub(crate) fn as_begun(&self, version: u32, given: Options) -> Options {
        if version < NAMES_STRATEGIES { given.or(Options::new().paths(self.paths)) } else { given }
    }

    /// The scaled time of `equation`, in slabs of `dt`.
    pub(crate) fn horizon(&self, equation: &Equation) -> Horizon {
        let (t_end, unit) = (equation.problem.t_end(), equation.scaling.duration);
        let end = t_end / unit;
        Horizon { end, slab_length: (self.dt / unit).min(end), slabs: self.slabs(t_end) }
    }

    /// Checks that a run that was saved with these, in format `version`, is the one that `asked` describes.
    /// `given` is the part of `asked` that the user fixed.
    pub(crate) fn expect_same(
        &self,
        asked: &Self,
        given: &Options,
        version: u32,
    ) -> Result<(), Error> {
        let given = serde_json::json!(given);
        let [saved, asked] = [self, asked].map(|settings| serde_json::json!(settings));
        let compared = Options::KEYS.iter().filter(|&&key| {
            let is_ruled_anew = version < NAMES_STRATEGIES
                && (is_among(RULED_ANEW, key) || is_among(STRATEGIES, key));
            given.get(key).is_some() || !is_ruled_anew
        });
        let changes: Vec<String> = compared
            .filter(|key| saved[key] != asked[key])
            .map(|key| format!("{key} was {}, now {}", saved[key], asked[key]))
            .collect();
        if !changes.is_empty() {
            refuse!("cannot resume with other settings: {}", changes.join("; "));
        }
        Ok(())
    }

    /// The number of slabs that cover the times up to `t_end`.
    pub fn slabs(&self, t_end: f64) -> usize {
        slab_count(self.dt, t_end)
    }
}

/// A `dt` that divides `t_end` but for rounding leaves no sliver of a slab.
pub(super) fn slab_count(dt: f64, t_end: f64) -> usize {
    if t_end.is_finite() { ((t_end / dt * (1.0 - 1e-9)).ceil() as usize).max(1) } else { 1 }
}
