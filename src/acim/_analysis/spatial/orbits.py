"""The answer for an attractor that has no smooth density: orbit averages, and a measure on boxes."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from acim._analysis.answer import Answer, Operator, Options, Regime
from acim._analysis.refinement import heeded
from acim._analysis.spatial import series
from acim._analysis.spatial.ensemble import Run, history
from acim._analysis.spatial.survey import Cloud
from acim._analysis.spatial.walkers import Walkers
from acim._arrays import Array
from acim._errors import RegimeError
from acim._estimate import Estimate
from acim._functions.function import Function
from acim._maps.motion import Motion
from acim._operators.boxes import Cover, cover
from acim._space.box_density import BoxDensity
from acim._space.density import Density
from acim._space.grid import Grid

#: A histogram takes this many points, and by default has about this many boxes in its whole grid.
HISTOGRAM_POINTS = 2**22
HISTOGRAM_BOXES = 2**16
#: Boxes that lose more than this share of their mass at each step are too coarse for the attractor's basin.
LEAK = 1e-3
#: An event that was not seen in n steps has a rate below this over n, at the confidence of the other bars.
UNSEEN = 10

ON_BOXES = "`density` is a measure on boxes, since no smooth density was found. `tol` does not cover it."
SEVERAL_MEASURES = (
    "Orbits from different starts keep different averages: they share no one ergodic measure, or they mix "
    "too slowly to show it. Error bars cover the spread between orbits."
)
UNSETTLED = "Orbits converge, but to no cycle that could be found: it may be neutral, or very long."


def on_boxes(motion: Motion, grid: Grid, keys: Array, masses: Array) -> BoxDensity:
    boxes = np.transpose(np.unravel_index(keys, grid.shape))
    return BoxDensity(grid.sides, grid.shape, boxes, masses / masses.sum(), motion.function.variables)


def histogram(motion: Motion, points: Array, cells: int | None) -> BoxDensity:
    grid = Grid(motion.sides, (cells or round(HISTOGRAM_BOXES ** (1 / len(points))),) * len(points))
    return on_boxes(motion, grid, *np.unique(grid.keys(points), return_counts=True))


def regime_of(run: Run) -> Regime:
    largest = run.spectrum[0]
    if not run.ergodic:
        return Regime.UNDETERMINED
    if run.motion.law:
        return Regime.STOCHASTIC
    if abs(float(largest)) <= float(largest.error):
        return Regime.QUASIPERIODIC
    return Regime.CHAOTIC if float(largest) > 0 else Regime.UNDETERMINED


class OrbitAnswer(Answer):
    """`cloud` is None for orbits that were not seen to fill one attractor of their own."""

    method = "orbits"

    def __init__(self, runs: Sequence[Run], cloud: Cloud | None, options: Options) -> None:
        self._run, self._cloud, self._options = runs[-1], cloud, options
        self._motion = self._run.motion
        self.regime, self.history = regime_of(self._run) if cloud else Regime.UNDETERMINED, history(runs)
        self.period = cloud.period if cloud and self.regime is Regime.CHAOTIC else None
        met = options.tol is None or float(self.spectrum()[0].error) <= options.tol
        self.converged = met and self.regime is not Regime.UNDETERMINED
        if self.regime is Regime.UNDETERMINED:
            self.notes = [UNSETTLED if self._run.contracting else SEVERAL_MEASURES]
        else:
            self.notes = [ON_BOXES]

    def spectrum(self) -> tuple[Estimate, ...]:
        """Orbits that contract but reach no cycle may be creeping up to a neutral one."""
        creep = -float(self._run.spectrum[0]) if self._run.contracting else 0.0
        return tuple(
            Estimate(e.value, float(e.error) + creep) if np.isfinite(float(e)) else e
            for e in self._run.spectrum
        )

    def escape_rate(self) -> Estimate:
        absorbing = "absorb" in self._motion.boundaries
        return Estimate(0.0, UNSEEN / (2 * self._run.length * len(self._run)) if absorbing else 0.0)

    @cached_property
    def _cover(self) -> Cover | None:
        """Ulam's method blurs, so it is for attractors that blur themselves and that stand alone."""
        if self._cloud is None or self.regime not in (Regime.CHAOTIC, Regime.STOCHASTIC):
            return None
        return cover(self._motion, self._cloud.visited, self._options.cells)

    @cached_property
    def _density(self) -> Density:
        if (boxes := self._cover) and boxes.leak < LEAK:
            return on_boxes(self._motion, boxes.grid, boxes.keys, boxes.masses)
        walkers = Walkers(self._motion, self._run.points)
        trail = walkers.trail(max(HISTOGRAM_POINTS // self._motion.effort // max(len(walkers), 256), 1))
        return histogram(self._motion, trail.reshape(len(trail), -1), self._options.cells)

    def density(self) -> Density:
        return self.lacks("invariant density") if self.regime is Regime.UNDETERMINED else self._density

    def operator(self) -> Operator:
        if self._cover is None:
            return super().operator()
        if not self._cover.leak < LEAK:
            raise RegimeError(
                "The boxes are too coarse to stay within the attractor's basin. Ask for more `cells`."
            )
        return Operator(self._cover.matrix, self._cover.grid.edges)

    def mean(self, f: Function) -> Estimate:
        return heeded(self._mean(f), self._options.tol if self.converged else None)

    def _mean(self, f: Function) -> Estimate:
        return series.mean(self._run, f, self._options.tol)

    def variance(self, f: Function) -> Estimate:
        return (
            series.variance(self._run, f) if self._run.ergodic and self._run.mixing else super().variance(f)
        )

    def correlation(self, f: Function, h: Function, lags: int) -> Array:
        return series.correlation(self._run, f, h, lags)

    def check_response(self) -> None:
        raise RegimeError(
            "There is no response: this answer comes from orbits, whose averages are too rough to "
            "differentiate, and without a smooth density the derivative need not exist. Add noise."
        )
