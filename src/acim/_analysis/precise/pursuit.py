"""Refining a mesh for one quantity, doubling its digits at each step, and the error bar that results."""

import math
from decimal import Context, Decimal, localcontext

from acim._analysis.precise.adaptation import decays, markov
from acim._analysis.precise.attractor import Attractor
from acim._analysis.precise.basis import cancellation
from acim._analysis.precise.level import Level, Transfer
from acim._analysis.precise.mesh import Element, Field, Mesh
from acim._analysis.precise.numbers import OutOfReach, bits_of, estimate, log2, two_to, unit
from acim._analysis.precise.quantities import Quantity
from acim._analysis.refinement import Refined, refine
from acim._formula.expression import X, walk
from acim._progress import progress

# Errors and accuracies in this module are binary logarithms.

#: The bar is this many bits wider than defect × sensitivity. At a few bits a term, caution costs little.
SAFETY = 6
#: Refinement aims this far below what it needs, so that the mesh also serves the next statistic.
HEADROOM = 10
#: Equations are solved this much more accurately than the mesh is meant to be.
SOLVING_MARGIN = 8
#: The first mesh is solved to about the accuracy of doubles. Its degree is high enough to show a decay.
FIRST_AIM = -48.0
FIRST_DEGREE = 16
FIRST_DEGREE_IF_MANY = 6
FIRST_DEGREE_IF_LINEAR = 2
MANY_ELEMENTS = 24
#: A step gains at least this much, and goes all the way if that is at most this many times the digits so far.
LEAST_STEP = 24
LAST_STRIDE = 2.6
#: The budget for one quantity, in multiplications of short balls; and for one mesh, in cells.
MAX_WORK = 4e8
MAX_CELLS = 60_000
#: After a step that gained less than half of what it aimed for, only this part of the budget is on offer.
STRUGGLING = 0.1


def work(elements: list[Element], fan_in: float, bits: float, gain: float) -> float:
    """About how many multiplications of short balls it takes to gain so many bits on a mesh."""
    preimage, overhead, bits_per_sweep, sweeps_to_set_up, short = 400, 20, 44, 4, 700
    bits += cancellation(max(element.degree for element in elements), False)
    sweeps = (gain / bits_per_sweep + sweeps_to_set_up) * (1 + (bits / short) ** 1.6)
    return (fan_in + 1) * sum((e.degree + 1) * (preimage + sweeps * (e.degree + overhead)) for e in elements)


class Attempt:
    """A quantity on one level."""

    def __init__(self, pursuit: "Pursuit", level: Level, quantity: Quantity) -> None:
        self.level, self.size, self.reading = level, level.mesh.size, quantity(level)
        elements, floor = level.mesh.elements, pursuit.attractor.floor
        self.decays = decays(self.reading.fields, pursuit.shares(elements))
        self.defect = max(level.tolerance + pursuit.overhead(elements), *(d.defect for d in self.decays))
        self.leverage = self.reading.sensitivity + SAFETY
        self.precision = pursuit.chart.precision
        self.bar = bar = two_to(self.defect + self.leverage) + two_to(floor + self.leverage)
        self.estimate = estimate(self.reading.value, bar, pursuit.digits)
        self.error = self.estimate.error
        self.floor = Decimal(estimate(bar, two_to(floor + self.leverage + 2), pursuit.digits).error)


class Pursuit:
    """The meshes for one quantity. Errors are those of masses, or if `pointwise` those of the density."""

    def __init__(
        self, attractor: Attractor, digits: int, degree: int | None, pointwise: bool = False
    ) -> None:
        self.attractor, self._degree, self._pointwise = attractor, degree, pointwise
        self.chart, self.digits = attractor.chart, digits
        self._arms = self.chart.arms(attractor.intervals)
        covered = sum(abs(arm.limit(arm.high) - arm.limit(arm.low)) for arm in self._arms)
        self._fan_in = float(covered / sum(high - low for low, high in attractor.intervals))
        self._work, self._budget, self._expected = 0.0, MAX_WORK, math.inf

    def shares(self, elements: list[Element]) -> list[float]:
        """The part of the whole error that each element is allowed."""
        if self._pointwise:
            return [log2(element.width / self.chart.domain.length) for element in elements]
        return [-math.log2(len(elements))] * len(elements)

    def overhead(self, elements: list[Element]) -> float:
        """How much larger than a misplaced mass the defect that it makes can be."""
        return markov(max(element.degree for element in elements)) - min(self.shares(elements))

    def _level(self, elements: list[Element], aim: float, gain: float, guess: Field | None) -> Level | None:
        """None if it is beyond the budget."""
        tolerance = aim - self.overhead(elements) - SOLVING_MARGIN
        cost = work(elements, self._fan_in, -tolerance, gain)
        if self._work + cost > self._budget or sum(element.degree + 1 for element in elements) > MAX_CELLS:
            return None
        self._work += cost
        mesh = Mesh(elements, -tolerance, self.chart.tie)
        return Level(Transfer(self.chart, self._arms, mesh), tolerance, guess)

    def first(self) -> Level:
        elements, degree = self.attractor.elements, self._degree
        if degree is None:
            degree = FIRST_DEGREE if len(elements) < MANY_ELEMENTS else FIRST_DEGREE_IF_MANY
            if len(elements) >= MANY_ELEMENTS and not any(X in walk([arm.slope]) for arm in self._arms):
                degree = FIRST_DEGREE_IF_LINEAR
        level = self._level([e._replace(degree=degree) for e in elements], FIRST_AIM, -FIRST_AIM, None)
        if level is None:
            raise OutOfReach("the map has too many branches for the budget of work")
        return level

    def _next(self, attempt: Attempt) -> Level | None:
        level, reached = attempt.level, attempt.defect
        final = max(-bits_of(self.digits) - attempt.leverage - HEADROOM, self.attractor.floor)
        aim = final if final > LAST_STRIDE * reached else max(final, min(2 * reached, reached - LEAST_STEP))
        noise, length = level.tolerance + level.amplification, self.chart.domain.length
        self._budget = MAX_WORK if reached < self._expected else STRUGGLING * MAX_WORK
        while aim < reached:
            parts = (
                decay.refined(aim, reached, noise, length) if self._degree is None else decay.divided(aim)
                for decay in attempt.decays
            )
            elements = [element for part in parts for element in part]
            if finer := self._level(elements, aim, reached - aim, level.density):
                self._expected = (aim + reached) / 2
                return finer
            aim = (aim + reached) / 2 if reached - aim > LEAST_STEP else reached  # settle for less
        return None

    def run(self, quantity: Quantity, start: Level | None = None) -> Refined[Attempt]:
        def improve(attempt: Attempt) -> Attempt | None:
            advance()
            try:
                level = self._next(attempt)
                return Attempt(self, level, quantity) if level else None
            except OutOfReach:
                return None

        with progress(f"Refining to {self.digits} digits") as advance, localcontext(Context(traps=[])):
            return refine(Attempt(self, start or self.first(), quantity), improve, unit(self.digits))
