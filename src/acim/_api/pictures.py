"""The pictures of a solution."""

import math
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from acim._analysis.answer import Regime
from acim._api import summary
from acim._api.restored import UnsavedFunction
from acim._api.solution import Solution
from acim._api.solve import DEFAULT_DEGREE
from acim._api.summary import if_any
from acim._arrays import Array, quietly
from acim._errors import ConvergenceWarning, InputError, RegimeError
from acim._output import canvas, charts, line_plots, plane_plots, samples
from acim._space.basis import basis

#: How many eigenvalues and lags a picture asks for.
EIGENVALUES = 8
LAGS = 20
#: The widths of panels, in units of their height.
SQUARE, WIDE = 1.0, 1.5


def _each(solution: Solution, name: str) -> dict[int, Any]:
    """The densities or the cycles of the attractors that have them, by the attractor's number."""
    found = (if_any(partial(getattr, part, name)) for part in solution.components)
    return {index: value for index, value in enumerate(found) if value is not None}


def _cycles(solution: Solution) -> dict[int, Array]:
    return {index: cycle.astype(float) for index, cycle in _each(solution, "cycle").items()}


def _map(solution: Solution, ax: Axes) -> None:
    if len(solution.map.variables) > 1:
        raise InputError("Only a map of an interval has a graph. Ask for plot('density').")
    line_plots.draw_map(ax, solution.map, solution.map.domain, solution.map.variables[0])
    for index, cycle in _cycles(solution).items():
        line_plots.draw_cobweb(ax, cycle, index)


def _density(solution: Solution, ax: Axes) -> None:
    densities, cycles = _each(solution, "density"), _cycles(solution)
    variables, domain = solution.map.variables, solution.map.domain
    if not densities and not cycles:
        solution._answer.lacks("density or cycle to draw")
    if len(variables) == 1:
        if densities:
            line_plots.draw_densities(ax, {k: samples.on_line(each) for k, each in densities.items()}, domain)
        line_plots.draw_atoms(ax, cycles, domain, alone=not densities)
        name = "conditional density" if solution.regime is Regime.ESCAPING else "density"
        canvas.label(ax, variables[0], name if densities else "mass")
        return
    for index, density in densities.items():
        plane_plots.draw_density(ax, density, index if len(densities) + len(cycles) > 1 else None)
    for index, cycle in cycles.items():
        plane_plots.draw_cycle(ax, cycle, index)
    ax.set(xlim=domain[0], ylim=domain[1], xlabel=variables[0], ylabel=variables[1])


def _convergence(solution: Solution, ax: Axes) -> None:
    lines = []
    for index, part in enumerate(solution.components, 1):
        if steps := [(size, float(error)) for size, _, error in part.history if 0 < float(error) < math.inf]:
            sizes, errors = zip(*steps, strict=True)
            growth = math.log(sizes[-1] / sizes[-2]) if len(steps) > 1 else 0
            order = math.log(errors[-2] / errors[-1]) / growth if growth else None
            name = f"attractor {index}" if len(solution.components) > 1 else part.method
            lines.append(charts.Errors(name, sizes, errors, order))
    if not lines:
        raise RegimeError("There is no convergence to draw: this answer took no refinement.")
    charts.draw_errors(ax, lines, "cells" if solution.method == "operator" else "points", "error bar")


def draw_basis(ax: Axes, degree: int) -> None:
    edges = np.linspace(-1, 1, degree + 2)
    t = np.union1d(np.linspace(-1, 1, 401), edges)
    line_plots.draw_basis(ax, t, basis(degree, True).values(degree, (t + 1) / 2) / 2, edges.tolist())


def _basis(solution: Solution, ax: Axes) -> None:
    draw_basis(ax, DEFAULT_DEGREE if solution._options.degree is None else solution._options.degree)


def _eigenvalues(solution: Solution, ax: Axes) -> None:
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # nobody asked for so many
        charts.draw_eigenvalues(ax, solution.eigenvalues(EIGENVALUES))


def _correlation(solution: Solution, ax: Axes) -> None:
    charts.draw_correlations(ax, {x: solution.correlation(x, lags=LAGS) for x in solution.map.variables})


_KINDS: dict[str, tuple[Callable[[Solution, Axes], None], float]] = {
    "map": (_map, SQUARE),
    "density": (_density, WIDE),
    "convergence": (_convergence, WIDE),
    "basis": (_basis, WIDE),
    "eigenvalues": (_eigenvalues, SQUARE),
    "correlation": (_correlation, WIDE),
}


def _usual_kinds(solution: Solution) -> list[str]:
    graph = len(solution.map.variables) == 1 and not isinstance(
        solution.map._system.function, UnsavedFunction
    )
    measure = _each(solution, "density") or _cycles(solution)
    return ["map", "density"] if graph and measure else ["map"] if graph else ["density"]


def _caption(solution: Solution) -> tuple[str, str]:
    problem = [solution.map.formula, summary.parameters(solution.map)]
    if solution.noise is not None:
        problem.append(summary.noise_text(solution.map, solution.noise))
    answer = [summary.regime_text(solution)]
    if (exponent := if_any(lambda: solution.lyapunov)) is not None:
        answer.append(f"λ = {exponent}")
    if solution.regime is Regime.ESCAPING:
        answer.append(f"escape rate {solution.escape_rate}")
    return ",   ".join(filter(None, problem)), ",   ".join(answer)


@quietly
def overview(
    solution: Solution, eigenvalues: Array | None = None, correlations: Mapping[str, Array] | None = None
) -> Figure:
    """The usual picture, with a panel for each of the statistics that are given."""
    drawings = [
        (partial(draw, solution), width) for draw, width in map(_KINDS.__getitem__, _usual_kinds(solution))
    ]
    if eigenvalues is not None:
        drawings.append((partial(charts.draw_eigenvalues, values=eigenvalues), SQUARE))
    if correlations:
        drawings.append((partial(charts.draw_correlations, correlations=correlations), SQUARE))
    figure, axes = canvas.panels([width for _, width in drawings])
    for (draw, _), ax in zip(drawings, axes, strict=True):
        draw(ax)
    canvas.title(figure, *_caption(solution))
    return figure


@quietly
def plot(solution: Solution, kind: str | None, ax: Any) -> Figure:
    if kind is None and ax is None:
        return overview(solution)
    if kind is not None and (not isinstance(kind, str) or kind not in _KINDS):
        raise InputError(f"The kinds of picture are {', '.join(_KINDS)}; not {kind!r}.")
    kinds = _usual_kinds(solution) if kind is None else [kind]
    figure, axes = canvas.panels([_KINDS[kinds[0]][1]]) if ax is None else canvas.given(ax, 1 if kind else 2)
    for each, panel in zip(reversed(kinds), reversed(axes), strict=False):
        _KINDS[each][0](solution, panel)
    return figure
