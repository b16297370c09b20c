"""Which attractor the orbits from all over the domain end on."""

from collections.abc import Sequence

import numpy as np

from acim._analysis.line.partition import Region
from acim._analysis.line.sinks import Cycle
from acim._arrays import Array, Indices
from acim._maps.stepper import Stepper

#: With this many starts, a share's error bar is at most 0.008.
STARTS = 2**16
#: Orbits are checked after each of these runs of steps, up to a budget of steps over all orbits.
RUN = 8
MAX_WORK = 2**25
MAX_STEPS = 2**13
#: An orbit has reached a cycle when it is this near, as a fraction of the domain.
CAPTURED = 1e-5
#: Each step is shaken by this relative amount, so that no orbit sticks on a repelling point.
SHAKE = 2.0**-50

ESCAPED, UNDECIDED = -1, -2


def fates(g: Stepper, attractors: Sequence[Cycle | Region], count: int = STARTS) -> tuple[Indices, Array]:
    """For each start, the index of its attractor; and where the undecided ones have got to."""
    count = count // 256 if g.slow else count
    x, active, fate = g.spread(count), np.arange(count), np.full(count, UNDECIDED)
    work = steps = 0
    while len(x) and work < MAX_WORK * count // STARTS and steps < MAX_STEPS:
        fate[active[np.isnan(x)]] = ESCAPED
        for index, attractor in enumerate(attractors):
            if isinstance(attractor, Cycle):
                fate[active[attractor.near(x, CAPTURED * g.length)]] = index
            else:
                fate[active[attractor.holds(x)]] = index
        x, active = x[fate[active] == UNDECIDED], active[fate[active] == UNDECIDED]
        for _ in range(RUN if len(x) else 0):
            x = g(x * (1 - SHAKE * np.cos(active + steps)))[0]
        work, steps = work + RUN * len(x), steps + RUN
    return fate, x[~np.isnan(x)]
