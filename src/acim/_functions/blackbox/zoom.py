"""Finding out why a function is not a polynomial, by closing in on where it is least like one.

The roughness of seven neighbouring samples is their distance from the nearest quintic. As their spacing is
halved it falls 64-fold on a smooth function, 2^α-fold at a singularity like |x|^α, and not at all at a jump.
"""

from enum import Enum, auto
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

from acim._arrays import Array, Indices
from acim._functions.blackbox.probe import Probe

WINDOW = 7
#: Two halvings that lower the roughness this much show a smooth function: 4096, against 64 at a spline's knot.
SMOOTH_FALL = 1200.0
#: A step this many times the others is a jump, which bisection finds with a sixth of the samples.
DOMINANT = 64.0
#: Roughness that falls by less than this over so many halvings is that of jumps, and not of a cusp.
LEVEL_FALL = 6.0
LEVEL_HALVINGS = 20
#: A break is put at a fraction with up to this denominator, if there is one where it may be.
SIMPLE = 1000


class Kind(Enum):
    #: No rougher than the tolerance, from the start.
    NOTHING = auto()
    SMOOTH = auto()
    JUMP = auto()
    #: Continuous: a kink, a cusp, or a jump in a higher derivative.
    CORNER = auto()


class Feature(NamedTuple):
    kind: Kind
    low: float
    high: float
    height: float = 0.0

    @property
    def simplest(self) -> float:
        middle = (self.low + self.high) / 2
        for denominator in (1, SIMPLE):
            if self.low <= (simple := float(Fraction(middle).limit_denominator(denominator))) <= self.high:
                return simple
        return middle


@cache
def _windows(count: int) -> Indices:
    return np.arange(count - WINDOW + 1)[:, None] + np.arange(WINDOW)


def _roughest(x: Array, y: Array) -> tuple[Array, Array, float]:
    """The roughest window of the samples, and its roughness."""
    x, y = x[index := _windows(len(x))], y[index]
    weights = 1 / ((x[:, :, None] - x[:, None, :]) / (x[-1, -1] - x[0, 0]) + np.eye(WINDOW)).prod(axis=2)
    roughness = np.abs((weights * (y - y[:, :1])).sum(axis=1)) / np.sqrt((weights * weights).sum(axis=1))
    worst = roughness.argmax()
    return x[worst], y[worst], float(roughness[worst])


def _jump(probe: Probe, x: Array, y: Array) -> Feature | None:
    """The jump between two of the samples, if there plainly is one."""
    run, rise = x[1:] - x[:-1], y[1:] - y[:-1]
    slope = np.sort(rise / run)[len(run) // 2]
    steps = np.abs(rise - slope * run)
    second, i = steps.argsort()[-2:]
    if not steps[i] > DOMINANT * steps[second]:
        return None
    low, high, before, after = x[i], x[i + 1], y[i], y[i + 1]
    while high - low > probe.resolution(low) / 16 and low < (middle := (low + high) / 2) < high:
        value = probe(np.array([middle]))[0]
        if abs(value - before - slope * (middle - low)) < steps[i] / 4:
            low, before = middle, value
        elif abs(after - value - slope * (high - middle)) < steps[i] / 4:
            high, after = middle, value
        else:
            return None
    height, reach = abs(after - before - slope * (high - low)), probe.resolution(low) / 8
    return (
        Feature(Kind.JUMP, float(low - reach), float(high + reach), height) if height > steps[i] / 2 else None
    )


def zoom(probe: Probe, x: Array, tolerance: float) -> Feature:
    """The roughest feature among the points `x`, bracketed as closely as the tolerance allows."""
    x, y, roughness = _roughest(x, probe(x))
    if roughness <= tolerance:
        return Feature(Kind.NOTHING, x[0], x[-1])
    history = [roughness]
    while x[-1] - x[0] > probe.resolution(x[0]):
        if jump := _jump(probe, x, y):
            return jump
        finer = np.unique(np.concatenate([x, (x[1:] + x[:-1]) / 2]))
        *closer, roughness = _roughest(finer, probe(finer))
        if len(history) > 1 and history[-2] > SMOOTH_FALL * max(roughness, tolerance / 4):
            return Feature(Kind.SMOOTH, x[0], x[-1])
        if roughness <= tolerance:
            return Feature(Kind.CORNER, float(x[0]), float(x[-1]))
        x, y = closer
        history.append(roughness)
    level = len(history) > LEVEL_HALVINGS and history[-LEVEL_HALVINGS] < LEVEL_FALL * roughness
    return Feature(Kind.JUMP if level else Kind.CORNER, float(x[0]), float(x[-1]), 2 * roughness)
