"""What a sweep solves at each of its points, and the row that results."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from decimal import Decimal
from functools import partial
from typing import Any, TypeAlias

from acim._analysis.answer import Options
from acim._api.queries import if_any, several_attractors, wanted_error
from acim._api.solution import Observable, Solution
from acim._api.solve import solve
from acim._api.summary import LISTED, regime_text
from acim._errors import AcimError
from acim._estimate import Estimate
from acim._maps.noise import Gaussian, Noise, Uniform

#: The values of the swept parameters at one point.
Point: TypeAlias = dict[str, float]
#: A value for each of `Problem.columns`.
Row: TypeAlias = tuple[Any, ...]

#: The name under which the size of the noise is swept.
NOISE = "noise"
#: The regime of a point that could not be solved.
FAILED = "failed"


@dataclass(frozen=True)
class Problem:
    """The arguments of `solve`, less the swept parameters. It is sent to the workers."""

    source: str | Callable[..., Any]
    domain: Sequence[Any] | None
    params: Mapping[str, Any]
    noise: Noise | None
    options: Options
    means: Mapping[str, Observable]

    @property
    def columns(self) -> dict[str, type]:
        """Names and types. Missing numbers are nan, and a missing period is 0."""
        real = Decimal if self.options.digits else float
        estimates = ["escape_rate", *(f"mean({name})" for name in self.means)]
        return {
            **{"regime": str, "period": int, "lyapunov": real, "error": real, "converged": bool},
            **{name + suffix: real for name in estimates for suffix in ("", "_error")},
            "note": str,
        }

    def params_at(self, point: Point) -> dict[str, Any]:
        return {**self.params, **{name: value for name, value in point.items() if name != NOISE}}

    def noise_at(self, point: Point) -> Noise | None:
        if NOISE not in point:
            return self.noise
        kind = Uniform if isinstance(self.noise, Uniform) else Gaussian
        return kind(point[NOISE], self.noise.boundary if self.noise else None) if point[NOISE] else None

    def solve(self, point: Point) -> Solution:
        params, noise = self.params_at(point), self.noise_at(point)
        return solve(self.source, self.domain, params=params, noise=noise, **asdict(self.options))

    def row(self, solution: Solution) -> Row:
        notes, means = [*_attractors(solution), *solution.notes], list[Estimate | None]()
        for name, f in self.means.items():
            try:
                means.append(if_any(partial(solution.mean, f)))
            except Exception as error:
                means.append(None)
                notes.append(f"mean({name}): {reason(error)}")
        tol = wanted_error(self.options)
        converged = solution.converged and all(mean.error <= tol for mean in means if mean is not None)
        exponent, escape_rate = if_any(lambda: solution.lyapunov), if_any(lambda: solution.escape_rate)
        period, others = solution.period or 0, [escape_rate, *means]
        return self._row(str(solution.regime), period, exponent, converged, others, " ".join(notes))

    def failure(self, why: str) -> Row:
        return self._row(FAILED, 0, None, False, [None] * (1 + len(self.means)), why)

    def _row(
        self,
        regime: str,
        period: int,
        exponent: Estimate | None,
        converged: bool,
        others: list[Any],
        note: str,
    ) -> Row:
        def pair(estimate: Estimate | None) -> tuple[Any, ...]:
            numbers = (math.nan, math.nan) if estimate is None else (estimate.value, estimate.error)
            return tuple(Decimal(str(x)) if self.options.digits else float(x) for x in numbers)

        rest = (x for estimate in others for x in pair(estimate))
        return regime, int(period), *pair(exponent), bool(converged), *rest, " ".join(note.split())


def _attractors(solution: Solution) -> list[str]:
    """Several attractors have no single exponent, so a row gives theirs in its note."""
    return [
        f"Attractor {index} ({regime_text(part)}) has exponent {part.lyapunov}."
        for index, part in enumerate(several_attractors(solution)[:LISTED], 1)
    ]


def reason(error: BaseException) -> str:
    text = str(error) if isinstance(error, AcimError) else f"{type(error).__name__}: {error}"
    return " ".join([text, *getattr(error, "__notes__", ())])
