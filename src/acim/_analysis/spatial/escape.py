"""The answer for a domain that holds no attractor."""

from typing import NamedTuple

import numpy as np

from acim._analysis.answer import Answer, Operator, Options, Regime, Step
from acim._analysis.averages import STANDARD_ERRORS
from acim._analysis.refinement import Refined
from acim._analysis.spatial.drivers import Drivers
from acim._analysis.spatial.ensemble import Run
from acim._analysis.spatial.level import Level
from acim._analysis.spatial.orbits import UNSEEN, histogram
from acim._analysis.spatial.scheme import USEFUL
from acim._analysis.spatial.smooth import mean_of
from acim._analysis.spatial.walkers import Walkers
from acim._arrays import Array
from acim._estimate import Estimate
from acim._functions.function import Function
from acim._maps.motion import OVERHEAD, SLACK, Motion
from acim._maps.system import System
from acim._progress import progress
from acim._space.density import Density

#: Steps of all orbits together, and the most orbits.
WORK = 2**25
MOST_STARTS = 2**23
#: Orbits start in batches of this many, which fit in cache.
BATCH = 2**15
#: Starts round a survivor are within this share of the domain from it: enough to forget it in a few steps.
BLUR = 0.03
#: No orbit is followed for longer.
LONGEST = 2**12
#: The count of survivors is used until it falls to this.
FEWEST = 100
#: The picture of the survivors has at most this many points, from this many steps.
PICTURED = 2**20
PICTURED_STEPS = 8
#: Exponents need this many orbits to survive a whole run.
SURVIVORS = 64
#: The coordinates by which orbits leave are found from this many points.
EXIT_PROBES = 2**18

GONE = "Orbits leave at no steady rate that could be measured: the domain may hold no invariant set at all."
COUNTED = "The escape rate comes from counting survivors, and `density` is their histogram on boxes."
DRIVEN = (
    "The escape rate comes from the coordinates that evolve alone. `density` is a histogram of survivors."
)


class Decay(NamedTuple):
    rate: Estimate
    #: Where survivors were once the decay had become steady.
    points: Array
    steps: int


def _hazard(alive: Array) -> Estimate:
    """The rate that best explains these successive counts of survivors."""
    deaths, exposure = alive[0] - alive[-1], alive[:-1].sum()
    survival = 1 - deaths / exposure
    error = (STANDARD_ERRORS * np.sqrt(deaths * survival) + UNSEEN) / exposure / survival
    return Estimate(-np.log(survival), error)


def _follow(motion: Motion, near: Array | None, seed: int, pictured: int) -> tuple[Array, list[Array]]:
    """The number of survivors before each step, and where they are from step `pictured` on.

    Orbits start anywhere, or round the points `near`. Both have a density, and so the same final rate.
    """
    random, count = np.random.default_rng([seed, 1]), BATCH // motion.effort + FEWEST
    unit = random.random((motion.dimension, count))
    starts = motion.low + motion.width * unit
    if near is not None:
        starts = near[:, random.integers(len(near[0]), size=count)] + BLUR * motion.width * (2 * unit - 1)
        starts = starts.compress(((starts >= motion.low) & (starts <= motion.high)).all(axis=0), axis=1)
    walkers, alive, seen = Walkers(motion, starts, seed), np.zeros(LONGEST + 1), []
    for step in range(LONGEST + 1):
        alive[step] = len(walkers)
        if not len(walkers):
            break
        if pictured <= step < pictured + PICTURED_STEPS:
            seen.append(walkers.points)
        walkers.step()
        if walkers.lost.any():
            walkers.keep(~walkers.lost)
    return alive, seen


