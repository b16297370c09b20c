"""The speed of arbitrary precision, on Lanford's map."""

from collections.abc import Iterator

import acim
from benchmarks.line import LANFORD
from benchmarks.timing import Target, best_time


def _seconds(digits: int, repeats: int) -> float:
    def job() -> None:
        if not acim.solve(LANFORD, digits=digits).converged:
            raise RuntimeError(f"Lanford's exponent did not reach {digits} digits.")

    return best_time(job, repeats)


def targets(unit: float) -> Iterator[Target]:
    hundred = _seconds(100, 3)
    yield Target("Lanford to 100 digits / orbits", hundred / unit, 4, f"{hundred:.2f} s")
    three_hundred = _seconds(300, 1)
    yield Target("Its time, 300 / 100 digits", three_hundred / hundred, 60, f"{three_hundred:.1f} s")
