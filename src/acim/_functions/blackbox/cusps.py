"""Singular ends, where a function is a sum of powers s^(k + jα) of the distance s from the end."""

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from acim._arrays import EPS, Array
from acim._functions.blackbox.panels import BETWEEN_SAMPLES, MISFIT, Cut, lobatto
from acim._functions.blackbox.probe import Probe
from acim._functions.sampling import Unresolved

#: The sums that are tried in turn, each as its number of terms k = 0, 1, … for j = 0, 1, …
SHAPES = ((1, 1), (2, 1), (3, 2), (2, 2, 1), (4, 3), (3, 3, 2, 1), (6, 5))
#: A sum that does not fit is tried on a stretch this many times shorter, down to this many times the slack.
SHRINK = 8.0
SHORTEST = 2.0**12
#: The samples close in on the end by this many halvings, and this many more are spread over the stretch.
HALVINGS = 48
SPREAD = 25
#: α is first read from differences that exceed the noise by this factor, and then polished.
CLEAR = 100.0
NEWTON_STEPS = 6
#: Powers closer than this are one term. α is kept within this range.
DISTINCT = 1e-6
ALPHAS = (0.02, 8.0)
#: α is taken to be a fraction with up to this denominator if that fits too.
SIMPLE = 1000


@dataclass(frozen=True)
class Cusp:
    """Σ coefficient · σ^power, where σ runs from 0 at the cut `left` or `right` to 1 at the other."""

    left: Cut
    right: Cut
    #: +1 if the singular end is the left one, else -1.
    side: int
    powers: Array
    coefficients: Array
    #: How each coefficient moves with each independent error in the samples.
    scatter: Array
    value_error: float

    @property
    def pole(self) -> float:
        return self.left.x if self.side > 0 else self.right.x

    def _terms(self, x: Array, order: int) -> Array:
        width = self.side * (self.right.x - self.left.x)
        factor = np.prod([(self.powers - k) / width for k in range(order)], axis=0)
        return np.asarray(
            factor * np.abs((x[..., None] - self.pole) / width) ** np.where(factor, self.powers - order, 0)
        )

    def __call__(self, x: Array) -> Array:
        """The value, the slope and its derivative. At the end itself the lowest power prevails."""
        terms = np.array([self._terms(x, order) * self.coefficients for order in range(3)])
        return np.asarray(np.where(np.isinf(terms).cumsum(axis=-1) > 1, 0, terms).sum(axis=-1))

    def slope_error(self, x: Array) -> Array:
        return np.asarray(np.linalg.norm(self._terms(x, 1) @ self.scatter, axis=-1))


class _Samples(NamedTuple):
    fraction: Array
    value: Array
    tolerance: Array


class _Sum(NamedTuple):
    powers: Array
    coefficients: Array
    scatter: Array
    #: In tolerances.
    misfit: float


def _first_alpha(ladder: _Samples) -> float:
    """From samples at halving distances: how fast what is left falls, once 1, s and s² are filtered out."""
    stencil = np.poly([1, 1 / 2, 1 / 4])
    rest = np.convolve(ladder.value, stencil, "valid")
    clear = np.abs(rest) > CLEAR * np.convolve(ladder.tolerance, np.abs(stencil), "valid")
    alphas = np.log2(np.where(clear[1:], rest[:-1] / rest[1:], np.nan))
    wobble = np.nan_to_num(np.abs(np.diff(alphas)), nan=np.inf)
    return float(np.clip(np.nan_to_num(alphas[wobble.argmin()], nan=0.5), *ALPHAS))


def _powers(shape: tuple[int, ...], alpha: float) -> tuple[Array, Array]:
    """The distinct powers in rising order, and the multiple of α in each."""
    j, k = np.array([(j, k) for j, count in enumerate(shape) for k in range(count)]).T
    powers = k + j * alpha
    kept = np.flatnonzero(~np.tril(np.abs(powers[:, None] - powers) < DISTINCT, -1).any(axis=1))
    kept = kept[powers[kept].argsort()]
    return powers[kept], j[kept]


def _solve(samples: _Samples, columns: Array) -> tuple[Array, Array, float]:
    """Weighted least squares: the coefficients, their scatter, and the misfit."""
    matrix, target = columns / samples.tolerance[:, None], samples.value / samples.tolerance
    norms = np.linalg.norm(matrix, axis=0) + EPS
    inverse = np.linalg.pinv(matrix / norms) / norms[:, None]
    coefficients = inverse @ target
    coefficients += inverse @ (target - matrix @ coefficients)
    return coefficients, inverse, float(np.abs(target - matrix @ coefficients).max())


