//! How the kinks of `H` and `g` are rounded off.

use hj_ad::{Kink, Var, smooth_kinks};

/// For each kink of a function, in recording order, the typical size of each column of the quantity
/// that is 0 on it; `None` for a choice that is no corner.
pub(crate) type KinkScales = Vec<Option<Vec<f64>>>;

/// What stands for `|s|` at a kink. Each holds a width `w`, relative to the size of `s`.
#[derive(Clone, Copy)]
pub(crate) enum Rounding<'t> {
    Sharp,
    /// `√(s² + w²)`, which bends everywhere, and so gives an optimiser a slope everywhere.
    Hyperbola(Var<'t>),
    /// Within `w` of a kink in `p`, the controls on its two sides are mixed in proportion. The control
    /// is frozen: no derivative sees how it was chosen.
    Mixture(Var<'t>),
}

/// Records `sharp` again with what `round` gives for each kink in `of` that a derivative can see.
pub(crate) fn each_kink<'t>(
    sharp: Var<'t>,
    of: Var<'t>,
    mut round: impl FnMut(Kink<'t>) -> Option<Var<'t>>,
) -> Var<'t> {
    smooth_kinks(sharp, of, |kink| if kink.is_frozen { None } else { round(kink) })
}

impl<'t> Rounding<'t> {
    /// `sharp`, with its kinks in `of`, whose sizes are `scales`, rounded off.
    pub fn apply(self, sharp: Var<'t>, of: Var<'t>, scales: &KinkScales) -> Var<'t> {
        let (Self::Hyperbola(width) | Self::Mixture(width)) = self else { return sharp };
        let mut scales = scales.iter();
        each_kink(sharp, of, |kink| {
            let width = width * sharp.tape().row(scales.next()?.as_ref()?);
            Some(match self {
                Self::Mixture(_) => mixture(kink, width),
                _ => (kink.square + width.square()).sqrt(),
            })
        })
    }
}

/// `|s|` as the product of `s` and a frozen control, which is at full strength beyond `width`.
fn mixture<'t>(Kink { square, signed, .. }: Kink<'t>, width: Var<'t>) -> Var<'t> {
    let is_norm = |s: Var| s.shape().cols() != square.shape().cols();
    let size = signed.filter(|&s| !is_norm(s)).map_or_else(|| square.sqrt(), Var::abs);
    let size = size.max(width + f64::from(f32::MIN_POSITIVE).sqrt()).stop_gradient();
    match signed {
        Some(s) if is_norm(s) => (s.stop_gradient() * size.recip()).dot(s),
        Some(s) => s.stop_gradient() / size * s,
        None => 0.5 * (square + square.stop_gradient()) / size,
    }
}

/// `sharp`, with its last kink in `of` held on the side where that kink's argument has the sign `branch`.
pub(crate) fn on_branch<'t>(sharp: Var<'t>, of: Var<'t>, branch: f64) -> Var<'t> {
    let mut left = 0;
    each_kink(sharp, of, |_| {
        left += 1;
        None
    });
    each_kink(sharp, of, |kink| {
        left -= 1;
        kink.signed.filter(|s| left == 0 && s.shape().cols() == 1).map(|s| s * branch)
    })
}
