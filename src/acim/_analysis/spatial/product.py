"""A map whose coordinates ignore each other, solved axis by axis where jumps or spikes defeat a mesh."""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from acim._analysis.answer import Answer, Operator, Options, Regime
from acim._analysis.dispatch import analyse
from acim._analysis.spatial.ensemble import Run, ranked
from acim._analysis.spatial.orbits import ON_BOXES, OrbitAnswer
from acim._analysis.spatial.survey import Cloud
from acim._arrays import EPS
from acim._errors import RegimeError
from acim._estimate import Estimate
from acim._formula.expression import Expr, X, substitute, variable, walk
from acim._formula.formula import Formula
from acim._formula.program import constant
from acim._functions.box import Box
from acim._functions.function import Function, Symbolic
from acim._maps.system import System
from acim._space.density import Density
from acim._space.line_density import LineDensity
from acim._space.tensor_density import TensorDensity

#: The product of the factors' meshes is formed if it has at most this many cells.
MOST_CELLS = 2**24


def _axes(expression: Expr) -> set[int]:
    return {node.value for node in walk([expression]) if node.op == "var"}


def _alone(expression: Expr, axis: int, names: Sequence[str]) -> Symbolic:
    return Symbolic(Formula(tuple(substitute([expression], {variable(axis): X})), (names[axis],), {}))


def factors_of(system: System, options: Options) -> list[Answer] | None:
    """Each axis's own answer, if the map is a product whose factors are together ergodic."""
    function = system.function
    if not isinstance(function, Symbolic) or any(_axes(e) != {k} for k, e in enumerate(function.expressions)):
        return None
    factors = []
    for axis, (expression, side) in enumerate(zip(function.expressions, system.box.exact_sides, strict=True)):
        factor = analyse(
            System(_alone(expression, axis, function.variables), Box((side,)), system.noise), options
        )
        if factor.regime not in (Regime.CHAOTIC, Regime.STOCHASTIC) or factor.method != "operator":
            return None
        factors.append(factor)
    periods = [factor.period or 1 for factor in factors]
    return factors if math.lcm(*periods) == math.prod(periods) else None


class ProductAnswer(OrbitAnswer):
    """The invariant measure is the product of the factors'. Orbits give what does not split into factors."""

    method = "operator"

    def __init__(self, factors: Sequence[Answer], run: Run, cloud: Cloud, options: Options) -> None:
        super().__init__([run], cloud, options)
        self._factors = factors
        self._fields = [d._field for factor in factors if isinstance(d := factor.density(), LineDensity)]
        if len(self._fields) < len(factors) or math.prod(f.mesh.size for f in self._fields) > MOST_CELLS:
            self._fields = []
        largest = max(factors, key=lambda factor: float(factor.spectrum()[0]))
        self.regime, self.history = largest.regime, largest.history
        self.period = math.prod(factor.period or 1 for factor in factors)
        self.converged = all(factor.converged for factor in factors)
        self.notes = [note for factor in factors for note in factor.notes] + [ON_BOXES] * (not self._fields)

    def spectrum(self) -> tuple[Estimate, ...]:
        return ranked([factor.spectrum()[0] for factor in self._factors])

    def density(self) -> Density:
        if not self._fields:
            return super().density()
        masses = reduce(np.multiply.outer, [field.masses for field in self._fields])
        return TensorDensity([field.mesh for field in self._fields], masses, self._motion.function.variables)

    def operator(self) -> Operator:
        raise RegimeError("There is no one matrix: each axis was solved alone. Give `cells` to get one.")

    def mean(self, f: Function) -> Estimate:
        return (isinstance(f, Symbolic) and self._split(f.expressions[0])) or super().mean(f)

    def _split(self, f: Expr) -> Estimate | None:
        """The mean of sums and products of functions of one coordinate each."""
        if len(axes := _axes(f)) < 2:
            if not axes:
                return Estimate(constant(f), 0.0)
            axis = axes.pop()
            return self._factors[axis].mean(_alone(f, axis, self._motion.function.variables))
        independent = f.op == "mul" and not _axes(f.args[0]) & _axes(f.args[1])
        if not (f.op in ("add", "sub") or independent):
            return None
        if not ((first := self._split(f.args[0])) and (second := self._split(f.args[1]))):
            return None
        a, da, b, db = map(float, (first.value, first.error, second.value, second.error))
        if independent:
            return Estimate(a * b, abs(a) * db + abs(b) * da + da * db + EPS * abs(a * b))
        return Estimate(a + b if f.op == "add" else a - b, da + db + EPS * (abs(a) + abs(b)))

    def check_response(self) -> None:
        for factor in self._factors:
            factor.check_response()
