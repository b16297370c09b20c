"""Do the error bars hold? `python -m benchmarks.honesty [maps | logistic]`."""

import sys
import warnings
from collections import defaultdict

import numpy as np

import acim
from benchmarks.families import FAMILIES, estimates, generate

#: Below this, a bar is set by rounding, and is not compared with the true error for sharpness.
ROUNDING_LEVEL = 1e-12


def generated_maps(count: int = 500) -> None:
    rows = defaultdict(list)
    for index in range(count):
        case = generate(index)
        for estimate in estimates(case):
            miss = abs(float(estimate) - float(case.truth))
            rows[FAMILIES[index % len(FAMILIES)].__name__].append((miss, estimate.error, case.truth.error))
    rows["all"] = [row for family in rows.values() for row in family]
    print("| Family | Estimates | Outside the bar | Largest error / bar | Median bar | Largest bar |")
    print("|---|---|---|---|---|---|")
    for name, family in rows.items():
        miss, bar, reference = np.array(family).T
        ratio = miss / (bar + reference)
        cells = (
            name,
            len(bar),
            (ratio > 1).sum(),
            f"{ratio.max():.2f}",
            f"{np.median(bar):.0e}",
            f"{bar.max():.0e}",
        )
        print("|", " | ".join(map(str, cells)), "|")
    above = bar > ROUNDING_LEVEL
    overall, sharp = 1 / np.median(ratio), 1 / np.median(ratio[above])
    print(f"Median bar / error: {overall:.0f} over all, {sharp:.0f} above rounding.")


def orbit_averages(r: np.ndarray, walkers: int = 32, steps: int = 50_000) -> tuple[np.ndarray, np.ndarray]:
    """The logistic map's exponent for each r, and five standard errors: a thousand are compared."""
    r = r[:, None]
    x = 0.5 + np.random.default_rng(0).uniform(-1e-3, 1e-3, (len(r), walkers))
    total = np.zeros(x.shape)
    for step in range(-steps, steps):
        x = r * x * (1 - x)
        if step >= 0:
            total += np.log(np.abs(r - 2 * r * x))
    total /= steps
    return total.mean(axis=1), 5 * total.std(axis=1, ddof=1) / walkers**0.5 + 10 / steps  # a cycle's part lap


def logistic_family(count: int = 1000) -> None:
    values = np.linspace(3.5, 4, count)
    exponents = [acim.solve("r x (1-x)", params={"r": r}).lyapunov for r in values]
    value, bar = np.array([(exponent.value, exponent.error) for exponent in exponents]).T
    average, spread = orbit_averages(values)
    apart = ~(np.abs(value - average) <= bar + spread)
    print(f"r x (1-x), {count} values of r: {apart.sum()} disagree with an orbit average {values[apart]};")
    print(f"{(bar <= 1e-6).mean():.1%} have a bar of 1e-6 or less; the median is {np.median(bar):.0e}.")


if __name__ == "__main__":
    warnings.simplefilter("ignore", acim.ConvergenceWarning)
    for name, job in (("maps", generated_maps), ("logistic", logistic_family)):
        if name in sys.argv[1:] or len(sys.argv) == 1:
            job()
