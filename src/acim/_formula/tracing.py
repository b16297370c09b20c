"""Reading a Python callable by running it on symbols, once for each path through its branches."""

import inspect
import math
import warnings
from collections.abc import Callable, Mapping
from opcode import opmap
from typing import Any

import numpy as np

from acim._errors import InputError
from acim._formula.algebra import build
from acim._formula.alphabet import spelled
from acim._formula.expression import Expr, variable, walk
from acim._formula.formula import COORDINATES, Formula
from acim._formula.functions import UNDEFINED
from acim._formula.names import is_free
from acim._formula.program import Program, constant
from acim._formula.symbolic import Opaque, Symbol, lifted
from acim._formula.values import exact

#: Paths through the function's branches. Each is one run of it.
MAX_PATHS = 128
#: Branches on one path. A loop that runs until its argument is small never ends on a symbol.
MAX_DECISIONS = 48
#: Operations in the result. An integrator's loop unrolls to more, and is faster left as it is.
MAX_NODES = 5000
#: How far the traced and the real value may differ, relative to 1 or their size: rounding, amplified.
AGREEMENT = 1e-9
#: Where they are compared: most in [0, 1], and none a simple fraction, at which a map might jump.
PROBES = (0.1372816, 0.8590417, 0.4271953, 0.6180741, 0.2903387, 0.9712263, -0.7316529, -0.2148871, 2.4471093)

_POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


def _state_names(function: Callable[..., Any], params: Mapping[str, object]) -> list[str]:
    """The arguments that have no value otherwise; x, if the signature does not tell."""
    try:
        arguments = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return ["x"]
    if not any(argument.kind is argument.VAR_KEYWORD for argument in arguments):
        for name in params:
            if name not in (argument.name for argument in arguments):
                raise InputError(
                    f"The parameter {name} is given but not used: the function has no such argument."
                )
    needed = [a for a in arguments if a.name not in params and a.default is a.empty]
    names = [argument.name for argument in needed if argument.kind in _POSITIONAL]
    lacking = [argument.name for argument in needed if argument.kind is argument.KEYWORD_ONLY]
    if lacking := lacking + names[len(COORDINATES) :]:
        raise _missing(lacking[0])
    spare = [a.name for a in arguments if a.name not in params and a.kind in (*_POSITIONAL, a.VAR_POSITIONAL)]
    if not spare:
        raise InputError("The function has no argument left for the state: write it as g(x, …).")
    return names or ["x"]


def _missing(name: str) -> InputError:
    return InputError(f'The parameter {name} needs a value: give params={{"{name}": …}}.')


def _call(function: Callable[..., Any], state: list[Any], params: Mapping[str, Any]) -> list[Any]:
    """The function's values, as a list. The state fills the arguments that `params` does not."""
    positional, keywords = list(state), dict(params)
    if params:
        arguments = inspect.signature(function).parameters.values()
        for i, argument in enumerate(arguments):
            if argument.name in params and (i < len(positional) or argument.kind is argument.POSITIONAL_ONLY):
                positional.insert(i, keywords.pop(argument.name))
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        result = function(*positional, **keywords)
    listed = isinstance(result, tuple | list) or (isinstance(result, np.ndarray) and result.ndim > 0)
    return list(result) if listed else [result]


def _probes(dimension: int) -> list[list[float]]:
    return [[PROBES[(i + 2 * axis) % len(PROBES)] for axis in range(dimension)] for i in range(len(PROBES))]


def _plain(params: Mapping[str, object]) -> dict[str, Any]:
    """The parameters as the function itself takes them: a constant formula as a float."""
    formulas = {name: node for name, node in _numbers(params).items() if isinstance(params[name], str)}
    return {**params, **{name: constant(node) for name, node in formulas.items()}}


def _numbers(params: Mapping[str, object]) -> dict[str, Expr]:
    """The parameters that are numbers. A function may also take tables, switches and the like."""
    numbers = {}
    for name, value in params.items():
        try:
            numbers[name] = exact(value, f"the parameter {name}")
        except InputError:
            if isinstance(value, float | np.floating):
                raise
    return numbers


def arity(function: Callable[..., Any], params: Mapping[str, object] | None) -> int:
    """The number of state variables of a map. An argument beyond its values is a missing parameter."""
    names = _state_names(function, params or {})
    if len(names) > 1:
        for point in _probes(len(names)):
            try:
                count = len(_call(function, point, _plain(params or {})))
            except Exception:  # the point may be outside the map's domain
                continue
            if count < len(names):
                others = [name for name in names if name not in COORDINATES[:count]]
                raise _missing(others[0] if len(others) < len(names) else names[count])
            break
    return len(names)