def _rate_after(alive: Array, start: int) -> Estimate:
    """What remains of transients is judged by the rate in the time before, and by leaving out more."""
    before, rate, later = (
        _hazard(alive[start // 2 : start + 1]),
        _hazard(alive[start:]),
        _hazard(alive[2 * start :]),
    )
    unsteady = abs(float(rate) - float(before)) + 2 * abs(float(rate) - float(later))
    exponential = unsteady < max(float(rate) / 2, 2 * float(later.error))
    return Estimate(rate.value, float(rate.error) + unsteady if exponential else np.inf)


def _steady_rate(alive: Array) -> Estimate:
    """A quarter of the time is left for transients, or a tenth if that gives the same rate more sharply."""
    end = int(np.count_nonzero(alive >= FEWEST)) - 1
    if end < 3 or not (alive[end + 1 :].any() or end == LONGEST):
        return Estimate(np.inf, np.inf)
    late, early = (_rate_after(alive[: end + 1], max(end // part, 1)) for part in (4, 10))
    agree = abs(float(early) - float(late)) <= float(late.error) < np.inf
    return early if agree and early.error < late.error else late


def decay(motion: Motion, tol: float | None) -> Decay:
    """Count the survivors of batches of starts, until the work is spent or `tol` is met.

    They start round the survivors of a first batch, so that few are spent on the transient.
    """
    alive = _follow(motion, None, 0, LONGEST)[0]
    lingering = _follow(motion, None, 0, int(np.count_nonzero(alive >= FEWEST)) * 2 // 3)[1]
    near = np.hstack(lingering) if lingering else None
    alive = _follow(motion, near, 0, LONGEST)[0]
    cost = np.maximum(alive[alive > 0], OVERHEAD / motion.effort).sum()
    batches = int(np.clip(WORK / motion.effort / cost, 2, MOST_STARTS / BATCH))
    pictured, seen = int(np.count_nonzero(alive)) // 2, [np.zeros((motion.dimension, 0))]
    with progress("Counting survivors", batches) as advance:
        for batch in range(1, batches):
            more, places = _follow(motion, near, batch, pictured)
            alive, seen = alive + more, seen + places
            advance()
            if tol and batch.bit_count() == 1 and _steady_rate(alive).error <= tol:
                break
    return Decay(_steady_rate(alive), np.hstack(seen)[:, :PICTURED], int(alive.sum()))


def _by_drivers(motion: Motion, drivers: Drivers, counted: Estimate) -> Estimate | None:
    """The sum of the driving coordinates' own rates, if orbits leave by no others and the count agrees."""
    if not (axes := list(drivers.rings)) or not np.isfinite(float(counted.error)):
        return None
    if len(axes) < motion.dimension:
        images = np.array(motion.function(*motion.starts_and_faces(EXIT_PROBES // motion.effort)))
        inside = np.abs(images.clip(motion.low, motion.high) - images) <= SLACK * motion.width
        if motion.law or not inside[:, inside[axes].all(axis=0)].all():
            return None
    if not all(drivers[axis].answer.converged for axis in axes):
        return None
    rates = [(drivers[axis].answer.escape_rate(), drivers[axis].lag) for axis in axes]
    total = Estimate(
        sum(float(rate) / lag for rate, lag in rates), sum(float(rate.error) / lag for rate, lag in rates)
    )
    return total if max(abs(float(total) - float(counted)), total.error) <= counted.error else None


class EscapeAnswer(Answer):
    """`transient` is a run of orbits that stayed for all of it, if they linger so long."""

    regime, method = Regime.ESCAPING, "orbits"

    def __init__(
        self,
        system: System,
        motion: Motion,
        options: Options,
        transient: Run | None,
        operator: Refined[Level] | None,
    ) -> None:
        self._motion, self._cells, self._transient = motion, options.cells, transient
        self._level = operator.best if operator and operator.best.error <= USEFUL else None
        if operator and self._level:
            self._rate, self.history, self.method = self._level.estimate, operator.history, "operator"
        else:
            self._rate, self._points, steps = decay(motion, options.tol)
            self.history = [Step(steps, self._rate.value, self._rate.error)]
            self.notes = [COUNTED if np.isfinite(float(self._rate.error)) else GONE]
            drivers = Drivers(system, motion, options.tol, self._points)
            if rate := _by_drivers(motion, drivers, self._rate):
                self._rate, self.notes = rate, [DRIVEN]
        self.converged = float(self._rate.error) < (options.tol or np.inf)

    def escape_rate(self) -> Estimate:
        return self._rate

    def spectrum(self) -> tuple[Estimate, ...]:
        """The exponents of the orbits that stay longest."""
        if self._transient is None or len(self._transient) < SURVIVORS:
            return super().spectrum()
        return self._transient.spectrum

    def density(self) -> Density:
        if self._level:
            return self._level.as_density()
        if not np.isfinite(float(self._rate.error)) or not self._points.size:
            return super().density()
        return histogram(self._motion, self._points, self._cells)

    def mean(self, f: Function) -> Estimate:
        return mean_of(self._level, f) if self._level else super().mean(f)

    def operator(self) -> Operator:
        if self._level:
            return self._level.operator()
        return super().operator()
