"""A function of the state, as a map or an observable: a formula, or a callable that hides its own."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from acim._arrays import Array, Mask
from acim._errors import AcimError, InputError
from acim._formula.algebra import differentiate
from acim._formula.expression import variable, walk
from acim._formula.formula import Formula
from acim._formula.parser import parse
from acim._formula.program import Program, constant
from acim._formula.tracing import arity, plain_values, state_first, trace

#: Relative step of a central difference: about the cube root of the rounding unit.
DIFFERENCE_STEP = 2.0**-18
#: The differences on the two sides of a point agree within this ratio where the function is smooth.
AGREEING = 1e-2
#: If they do not, or a step changes a value by this fraction of its usual size, the step is made this many
#: times shorter, up to this often.
STEEP = 1e-2
SHORTER = 2.0**8
RETRIES = 3


class Function(ABC):
    """Takes one array per state variable and gives one array, of the same shape, per component."""

    variables: tuple[str, ...]

    @abstractmethod
    def __call__(self, *state: Array) -> list[Array]: ...

    @abstractmethod
    def linearised(self, *state: Array) -> tuple[list[Array], list[list[Any]]]:
        """The values, and the Jacobian by rows. A constant entry may be a scalar."""

    @property
    def moduli(self) -> list[float | None]:
        """For each component, `m` if it ends in `mod m`."""
        return [None] * len(self.variables)


def _shaped(values: Sequence[Any], like: Array) -> list[Array]:
    return [value if np.ndim(value) else np.full(np.shape(like), float(value)) for value in values]


class Symbolic(Function):
    """A function whose formula is known, so that its derivatives and break points are exact."""

    def __init__(self, formula: Formula) -> None:
        self.formula = formula
        self.variables = formula.variables
        self.expressions = formula.bound()

    def __reduce__(self) -> tuple[Any, ...]:
        return Symbolic, (self.formula,)

    def __str__(self) -> str:
        return str(self.formula)

    @cached_property
    def _values(self) -> Program:
        return Program(self.expressions)

    @cached_property
    def _values_and_slopes(self) -> Program:
        columns = [differentiate(self.expressions, variable(i)) for i in range(len(self.variables))]
        return Program([*self.expressions, *(entry for row in zip(*columns, strict=True) for entry in row)])

    def __call__(self, *state: Array) -> list[Array]:
        return _shaped(self._values(*state), state[0])

    def linearised(self, *state: Array) -> tuple[list[Array], list[list[Any]]]:
        results, rows, width = self._values_and_slopes(*state), len(self.expressions), len(state)
        jacobian = [results[start : start + width] for start in range(rows, len(results), width)]
        return _shaped(results[:rows], state[0]), jacobian

    @property
    def moduli(self) -> list[float | None]:
        return [
            constant(root.args[1])
            if root.op == "mod" and all(node.op != "var" for node in walk([root.args[1]]))
            else None
            for root in self.expressions
        ]


class Opaque(Function):
    """A callable that can only be sampled. It is given whole arrays if it takes them."""

    def __init__(self, function: Callable[..., Any], params: Mapping[str, Any], inputs: int, outputs: int):
        self.function, self.params, self.outputs = state_first(function, params), dict(params), outputs
        self._title = getattr(function, "__name__", type(function).__name__)
        self.variables = ("x", "y", "z")[:inputs]
        self.takes_arrays: bool | None = None

    def __str__(self) -> str:
        return f"{self._title}({', '.join(self.variables)})"

    def __call__(self, *state: Array) -> list[Array]:
        shape, flat = np.shape(state[0]), [np.ravel(x).astype(float) for x in state]
        values = self._at_once(flat) if len(flat[0]) > len(flat) + 1 else None
        if values is None:
            points = zip(*(x.tolist() for x in flat), strict=True)
            values = np.array([self._at(point) for point in points]).reshape(-1, self.outputs).T
        return list(values.reshape(self.outputs, *shape))

    def _at_once(self, flat: list[Array]) -> Array | None:
        if self.takes_arrays is False:
            return None
        try:
            values = np.array(self.function(*(x.copy() for x in flat), **self.params))
            values = values.astype(float, casting="same_kind").reshape(self.outputs, len(flat[0]))
        except Exception:  # point by point it either works, or fails with the point named
            self.takes_arrays = self.takes_arrays or False
            return None
        if self.takes_arrays is None:
            middle = len(flat[0]) // 2
            alone = self._at(tuple(float(x[middle]) for x in flat))
            self.takes_arrays = np.allclose(values[:, middle], alone, equal_nan=True)
        return values if self.takes_arrays else None

    def _at(self, point: tuple[float, ...]) -> Array:
        try:
            result = self._result(point)
        except Exception as error:
            # A search for a domain passes over points where the map is undefined, but not over a bug.
            kind = InputError if isinstance(error, ArithmeticError | ValueError) else AcimError
            raise kind(f"{self} raised {type(error).__name__} at {self._name(point)}: {error}") from error
        values = np.ravel(result)
        if values.dtype.kind == "c":
            return np.where(values.imag == 0, values.real, np.nan)
        try:
            if result is not None and values.dtype.kind not in "SU":
                return values.astype(float).reshape(self.outputs)
        except (TypeError, ValueError):
            pass
        raise InputError(
            f"{self} returned {result!r} at {self._name(point)}; "
            f"it must return {self.outputs} real number(s)."
        )

    def _result(self, point: tuple[float, ...]) -> Any:
        """A function that indexes its argument, as in y[x < 0.5] = …, is given arrays of one point."""
        try:
            return self.function(*point, **self.params)
        except (TypeError, IndexError, AttributeError):
            with suppress(Exception):  # if this fails too, the first failure is the one to report
                return self.function(*np.array(point)[:, None], **self.params)
            raise

    def _name(self, point: tuple[float, ...]) -> str:
        return ", ".join(f"{name} = {value!r}" for name, value in zip(self.variables, point, strict=True))

    def linearised(self, *state: Array) -> tuple[list[Array], list[list[Any]]]:
        """By differences, with shorter steps wherever the function is steep or rough on the usual one."""
        values, shape = self(*state), np.shape(state[0])
        points = np.array([np.ravel(x) for x in state], float)
        flat = np.reshape(values, (self.outputs, -1))
        limit, columns = STEEP * np.array([[_scale(row)] for row in flat]), []
        for axis, x in enumerate(points):
            step = DIFFERENCE_STEP * _scale(x)
            slopes, smooth = self._differences(points, flat, axis, step)
            for _ in range(RETRIES):
                doubtful = (~smooth | (np.abs(slopes) * step > limit)) & np.isfinite(flat)
                if not len(again := np.flatnonzero(doubtful.any(axis=0))):
                    break
                step /= SHORTER
                finer, smooth[:, again] = self._differences(points[:, again], flat[:, again], axis, step)
                # On a short step, rounded output is level.
                better = doubtful[:, again] & smooth[:, again] & (finer != 0)
                slopes[:, again] = np.where(better, finer, slopes[:, again])
            columns.append(slopes.reshape(self.outputs, *shape))
        return values, [list(row) for row in zip(*columns, strict=True)]

    def _differences(self, points: Array, values: Array, axis: int, step: float) -> tuple[Array, Mask]:
        """Central ones where the two sides agree, which the mask tells; else the gentler one-sided one."""
        sides = []
        for shift in (step, -step):
            moved = points.copy()
            moved[axis] += shift
            sides.append((self._where_defined(moved) - values) / (moved[axis] - points[axis]))
        ahead, behind = sides
        gentler = np.where((np.abs(ahead) < np.abs(behind)) | np.isnan(behind), ahead, behind)
        smooth = np.abs(ahead - behind) < AGREEING * (1 + np.abs(gentler))
        return np.where(smooth, (ahead + behind) / 2, gentler), smooth

    def _where_defined(self, points: Array) -> Array:
        """The values, and nan where the function fails: a step may have crossed the edge of its domain."""
        try:
            return np.array(self(*points))
        except AcimError:
            if points.shape[1] == 1:
                return np.full((self.outputs, 1), np.nan)
        return np.hstack([self._where_defined(half) for half in np.array_split(points, 2, axis=1)])


def _scale(x: Array) -> float:
    """The typical size of a coordinate, robust to orbits that have run away."""
    finite = np.abs(x[np.isfinite(x)])
    return float(np.median(finite) if len(finite) else 0.0) or 1.0


def read_map(source: str | Callable[..., Any], params: Mapping[str, Any]) -> Function:
    """A map from its text or a callable."""
    if isinstance(source, str):
        return Symbolic(parse(source, params))
    dimension = arity(source, params)
    formula = trace(source, params, dimension)
    return Symbolic(formula) if formula else Opaque(source, plain_values(params), dimension, dimension)


def read_observable(source: object, variables: Sequence[str], params: Mapping[str, Any]) -> Function:
    """One real function of the state. A formula may use the map's parameters."""
    if isinstance(source, str):
        formula = parse(source, params, variables=variables)
    elif not callable(source):
        raise InputError(f"An observable is a formula such as 'x^2' or a callable, not {source!r}.")
    elif traced := trace(source, {}, len(variables)):
        formula = traced
    else:
        return Opaque(source, {}, len(variables), 1)
    if len(formula.components) > 1:
        raise InputError(f"An observable is one number, but {formula} is {len(formula.components)}.")
    return Symbolic(formula)
