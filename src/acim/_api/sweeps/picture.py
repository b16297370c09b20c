"""The picture of a sweep."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from acim._analysis.answer import Regime
from acim._output import canvas, sweep_plots

if TYPE_CHECKING:
    from acim._api.sweeps.result import Sweep


def picture(sweep: "Sweep", ax: Any) -> Figure:
    over, plan = sweep.over, sweep._plan
    exponents, errors = sweep.lyapunov.astype(float), sweep.error.astype(float)
    if len(over) == 2:
        figure, axes = sweep_plots.panel() if ax is None else canvas.given(ax)
        sweep_plots.draw_heat_map(axes[0], over, exponents)
    else:
        figure, axes = sweep_plots.stacked() if ax is None else canvas.given(ax, 2)
        ((name, values),) = over.items()
        if len(axes) == 2 or Regime.MULTISTABLE in sweep.regime:
            sweep._sketch()
        drawn = sorted(sweep._portraits)
        portraits = [sweep._portraits[index] for index in drawn]
        several = [
            (values[k], each.exponent)
            for k in drawn
            if np.isnan(exponents[k])
            for each in sweep._portraits[k]
        ]
        sweep_plots.draw_exponents(axes[-1], name, values, exponents, errors, several)
        if len(axes) == 2:
            sweep_plots.draw_attractors(axes[0], values[drawn], portraits, plan.function.variables[0])
    if ax is None:
        fixed = (f"{name} = {value}" for name, value in plan.problem.params.items())
        canvas.title(figure, ",   ".join([str(plan.function), *fixed]))
    return figure
