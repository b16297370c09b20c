"""The closed classes of a noisy map: the least sets that its orbits cannot leave.

A cell of a grid leads to every cell within the noise's reach of its image. A closed class is then a set of
cells that is strongly connected and closed, and its number of bands is that graph's period.
"""

import numpy as np

from acim._analysis.line.partition import Partition, Region, _classes
from acim._arrays import EPS, Array, runs
from acim._operators.noisy.step import NoisyStep

#: The grid has about this many cells to the noise's reach, within these limits on cells and on their links.
CELLS_PER_REACH = 32
FEWEST_CELLS = 128
MOST_CELLS = 4096
MOST_LINKS = 2**20
#: Classes are put on a finer grid for as long as that makes them this many times smaller.
SHRINKING = 2.0


def whole(step: NoisyStep) -> Region:
    return Region(np.array([[step.low, step.high]]))


def closed_classes(step: NoisyStep, reach: tuple[float, float]) -> Partition:
    """For noise that takes all the values within `reach`. Each class is covered with a little to spare."""
    if reach[1] - reach[0] >= step.period:
        return Partition([whole(step)])
    within = whole(step)
    found = first = _on_grid(step, reach, within)
    finest = max(reach[1] - reach[0], 2**20 * EPS * max(-step.low, step.high))
    while found.trapping and within.length * CELLS_PER_REACH > MOST_CELLS * finest:
        smaller = Region(np.sort(np.concatenate([region.intervals for region in found.trapping]), axis=0))
        if not smaller.length < within.length / SHRINKING:
            break
        within, finer = smaller, _on_grid(step, reach, smaller)
        found = finer if finer.trapping else found
    return first._replace(trapping=found.trapping)


def _grid(step: NoisyStep, reach: tuple[float, float], within: Region) -> Array:
    wanted = CELLS_PER_REACH * within.length / (reach[1] - reach[0])
    cells = min(max(wanted, FEWEST_CELLS), MOST_CELLS, max(MOST_LINKS / step.fan_in, 1))
    parts = [np.linspace(a, b, int(cells * (b - a) / within.length) + 2) for a, b in within.intervals]
    return np.unique(np.concatenate([*parts, step.branches.edges]))


def _on_grid(step: NoisyStep, reach: tuple[float, float], within: Region) -> Partition:
    points = _grid(step, reach, within)
    cell = np.flatnonzero(within.holds((points[1:] + points[:-1]) / 2))
    images = np.sort(step.images(points[cell], points[cell + 1])[1], axis=1)
    for tail in step.branches.tails:
        ends = step.branches.ends.mean(axis=1)
        model = step.branches.images[(ends > tail.model[0]) & (ends < tail.model[1])]
        images[(points[cell] >= tail.span[0]) & (points[cell] < tail.span[1])] = model.min(), model.max()
    rounding = min(8 * EPS * max(-step.low, step.high), (reach[1] - reach[0]) / 4)
    low, high = images[:, 0] + reach[0] + rounding, images[:, 1] + reach[1] - rounding
    spills = np.zeros(len(points) - 1, bool)
    spills[cell] = ((low < step.low) | (high > step.high)) & (step.boundary == "absorb")
    targets = step.targets(points)
    first, last = targets.around(low, np.minimum(high, np.nan_to_num(low + step.period, nan=np.inf)))
    owner, k = runs(np.maximum(last - first, 0))
    target = targets.interval(first[owner] + k)
    links = np.unique((cell[owner] * len(points) + target)[target >= 0])
    return _classes(points, *np.divmod(links, len(points)), spills, bool(spills.any()))