def _sum(samples: _Samples, powers: Array) -> _Sum:
    return _Sum(powers, *_solve(samples, samples.fraction[:, None] ** powers))


def _best_sum(samples: _Samples, shape: tuple[int, ...], alpha: float) -> _Sum:
    """Gauss-Newton steps in α."""
    for _ in range(NEWTON_STEPS):
        powers, multiple = _powers(shape, alpha)
        columns = samples.fraction[:, None] ** powers
        drift = np.log(samples.fraction) * (columns @ (multiple * _solve(samples, columns)[0]))
        step = _solve(samples, np.column_stack([columns, drift]))[0][-1]
        alpha = float(np.clip(alpha + step, *ALPHAS))
        if abs(step) < DISTINCT**2:
            break
    simple, free = (
        _sum(samples, _powers(shape, value)[0])
        for value in (float(Fraction(alpha).limit_denominator(SIMPLE)), alpha)
    )
    return simple if simple.misfit <= max(free.misfit, 1) else free


def _pinned(samples: _Samples, fit: _Sum, pole: float, width: float) -> _Sum:
    """Make the end exactly fixed, neutral or level if the samples allow it: the dynamics turn on that."""
    exact: dict[float, float] = {}
    for power, values in ((0.0, (pole, 0.0)), (1.0, (0.0, width, -width))):
        for i in np.flatnonzero(fit.powers == power):
            doubt = MISFIT * np.linalg.norm(fit.scatter[i])
            exact |= {power: value for value in values if abs(fit.coefficients[i] - value) <= doubt}
    free = ~np.isin(fit.powers, list(exact))
    known = np.array([exact.get(power, 0.0) for power in fit.powers])
    rest = samples.value - samples.fraction[:, None] ** fit.powers @ known
    refit = _sum(samples._replace(value=rest), fit.powers[free])
    known[free] = refit.coefficients
    if refit.misfit > max(MISFIT, fit.misfit):
        return fit
    return _Sum(fit.powers[known != 0], known[known != 0], fit.scatter[known != 0], refit.misfit)


def _sample(probe: Probe, end: Cut, far: float) -> tuple[_Samples, _Samples]:
    """All the samples of a stretch, and those at halving distances."""
    width = far - end.x
    ladder = end.x + width * 2.0 ** -np.arange(min(HALVINGS, int(np.log2(abs(width) / end.slack))))
    scouts = probe.scouts(*sorted((ladder[-1], far)))[0]
    x = np.unique(
        np.concatenate([ladder, end.x + width * lobatto(SPREAD)[2:-1], scouts[:: len(scouts) // 256 + 1]])
    )
    x = x[np.append(True, np.diff(x) > end.slack / 4)]
    y = probe(x)
    everything = _Samples((x - end.x) / width, y, probe.tolerance(x, y, np.gradient(y, x)))
    on_ladder = np.minimum(x.searchsorted(ladder), len(x) - 1)
    return everything, _Samples(*(column[on_ladder] for column in everything))


def fit_cusp(probe: Probe, end: Cut, other: Cut) -> Cusp:
    """A sum of powers, on as much of the way from `end` to `other` as one fits."""
    width, best = (other.x - end.x) / 2, None
    while abs(width) > SHORTEST * end.slack and not (best and best[0].misfit <= MISFIT):
        far = end.x + width
        samples, ladder = _sample(probe, end, far)
        alpha = _first_alpha(ladder)
        for shape in SHAPES:
            fit = _best_sum(samples, shape, alpha)
            if not best or fit.misfit < best[0].misfit:
                best = fit, samples, far
            if fit.misfit <= MISFIT:
                break
        width /= SHRINK
    if not best or best[0].misfit > MISFIT**4:
        raise Unresolved
    fit, samples, far = best
    level = BETWEEN_SAMPLES * max(fit.misfit, 1 / 2)
    error = level * max(float(np.linalg.norm(fit.scatter[0])), samples.tolerance.min())
    fit = _pinned(samples, fit, end.x, far - end.x)
    left, right = sorted([end._replace(broken=True), Cut(far, probe.resolution(far))])
    return Cusp(
        left, right, 1 if far > end.x else -1, fit.powers, fit.coefficients, level * fit.scatter, error
    )
