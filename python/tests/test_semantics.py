"""A traced function means what it means to NumPy or to JAX, on random expressions too."""

import math
import random

import hj
import numpy as np
import pytest

# Quarters are exact, and meet every tie and jump.
QUARTERS = np.random.default_rng(0).integers(-12, 13, (40, 3)) / 4


def traced_values(function, points):
    def exact(x):
        values = function(x).ravel()
        return (values * 1.0) @ np.arange(1.0, values.size + 1) ** 2

    domain = (points.min(), points.max())
    problem = hj.Problem(dim=3, domain=domain, t_end=1, hamiltonian=0, initial=0, exact=exact)
    return problem._handle.values("exact", np.insert(points, 3, 0, axis=1)), exact


def assert_as_numpy(function, points=QUARTERS):
    found, exact = traced_values(function, points)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(found, [exact(x.copy()) for x in points], 1e-11, 1e-11)


def assert_as_jax(function, points=QUARTERS):
    jax = pytest.importorskip("jax")
    from hj._tracing.jaxpr import precision

    found, exact = traced_values(lambda x: function(jax.numpy.asarray(x)), points)
    with precision(doubles=True):
        np.testing.assert_allclose(found, jax.jit(jax.vmap(exact))(points), 1e-11, 1e-11)


def function_of(body, library):
    """`body` has `;` between its statements, and its result last."""
    *statements, result = body.split("; ")
    names = {"np": np, "changed": changed}
    if library == "jax":
        jax = pytest.importorskip("jax")
        names = {"np": jax.numpy, "lax": jax.lax, "jax": jax}
    exec("def function(x):\n    " + "\n    ".join([*statements, f"return {result}"]), names)
    return names["function"]


# Each makes a vector of three from others, of which {0} repeats the first.
FORMS = """{} + {}; {} - {}; {} * {}; -{}; abs({}); {} ** 2; np.sign({}); {} / 4; {} * 3
    {} // np.where({}, 2, -0.75); {} % np.where({}, -2, 3); np.fmod({}, -2); {} // -3; {} % 1.5
    {} < {}; {} >= {}; {} == {}; {} != {}; {} & {}; {} | {}; {} ^ {}; ~{}; np.logical_not({})
    np.logical_xor({}, {}); np.logical_and({}, {}); np.minimum({}, {}); np.fmax({}, {})
    np.floor({}); np.ceil({}); np.rint({}); np.trunc({}); np.round({}); np.heaviside({}, 0.5)
    {}.astype(int); {}.astype(bool); {}.astype(float); {}.astype("bool"); np.clip({}, {}, {})
    np.where({}, {}, {}); np.select([{} > 0, {} < 1], [{}, {}], 2); np.roll({}, 1); {}[::-1]
    np.cumsum({}); np.append(np.diff({}), {}[0]); np.array([{}[0], {}[1], {}[2]])
    np.array([{}.sum(), {}.max(), {}.any()]); np.stack([{}.all(), {}.argmin(), {} @ {}])
    np.outer({}, {}).sum(0); np.tril(np.outer({}, {})) @ {}; np.full_like({}, 2.5) * {}
    np.zeros_like({}) + {}; np.einsum("i,j->i", {}, {}); np.concatenate([{}[:1], {}[1:]])"""
NUMPY_FORMS = """np.array([np.sum([{}[0], {}[1]]), np.min([{}[2], 1]), True])
    np.maximum.reduce([{}, {}]); np.add.accumulate({}); np.array(list({}), dtype=int)
    np.insert({}[1:], 1, {}[0]); changed({}, lambda a: a.__setitem__([0, 0, 2], {}))
    changed({}, lambda a: a[::-1].__iadd__({})); changed({}, lambda a: a[1:].__imul__(a[:-1]))
    changed({}, lambda a: np.add.at(a, [0, 0, 2], 1))
    changed({}, lambda a: a.astype(a.dtype).__imul__(a))
    changed({}, lambda a: a.__setitem__({} > 0, 2.5))"""
JAX_FORMS = """{}.at[np.array([0, 0, 2])].add({0}); {}.at[np.array([1, 7, -1])].max({0})
    {}.at[np.array([1, 1, 0])].multiply({0}); {}.at[5].set({0}[0]); {}[np.array([7, -1, -9])]
    {}.at[np.array([3, 0, 1])].get(mode="fill", fill_value=1); {}[{}.astype(int)]
    {}.at[{}.astype(int)[0]].set({0}[1]); lax.div({}.astype(int), -2); lax.round({} * 0.5)
    lax.cummax({} * 1, reverse=True); np.tile(lax.dynamic_slice({}, [{}.astype(int)[0]], [1]), 3)
    lax.switch({}.astype(int)[1], [lambda a: a, lambda a: a[::-1], lambda a: a * a], {})"""
LEAVES = ["x", "x[::-1]", "(x > 0)", "(x[::-1] <= 0.5)", "(2 * x).astype(int)", "np.roll(x, 1)"]


def changed(array, change):
    array = array.copy()
    change(array)
    return array


