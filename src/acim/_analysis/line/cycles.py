"""Attracting cycles: finding them, and the answer that one gives."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from acim._analysis.answer import Answer, Regime, Step
from acim._arrays import EPS, Array
from acim._estimate import Estimate
from acim._functions.function import Function
from acim._maps.skeleton import Skeleton
from acim._maps.stepper import Stepper

#: Sinks that attract no branch end are looked for along this many orbits of this length.
SCOUTS = 192
SCOUT_STEPS = 80
SCOUT_PERIOD = 64
#: The search gives up after this many contracting orbits have led to no new cycle.
MAX_FAILURES = 12
#: Newton's method starts from returns within this fraction of the domain. It is slow at a double root.
CLOSE_RETURN = 0.05
NEWTON_STEPS = 80
#: A formula is taken to cancel terms of at most this many times the domain's length.
CANCELLED = 16
#: Its rounding is measured from this many laps, whose starts are this fraction of the domain apart.
NOISE_SAMPLES = 5
NOISE_STEP = math.e * EPS
#: An exponent that moves this much within the cycle's rounding has a zero slope in reach: it is -∞.
SUPERSTABLE = 0.3
#: As fractions of the domain: polished points this near are one, and an orbit this near a sink is in it.
SAME_POINT = 1e-12
ARRIVED = 1e-7
#: A neutral cycle attracts if a neighbour this far away comes closer by more than rounding could bring it.
NEIGHBOUR = 1e-3
LEAST_PULL = 1e-11


class Cycle(NamedTuple):
    points: Array
    exponent: Estimate
    #: The same cycle from the two ends of the range in which rounding leaves its first point.
    variants: tuple[Array, Array]
    #: On a circle, the other name of a point that lies on the seam.
    aliases: tuple[float, ...] = ()

    def near(self, x: Array, distance: float) -> Array:
        points = np.sort(np.append(self.points, self.aliases) if self.aliases else self.points)
        result: Array = points.searchsorted(x - distance) != points.searchsorted(x + distance, "right")
        return result


def _mean_log(slopes: list[float]) -> float:
    return math.fsum(math.log(abs(slope)) for slope in slopes) / len(slopes) if all(slopes) else -math.inf


def _noise(g: Stepper, points: list[float], slopes: list[float], terms: float = 0.0) -> float:
    """The rounding error in one lap of a cycle, if each step cancels `terms` of this size."""
    error = 0.0
    for x, y, slope in zip(points, points[1:], slopes, strict=False):
        error = error * abs(slope) + 2 * EPS * (abs(y) + abs(x * slope) + terms) + g.value_error
    return error + EPS**4 * g.length


def _measured_noise(g: Stepper, x: float, period: int) -> float:
    """What shows in the second differences of a lap. A formula that cancels rounds worse than its values."""
    step = math.copysign(NOISE_STEP * g.length, g.low + g.length / 2 - x)
    ends = [g.orbit(x + k * step, period)[0][-1] for k in range(1, NOISE_SAMPLES + 1)]
    return float(np.abs(np.diff(ends, 2)).max())


def _polish(g: Stepper, x: float, period: int) -> float | None:
    """Newton's method for a point of this period. It may stall at the rounding of terms that cancel."""
    last, stalled = math.inf, None
    for _ in range(NEWTON_STEPS):
        points, slopes = g.orbit(x, period)
        if len(slopes) < period:
            break
        miss, gain = points[-1] - x, 1 - math.prod(slopes)
        if abs(miss) <= _noise(g, points, slopes):
            return 0.0 if abs(x) < EPS**4 * g.length and g.orbit(0.0, period)[0][1:][-1:] == [0] else x
        if last <= abs(miss) <= _noise(g, points, slopes, CANCELLED * g.length):
            stalled = x
        if not gain or not abs(miss) < 4 * last or stalled is not None:
            break
        x, last = x + miss / gain, abs(miss)
    return stalled


def _attracting(g: Stepper, x: float, period: int) -> Cycle | None:
    points, slopes = g.orbit(x, period)
    measured = min(_measured_noise(g, x, period), _noise(g, points, slopes, CANCELLED * g.length))
    noise = max(_noise(g, points, slopes), measured)
    for divisor in range(1, period):
        if period % divisor == 0 and abs(points[divisor] - x) <= 16 * noise:
            root = _polish(g, x, divisor)  # a long lap may be so noisy that any return seems exact
            return None if root is None else _attracting(g, root, divisor)

    def pull(offset: float, laps: int = 1) -> float:
        return g.orbit(x + offset, laps * period)[0][-1] - (x + offset)

    def blurred(offset: float) -> bool:
        return g.inside(x + offset) and abs(pull(offset)) <= 2 * noise

    radius = 2 * noise
    while radius < NEIGHBOUR * g.length and (blurred(radius) or blurred(-radius)):
        radius *= 2
    variants = [g.orbit(x + offset, period) for offset in (radius, -radius)]
    # Across a jump or a kink, the other side's orbit is no variant of this one.
    variants = [
        (p, s) if len(s) == period and g.same_branches(p[:-1], points[:-1]) else (points, slopes)
        for p, s in variants
    ]
    value = _mean_log(slopes)
    error = max(abs(_mean_log(s) - value) for _, s in variants)
    error += 8 * EPS * (1 + abs(value)) + g.log_slope_error(points[:-1])
    if value == -math.inf or (value < 0 and not error * period < SUPERSTABLE):
        value, error = -math.inf, 0.0
    elif not value < -max(
        error, LEAST_PULL
    ):  # neutral, if not repelling: it attracts only if a neighbour comes closer
        offsets = (NEIGHBOUR * g.length, -NEIGHBOUR * g.length)
        if not value <= error or not any(-1 < pull(offset, 2) / offset < -LEAST_PULL for offset in offsets):
            return None
    start = int(np.argmin(points[:-1]))
    own, ahead, behind = (np.roll(p[:-1], -start) for p in (points, variants[0][0], variants[1][0]))
    return Cycle(own, Estimate(value, error), (ahead, behind))


