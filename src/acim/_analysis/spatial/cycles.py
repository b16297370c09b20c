"""Attracting cycles: caught by recurrence, and polished by Newton's method."""

from functools import cached_property

import numpy as np

from acim._analysis.answer import Answer, Regime, Step
from acim._analysis.spatial.tangents import compounds, differences, rank
from acim._analysis.spatial.walkers import Walkers
from acim._arrays import EPS, Array, Mask
from acim._estimate import Estimate
from acim._functions.function import Function
from acim._maps.motion import Jacobian, Motion, stacked

#: An orbit that returns to within this share of the domain may be on a cycle.
RETURN = 1e-7
#: It is taken to be on a known cycle when it is this close to one of its points.
CAPTURE = 1e-5
#: Polished points this close are the same.
SAME = 1e-9
NEWTON_STEPS = 6
#: A cycle attracts if its largest exponent is this many times the Jacobian's accuracy below zero. It is
#: so many because a double eigenvalue moves by the square root of an error.
ATTRACTING = 4
#: A search gives up after this many recurrent orbits that prove not to be on attracting cycles.
FALSE_ALARMS = 4
#: Errors are found from this many copies of the cycle, disturbed by this many rounding errors a step.
COPIES = 8
DISTURBANCE = 4
#: A bar is this many times the largest gap between copies, since so few do not show the worst.
SAFETY = 4
#: A multiplier that differs between copies by this share is lost in rounding, and may be zero.
SWAMPED = 0.1


class Cycle(Answer):
    regime, method = Regime.PERIODIC, "cycle"

    def __init__(self, motion: Motion, start: Array, period: int) -> None:
        """The first copy is the cycle. The others solve its equation with rounding errors made larger."""
        self._motion, random = motion, np.random.default_rng(0)
        shake = (
            DISTURBANCE
            * random.uniform(-1, 1, (period, 2, motion.dimension, COPIES))
            * (np.arange(COPIES) > 0)
        )
        points = np.tile(start[:, None], COPIES)
        for _ in range(NEWTON_STEPS):
            orbit, self._jacobians = self._follow(points, shake)
            miss = motion.gap(orbit[-1], points)
            product = np.eye(motion.dimension)
            for jacobian in self._jacobians:
                product = stacked(jacobian, COPIES) @ product
            if not np.isfinite(product).all() or not np.isfinite(miss).all():
                break
            step = np.linalg.pinv(np.eye(motion.dimension) - product, rcond=0) @ miss.T[:, :, None]
            points = points + step[:, :, 0].T
            points = np.where(motion.periods > 0, points, points.clip(motion.low, motion.high))
        #: [axis, step, copy].
        self._orbit = np.stack(orbit[1:], axis=1)
        self.closed = bool(motion.distance(orbit[-1], orbit[0])[0] < SAME)
        self.period = period

    def _follow(self, points: Array, shake: Array) -> tuple[list[Array], list[Jacobian]]:
        orbit, jacobians = [points], []
        for in_value, in_slope in shake:
            images, jacobian = self._motion.function.linearised(*orbit[-1])
            # An image's rounding error follows the size of its terms, which may cancel.
            terms = np.einsum("cij,jc->ic", np.abs(stacked(jacobian, COPIES)), np.abs(orbit[-1]))
            orbit.append(images + EPS * in_value * (terms + np.abs(images)))
            factors = 1 + self._motion.accuracy * in_slope
            jacobians.append(
                [[entry * factors[i - j] for j, entry in enumerate(row)] for i, row in enumerate(jacobian)]
            )
        return orbit, jacobians

    @property
    def least_period(self) -> int:
        points = self._orbit[:, :, 0]
        return int((self._motion.distance(points, points[:, -1:]) < SAME).argmax()) + 1

    @cached_property
    def _exponents(self) -> Array:
        """[k, copy]. Volumes grow by the largest eigenvalues of products, which rounding does not swamp."""
        volumes = np.zeros((self._motion.dimension, COPIES))
        for k, factors in enumerate(zip(*map(compounds, self._jacobians), strict=True)):
            product = np.eye(len(factors[0]))
            for factor in factors:
                product = stacked(factor, COPIES) @ product
                size = np.abs(product).max(axis=(1, 2))
                product, volumes[k] = np.nan_to_num(product / size[:, None, None]), volumes[k] + np.log(size)
            volumes[k] += np.log(np.abs(np.linalg.eigvals(product)).max(axis=1))
        volumes[min(rank(jacobian, self._motion.accuracy) for jacobian in self._jacobians) :] = -np.inf
        return -np.sort(-differences(volumes / len(self._jacobians)), axis=0)

    @property
    def attracts(self) -> bool:
        return self.closed and bool(
            self._exponents[0].max() < -ATTRACTING * np.sqrt(self._motion.accuracy) / len(self._jacobians)
        )

    def holds(self, points: Array) -> Mask:
        held = np.zeros(points.shape[1], bool)
        for point in self.cycle() if held.size else ():
            held |= self._motion.distance(points, point[:, None]) < CAPTURE
        return held

    def spectrum(self) -> tuple[Estimate, ...]:
        return tuple(self._across_copies(row, len(self._jacobians)) for row in self._exponents)

    @staticmethod
    def _across_copies(values: Array, steps: int = 0) -> Estimate:
        if not np.isfinite(values[0]):
            return Estimate(values[0], 0.0)
        spread = np.abs(values - values[0]).max()
        if not steps * spread < SWAMPED:
            return Estimate(values[0], np.inf)
        return Estimate(values[0], SAFETY * spread + 8 * EPS * (abs(values[0]) + bool(steps)))

    @property
    def history(self) -> list[Step]:  # type: ignore[override]
        return [Step(len(self._jacobians), self.spectrum()[0].value, self.spectrum()[0].error)]

    def cycle(self) -> Array:
        """One row per point, from the one that sorts first."""
        points = self._orbit[:, :, 0].T
        return np.roll(points, -int(np.lexsort(points.T[::-1])[0]), axis=0)

    def mean(self, f: Function) -> Estimate:
        (values,) = f(*self._orbit)
        mean = self._across_copies(values.mean(axis=0))
        return Estimate(mean.value, float(mean.error) + 8 * EPS * np.abs(values).mean())

    def variance(self, f: Function) -> Estimate:
        return Estimate(0.0, 0.0)

    def correlation(self, f: Function, h: Function, lags: int) -> Array:
        a, b = (values - values.mean() for g in (f, h) for values in g(*self._orbit[:, :, 0]))
        return np.resize([a @ np.roll(b, -lag) / len(a) for lag in range(len(a))], lags + 1)