class _Paths:
    """Runs a function down every path, and joins what it returns with `where`."""

    def __init__(self, run: Callable[[Callable[[Expr], bool]], list[Expr]]) -> None:
        self._run, self._left = run, MAX_PATHS

    def explore(self, given: dict[Expr, bool]) -> list[Expr] | None:
        """The result under the `given` conditions; None where the function raises."""
        self._left -= 1
        if self._left < 0:
            raise Opaque
        taken = dict(given)

        def decide(condition: Expr) -> bool:
            if len(taken) > MAX_DECISIONS:
                raise Opaque
            return taken.setdefault(condition, True)

        try:
            result: list[Expr] | None = self._run(decide)
        except (ValueError, AssertionError) as error:
            if not taken or not _is_own(error):
                raise
            result = None
        while len(taken) > len(given):
            condition, _ = taken.popitem()
            result = _either(condition, result, self.explore({**taken, condition: False}))
        return result


def _is_own(error: BaseException) -> bool:
    """Whether the function raised this itself, to guard its domain, rather than some library it calls."""
    frames, traceback = [], error.__traceback__
    while traceback is not None:
        frames.append(traceback)
        traceback = traceback.tb_next
    last = frames[-1]
    own = frames[-2].tb_frame.f_code is _call.__code__
    return own and last.tb_frame.f_code.co_code[last.tb_lasti] == opmap["RAISE_VARARGS"]


def _either(condition: Expr, yes: list[Expr] | None, no: list[Expr] | None) -> list[Expr] | None:
    if yes is None and no is None:
        return None
    undefined = [UNDEFINED] * len(yes or no or ())
    return [build("where", condition, a, b) for a, b in zip(yes or undefined, no or undefined, strict=True)]


def _agrees(formula: Formula, function: Callable[..., Any], params: Mapping[str, Any]) -> bool:
    points = _probes(len(formula.variables))
    with np.errstate(all="ignore"):
        columns = Program(formula.bound())(*np.transpose(points))
    traced = np.transpose([np.broadcast_to(column, len(points)) for column in columns])
    for point, expected in zip(points, traced.tolist(), strict=True):
        try:
            values = _call(function, point, params)
        except (ArithmeticError, ValueError, AssertionError):
            continue
        for value, other in zip(values, expected, strict=True):
            real = not isinstance(value, complex) and math.isfinite(value)
            if real and not math.isclose(value, other, rel_tol=AGREEMENT, abs_tol=AGREEMENT):
                return False
    return True


def _traced(
    function: Callable[..., Any], dimension: int, params: dict[str, Any], symbolic: Mapping[str, Expr]
) -> list[Expr] | None:
    def run(decide: Callable[[Expr], bool]) -> list[Expr]:
        state = [Symbol(variable(i), decide) for i in range(dimension)]
        symbols = {name: Symbol(Expr("param", value=name), decide) for name in symbolic}
        return [lifted(value) for value in _call(function, state, params | symbols)]

    try:
        return _Paths(run).explore({})
    except (Opaque, Exception):  # whatever a symbol breaks, the function may still work on floats
        return None


def trace(
    function: Callable[..., Any], params: Mapping[str, object] | None, dimension: int | None = None
) -> Formula | None:
    """The formula that a function computes; None if it cannot be seen into.

    Given a `dimension`, the function takes that many variables and may be an observable.
    """
    params = params or {}
    is_map, dimension = dimension is None, dimension or arity(function, params)
    names = [spelled(name) for name in _state_names(function, params)]
    plain, numbers = _plain(params), {k: v for k, v in _numbers(params).items() if is_free(k)}
    if len(set(names)) != dimension or not all(map(is_free, names)):
        names = [name + "_" * (name in params) for name in COORDINATES[:dimension]]
    # An integer may count a loop or index a table, which a symbol cannot.
    fractional = {
        name: node for name, node in numbers.items() if not isinstance(params[name], int | np.integer)
    }
    for symbolic in [numbers] if fractional == numbers else [numbers, fractional]:
        components = _traced(function, dimension, plain, symbolic)
        if components is None or len(nodes := walk(components)) > MAX_NODES:
            continue
        if is_map and len(components) != dimension:
            raise InputError(
                f"The function takes {dimension} variable(s) but returns {len(components)} values."
            )
        used = {node.value for node in nodes if node.op == "param"}
        formula = Formula(tuple(components), tuple(names), {k: v for k, v in symbolic.items() if k in used})
        try:
            return formula if _agrees(formula, function, plain) else None
        except Exception:  # it is for the caller to report, with the point that caused it
            return None
    return None
