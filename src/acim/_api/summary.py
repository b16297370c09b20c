"""A solution at a glance, as text or HTML."""

import math
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from typing import Any, TypeVar

import numpy as np

from acim._analysis.answer import Options, Regime
from acim._api.map import Map
from acim._api.solution import Solution
from acim._errors import RegimeError
from acim._maps.noise import Noise
from acim._output.terminal import table

_T = TypeVar("_T")
Row = tuple[str, str]

#: Longer lists of a cycle's points, or of attractors, are cut short.
LISTED = 8


def if_any(ask: Callable[[], _T]) -> _T | None:
    """A quantity, or None if the regime lacks it."""
    try:
        return ask()
    except RegimeError:
        return None


def wanted_error(options: Options) -> float | Decimal:
    """The largest error that meets the options; infinite if they ask for no accuracy."""
    return Decimal(1).scaleb(-options.digits) if options.digits else options.tol or math.inf


def parameters(map: Map) -> str:
    return ", ".join(f"{name} = {value}" for name, value in map.params.items())


def domain(map: Map) -> str:
    ends = [[repr(end).removesuffix(".0") for end in side] for side in map._system.box.sides]
    return " × ".join(f"[{low}, {high}]" for low, high in ends)


def noise_text(map: Map, noise: Noise) -> str:
    """With the boundary rule that was used, whether or not it was given."""
    rules = dict.fromkeys(noise._boundary_for(modulus) for modulus in map._system.function.moduli)
    return f"{repr(noise).rpartition(', boundary=')[0]}), boundary: {', '.join(rules)}"


def problem_rows(map: Map, noise: Noise | None) -> Iterator[Row]:
    yield "map", map.formula
    if map.params:
        yield "with", parameters(map)
    yield "domain", domain(map)
    if noise is not None:
        yield "noise", noise_text(map, noise)


def regime_text(solution: Solution) -> str:
    regime, period = solution.regime, solution.period
    if regime is Regime.MULTISTABLE:
        return f"{regime}, {len(solution.components)} attractors"
    if regime is Regime.PERIODIC:
        return f"{regime}, period {period}"
    return f"{regime}, in {period} bands" if period and period > 1 else str(regime)


def _point(point: Any) -> str:
    text = ", ".join(f"{float(x):.10g}" for x in np.ravel(point))
    return f"({text})" if np.ndim(point) else text


def _listed(items: Sequence[str]) -> str:
    return ", ".join([*items[:LISTED], "…"] if len(items) > LISTED else items)


def _answer_rows(solution: Solution) -> Iterator[Row]:
    yield "regime", regime_text(solution)
    spectrum = if_any(lambda: solution.lyapunov_spectrum) or ()
    for index, exponent in enumerate(spectrum):
        yield "" if index else "lyapunov", str(exponent)
    if len(spectrum) > 1 and solution.regime is Regime.CHAOTIC:
        yield "dimension", f"{solution.kaplan_yorke} (Kaplan-Yorke)"
    if (cycle := if_any(lambda: solution.cycle)) is not None:
        yield "cycle", _listed([_point(point) for point in cycle[: LISTED + 1]])
    if solution.regime is Regime.ESCAPING:
        yield "escape rate", str(solution.escape_rate)
    if solution.weight.value != 1:
        yield "basin share", str(solution.weight)
    if solution.regime is Regime.MULTISTABLE:
        for index, part in enumerate(solution.components[:LISTED], 1):
            yield f"attractor {index}", regime_text(part)
            yield from ((f"  {label}", text) for label, text in list(_answer_rows(part))[1:])
    else:
        unit = {"operator": "cells", "orbits": "points"}.get(solution.method)
        size = f", {solution.history[-1].size:,} {unit}" if unit and solution.history else ""
        yield "method", solution.method + size
    if not solution.converged:
        yield "converged", "no"
    yield from (("note", note) for note in solution.notes)


def rows(solution: Solution) -> list[Row]:
    return [*problem_rows(solution.map, solution.noise), *_answer_rows(solution)]


def as_text(solution: Solution) -> str:
    return table(rows(solution))


def as_html(solution: Solution) -> str:
    from html import escape

    style = 'style="text-align: left; white-space: pre-wrap"'
    cells = (
        f"<tr><th {style}>{escape(label)}</th><td {style}>{escape(text)}</td></tr>"
        for label, text in rows(solution)
    )
    return f"<table>{''.join(cells)}</table>"
