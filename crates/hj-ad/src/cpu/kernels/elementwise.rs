//! Elementwise kernels: one dispatch, then a loop over blocks that the compiler vectorises.

use super::math::{self, Element, mul_add};
use super::{Extent, Raw};
use crate::cpu::plan::{BLOCK, Formula};
use crate::op::{Map, Number};

#[inline(always)]
pub(super) unsafe fn run<T: Element, const FUSED: bool>(
    formula: &Formula,
    out: Raw<T>,
    args: &[Raw<T>; 3],
    size: Extent,
) {
    macro_rules! each {
        (|$a:pat_param, $b:pat_param, $c:pat_param| $body:expr) => {
            // SAFETY: the caller keeps the module's contract.
            unsafe {
                blocks::<T, false>(
                    out,
                    args,
                    size,
                    #[inline(always)]
                    |$a, $b, $c| ($body, T::zero()),
                )
            }
        };
    }
    macro_rules! single {
        (|$a:ident| $body:expr) => {
            each!(|a, _, _| {
                let $a = narrow(a);
                widen($body)
            })
        };
    }
    let (zero, one, is_single) = (T::zero(), T::one(), size_of::<T>() == 4);
    let map = match *formula {
        Formula::Map(map) => map,
        Formula::Copy => return each!(|a, _, _| a),
        Formula::MulAdd => return each!(|a, b, c| mul_add::<T, FUSED>(a, b, c)),
        Formula::MulOrZeroAdd => {
            return each!(|a, b, c| if (a != zero) & (b != zero) {
                mul_add::<T, FUSED>(a, b, c)
            } else {
                c
            });
        }
        Formula::MulByQuadratic(coefficients) => {
            let [c0, c1, c2] = coefficients.map(T::from_f64);
            return each!(|a, b, c| {
                let slope = mul_add::<T, FUSED>(mul_add::<T, FUSED>(c2, c, c1), c, c0);
                if (a != zero) & (b != zero) & (slope != zero) { a * b * slope } else { zero }
            });
        }
        Formula::SoftplusAndSigmoid(beta) => {
            // SAFETY: the caller keeps the module's contract, and the second argument is a result.
            return unsafe {
                softplus_and_sigmoid::<T, FUSED>([out, args[0], args[1]], beta, size)
            };
        }
    };
    match map {
        Map::Neg => each!(|a, _, _| -a),
        Map::Abs => each!(|a, _, _| a.abs()),
        // Choices of three ways would be compiled as branches.
        Map::Sign => each!(|a, _, _| if a.abs() > zero { one.copysign(a) } else { a.abs() }),
        Map::Floor => each!(|a, _, _| a.floor()),
        Map::Recip => each!(|a, _, _| one / a),
        Map::RecipOrZero => each!(|a, _, _| if a == zero { zero } else { one / a }),
        Map::Sqrt | Map::Root => each!(|a, _, _| a.sqrt()),
        Map::Quadratic(coefficients) => {
            let [c0, c1, c2] = coefficients.map(|c| T::from_f64(c.0));
            each!(|a, _, _| mul_add::<T, FUSED>(mul_add::<T, FUSED>(c2, a, c1), a, c0))
        }
        Map::Add => each!(|a, b, _| a + b),
        Map::Sub => each!(|a, b, _| a - b),
        Map::Mul => each!(|a, b, _| a * b),
        Map::MulOrZero => each!(|a, b, _| if (a != zero) & (b != zero) { a * b } else { zero }),
        Map::Div => each!(|a, b, _| a / b),
        Map::Min => each!(|a, b, _| if (a < b) | a.is_nan() { a } else { b }),
        Map::Max => each!(|a, b, _| if (a > b) | a.is_nan() { a } else { b }),
        Map::Less => each!(|a, b, _| if a < b { one } else { zero }),
        Map::LessEqual => each!(|a, b, _| if a <= b { one } else { zero }),
        Map::Step => {
            let half = |holds: bool| if holds { T::from_f64(0.5) } else { zero };
            each!(|a, b, _| half(a > b) + half(a >= b))
        }
        Map::Select => each!(|a, b, c| if a != zero { b } else { c }),
        Map::Exp if is_single => single!(|a| math::exp::<FUSED>(a)),
        Map::Sin if is_single => single!(|a| math::sin::<FUSED>(a, 0.0)),
        Map::Cos if is_single => single!(|a| math::sin::<FUSED>(a, 0.5)),
        Map::Tanh if is_single => single!(|a| math::tanh::<FUSED>(a)),
        Map::Softplus(beta) if is_single => {
            single!(|a| math::softplus_and_sigmoid::<FUSED>(a, beta.0 as f32).0)
        }
        Map::Sigmoid(beta) if is_single => {
            single!(|a| math::softplus_and_sigmoid::<FUSED>(a, beta.0 as f32).1)
        }
        // SAFETY: the caller keeps the module's contract.
        Map::Sin | Map::Cos => unsafe { wide_sines::<T, FUSED>(map, [out, args[0]], size) },
        // SAFETY: the caller keeps the module's contract.
        _ => unsafe { by_runs(map, [out, args[0], args[1]], size) },
    }
}

