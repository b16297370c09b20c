"""Time averages over an ensemble of orbits: the exponents, and whether the orbits share one measure."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from acim._analysis.answer import Step
from acim._analysis.averages import STANDARD_ERRORS, one_measure, pooled, taper
from acim._analysis.spatial.tangents import Tangents
from acim._analysis.spatial.walkers import Walkers, halves_of
from acim._arrays import Array, Mask
from acim._estimate import Estimate
from acim._maps.motion import JITTER, Motion
from acim._progress import progress

#: Tangent vectors are renormalised, and their logarithms taken, once in this many steps.
BLOCK = 4
#: Steps in each half of a first run. Each later run is this many times longer.
PILOT = 64
GROWTH = 8
#: Steps of all orbits together in the longest run: by default, and to meet a `tol`.
WORK = 2**25
MOST_WORK = 2**30
#: A run that aims at `tol` is this much longer than its error predicts, so as not to miss narrowly.
SURPLUS = 1.25
#: With no `tol`, runs also stop at this error, which takes an exponent that hardly fluctuates.
ENOUGH = 2e-5
#: Chaotic orbits are copied until there are this many, which still fit in cache.
WALKERS = 4096
#: Copies of an orbit are independent after this many e-foldings, which must not take over this many steps.
SEPARATION = 36
MAX_SEPARATION = 1024
#: Orbits whose mean positions agree to this share of the attractor's size are not told apart by them.
SAME_PLACE = 2e-3
#: Second moments are compared between this many orbits, which cost little more than a few would.
MOMENT_WALKERS = 512
#: Shear stretches a regular orbit's tangents by a few e-foldings in each half of a run, but not by this many.
SHEAR = 6
#: No average is taken to move by more than this many times the jitter that moves it.
MOST_SENSITIVE = 1e4


def estimate(early: Array, late: Array, mixing: bool = True) -> Estimate:
    """The mean of the orbits' averages, with a bar that holds for a typical orbit even if they disagree.

    Without mixing, the orbits' errors need not cancel, and the bar covers every one of them.
    """
    whole = (early + late) / 2
    if not np.isfinite(whole).all():
        collapsed = np.isneginf(whole)
        return Estimate(-np.inf if collapsed.any() else np.nan, 0.0 if collapsed.mean() > 0.5 else np.inf)
    mean = pooled(early, late)
    spread = np.abs(whole - whole.mean()).max()
    if mixing and one_measure(early, late):
        spread = 0.0
    elif mixing:
        spread = min(spread, STANDARD_ERRORS * np.sqrt(np.cov(early, late)[0, 1]))
    return Estimate(mean.value, float(mean.error) + spread)


def jitter_bias(halves: Array, length: int, dimension: int) -> float:
    """A bound on what the jitter adds to an average, which is JITTER times the map's sensitivity.

    Its mean is √3 of its standard deviations. So it shifts an average over n steps by at most √(3n) times
    the scatter that it causes, on each axis. Scatter that is chaos's own is kept out by `MOST_SENSITIVE`.
    """
    if not np.isfinite(halves).all():
        return 0.0
    scatter = math.sqrt(3 * dimension * length) * float(halves.std())
    return min(2 * scatter, MOST_SENSITIVE * JITTER * float(np.abs(halves).mean()))


def tightest(*estimates: Estimate) -> Estimate:
    return min(estimates, key=lambda estimate: float(np.nan_to_num(float(estimate.error), nan=np.inf)))


def ranked(estimates: Sequence[Estimate]) -> tuple[Estimate, ...]:
    """Largest first. The k-th largest true value lies between the k-th largest ends of the bars."""
    values = np.array([float(e.value) for e in estimates])
    errors = np.where(np.isfinite(values), [float(e.error) for e in estimates], 0.0)
    order, lows, highs = np.argsort(-values), -np.sort(errors - values), -np.sort(-values - errors)
    return tuple(
        Estimate(values[k], max(errors[k], values[k] - low, high - values[k]))
        if np.isfinite(values[k])
        else estimates[k]
        for k, low, high in zip(order, lows, highs, strict=True)
    )


@dataclass(frozen=True, eq=False)
class Run:
    """Each orbit's averages over the two halves of a run. The arrays end in one index per orbit."""

    motion: Motion
    #: Steps in each half.
    length: int
    #: [half, k, orbit].
    exponents: Array
    positions: Array
    #: Where the orbits ended.
    points: Array
    #: How many more began, and left the domain.
    lost: int

    def __len__(self) -> int:
        return len(self.points[0])

    def only(self, which: Mask) -> "Run":
        exponents, positions, points = (values[..., which] for values in self._per_orbit)
        return Run(self.motion, self.length, exponents, positions, points, lost=0)

    def joined(self, other: "Run") -> "Run":
        pairs = zip(self._per_orbit, other._per_orbit, strict=True)
        exponents, positions, points = (np.concatenate(pair, axis=-1) for pair in pairs)
        return Run(self.motion, min(self.length, other.length), exponents, positions, points, lost=0)

    @property
    def _per_orbit(self) -> tuple[Array, Array, Array]:
        return self.exponents, self.positions, self.points

    @property
    def stretching(self) -> Mask:
        """Which orbits are chaotic, in either half."""
        result: Mask = self.exponents.max(axis=(0, 1)) > SHEAR / self.length
        return result

    @cached_property
    def mixing(self) -> bool:
        """Whether orbits forget their starts."""
        return self.motion.law is not None or bool(self.stretching.mean() > 0.5)

    def _estimate(self, halves: Array) -> Estimate:
        mean = estimate(halves[0], halves[1], self.mixing)
        if not np.isfinite(float(mean)):
            return mean
        bias = jitter_bias(halves, self.length, self.motion.dimension)
        return Estimate(mean.value, float(mean.error) + self.floor + bias)

    @property
    def floor(self) -> float:
        """What the jitter, or a Jacobian found by differences, may do to an exponent."""
        return 4 * max(JITTER, self.motion.accuracy)

    @cached_property
    def unranked(self) -> list[Estimate]:
        """The exponents, in the order of the axes if the Jacobian is triangular."""
        return [self._estimate(halves) for halves in self.exponents.swapaxes(0, 1)]

    @cached_property
    def spectrum(self) -> tuple[Estimate, ...]:
        return ranked(self.unranked)

    @property
    def error(self) -> float:
        return float(self.spectrum[0].error)

    @cached_property
    def total(self) -> Estimate:
        """The sum of the exponents."""
        return self._estimate(self.exponents.sum(axis=1))

    def given_total(self, total: Estimate) -> tuple[Estimate, ...]:
        """The exponents, corrected by regression on their sum, which is known better than orbits give it."""
        if not np.isfinite(self.exponents).all():
            return self.spectrum
        excess = self.exponents.sum(axis=1) - float(total)
        centred, even = excess - excess.mean(), 1 / self.motion.dimension
        parts = []
        for halves in self.exponents.swapaxes(0, 1):
            slope = even + ((halves - even * excess - halves.mean()) * centred).mean() / (
                centred.var() + self.floor**2
            )
            part = self._estimate(halves - slope * excess)
            parts.append(Estimate(part.value, float(part.error) + abs(slope) * float(total.error)))
        return ranked(parts)

    @property
    def neutral(self) -> bool:
        """Whether an exponent may be zero, as one is across the levels of a conserved quantity."""
        return any(abs(float(e)) <= float(e.error) < np.inf for e in self.spectrum)

    @property
    def contracting(self) -> bool:
        """Whether noiseless orbits shrink every direction, as they do on their way to a cycle."""
        return self.motion.law is None and float(self.spectrum[0]) < -self.error

    @property
    def conservative(self) -> bool:
        """Whether every orbit keeps volumes, up to a bounded factor."""
        return bool(np.abs(self.exponents.sum(axis=1)).max() < SHEAR / self.length)

    @cached_property
    def ergodic(self) -> bool:
        """Whether the orbits agree, within chance, on their mean positions and their exponents.

        The levels of a conserved quantity such as y - x mod 1 may share both. Second moments differ.
        """
        extent = np.maximum(np.ptp(self.points, axis=1), SAME_PLACE * self.motion.width[:, 0])[:, None]
        if not (
            self._agree(self.positions / extent, SAME_PLACE) and self._agree(self.exponents, 1 / self.length)
        ):
            return False
        return bool(self.motion.law) or not self.neutral or self._agree(self._moments(extent), SAME_PLACE)

    def _agree(self, averages: Array, negligible: float) -> bool:
        return all(
            not halves.std() > negligible or (self.mixing and one_measure(halves[0], halves[1]))
            for halves in averages.swapaxes(0, 1)
        )

    def _moments(self, extent: Array) -> Array:
        """[half, pair of axes, orbit]: the products of coordinates, averaged over another run as long."""
        centre, (i, j) = self.points.mean(axis=1, keepdims=True), np.triu_indices(len(extent))

        def products(points: Array) -> Array:
            unit: Array = (points - centre) / extent
            return unit[i] * unit[j]

        return halves_of(Walkers(self.motion, self.points[:, :MOMENT_WALKERS]), products, self.length)


