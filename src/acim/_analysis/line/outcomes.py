"""What the diagnoses of noisy and of noiseless maps of an interval end in alike."""

import math
from collections.abc import Sequence

from acim._analysis.adaptive.density_answer import DensityAnswer, EqualCells
from acim._analysis.answer import Answer, Multistable, Options, Regime
from acim._estimate import Estimate
from acim._maps.system import System


class GoneAtOnce(Answer):
    regime, method = Regime.ESCAPING, "operator"
    notes = ("Every orbit leaves the domain within a bounded number of steps.",)

    def __init__(self, surely: bool = True) -> None:
        """Unbounded noise keeps a few orbits, too few to count."""
        self.converged = surely

    def escape_rate(self) -> Estimate:
        return Estimate(math.inf, 0.0 if self.converged else math.inf)


def together(parts: Sequence[Answer], weights: Sequence[Estimate], escaped: float) -> Answer:
    """The attractors of one map, given the shares of the domain that end on each, and on none."""
    for part, weight in zip(parts, weights, strict=True):
        part.weight = weight
    whole = parts[0] if len(parts) == 1 else Multistable(parts)
    if escaped:
        whole.note(f"Orbits from {100 * escaped:.3g}% of the domain leave it; this is the rest.")
    return whole


def on_equal_cells(system: System, options: Options, adaptive: Answer) -> Answer:
    """The paper's scheme, if it was asked for and has a density to find."""
    if options.cells is None:
        return adaptive
    if isinstance(adaptive, DensityAnswer):
        return EqualCells(system, adaptive.scheme, options, adaptive)
    return adaptive.note("There is no single density to put on equal cells, so `cells` was not used.")
