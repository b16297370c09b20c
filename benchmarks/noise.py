"""The speed and memory targets for noisy maps."""

from collections.abc import Iterator
from functools import partial

import acim
from benchmarks.timing import Target, best_time, peak_memory

MAP, DOMAIN = "3.8x(1-x)", (0, 1)
#: The noise, the tolerance, the limit in times the orbits baseline, and how often to time it.
CASES = ((0.02, 1e-10, 0.2, 5), (1e-4, 1e-8, 20.0, 2))
MEMORY_LIMIT_MB = 1000.0


def targets(unit: float) -> Iterator[Target]:
    for sigma, tol, limit, repeats in CASES:
        job = partial(acim.solve, MAP, DOMAIN, noise=acim.Gaussian(sigma), tol=tol)
        solution = job()
        seconds = best_time(job, repeats) if solution.converged else float("inf")
        detail = f"{seconds:.3f} s, {solution.history[-1].size} cells"
        yield Target(f"3.8x(1-x) with noise {sigma:g} to {tol:g} / orbits", seconds / unit, limit, detail)
    sigma, tol, *_ = CASES[-1]
    used = peak_memory(f"import acim; acim.solve({MAP!r}, {DOMAIN}, noise=acim.Gaussian({sigma}), tol={tol})")
    yield Target("Its memory / 1 GB", used / MEMORY_LIMIT_MB, 1, f"{used:.0f} MB")