def catch(walkers: Walkers, steps: int, counts: dict[Cycle, int]) -> int:
    """Step on, and move the walkers that are on attracting cycles to `counts`. Say how many there were."""
    motion, anchor, before = walkers.motion, walkers.points, len(walkers)
    period = np.zeros(before, np.intp)
    for lag in range(1, steps + 1):
        walkers.step()
        period[(motion.distance(walkers.points, anchor) < RETURN) & (period == 0)] = lag
        if period.all():
            break
    period[walkers.lost] = 0
    free = np.ones(before, bool)

    def claim(cycle: Cycle) -> None:
        waiting = np.flatnonzero(free & (period > 0))
        held = waiting[cycle.holds(walkers.points[:, waiting])]
        free[held], counts[cycle] = False, counts.get(cycle, 0) + len(held)

    for known in list(counts):
        claim(known)
    false_alarms = 0
    while false_alarms < FALSE_ALARMS and len(waiting := np.flatnonzero(free & (period > 0))):
        walker = waiting[period[waiting].argmin()]
        cycle = Cycle(motion, walkers.points[:, walker], int(period[walker]))
        if cycle.closed and cycle.least_period < period[walker]:
            cycle = Cycle(motion, cycle.cycle()[0], cycle.least_period)
        new = cycle.attracts and not any(known.holds(cycle.cycle()[:1].T)[0] for known in counts)
        if new and cycle.holds(walkers.points[:, [walker]])[0]:
            claim(cycle)
        else:
            false_alarms, period[walker] = false_alarms + 1, 0
    walkers.keep(free)
    return before - len(walkers)