def random_function(rng, library):
    """Its text, which the library has shown that it takes, and the function."""
    listed = "\n".join([FORMS, JAX_FORMS if library == "jax" else NUMPY_FORMS])
    forms = [form.strip() for line in listed.splitlines() for form in line.split("; ")]
    names, body = [], ""
    while len(names) < 6:
        form = rng.choice(forms)
        parts = [rng.choice(LEAVES + 2 * names) for _ in range(form.count("{}"))]
        text = form.replace("{0}", parts[0]).format(*parts)
        name = f"v{len(names)}"
        trial = function_of(f"{body}{name} = {text}; {name}", library)
        try:
            if library == "jax":
                result = trial.__globals__["jax"].eval_shape(trial, QUARTERS[0])
            else:
                result = trial(QUARTERS[0].copy())
        except (TypeError, ValueError):
            continue
        # Small types overflow and round, which formulas do not.
        if result.dtype == bool or result.dtype.itemsize >= 4:
            body += f"{name} = {text}; "
            names.append(name)
    body += f"np.concatenate([{', '.join(f'{name} * 1.0' for name in names)}])"
    return body, function_of(body, library)


@pytest.mark.parametrize("seed", range(200))
def test_random_numpy_expressions(seed):
    body, function = random_function(random.Random(seed), "numpy")
    print(body)
    assert_as_numpy(function)


@pytest.mark.parametrize("seed", range(25))
def test_random_jax_expressions(seed):
    body, function = random_function(random.Random(seed), "jax")
    print(body)
    assert_as_jax(function)


BOTH = [
    "(x > 0) + (x > 1)",
    "np.rint(x + 0.25 * (x == 0.25))",
    "np.round(x * 1.01, 1) + np.round(x * 20, -1)",
    "(49 * x.astype(int)) // 49 + x.astype(int) % -2",
    "np.fmax(np.sqrt(x), 0.25) + np.isnan(np.log(x)) + 2 * np.isfinite(np.sqrt(x))",
    "np.arcsinh(1e3 * x) + np.cbrt(x) + np.log2(4 + x) + np.logaddexp(x, 1) + np.hypot(x, x[0])",
    "np.interp(x, np.array([-2, 0, 0.5, 2]), np.array([1, -1, 3, 2]))",
    "np.interp(x, np.array([-2.0, 0, 2]), x, left=5, right=x[0])",
    "np.interp(x, np.array([0.5, 0, 1.25]), np.array([1.0, -1, 3]), period=2)",
    "np.var(x, ddof=1) + np.cumprod(x) + np.count_nonzero(x) + np.argmax(x)",
    "np.kron(x, x > 0) + np.tensordot(np.outer(x, x), np.outer(x, x + 1), 1).ravel()",
    "np.stack([np.outer(x, x), np.diag(x)]) @ x + np.polyval(x, x[::-1])",
    # The first pivot is 0, or passes through it.
    "np.linalg.solve(np.array([[0, 4 + x[0]], [1, x[1]]]), x[1:])",
    "np.linalg.inv(np.array([[x[0], 9, 0], [8, x[1], 1], [0, 1, 7 + x[2]]]))",
    "a = 9 * np.eye(6)[::-1] + np.diag(np.tile(x, 2)); np.linalg.solve(a, np.tile(x, 2)[::-1])",
    "np.linalg.inv(9 * np.eye(4)[::-1] + np.diag(np.append(x, 0)))",
    "a = np.outer(x, x) + np.eye(3); np.linalg.cholesky(a) * np.linalg.det(a)",
    "x * np.linalg.det(np.outer(np.append(x, 1), np.append(x, 2)) + np.eye(4)[::-1])",
    "a = np.outer(x, x) + np.eye(3); np.linalg.pinv(a[:2]) + np.linalg.pinv(a[:, :2]).T",
    "a = np.outer(x, x) + np.eye(3); np.linalg.inv(np.stack([a, a @ a])) @ x",
    "np.linalg.multi_dot([np.outer(x, x), np.diag(x), x]) + np.cross(x, x[::-1], axis=0)",
    "np.pad(x, (1, 2), constant_values=2) + np.pad(x, (2, 1), 'reflect')",
    "np.sinc(x) + np.linspace(x[0], x[1], 3) + np.ptp(x) + np.isclose(x, x[0])",
    "np.piecewise(x, [x < 0, x > 1], [lambda a: -a, 2, np.sin])",
    "np.searchsorted(np.array([-1.0, 0, 1]), x) + np.nan_to_num(np.sqrt(x), nan=3)",
    "np.average(np.outer(x, x + 1), 0, np.array([1.0, 2, 3])) + np.max(x, initial=0.5)",
    "np.apply_along_axis(lambda row: row[:2] * row[2], 0, np.outer(x, x + 1))",
]
NUMPY = [
    "a = np.zeros(3); a[0] = x[1]; a[1:] += x[:2]; a",
    "a = np.array([1, 2, 3]); a[0] = x[1]; a",
    "a = np.eye(2); b = a.T; b[0, 1] = x[0]; np.linalg.solve(a, [x[1], 1])",
    "a = x.astype(float); a += 1; b = np.asarray(x); b *= 2; a + x",
    "np.min([x[0], x[1]]) + np.sum([x[0] > 0, x[1] > 0]) + np.maximum([x[0], 1], x[2])",
    "np.array([x[0], 1.0], dtype=float) * round(x[1]) + divmod(x[:2], -2)[1]",
    "np.interp(x, [-1, 0, 0, 1], [0, 1, 3, 2])",
    "np.block([[np.diag(x), np.ones((3, 1))], [x, 2]])",
    "np.convolve(np.array([x[0], x[1]]), [1, 2])",
    "a = np.ones((3, 3)); np.fill_diagonal(a, x); b = np.empty(3); b.fill(x[0]); a @ b",
    "np.choose((x > 0) + 1 * (x > 1), [x, -x, 2]) * np.isscalar(x[0]) + np.sum(x, initial=1)",
]
SCIPY = [
    "s.linalg.solve(a, x, assume_a='pos') + s.linalg.inv(a) * s.linalg.det(a) + s.linalg.norm(x)",
    "s.linalg.cho_solve(s.linalg.cho_factor(a), x) + s.linalg.cholesky(a)",
    "s.linalg.solve_triangular(a, x, lower=True) @ s.linalg.block_diag(a[:2], x[0])",
    "s.special.expit(x) + s.special.softmax(x) + s.special.logsumexp(a, axis=0)",
]
JAX = [
    "np.zeros(2).at[np.array([0, 0, 1])].add(x)",
    "x.at[np.array([0, 0])].apply(np.square) + x.at[9].add(1, mode='clip')",
    "lax.fori_loop(0, 3, lambda i, a: a.at[i].add(a[i - 1] * i), x)",
    "a, b = lax.scan(lambda c, e: (c * e + x[0], c), 1.0, x, reverse=True); a + b",
    "lax.while_loop(lambda s: s[0] < 3, lambda s: (s[0] + 1, s[1] * x), (0, x))[1]",
    "lax.cond(x[0] > 0, np.sin, np.cos, x) + lax.select(x > 1, x, -x)",
    "jax.vmap(lambda c: np.linalg.norm(x - c) + c @ x)(np.eye(3) + 0.1)",
    "jax.vmap(lambda e: np.linalg.solve(np.array([[e, 4], [5, e]]), x[1:]))(x)",
    "jax.grad(lambda y: np.tanh(y).prod() + jax.nn.softplus(y[0]) * jax.nn.sigmoid(y[1]))(x)",
    "s = jax.scipy.linalg; s.cho_solve(s.cho_factor(np.outer(x, x) + np.eye(3)), x)",
    "np.eye(3)[np.argmin(x)] + jax.nn.softmax(x)",
    "f = lambda q: q @ np.linalg.solve(np.outer(q, q) + np.eye(3), q + 1); jax.hessian(f)(x)",
    "jax.vmap(lambda e: lax.switch(e.astype(int), [np.sin, np.cos, np.tanh], e))(x)",
]


