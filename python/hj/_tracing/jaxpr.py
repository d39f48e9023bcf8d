"""JAX functions, by playing their jaxpr on traced values."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any

import jax
import numpy as np

from .graph import TraceError
from .values import OPERATIONS, entries, graph_of, wrap

_SAME = (
    "abs sign sqrt cbrt square exp exp2 expm1 log log1p sin cos tan sinh cosh tanh floor ceil add"
)
_RENAMED = """sub:subtract mul:multiply div:divide neg:negative pow:power add_any:add rem:fmod
    round:rint max:maximum min:minimum asin:arcsin acos:arccos atan:arctan atan2:arctan2
    asinh:arcsinh acosh:arccosh atanh:arctanh lt:less le:less_equal gt:greater ge:greater_equal
    eq:equal ne:not_equal and:logical_and or:logical_or not:logical_not xor:logical_xor
    reduce_sum:sum reduce_prod:prod reduce_max:max reduce_min:min reduce_and:all reduce_or:any"""
_FUNCTIONS = {name: name for name in _SAME.split()} | dict(
    pair.split(":") for pair in _RENAMED.split()
)
# Those that only move entries about, each with the operands that they move; the others are indices.
_MOVING = {
    **dict.fromkeys("slice squeeze reshape broadcast_in_dim transpose rev".split(), (0,)),
    **dict.fromkeys("split unstack tile gather dynamic_slice".split(), (0,)),
    **dict.fromkeys(["concatenate", "stack"], range(10**6)),
    "pad": (0, 1),
    "dynamic_update_slice": (0, 1),
    "scatter": (0, 2),
}


def doubles() -> AbstractContextManager[Any]:
    """Within it JAX computes in double precision."""
    return jax.enable_x64(True) if hasattr(jax, "enable_x64") else jax.experimental.enable_x64()


def call(function: Callable[..., Any], arguments: Sequence[Any]) -> Any:
    with doubles():
        closed = jax.make_jaxpr(lambda *given: jax.numpy.asarray(function(*given)))(
            *[np.ones(np.shape(each)) for each in arguments]
        )
        return _play(closed, arguments)[0]


def _play(closed: Any, arguments: Sequence[Any]) -> list[Any]:
    jaxpr = getattr(closed, "jaxpr", closed)
    given = [*map(np.asarray, getattr(closed, "consts", [])), *arguments]
    known = dict(zip([*jaxpr.constvars, *jaxpr.invars], given, strict=True))

    def read(variable: Any) -> Any:
        return np.asarray(variable.val) if hasattr(variable, "val") else known[variable]

    for equation in jaxpr.eqns:
        results = _apply(equation, [read(variable) for variable in equation.invars])
        results = results if equation.primitive.multiple_results else [results]
        known.update(zip(equation.outvars, results, strict=True))
    return [read(variable) for variable in jaxpr.outvars]


def _apply(equation: Any, operands: list[Any]) -> Any:
    primitive, options = equation.primitive, equation.params
    name, (first, *rest) = primitive.name, operands or [None]
    if name == "custom_linear_solve":
        raise TraceError(
            "JAX's linear solves cannot be traced: write the inverse out, or use NumPy's "
            "np.linalg.solve"
        )
    inner = options.get("jaxpr") or options.get("call_jaxpr")
    if name == "scan":
        return _scan(options, operands)
    if inner is not None:
        return _play(inner, operands)
    if not graph_of(map(entries, operands)):
        plain = [
            np.asarray(entries(each), dtype=variable.aval.dtype)
            for each, variable in zip(operands, equation.invars, strict=True)
        ]
        return jax.tree.map(np.asarray, primitive.bind(*plain, **options))
    if name in _MOVING:
        return _move(primitive, options, operands, _MOVING[name])
    if name in _FUNCTIONS:
        return OPERATIONS[getattr(np, _FUNCTIONS[name])](
            *operands, *([options["axes"]] if "axes" in options else [])
        )
    where = OPERATIONS[np.where]
    match name:
        case "copy" | "copy_p" | "stop_gradient" | "reduce_precision" | "real":
            return first
        case "convert_element_type":
            is_narrowed = (
                equation.invars[0].aval.dtype.kind == "f"
                and np.dtype(options["new_dtype"]).kind != "f"
            )
            return (
                first.astype(bool if np.dtype(options["new_dtype"]) == bool else int)
                if is_narrowed
                else first
            )
        case "integer_pow":
            return first ** options["y"]
        case "rsqrt":
            return first**-0.5
        case "logistic":
            return 0.5 + 0.5 * np.tanh(0.5 * first)
        case "is_finite":
            return np.ones(first.shape, dtype=bool)
        case "clamp":
            return OPERATIONS[np.clip](rest[0], first, rest[1])
        case "select_n" if len(rest) == 2:
            return where(first, rest[1], rest[0])
        case "cond" if len(options["branches"]) == 2:
            otherwise, then = (_play(branch, rest) for branch in options["branches"])
            return [where(first, *pair) for pair in zip(then, otherwise, strict=True)]
        case "cumsum" if not options["reverse"]:
            return np.cumsum(first, options["axis"])
        case "dot_general":
            return _dot(entries(first), entries(rest[0]), *options["dimension_numbers"])
        case "scatter-add" | "scatter_add":
            placed = {**options, "update_jaxpr": None, "update_consts": ()}
            return OPERATIONS[np.add](
                first, _move(jax.lax.scatter_p, placed, [np.zeros(np.shape(first)), *rest], (0, 2))
            )
    raise TraceError(
        f"JAX's `{name}` cannot be traced: write it with arithmetic, jnp.where, jnp.minimum, "
        "jnp.maximum, jnp.sum and the elementary functions"
    )


def _move(
    primitive: Any, options: dict[str, Any], operands: list[Any], moved: Sequence[int]
) -> Any:
    """Lets JAX move the entries' numbers, and then looks them up."""
    pool: list[Any] = []
    numbered = []
    for place, items in enumerate(map(entries, operands)):
        if place in moved:
            numbered.append(
                np.arange(len(pool), len(pool) + items.size, dtype=float).reshape(items.shape)
            )
            pool.extend(items.flat)
        elif graph_of([items]):
            raise TraceError("a traced value cannot be an index: write jnp.where(condition, a, b)")
        else:
            numbered.append(items.astype(int))
    table = np.fromiter(pool, dtype=object, count=len(pool))
    return jax.tree.map(
        lambda numbers: wrap(table[np.asarray(numbers).astype(int)]),
        primitive.bind(*numbered, **options),
    )


