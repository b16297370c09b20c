"""An observable made ready for quadrature: cut into panels on which it is as good as a polynomial."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import chebyshev

from acim._arrays import EPS, Array, among
from acim._errors import InputError
from acim._functions.function import Function, Symbolic
from acim._functions.sampling import Unresolved, refuse_undefined
from acim._functions.smooth import ROUNDING
from acim._functions.switches import split_formula
from acim._functions.tails import MORE_LISTED

#: A panel is resolved when the last of this many Chebyshev coefficients are at rounding level.
POINTS = 30
#: Coefficients that level off below this are a formula's own cancellation, which no division cures.
PLATEAU = 1e-12
#: A callable has no known break points, so it starts with this many panels.
BLIND_PANELS = 64
#: Panels that still fail beside a break point after this many rounds of quartering are graded towards it.
PLAIN_ROUNDS = 2
GRADING = 3.0
#: Within this relative distance of a singular point, rounding of x hides the function, and it is
#: continued by a power law or logarithm. Doubles are finer near 0.
CAP = 1e-8
CAP_AT_ZERO = 1e-12
MAX_PANELS = 2**14
#: A pole's own neighbourhood, as a fraction of the domain.
CLEAR_OF_POLES = 0.01
#: A pole is strong if its exponent is below this. Powers of a logarithm measure as weaker.
STRONG = -0.09


@dataclass(frozen=True)
class Cap:
    """On the last stretch before a singular point, f ≈ value + rise · (σ^exponent - 1)/exponent.

    σ is the distance from `pole` as a fraction of the signed `width`.
    """

    pole: float
    width: float
    value: float
    rise: float
    exponent: float
    #: How far the exponent changes when it is measured a little farther out.
    doubt: float

    def __call__(self, log_fraction: Array, exponent: float) -> Array:
        shape = np.expm1(exponent * log_fraction) / exponent if exponent else log_fraction
        return self.value + self.rise * shape


@cache
def _lobatto() -> tuple[Array, Array]:
    """Chebyshev points on [0, 1], and the matrix from values to three middle and three last coefficients."""
    points = chebyshev.chebpts2(POINTS)
    to_series = np.linalg.inv(chebyshev.chebvander(points, POINTS - 1))
    return (points + 1) / 2, to_series[np.r_[POINTS // 2 : POINTS // 2 + 3, -3:0]].T


class Integrand:
    """`f` is smooth between `cuts`, but on the `caps`. `breaks` are where it is known not to be."""

    def __init__(self, f: Callable[[Array], Array], breaks: Array, panels: int = 1) -> None:
        self.f, self.breaks, self._panels = f, breaks, panels
        self.caps: list[Cap] = []
        self._length = breaks[-1] - breaks[0]
        self.cuts = breaks
        if panels > 1:
            self.cuts = np.union1d(breaks, np.linspace(breaks[0], breaks[-1], panels + 1))
        self._resolve()

    def _resolve(self) -> None:
        low, high, scale = self.cuts[:-1], self.cuts[1:], None
        nodes, to_tail = _lobatto()
        for rounds in range(MAX_PANELS):
            size = np.maximum(np.abs(low), np.abs(high))
            margin = np.minimum(ROUNDING * size, (high - low) / 4)
            x = low[:, None] + (high - low)[:, None] * nodes
            x[:, 0], x[:, -1] = low + margin, high - margin  # a jump at an end belongs to the neighbour
            values = self.f(x)
            top, bottom = values.max(axis=1), values.min(axis=1)
            if scale is None:
                scale = np.where(np.isfinite(values), np.abs(values), 0).mean()
            noise = ROUNDING * (scale + np.maximum(top, -bottom) + 4 * (top - bottom) * size / (high - low))
            middle, last = np.abs(values @ to_tail).reshape(-1, 2, 3).max(axis=2).T
            failing = ~(last < noise + EPS**4)
            if not failing.any():
                return
            harmless = last * np.sqrt((high - low) / self._length) < PLATEAU * scale
            failing &= ~(harmless & (middle < 4 * last))
            failing &= high - low > 16 * ROUNDING * np.maximum(size, ROUNDING * self._length)
            if (undefined := np.isnan(values[:, 1:-1]).all(axis=1)).any():
                refuse_undefined(x[undefined][0, POINTS // 2])
            if not failing.any() or len(self.cuts) + 3 * failing.sum() > MAX_PANELS:
                return
            low, high = self._divide(low[failing], high[failing], rounds >= PLAIN_ROUNDS)
            self.cuts = np.unique(np.concatenate([self.cuts, low, high]))
            if not len(low):
                return

    def _divide(self, low: Array, high: Array, graded: bool) -> tuple[Array, Array]:
        at_low, at_high = among(low, self.breaks) & graded, among(high, self.breaks) & graded
        plain = ~(at_low | at_high)
        ladders = list(np.linspace(low[plain], high[plain], 5, axis=1))
        for pole, far in [
            *zip(low[at_low], high[at_low], strict=True),
            *zip(high[at_high], low[at_high], strict=True),
        ]:
            self.caps.append(cap := self._best_cap(pole, far))
            closest = abs(cap.width)
            count = int(np.log(abs(far - pole) / closest) / np.log(GRADING)) + 1
            ladder = np.append(pole + cap.width * GRADING ** np.arange(count), far)
            ladders.append(np.unique(ladder))
        return np.concatenate([a[:-1] for a in ladders]), np.concatenate([a[1:] for a in ladders])

    def _best_cap(self, pole: float, far: float) -> Cap:
        """At 0 the cap is narrowed while that makes its law surer, and a spike could make it matter."""
        width = min(max(CAP * abs(pole), CAP_AT_ZERO * self._length), abs(far - pole) / 64)
        cap = self._cap(pole, (pole + np.copysign(width, far - pole)) - pole)
        while pole == 0 and cap.doubt * (abs(cap.width) / self._length) ** 0.25 > 1e-14:
            closer = self._cap(pole, cap.width * CAP_AT_ZERO)
            if not (closer.doubt < cap.doubt and np.isfinite(closer.value) and closer.rise):
                break
            cap = closer
        return cap

    def _cap(self, pole: float, width: float) -> Cap:
        values = self.f(pole + width * 4.0 ** np.arange(4))
        steps = np.diff(values)
        exponents = np.log(steps[1:] / steps[:-1]) / np.log(4)
        if not abs(exponents[1] - exponents[0]) < 0.5:  # only noise: the function is level here
            return Cap(pole, width, values[0], 0.0, 1.0, 0.0)
        doubt = abs(exponents[1] - exponents[0])
        exponent = 0.0 if abs(exponents[0]) < doubt else exponents[0]
        rise = steps[0] * (exponent / np.expm1(exponent * np.log(4)) if exponent else 1 / np.log(4))
        return Cap(pole, width, values[0], rise, exponent, doubt)

    @cached_property
    def singular_points(self) -> list[float]:
        """The poles of the caps on which f is not simply smooth."""
        smooth = [cap.exponent > 0.5 and abs(cap.exponent - round(cap.exponent)) < 0.01 for cap in self.caps]
        return [cap.pole for cap, plain in zip(self.caps, smooth, strict=True) if not plain]

    @cached_property
    def strong_poles(self) -> list[float]:
        return [cap.pole for cap in self.caps if cap.exponent < STRONG]

    @cached_property
    def swing(self) -> float:
        """How much f varies from panel to panel, away from its poles. A narrow feature shows here."""
        if len(self.cuts) == 2:
            return 0.0
        x = (self.cuts[1:] + self.cuts[:-1]) / 2
        for pole in self.singular_points:
            x = x[np.abs(x - pole) > CLEAR_OF_POLES * self._length]
        values = self.f(x)
        return float(np.ptp(finite)) if len(finite := values[np.isfinite(values)]) else 0.0

    def times(self, other: "Integrand") -> "Integrand":
        breaks = np.union1d(self.breaks, other.breaks)
        return Integrand(lambda x: self.f(x) * other.f(x), breaks, max(self._panels, other._panels))


def integrand_of(function: Function, low: float, high: float) -> Integrand:
    def f(x: Array) -> Array:
        return function(x)[0]

    try:
        if isinstance(function, Symbolic):
            return Integrand(f, split_formula(function.expressions[0], low, high, MORE_LISTED).edges)
    except Unresolved:
        pass
    except InputError as error:
        raise InputError(f"The observable {function} cannot be averaged. {error}") from None
    return Integrand(f, np.array([low, high]), BLIND_PANELS)