def cycle_near(g: Stepper, x: float, longest: int, known: Sequence[Cycle] = ()) -> Cycle | None:
    """The attracting cycle that the orbit of `x` is approaching, tried at each of its closest returns."""
    gaps = np.abs(np.array(g.orbit(x, longest)[0][1:]) - x)
    records = gaps < np.minimum.accumulate(np.append(CLOSE_RETURN * g.length, gaps))[:-1] / 2
    for period in (np.flatnonzero(records) + 1).tolist():
        if (root := _polish(g, x, period)) is not None:
            same = (cycle for cycle in known if cycle.near(np.array(root), SAME_POINT * g.length))
            if cycle := next(same, None) or _attracting(g, root, period):
                return cycle
    return None


def _candidates(g: Stepper, skeleton: Skeleton | None) -> Iterator[tuple[float, int, bool]]:
    """Points that may be near a sink, the longest period to try, and whether the point is only a guess."""
    if skeleton:
        for trail in skeleton.trails:
            if trail.fate in ("open", "cycle") and not trail.repels:
                yield trail.x[-1], len(trail.x) - trail.loop, False
        x, _, value, slope = samples = skeleton.branches.samples
        above = value > x
        gentle = np.minimum(np.abs(slope[1:]), np.abs(slope[:-1])) < 1
        for i in np.flatnonzero((above[1:] != above[:-1]) & samples.joined & gentle):
            yield float(x[i] + x[i + 1]) / 2, 1, False
    x = g.spread(SCOUTS)
    stretch = np.zeros(SCOUTS)
    for step in range(SCOUT_STEPS):
        x, slope = g(x)
        if step >= SCOUT_STEPS // 2:
            stretch += np.log(np.abs(slope))
    for i in np.argsort(stretch)[: np.count_nonzero(stretch < 0)]:
        yield float(x[i]), SCOUT_PERIOD, True


def attracting_cycles(g: Stepper, skeleton: Skeleton | None) -> list[Cycle]:
    cycles: list[Cycle] = []
    failures = 0
    repelling = np.array([t.x[-1] for t in skeleton.trails if t.repels] if skeleton else [])
    for x, longest, guess in _candidates(g, skeleton):
        if any(cycle.near(np.array(x), (NEIGHBOUR if guess else ARRIVED) * g.length) for cycle in cycles):
            continue
        found = cycle_near(g, x, longest, cycles)
        new = found and not any(_same(found, cycle, g.length) for cycle in cycles)
        if found and new and not found.near(repelling, SAME_POINT * g.length).any():
            cycles.append(found)
        elif (failures := failures + guess) > MAX_FAILURES:
            break
    return sorted(_across_seam(g, cycles) if g.wraps else cycles, key=lambda cycle: cycle.points[0])


def _across_seam(g: Stepper, cycles: list[Cycle]) -> list[Cycle]:
    """A cycle through the seam of a circle is found from both sides."""
    low, high = ([c for c in cycles if c.near(np.array(end), ARRIVED * g.length)] for end in (g.low, g.high))
    if not low or not high or (one := low[0]) is (other := high[0]):
        return cycles
    apart = abs(float(one.exponent) - float(other.exponent))
    if apart > float(one.exponent.error) + float(other.exponent.error):
        return cycles  # a kink there gives each side its own exponent
    return [one._replace(aliases=(g.high,)), *(c for c in cycles if c is not one and c is not other)]


def _same(a: Cycle, b: Cycle, length: float) -> bool:
    blur = sum(abs(c.variants[0] - c.variants[1]).max() for c in (a, b))
    return bool(b.near(a.points[0], 4 * blur + SAME_POINT * length))


class CycleAnswer(Answer):
    regime, method = Regime.PERIODIC, "cycle"

    def __init__(self, cycle: Cycle, tol: float | None) -> None:
        self.found, self.period = cycle, len(cycle.points)
        self.converged = tol is None or cycle.exponent.error <= tol
        self.history = [Step(self.period, cycle.exponent.value, cycle.exponent.error)]

    def spectrum(self) -> tuple[Estimate, ...]:
        return (self.found.exponent,)

    def cycle(self) -> Array:
        return self.found.points

    def mean(self, f: Function) -> Estimate:
        values, ahead, behind = (f(points)[0] for points in (self.found.points, *self.found.variants))
        shift = max(abs((other - values).mean()) for other in (ahead, behind))
        return Estimate(values.mean(), shift + 8 * EPS * np.abs(values).mean())

    def variance(self, f: Function) -> Estimate:
        return Estimate(0.0, 0.0)

    def correlation(self, f: Function, h: Function, lags: int) -> Array:
        a, b = (values - values.mean() for values in (f(self.found.points)[0], h(self.found.points)[0]))
        return np.resize([(a * np.roll(b, -lag)).mean() for lag in range(min(len(a), lags + 1))], lags + 1)
