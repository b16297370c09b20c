"""A sweep in progress: which points are still to be solved or drawn, and what the others gave."""

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from typing import Any

from acim._api.sweeps.ledger import Ledger
from acim._api.sweeps.plan import Plan
from acim._api.sweeps.problem import Row
from acim._api.sweeps.workers import Outcome, Task, outcomes
from acim._output.files import PathLike
from acim._output.portrait import Portrait
from acim._progress import progress

#: No picture has more columns of pixels than this, so longer sweeps keep only so many attractors.
MOST_DRAWN = 2048


class Job:
    def __init__(self, plan: Plan, workers: int | None) -> None:
        self.plan, self._workers = plan, workers
        self.rows: dict[int, Row] = {}
        self.portraits: dict[int, list[Portrait]] = {}
        self._drawn = range(0, plan.size if len(plan.over) == 1 else 0, math.ceil(plan.size / MOST_DRAWN))

    def solve(self, executor: Any, out: PathLike | None, drawing: bool) -> None:
        """Find the rows that `out` lacks, and add them to it."""
        if ledger := None if out is None else Ledger(out, self.plan):
            self.rows = ledger.read()
            ledger.write(self.rows)
        missing = [index for index in range(self.plan.size) if index not in self.rows]

        def keep(outcome: Outcome) -> None:
            self.rows[outcome.number] = outcome.row
            if ledger:
                ledger.append(outcome.number, outcome.row)

        self._work("Sweeping", missing, executor, drawing, keep)
        if ledger:
            ledger.write(self.rows)

    def sketch(self, executor: Any = None) -> None:
        """A file holds no densities, so points that were resumed are solved again for the picture."""
        missing = [index for index in self._drawn if index not in self.portraits]
        self._work("Drawing", missing, executor, True, lambda _: None)

    def _work(
        self, label: str, points: Sequence[int], executor: Any, drawing: bool, keep: Callable[[Outcome], None]
    ) -> None:
        tasks = (Task(index, self.plan.point(index), drawing and index in self._drawn) for index in points)
        finished = outcomes(self.plan.problem, tasks, len(points), self._workers, executor)
        with progress(label, len(points)) as advance, closing(finished):
            for outcome in finished:
                keep(outcome)
                if outcome.portraits is not None:
                    self.portraits[outcome.number] = outcome.portraits
                advance()
