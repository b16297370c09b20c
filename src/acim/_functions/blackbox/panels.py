"""Chebyshev series that match a function between two cuts."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from acim._arrays import EPS, Array
from acim._functions.blackbox.probe import Probe

#: Each set of nodes contains the last, so no sample is wasted.
NODES = (17, 33, 65)
#: A series has converged when only this fraction of its coefficients stand out from the noise.
CONVERGED = 0.75
#: Noise averages out in a coefficient, which counts if it exceeds this many tolerances...
SIGNIFICANT = 0.4
#: ...while a single sample may miss a good fit by this many.
MISFIT = 4.0
#: The error between the samples is taken to be at most this many times the largest at them.
BETWEEN_SAMPLES = 2.0


class Cut(NamedTuple):
    """The end of a panel. A break may be anywhere within `slack` of it, so no sample is taken there."""

    x: float
    slack: float
    #: Whether the function was seen not to be smooth here.
    broken: bool = False


@dataclass(frozen=True)
class Panel:
    left: Cut
    right: Cut
    series: Array
    value_error: float

    @property
    def radius(self) -> float:
        return (self.right.x - self.left.x) / 2

    @cached_property
    def derivatives(self) -> Array:
        """The series of the value, the slope and its derivative, as columns."""
        table = np.zeros((len(self.series), 3))
        for order in range(min(3, len(self.series))):
            table[: len(table) - order, order] = chebyshev.chebder(self.series, order, 1 / self.radius)
        return table

    def __call__(self, x: Array) -> Array:
        """The value, the slope and its derivative."""
        return np.asarray(chebyshev.chebval((x - self.left.x) / self.radius - 1, self.derivatives))

    def slope_error(self, x: Array) -> Array:
        """The inequalities of Bernstein and Markov, for an error of the first degree left out."""
        degree, t = len(self.series), (x - self.left.x) / self.radius - 1
        gain = degree / np.sqrt(np.maximum(1 - t * t, degree**-2.0))
        return np.asarray(self.value_error * gain / self.radius)


class Trial(NamedTuple):
    """A fit, and the samples that show what is wrong with it if it is not `resolved`."""

    panel: Panel
    resolved: bool
    x: Array
    tolerance: float


@cache
def lobatto(count: int) -> Array:
    """Chebyshev's extreme points on [0, 1]."""
    return np.asarray(np.sin(np.pi / 2 * (np.arange(count) / (count - 1))) ** 2)


def fit_panel(probe: Probe, left: Cut, right: Cut) -> Trial:
    """The first series that converges and agrees with the scouts, or else the last one tried."""
    radius = (right.x - left.x) / 2
    low, high = left.x + min(left.slack, radius / 2), right.x - min(right.slack, radius / 2)
    scouts, scouted = probe.scouts(low, high)
    for count in NODES:
        x = low + (high - low) * lobatto(count)
        y, t = probe(x), (x - left.x) / radius - 1
        steepness = np.sort(np.abs(np.diff(y) / np.diff(x)))[count * 3 // 4]  # not the steepest: a jump
        tolerance = float(probe.tolerance(max(-low, high), np.abs(y).max(), steepness))
        basis = np.cos(np.arccos(t.clip(-1, 1))[:, None] * np.arange(count))
        series = np.linalg.solve(basis, y - y[count // 2])
        degree = np.flatnonzero(np.abs(series) > SIGNIFICANT * tolerance).max(initial=0)
        if not (converged := degree < CONVERGED * count) and count < NODES[-1]:
            continue
        series = series[: min(degree + 1, int(CONVERGED * count))]
        series[0] += y[count // 2]
        points = np.concatenate([x, scouts])
        misfit = np.abs(chebyshev.chebval((points - left.x) / radius - 1, series) - np.append(y, scouted))
        if resolved := converged and misfit.max() <= MISFIT * tolerance:
            break
    error = BETWEEN_SAMPLES * misfit.max() + EPS * np.abs(y).max() + probe.noise / 2
    return Trial(
        Panel(left, right, series, error), resolved, np.union1d(x, points[misfit.argmax()]), tolerance
    )