@pytest.mark.parametrize("body", BOTH + NUMPY)
def test_numpy(body):
    assert_as_numpy(function_of(body, "numpy"))


@pytest.mark.parametrize("body", BOTH + JAX)
def test_jax(body):
    assert_as_jax(function_of(body, "jax"))


@pytest.mark.parametrize("body", SCIPY)
def test_scipy(body):
    pytest.importorskip("scipy.linalg"), pytest.importorskip("scipy.special")
    before = "import scipy as s; a = np.outer(x, x) + np.eye(3); "
    assert_as_numpy(function_of(before + body, "numpy"))


def test_the_error_function_near_0_and_far_from_it():
    special = pytest.importorskip("jax.scipy.special")
    points = np.outer(np.sinh(np.linspace(-7, 7, 1001)), np.ones(3))
    found, _ = traced_values(lambda x: special.erf(x[:1]), points)
    np.testing.assert_allclose(found, [math.erf(x) for x in points[:, 0]], 0, 1e-8)


def test_every_ufunc_that_is_traced():
    from hj._tracing.values import OPERATIONS

    points = np.random.default_rng(1).uniform(0.05, 0.95, (10, 3))
    ufuncs = [each for each in OPERATIONS if isinstance(each, np.ufunc)]
    ufuncs = [each for each in ufuncs if hasattr(np, each.__name__)]
    real = [each for each in ufuncs if each.nout == 1 and not each.signature]
    real = [each for each in real if any(types.startswith("d") for types in each.types)]
    assert len(real) > 60
    for ufunc in real:
        is_positive = ufunc.__name__.startswith(("log", "sqrt", "power", "float_power"))
        shift = 1 if ufunc is np.arccosh else 0 if is_positive else -0.5
        assert_as_numpy(lambda x, f=ufunc, s=shift: f(*[x + s, x[::-1] - 0.97][: f.nin]), points)
