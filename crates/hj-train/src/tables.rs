//! Tables of numbers, with a row for each point, on their way into and out of programs.

use hj_ad::{Program, Real, VarId};
use ndarray::Array2;

/// Declares a struct whose fields are all of one kind: widths, `Var`s, their ids, or tables.
macro_rules! fields {
    ($(#[$doc:meta])* struct $name:ident { $($(#[$about:meta])* $field:ident,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy)]
        pub(crate) struct $name<V> { $($(#[$about])* pub $field: V,)* }

        #[allow(dead_code, reason = "not every struct needs every method")]
        impl<V> $name<V> {
            pub fn map<W>(self, mut convert: impl FnMut(V) -> W) -> $name<W> {
                $name { $($field: convert(self.$field),)* }
            }

            pub fn iter(&self) -> impl Iterator<Item = &V> {
                [$(&self.$field),*].into_iter()
            }

            pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut V> {
                [$(&mut self.$field),*].into_iter()
            }
        }
    };
}
pub(crate) use fields;

/// Sets each of `inputs` to the table beside it.
pub(crate) fn set_all<'a, T: Real>(
    program: &mut Program<T>,
    inputs: impl IntoIterator<Item = &'a (impl Into<VarId> + Copy + 'a)>,
    tables: impl IntoIterator<Item = &'a Array2<T>>,
) -> Result<(), hj_ad::Error> {
    inputs.into_iter().zip(tables).try_for_each(|(&input, table)| program.set(input, table))
}

/// The mean of the finite values.
pub(crate) fn finite_mean(values: impl Iterator<Item = f64>) -> f64 {
    let finite = values.filter(|value| value.is_finite());
    let (sum, count) = finite.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / f64::max(count, 1.0)
}

/// The root mean square of the finite values.
pub(crate) fn rms<'a>(values: impl IntoIterator<Item = &'a f64>) -> f64 {
    finite_mean(values.into_iter().map(|value| value * value)).sqrt()
}
