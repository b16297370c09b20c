"""The speed of arbitrary precision, on Lanford's map."""

from collections.abc import Iterator

import acim
from benchmarks.timing import best_time

LANFORD = "2x + x(1-x)/2 mod 1"


def _seconds(digits: int, repeats: int) -> float:
    def job() -> None:
        if not acim.solve(LANFORD, digits=digits).converged:
            raise RuntimeError(f"Lanford's exponent did not reach {digits} digits.")

    return best_time(job, repeats)


def targets(unit: float) -> Iterator[tuple[str, float, float, str]]:
    """Name, measured ratio, its limit, and detail. `unit` is the seconds that the orbits baseline takes."""
    hundred = _seconds(100, 3)
    yield "Lanford to 100 digits, over the orbits baseline", hundred / unit, 4.0, f"{hundred:.2f} s"
    three_hundred = _seconds(300, 1)
    yield "Lanford to 300 digits, over 100 digits", three_hundred / hundred, 60.0, f"{three_hundred:.1f} s"