#[inline(always)]
fn narrow<T: Element>(value: T) -> f32 {
    value.as_f64() as f32
}

#[inline(always)]
fn widen<T: Element>(value: f32) -> T {
    T::from_f64(value.into())
}

/// Softplus of `from` to `out`, and its slope to `slopes`. None of the three may overlap.
#[inline(always)]
unsafe fn softplus_and_sigmoid<T: Element, const FUSED: bool>(
    [out, from, slopes]: [Raw<T>; 3],
    beta: f64,
    (lines, len): Extent,
) {
    /// The lines that stay in the first-level cache between the two passes.
    const GROUP: usize = 16;
    // SAFETY: the caller keeps the module's contract.
    unsafe {
        if size_of::<T>() == 8 {
            for (out, map) in
                [(out, Map::Softplus(Number(beta))), (slopes, Map::Sigmoid(Number(beta)))]
            {
                by_runs(map, [out, from, from], (lines, len));
            }
            return;
        }
        // Each step waits for the one before. With two short passes, the processor sees far enough
        // ahead to work on several blocks at once.
        for first in (0..lines).step_by(GROUP) {
            let skip = |raw: Raw<T>| Raw { at: raw.at.add(first * raw.stride), ..raw };
            let (out, from, slopes) = (skip(out), skip(from), skip(slopes));
            let (size, beta) = ((GROUP.min(lines - first), len), beta as f32);
            blocks::<T, false>(
                slopes,
                &[from; 3],
                size,
                #[inline(always)]
                |x, _, _| (widen(math::decay::<FUSED>(narrow(x), beta)), x),
            );
            blocks::<T, true>(
                out,
                &[from, slopes, from],
                size,
                #[inline(always)]
                |x, decay, _| {
                    let (value, slope) = math::from_decay::<FUSED>(narrow(x), narrow(decay), beta);
                    (widen(value), widen(slope))
                },
            );
        }
    }
}

/// The sine or the cosine in `f64`. The few angles that are too large go to the standard library.
#[inline(always)]
unsafe fn wide_sines<T: Element, const FUSED: bool>(
    map: Map,
    [out, from]: [Raw<T>; 2],
    (lines, len): Extent,
) {
    let quarter_turns = u64::from(map == Map::Cos);
    for line in 0..lines {
        for offset in (0..len).step_by(BLOCK) {
            // SAFETY: lines are padded to whole blocks, and each is read before it is written.
            let [out, from] = [out, from].map(|raw| unsafe {
                raw.at.add(line * raw.stride + offset * raw.step).cast::<[T; BLOCK]>()
            });
            // SAFETY: as above.
            let angles = unsafe { from.read() };
            let is_large = |angle: T| angle.as_f64().abs() > math::WIDEST_ANGLE;
            let (mut values, mut any_is_large) = (angles, false);
            for lane in 0..BLOCK {
                let angle = angles[lane].as_f64();
                values[lane] = T::from_f64(math::wide_sin::<FUSED>(angle, quarter_turns));
                any_is_large |= is_large(angles[lane]);
            }
            for lane in (0..if any_is_large { BLOCK } else { 0 }).filter(|&k| is_large(angles[k])) {
                values[lane] = T::from_f64(map.value(angles[lane].as_f64(), 0.0, 0.0));
            }
            // SAFETY: as above.
            unsafe { out.write(values) };
        }
    }
}