def measure(
    motion: Motion, points: Array, length: int, advance: Callable[..., None] = lambda steps: None
) -> Run:
    walkers = Walkers(motion, points, seed=length)
    tangents = Tangents(motion, len(walkers), walkers.random)
    growth, positions = np.zeros((2, 3, *points.shape))
    # Tangents turn to their lasting directions in a first part, which is then thrown away.
    for part, blocks in enumerate([length // BLOCK // 4 + 4, length // BLOCK, length // BLOCK]):
        for weight in taper(blocks) / BLOCK:
            visited = np.zeros(points.shape)
            for _ in range(BLOCK):
                tangents.push(walkers.step_linearised())
                visited += walkers.points
            growth[part] += weight * tangents.harvest()
            positions[part] += weight * visited
            advance(BLOCK)
    exponents = np.array([tangents.exponents(half) for half in growth[1:]])
    run = Run(motion, length, exponents, positions[1:], walkers.points, 0)
    return replace(run.only(~walkers.lost), lost=int(walkers.lost.sum()))


def _crowd(run: Run) -> Array:
    """More orbits on the same attractor, if chaos or noise soon tells copies of an orbit apart."""
    copies = WALKERS // max(run.motion.effort // 8, 1) // len(run)
    rate = float(run.spectrum[0]) - run.error
    steps = run.length if run.motion.law else math.ceil(SEPARATION / rate) if rate > 0 else math.inf
    if copies < 2 or not run.ergodic or steps > MAX_SEPARATION:
        return run.points
    walkers = Walkers(run.motion, np.tile(run.points, copies))
    walkers.run(int(steps))
    return walkers.points


def lengthen(pilot: Run, tol: float | None, share: float = 1.0) -> list[Run]:
    """Ever longer runs, until one meets `tol`, reaches the floor, or uses its `share` of the work.

    They stop early if chaotic orbits leave the domain, since what they were on is then no attractor.
    """
    motion, runs = pilot.motion, [pilot]

    def steps_for(work: float, walkers: int) -> int:
        return motion.steps_within(share * work / 2, walkers)

    while len(run := runs[-1]) and not (run.lost and run.mixing):
        if len(runs) > 1 and run.ergodic and run.error <= max(tol or ENOUGH, 2 * run.floor):
            break
        points = _crowd(run)
        length = min(GROWTH * run.length, max(steps_for(WORK, points.shape[1]), 2 * PILOT))
        if length < 2 * run.length:
            needed = SURPLUS * run.length * (run.error / tol) ** 2 if tol and run.ergodic else math.inf
            if max(needed, 2 * run.length) > steps_for(MOST_WORK, points.shape[1]):
                break
            length = max(int(needed), 2 * run.length)
        with progress("Following orbits", 2.25 * length) as advance:
            runs.append(measure(motion, points, length, advance))
    return runs


def history(runs: Sequence[Run]) -> list[Step]:
    return [Step(2 * run.length * len(run), run.spectrum[0].value, run.error) for run in runs if len(run)]
