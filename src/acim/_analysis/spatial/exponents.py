"""Lyapunov exponents from a smooth density, with no orbits."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from acim._analysis.spatial.levels import Level
from acim._arrays import EPS, Array
from acim._errors import InputError
from acim._estimate import Estimate
from acim._functions.function import Function
from acim._maps.motion import stacked
from acim._operators.directions import Lifted, invariant_cone
from acim._operators.smoothing import restriction
from acim._space.cubature import integral
from acim._space.tensor_field import TensorField, along_axes

#: The lifted operator starts with this many directions, and gains this many with each finer mesh.
FIRST_DIRECTIONS = 8
MORE_DIRECTIONS = 4
#: It is not used beyond this many multiplications in one product, or this many numbers in its table.
LIFTED_WORK = 2**30
LIFTED_TABLE = 2**25
#: With no `tol`, it is refined until the exponent's bar is this small: far below what orbits can do.
DEFAULT_ERROR = 1e-10
#: Its equation is solved to this share of the error wanted.
SOLVE_SHARE = 1e-2


def spread(level: Level, values: Array) -> float:
    """The standard deviation of a function over the domain, which scales the effect of the density's error."""
    finite = np.isfinite(values)
    weights, values = np.abs(level.transport.volumes[finite]), values[finite]
    centred = values - weights @ values / weights.sum()
    return float(np.sqrt(weights @ centred**2 / weights.sum()))


class _LogOfJacobian(Function):
    def __init__(self, function: Function, entry: Callable[[Array], Array]) -> None:
        self._function, self._entry, self.variables = function, entry, function.variables

    def __call__(self, *state: Array) -> list[Array]:
        jacobian = self._function.linearised(*(x.ravel() for x in state))[1]
        return [np.log(np.abs(self._entry(stacked(jacobian, state[0].size)))).reshape(state[0].shape)]

    def linearised(self, *state: Array) -> tuple[list[Array], list[list[Any]]]:
        raise TypeError("Only the values of this observable are known.")


def log_mean(level: Level, entry: Callable[[Array], Array]) -> Estimate:
    """The mean of log|entry(Jacobian)|, such as the determinant.

    The transport's own quadrature follows the map's jumps. If two levels show that it has not converged,
    the logarithm has poles, and adaptive cubature takes over.
    """
    assert level.other is not None
    logs, rougher = (np.log(np.abs(entry(each.transport.jacobians))) for each in (level, level.other))
    value, motion = level.average(logs), level.scheme.motion
    error = 2 * spread(level, logs) * level.error + 16 * motion.accuracy * (1 + abs(value))
    change = abs(value - level.other.average(rougher))
    if change <= error:
        return Estimate(value, error + change)
    try:
        mean = integral(level.density, _LogOfJacobian(motion.function, entry), motion.effort)
    except InputError:  # the entry vanishes on a region
        return Estimate(-np.inf, 0.0)
    return Estimate(mean.value, float(mean.error) + error)


def _ladder(level: Level) -> list[Level]:
    """A level and those that led to it, coarsest first."""
    return [*_ladder(level.other), level] if level.other else [level]


def _lifted_exponents(level: Level, cone: tuple[float, float], accuracy: float) -> Iterator[float]:
    """The exponent on ever finer meshes with ever more directions, each solve starting from the last."""
    motion, waiting = level.scheme.motion, _ladder(level)
    current: Level | None = waiting.pop(0)
    count, earlier = FIRST_DIRECTIONS, list[TensorField]()
    while current:
        transport = current.transport
        if count * transport.work > LIFTED_WORK or count**2 * len(transport.weights) > LIFTED_TABLE:
            return
        guess = np.zeros((count, current.size))
        if earlier:
            matrices = list(map(restriction, earlier[0].meshes, transport.meshes))
            guess[: len(earlier)] = [along_axes(matrices, table.masses).ravel() for table in earlier]
        guess[0] = current.density.masses.ravel()
        lifted = Lifted(transport, transport.jacobians * motion.width.T / motion.width, cone, count)
        tables = lifted.solve(guess, accuracy)
        yield lifted.exponent(tables)
        earlier = [TensorField(transport.meshes, table.reshape(transport.cells)) for table in tables]
        current, count = waiting.pop(0) if waiting else level.scheme.further(current), count + MORE_DIRECTIONS


def largest_exponent(level: Level, tol: float | None) -> Estimate | None:
    """The largest exponent of an expanding or noisy planar map that has an invariant cone.

    The bar is twice the last change, or twice what the two changes before it predict if that is more, so
    that one chance agreement cannot make it small.
    """
    motion, wanted = level.scheme.motion, max(tol or DEFAULT_ERROR, 2 * level.floor)
    if motion.dimension > 2 or "reflect" in motion.boundaries:
        return None
    jacobians = np.concatenate([each.transport.jacobians for each in _ladder(level)])
    if not (cone := invariant_cone(jacobians * motion.width.T / motion.width)):
        return None
    best, values = None, []
    for value in _lifted_exponents(level, cone, SOLVE_SHARE * wanted):
        values.append(value)
        if len(values) > 2:
            changes = np.abs(np.diff(values[-4:])) + EPS
            predicted = changes[-2] * min(changes[-2] / changes[0], 1)
            error = 2 * max(changes[-1], predicted) + 10 * SOLVE_SHARE * wanted + level.floor
            best = Estimate(value, error) if best is None or error < best.error else best
            if error <= wanted:
                break
    return best