def _dot(left: np.ndarray, right: np.ndarray, summed: Any, batched: Any) -> Any:
    if batched[0]:
        raise TraceError("batched products cannot be traced: write jnp.sum(a * b, axis)")
    count = len(summed[0])
    left = np.moveaxis(left, summed[0], range(left.ndim - count, left.ndim))
    right = np.moveaxis(right, summed[1], range(count))
    inner, shape = (
        int(np.prod(right.shape[:count])),
        left.shape[: left.ndim - count] + right.shape[count:],
    )
    left, right = left.reshape(-1, inner), right.reshape(inner, -1)
    product = OPERATIONS[np.matmul](
        left[0] if len(left) == 1 else left, right[:, 0] if right.shape[1] == 1 else right
    )
    return wrap(entries(product).reshape(shape))


def _scan(options: dict[str, Any], operands: list[Any]) -> list[Any]:
    """Unrolls it."""
    fixed, carried = options["num_consts"], options["num_carry"]
    carry, outputs = operands[fixed : fixed + carried], []
    order = slice(None, None, -1 if options["reverse"] else 1)
    for step in range(options["length"])[order]:
        results = _play(
            options["jaxpr"],
            [*operands[:fixed], *carry, *(each[step] for each in operands[fixed + carried :])],
        )
        carry = results[:carried]
        outputs.append(results[carried:])
    return [*carry, *(wrap(entries(column[order])) for column in zip(*outputs, strict=True))]
