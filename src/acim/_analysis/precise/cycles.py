"""An attracting cycle that doubles have found, polished."""

import math
from collections.abc import Callable
from decimal import Decimal

from flint import arb, ctx

from acim._analysis.answer import Step
from acim._analysis.line.cycles import CycleAnswer
from acim._analysis.precise.chart import GUARD_BITS, formula_of
from acim._analysis.precise.numbers import OutOfReach, bits_of, decimal, estimate, objects, two_to, unit
from acim._analysis.precise.roots import root_near
from acim._analysis.precise.rounded import Rounded
from acim._arrays import Array
from acim._estimate import Estimate
from acim._formula.algebra import differentiate
from acim._formula.expression import Expr, X
from acim._formula.precise import BALLS, precision
from acim._formula.program import Program
from acim._functions.function import Function
from acim._maps.system import System

#: Everything is worked out with these multiples of the bits wanted, and the difference is the error.
#: A cycle at its birth is a multiple root, which is known to only a half or a third of the precision.
PRECISIONS = (4, 6)
#: The cycle is within this fraction of the domain of where doubles put it, even as a triple root.
REACH = 1e-4


def _polished(system: System, start: float, period: int, bits: int) -> list[arb]:
    """The cycle's points. The formula's switches act as they fall, so a cycle that is not there fails."""
    g = formula_of(system.function)
    program, (low, high) = Program([g, *differentiate([g], X)], BALLS), system.box.sides[0]
    reach, resolution = arb(REACH * (high - low)), (high - low) * two_to(-bits)

    def lap(x: arb) -> tuple[list[arb], arb]:
        points, multiplier = [x], arb(1)
        for _ in range(period):
            y, slope = program(points[-1])
            points.append(y.mid())
            multiplier *= slope
        return points, multiplier

    def miss(x: arb) -> tuple[arb, arb]:
        points, multiplier = lap(x)
        return points[-1] - x + arb(0, x * two_to(GUARD_BITS - ctx.prec)), multiplier - 1

    if (root := root_near(miss, arb(start), reach, resolution)) is not None:
        if abs(root) < resolution * resolution and miss(arb(0))[0] == 0:  # rounding never reaches 0 itself
            root = arb(0)
        (*points, end), multiplier = lap(root)
        distinct = all(abs(x - root) > resolution for x in points[1:])
        if abs(end - root) < resolution and abs(multiplier) < 1 + two_to(-bits) and distinct:
            return points
    raise OutOfReach("the cycle is within rounding of a jump or a bifurcation, and could not be polished")


class PreciseCycle(Rounded):
    def __init__(self, system: System, rough: CycleAnswer, digits: int) -> None:
        super().__init__(rough, digits)
        self._bits, self._cycles = bits_of(digits) + GUARD_BITS, {}
        for factor in PRECISIONS:
            with precision(factor * self._bits):
                self._cycles[ctx.prec] = _polished(system, rough.cycle()[0], len(rough.cycle()), self._bits)
        self._exponent = self._mean_log(differentiate([formula_of(system.function)], X)[0])
        self.converged = self._exponent.error <= unit(digits)
        self.history = [Step(len(rough.cycle()), self._exponent.value, self._exponent.error)]

    def _averages(self, expression: Expr, then: Callable[[arb], arb]) -> list[arb]:
        """At each precision."""
        averages = []
        for bits, points in self._cycles.items():
            with precision(bits):
                f = Program([expression], BALLS)
                averages.append(sum((then(f(x)[0].mid()) for x in points), arb(0)) / len(points))
        return averages

    def _estimate(self, coarse: arb, fine: arb) -> Estimate:
        with precision(self._bits):
            return estimate(fine, abs(fine - coarse) + two_to(-self._bits), self.digits)

    def _mean_log(self, slope: Expr) -> Estimate:
        """A slope that vanishes, or only gets smaller with more precision, makes the cycle superstable."""
        coarse, fine = self._averages(slope, lambda value: abs(value).log())
        if not fine.is_finite() or (coarse - fine) * len(self.rough.cycle()) > self._bits * math.log(2):
            return Estimate(Decimal("-Infinity"), Decimal(0))
        return self._estimate(coarse, fine)

    def spectrum(self) -> tuple[Estimate, ...]:
        return (self._exponent,)

    def cycle(self) -> Array:
        return objects(decimal(x, self.digits) for x in self._cycles[max(self._cycles)])

    def _mean(self, f: Function) -> Estimate:
        return self._estimate(*self._averages(formula_of(f), lambda value: value))
