"""A solution as JSON values: what `--json` prints, and the greater part of what `save` writes."""

import math
import numbers
from dataclasses import asdict
from typing import Any

from acim._analysis.answer import Regime
from acim._api.map import Map
from acim._api.solution import Solution
from acim._api.summary import if_any
from acim._formula.expression import walk
from acim._formula.printing import show
from acim._functions.function import Symbolic
from acim._maps.noise import Gaussian, Noise, Uniform
from acim._output import records
from acim._output.records import Record


def _is_plain(value: Any) -> bool:
    return isinstance(value, int | str) or (isinstance(value, float) and math.isfinite(value))


def params_record(map: Map) -> Record:
    """Exact values for the parameters in a formula. Those of an opaque callable may be anything."""
    function, given = map._system.function, map.params
    if not isinstance(function, Symbolic):
        return {name: value if _is_plain(value) else str(value) for name, value in given.items()}
    used = {node.value for node in walk(function.formula.components) if node.op == "param"}
    return {
        name: given[name] if _is_plain(given.get(name)) else show(value)
        for name, value in function.formula.parameters.items()
        if name in used
    }


def _argument(value: Any) -> float | str:
    return value if isinstance(value, int) else records.number(value)


def noise_record(noise: Noise | None) -> Record | None:
    if noise is None:
        return None
    if isinstance(noise, Gaussian):
        return {"kind": "gaussian", "size": noise.sigma, "boundary": noise.boundary}
    if isinstance(noise, Uniform):
        return {"kind": "uniform", "size": noise.half_width, "boundary": noise.boundary}
    from scipy import stats

    frozen = getattr(noise, "_distribution", None)
    family, args, kwds = (
        getattr(frozen, "dist", None),
        getattr(frozen, "args", ()),
        getattr(frozen, "kwds", {}),
    )
    name = getattr(family, "name", "")
    standard = type(family) is type(getattr(stats, name, noise))
    if not standard or not all(isinstance(x, numbers.Real) for x in (*args, *kwds.values())):
        return {"kind": "other", "description": repr(noise), "boundary": noise.boundary}
    return {
        "kind": "scipy",
        "name": name,
        "args": [_argument(x) for x in args],
        "kwds": {key: _argument(x) for key, x in kwds.items()},
        "boundary": noise.boundary,
    }


def problem_record(solution: Solution) -> Record:
    return {
        "format": records.FORMAT,
        "map": solution.map.formula,
        "variables": list(solution.map.variables),
        "params": params_record(solution.map),
        "domain": records.numbers(solution.map.domain),
        "noise": noise_record(solution.noise),
        "options": asdict(solution._options),
    }


def answer_record(solution: Solution, densities: bool = False) -> Record:
    """What the regime lacks is None."""
    spectrum, cycle = if_any(lambda: solution.lyapunov_spectrum), if_any(lambda: solution.cycle)
    parts = solution.components if solution.regime is Regime.MULTISTABLE else None
    record = {
        "regime": str(solution.regime),
        "converged": bool(solution.converged),
        "method": solution.method,
        "lyapunov": records.estimate(spectrum[0]) if spectrum else None,
        "lyapunov_spectrum": [*map(records.estimate, spectrum)] if spectrum else None,
        "period": None if solution.period is None else int(solution.period),
        "cycle": None if cycle is None else records.numbers(cycle),
        "escape_rate": records.estimate(if_any(lambda: solution.escape_rate)),
        "weight": records.estimate(solution.weight),
        "history": [
            {"size": int(size), "value": records.number(value), "error": records.number(error)}
            for size, value, error in solution.history
        ],
        "notes": list(solution.notes),
        "components": [answer_record(part, densities) for part in parts] if parts else None,
    }
    if densities:
        density = if_any(lambda: solution.density)
        record["density"] = None if density is None else records.density(density)
    return record
