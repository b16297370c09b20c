"""The error bar of an average over an ensemble of independent orbits."""

import numpy as np

from acim._arrays import EPS, Array
from acim._estimate import Estimate

#: An orbit average's error bar is this many standard errors.
STANDARD_ERRORS = 4
#: Orbits count as sampling different measures when their two halves correlate this many standard errors.
PERSISTENCE = 6
#: Series are transformed about this many numbers at a time, to bound the memory.
FFT_BATCH = 2**18


def taper(length: int) -> Array:
    """Weights of sum 1, flat in the middle, that fall smoothly to zero over a fifth of the way at each end.

    They cost a chaotic average a little variance. In return a coboundary, or a rotation's oscillation,
    averages out far faster than 1/length (Das & Yorke, 2018).
    """
    t = (np.arange(length) + 0.5) / length
    rise = np.minimum(5 * np.minimum(t, 1 - t), 1 - 1e-9)
    weights = 1 / (1 + np.exp((1 / rise - 1 / (1 - rise)).clip(-60, 60)))
    result: Array = weights / weights.sum()
    return result


def pooled(early: Array, late: Array) -> Estimate:
    """The mean of the orbits' averages over the two halves of a run.

    A transient that has not died away shows as a drift between the halves, which widens the bar.
    """
    whole, drift = (early + late) / 2, late - early
    spread = STANDARD_ERRORS / np.sqrt(len(whole))
    error = spread * whole.std() + 16 * EPS * np.abs(whole).mean()
    if abs(drift.mean()) > spread * drift.std():
        error += STANDARD_ERRORS * abs(drift.mean())
    return Estimate(whole.mean(), error)


def one_measure(early: Array, late: Array) -> bool:
    """Whether the orbits sample one ergodic measure: then an orbit's halves are uncorrelated."""
    a, b = early - early.mean(), late - late.mean()
    noise = PERSISTENCE * a.std() * b.std() / np.sqrt(len(a))
    return bool((a * b).mean() <= noise + (1e3 * EPS * np.abs(early).max()) ** 2)


def covariances(first: Array, second: Array, lags: int) -> Array:
    """Cov(first now, second k steps on) for k = 0 … lags, from centred series with one row per orbit."""
    orbits, length = first.shape
    spectrum = np.zeros((length + lags) // 2 + 1, complex)
    for rows in np.array_split(np.arange(orbits), min(first.size // FFT_BATCH + 1, orbits)):
        a, b = (np.fft.rfft(series[rows], length + lags) for series in (first, second))
        spectrum += (a.conj() * b).sum(axis=0)
    pairs = orbits * (length - np.arange(lags + 1))
    result: Array = np.fft.irfft(spectrum, length + lags)[: lags + 1] / pairs
    return result


def share(count: int, total: int) -> Estimate:
    """A fraction of sample points, with its binomial error bar."""
    smoothed = (count + 1) / (total + 2)
    return Estimate(count / total, STANDARD_ERRORS * np.sqrt(smoothed * (1 - smoothed) / total))