/// Applies `function` a block at a time. With `TWO`, its second result goes to the second argument.
#[inline(always)]
unsafe fn blocks<T: Element, const TWO: bool>(
    out: Raw<T>,
    args: &[Raw<T>; 3],
    (mut lines, len): Extent,
    function: impl Fn(T, T, T) -> (T, T),
) {
    let [a, b, c] = *args;
    let mut len = len.next_multiple_of(BLOCK);
    let unbroken = |raw: Raw<T>| raw.stride == len * raw.step;
    if unbroken(out) && unbroken(a) && unbroken(b) && unbroken(c) {
        (lines, len) = (1, lines * len);
    }
    for line in 0..lines {
        let mut offset = 0;
        while offset < len {
            // SAFETY: lines are padded to whole blocks. Each block is read whole before it is
            // written, so the result may lie on an argument.
            unsafe {
                let at = |raw: Raw<T>| {
                    raw.at.add(line * raw.stride + offset * raw.step).cast::<[T; BLOCK]>()
                };
                let (x, y, z) = (at(a).read(), at(b).read(), at(c).read());
                let (mut first, mut second) = (x, x);
                for lane in 0..BLOCK {
                    (first[lane], second[lane]) = function(x[lane], y[lane], z[lane]);
                }
                at(out).write(first);
                if TWO {
                    at(b).write(second);
                }
            }
            offset += BLOCK;
        }
    }
}

/// Applies a map that has no vector form, once for each run of equal arguments. On a grid, all but
/// one coordinate stay the same along a line.
#[inline(never)]
unsafe fn by_runs<T: Element>(map: Map, [out, a, b]: [Raw<T>; 3], (lines, len): Extent) {
    let mut last = None;
    for line in 0..lines {
        for offset in 0..len {
            // SAFETY: the caller keeps the module's contract.
            let read = |raw: Raw<T>| unsafe {
                raw.at.add(line * raw.stride + offset * raw.step).read().as_f64()
            };
            let (a, b) = (read(a), read(b));
            // As bits, since the sign of a zero can matter.
            let key = (a.to_bits(), b.to_bits());
            let value = match last {
                Some((known, value)) if known == key => value,
                _ => last.insert((key, T::from_f64(map.value(a, b, 0.0)))).1,
            };
            // SAFETY: as above.
            unsafe { out.at.add(line * out.stride + offset).write(value) };
        }
    }
}

/// Applies a function that has no vector form, to the valid lanes alone.
#[inline(never)]
pub(super) unsafe fn one_by_one<T: Element>(
    out: Raw<T>,
    args: &[Raw<T>],
    (lines, len): Extent,
    function: &dyn Fn(&[f64]) -> f64,
) {
    let mut values = [0.0; crate::op::custom::MAX_ARGUMENTS];
    for line in 0..lines {
        for offset in 0..len {
            // SAFETY: the caller keeps the module's contract.
            unsafe {
                for (value, arg) in values.iter_mut().zip(args) {
                    *value = arg.at.add(line * arg.stride + offset * arg.step).read().as_f64();
                }
                let value = T::from_f64(function(&values[..args.len()]));
                out.at.add(line * out.stride + offset).write(value);
            }
        }
    }
}
