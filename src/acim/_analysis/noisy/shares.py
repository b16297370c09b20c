"""Which closed class the noisy orbits from all over the domain end in."""

import numpy as np

from acim._analysis.averages import share
from acim._analysis.line.partition import Region
from acim._estimate import Estimate
from acim._maps.stepper import Stepper
from acim._maps.system import System
from acim._operators.noisy.step import NoisyStep

#: With this many starts, a share's error bar is at most 0.008.
STARTS = 2**16
#: The budget: steps over all orbits, and steps of one.
MAX_WORK = 2**24
MAX_STEPS = 2**13
#: An orbit has settled once it has been in one region for this many steps, as a well's rim may be leaky.
SETTLING = 16


def shares(step: NoisyStep, system: System, regions: list[Region]) -> tuple[list[Estimate], float]:
    """Each region's share of the starts, and the share that is absorbed. Unsettled orbits widen the bars."""
    g, rng = Stepper(system), np.random.default_rng(1)
    x, counts = g.spread(STARTS), np.zeros(len(regions), np.intp)
    home, stay, work = np.zeros(STARTS, np.intp), np.zeros(STARTS, np.intp), 0
    for _ in range(MAX_STEPS):
        x = step.fold(g.unconfined(x)[0] + step.law.ppf(rng.random(len(x))))
        now = sum((index * region.holds(x) for index, region in enumerate(regions, 1)), 0 * home)
        home, stay = now, (stay + 1) * ((now == home) & (now > 0))
        counts += np.bincount(home[stay >= SETTLING] - 1, minlength=len(regions))
        active = (stay < SETTLING) & ~np.isnan(x)
        x, home, stay = x[active], home[active], stay[active]
        if not len(x) or (work := work + len(x)) > MAX_WORK:
            break
    unsure = len(x) / STARTS / 2
    weights = [share(int(count), STARTS) for count in counts]
    absorbed = (STARTS - int(counts.sum()) - len(x)) / STARTS
    return [Estimate(float(w) + unsure, float(w.error) + unsure) for w in weights], absorbed
