"""The result of `acim.sweep`."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing
from decimal import Decimal
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from acim._api.sweeps.ledger import Ledger
from acim._api.sweeps.plan import Plan
from acim._api.sweeps.problem import Row
from acim._api.sweeps.workers import Outcome, Task, outcomes
from acim._arrays import Array, quietly
from acim._errors import AcimError, InputError
from acim._output.files import PathLike
from acim._output.portrait import Portrait
from acim._progress import progress

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: No picture has more columns of pixels than this, so longer sweeps keep only so many attractors.
MOST_DRAWN = 2048


def optional(module: str, extra: str) -> Any:
    """Import a package that only an extra installs."""
    try:
        return import_module(module)
    except ImportError as error:
        raise AcimError(f'This needs {module}. In a clone of acim, run: pip install ".[{extra}]"') from error


class Sweep:
    """The rows of a sweep, as arrays with one axis per swept parameter.

    `sweep[name]` is any column of the CSV: a parameter, "escape_rate", "mean(x^2)" or "mean(x^2)_error".
    What a regime lacks is nan. With `digits`, the numbers are `Decimal`s.
    """

    def __init__(self, plan: Plan, workers: int | None) -> None:
        self._plan, self._workers = plan, workers
        self._rows: dict[int, Row] = {}
        self._portraits: dict[int, list[Portrait]] = {}
        self._drawn = range(0, plan.size if len(plan.over) == 1 else 0, math.ceil(plan.size / MOST_DRAWN))

    def _solve(self, executor: Any, out: PathLike | None, drawing: bool) -> None:
        """Find the rows that `out` lacks, and add them to it."""
        if ledger := None if out is None else Ledger(out, self._plan):
            self._rows = ledger.read()
            ledger.write(self._rows)
        missing = [index for index in range(self._plan.size) if index not in self._rows]

        def keep(outcome: Outcome) -> None:
            self._rows[outcome.number] = outcome.row
            if ledger:
                ledger.append(outcome.number, outcome.row)

        self._work("Sweeping", missing, executor, drawing, keep)
        if ledger:
            ledger.write(self._rows)

    def _sketch(self, executor: Any = None) -> None:
        """A file holds no densities, so points that were resumed are solved again for the picture."""
        missing = [index for index in self._drawn if index not in self._portraits]
        self._work("Drawing", missing, executor, True, lambda _: None)

    def _work(
        self, label: str, points: Sequence[int], executor: Any, drawing: bool, keep: Callable[[Outcome], None]
    ) -> None:
        tasks = (Task(index, self._plan.point(index), drawing and index in self._drawn) for index in points)
        finished = outcomes(self._plan.problem, tasks, len(points), self._workers, executor)
        with progress(label, len(points)) as advance, closing(finished):
            for outcome in finished:
                keep(outcome)
                if outcome.portraits is not None:
                    self._portraits[outcome.number] = outcome.portraits
                advance()

    @property
    def _names(self) -> list[str]:
        return [*self._plan.over, *self._plan.problem.columns]

    def __getitem__(self, name: str) -> Array:
        plan, columns = self._plan, self._plan.problem.columns
        if name in plan.over:
            return np.meshgrid(*plan.over.values(), indexing="ij")[[*plan.over].index(name)]
        if name not in columns:
            raise InputError(f"The sweep has no column {name!r}. It has: {', '.join(self._names)}.")
        place, kind = [*columns].index(name), columns[name]
        values = [self._rows[index][place] for index in range(plan.size)]
        return np.array(values, object if kind in (str, Decimal) else kind).reshape(plan.shape)

    @property
    def over(self) -> dict[str, Array]:
        """The values of each swept parameter."""
        return {name: np.array(values) for name, values in self._plan.over.items()}

    @property
    def regime(self) -> Array:
        """A `Regime`'s name, or "failed"."""
        return self["regime"]

    @property
    def period(self) -> Array:
        """The length of the cycle or the number of bands; 0 if there is neither."""
        return self["period"]

    @property
    def lyapunov(self) -> Array:
        """The largest exponent. Where there are several attractors it is nan, and `note` gives theirs."""
        return self["lyapunov"]

    @property
    def error(self) -> Array:
        """The true exponent lies within this of `lyapunov`."""
        return self["error"]

    @property
    def converged(self) -> Array:
        return self["converged"]

    @property
    def note(self) -> Array:
        """Why a point failed, and what else a reader of its row should know."""
        return self["note"]

    def to_pandas(self) -> Any:
        """A `DataFrame` with one row per point."""
        return optional("pandas", "tables").DataFrame({name: self[name].ravel() for name in self._names})

    def to_xarray(self) -> Any:
        """A `Dataset` with the swept parameters as its coordinates."""
        variables = {name: ([*self._plan.over], self[name]) for name in self._plan.problem.columns}
        return optional("xarray", "tables").Dataset(variables, self.over, {"map": str(self._plan.function)})

    @quietly
    def plot(self, *, ax: Any = None) -> "Figure":
        """The bifurcation diagram above the exponent; for two parameters, a heat map of the exponent.

        `ax` is a pair of axes for the two panels, or one for the exponent alone.
        """
        from acim._api.sweeps.picture import picture

        return picture(self, ax)

    def __repr__(self) -> str:
        axes = " × ".join(f"{len(values):,} values of {name}" for name, values in self._plan.over.items())
        counts = ", ".join(f"{count:,} {regime}" for regime, count in Counter(self.regime.flat).most_common())
        return f"<Sweep of {self._plan.function} over {axes}: {counts}>"
