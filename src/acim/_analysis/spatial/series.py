"""Means, variances and correlations of observables along an ensemble of orbits."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from acim._analysis.averages import STANDARD_ERRORS, covariances, taper
from acim._analysis.spatial.ensemble import MOST_WORK, SURPLUS, Run, estimate, jitter_bias
from acim._analysis.spatial.walkers import Walkers, halves_of
from acim._arrays import Array
from acim._errors import InputError
from acim._estimate import Estimate
from acim._functions.function import Function
from acim._maps.motion import JITTER, effort_of
from acim._progress import progress

#: Steps of all orbits together for a mean, and how many times fewer a short run has.
WORK = 2**25
SHORT = 16
#: Values that are held at once for a variance or a correlation.
STORED = 2**23
#: The shortest window whose sums give a variance. Each next one is four times as long.
SHORTEST_WINDOW = 32


def _steps(run: Run, observables: Sequence[Function], work: int) -> int:
    for f in observables:
        f(*run.points)
    return max(run.motion.steps_within(work, len(run), max(map(effort_of, observables))), 4 * SHORTEST_WINDOW)


def _defined(values: Array, f: Function) -> Array:
    if np.isnan(values).any():
        raise InputError(f"The observable {f} is undefined on part of the attractor.")
    return values


def mean(run: Run, f: Function, tol: float | None) -> Estimate:
    """With a `tol`, a short run shows how long a run must be, and that is made if it can be afforded."""
    work = WORK // SHORT if tol else WORK
    average = _mean(run, f, work)
    while tol and not average.error <= tol:
        needed = SURPLUS * work * (float(average.error) / tol) ** 2
        if run.ergodic and max(needed, 2 * work) <= MOST_WORK:
            work = int(max(needed, 2 * work))
        elif work < WORK:
            work = WORK
        else:
            break
        average = _mean(run, f, work)
    return average


def _mean(run: Run, f: Function, work: int) -> Estimate:
    walkers, length = Walkers(run.motion, run.points), _steps(run, [f], work) // 2
    halves = _defined(halves_of(walkers, lambda points: f(*points)[0], length), f)
    average = estimate(halves[0], halves[1], run.mixing)
    shaken = [f(*(run.points * (1 - k * JITTER)))[0] for k in (0, 4)]
    bias = np.nanmedian(np.abs(shaken[1] - shaken[0])) + jitter_bias(halves, length, run.motion.dimension)
    return Estimate(average.value, float(average.error) + bias)


def _centred(run: Run, observables: Sequence[Function], least: int = 0) -> Array:
    """[observable, orbit, step]. Long series are taken along fewer orbits."""
    length = max(_steps(run, observables, STORED), least)
    walkers = Walkers(run.motion, run.points[:, : max(STORED // length, 1)])
    series = np.empty((len(observables), length, len(walkers)))
    with progress("Following orbits", length) as advance:
        for step in range(length):
            walkers.step()
            series[:, step] = [f(*walkers.points)[0] for f in observables]
            advance()
    series = _defined(series[:, :, ~walkers.lost], observables[0])
    result: Array = (series - series.mean(axis=(1, 2), keepdims=True)).swapaxes(1, 2)
    return result


def variance(run: Run, f: Function) -> Estimate:
    """The variance of tapered sums, whose bias falls as the square of the window once it is long enough."""
    (series,) = _centred(run, [f])
    estimates, window = [], SHORTEST_WINDOW
    while window <= series.shape[1]:
        weights = taper(window)
        sums = series[:, : series.shape[1] // window * window].reshape(len(series), -1, window) @ weights
        per_orbit = (sums**2).mean(axis=1) / (weights @ weights)
        estimates.append((per_orbit.mean(), STANDARD_ERRORS * per_orbit.std() / np.sqrt(len(series))))
        window *= 4
    for k, ((shorter, _), (value, error)) in enumerate(pairwise(estimates), start=2):
        if all(abs(other - value) <= error + bar for other, bar in [(shorter, 0), *estimates[k:]]):
            return Estimate(value, error + abs(value - shorter))
    growing = value > 2 * shorter  # as it is when correlations outlast the longest window
    return Estimate(value, np.inf if growing else error + abs(value - shorter))


def correlation(run: Run, f: Function, h: Function, lags: int) -> Array:
    first, second = _centred(run, [f, h], least=2 * lags)
    return covariances(first, second, lags)
