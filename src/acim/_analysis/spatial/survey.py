"""Where orbits from all over the domain end: outside it, on cycles, or in clouds that keep apart."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from acim._analysis.averages import share
from acim._analysis.spatial.cycles import Cycle, catch
from acim._analysis.spatial.walkers import Walkers
from acim._arrays import Array, Indices
from acim._estimate import Estimate
from acim._maps.motion import POINTWISE_EFFORT, Motion
from acim._progress import progress
from acim._space.grid import Grid

#: Starting points, and fewer for a callable that takes one point at a time.
STARTS = 2048
FEW_STARTS = 128
#: Orbits are looked at after this many steps, and then after twice as many again, up to the last length.
FIRST_EPOCH = 64
LAST_EPOCH = 2**13
#: Cycles that attract slowly are waited for with this many orbits, for this many long epochs.
PATIENT_ORBITS = 64
PATIENT_EPOCHS = 16
#: Orbits that have left are dropped after this many steps.
WEEDING = 16
#: An epoch is cut to this many steps of all orbits together.
EPOCH_WORK = 2**24
#: This share of an epoch is spent looking for recurrence, which bounds the periods that are found.
WATCHED = 4
#: Clouds are apart if their orbits share no box of a grid with this many boxes, in this many steps.
BOXES = 2**16
TRAIL = 128
LONGEST_TRAIL = 2048
#: The grid has this many visits to each box if orbits fill it, so that orbits on one attractor meet.
VISITS = 4
#: A cloud keeps the trails of this many of its orbits, which bounds the cost of searching them.
SHOWN = 512
#: The grid is no finer than this share of the domain, or it would tell the jitter's effects apart.
FINEST = 1e-6
#: Basins are measured with up to this many starts, and this many steps in all.
BASIN_STARTS = 2**16
BASIN_WORK = 2**25


@dataclass(frozen=True)
class Census:
    starts: int
    steps: int
    stayed: int
    #: How many orbits ended on each.
    cycles: dict[Cycle, int]
    #: Where the orbits are that neither left nor settled.
    wanderers: Array


def settle(motion: Motion) -> Census:
    """Follow orbits until a whole epoch passes in which none leaves or is caught by a cycle."""
    starts = FEW_STARTS if motion.effort == POINTWISE_EFFORT else STARTS
    walkers, cycles = Walkers(motion, motion.starts(starts)), dict[Cycle, int]()
    epoch, steps = FIRST_EPOCH, 0
    with progress("Looking for attractors") as advance:
        while len(walkers) and epoch <= min(LAST_EPOCH, EPOCH_WORK / motion.effort / len(walkers)):
            before = len(walkers)
            _epoch(walkers, epoch, cycles, advance)
            steps, epoch = steps + epoch, 2 * epoch
            if len(walkers) == before and steps > FIRST_EPOCH:
                break
    return Census(starts, steps, len(walkers) + sum(cycles.values()), cycles, walkers.points)


def wait(motion: Motion, points: Array, known: Iterable[Cycle]) -> dict[Cycle, float]:
    """Follow a few orbits for long. If most reach cycles, the share of them that each cycle draws."""
    walkers, cycles = Walkers(motion, points[:, :PATIENT_ORBITS]), dict.fromkeys(known, 0)
    with progress("Waiting for a cycle") as advance:
        for _ in range(PATIENT_EPOCHS // motion.effort + 1):
            _epoch(walkers, LAST_EPOCH // 2, cycles, advance)
    caught = sum(cycles.values())
    return (
        {cycle: count / caught for cycle, count in cycles.items() if count} if caught > len(walkers) else {}
    )


def _epoch(walkers: Walkers, steps: int, cycles: dict[Cycle, int], advance: Callable[..., None]) -> None:
    watched = 0 if walkers.motion.law else steps // WATCHED
    for _ in range(0, steps - watched, WEEDING):
        if not len(walkers):
            return
        walkers.run(WEEDING)
        walkers.keep(~walkers.lost)
        advance(WEEDING)
    if len(walkers):
        catch(walkers, watched, cycles)
        walkers.keep(~walkers.lost)


class Cloud(NamedTuple):
    """Orbits that visit the same boxes."""

    members: Indices
    #: Some of the points visited.
    visited: Array
    #: The greatest common divisor of the times that orbits take to return to a box.
    period: int


def clouds(motion: Motion, points: Array) -> list[Cloud]:
    """The connected parts of the graph that joins each orbit to the boxes that it visits, largest first."""
    steps = int(np.clip(VISITS * BOXES // motion.effort // points.shape[1], TRAIL, LONGEST_TRAIL))
    trail = Walkers(motion, points).trail(steps)
    low, high = trail.min(axis=(1, 2)), trail.max(axis=(1, 2))
    high = np.maximum(high, low + FINEST * motion.width[:, 0])
    boxes = min(BOXES, trail[0].size // VISITS)
    grid = Grid(tuple(zip(low, high, strict=True)), (round(boxes ** (1 / len(low))),) * len(low))
    keys = grid.keys(trail)
    label = np.arange(points.shape[1])
    while True:
        least = np.full(np.prod(grid.shape), len(label))
        np.minimum.at(least, keys.ravel(), np.tile(label, steps))
        joined = least[keys].min(axis=0)
        if (joined == label).all():
            break
        np.minimum.at(joined, label, joined.copy())
        label = joined[joined][joined[joined]]
    groups = sorted((np.flatnonzero(label == k) for k in np.unique(label)), key=len, reverse=True)
    return [
        Cloud(group, trail[:, :, group[:SHOWN]].reshape(len(low), -1), _period(keys[:, group[:SHOWN]]))
        for group in groups
    ]


def _period(keys: Indices) -> int:
    steps = len(keys)
    waits = np.diff(np.sort(keys.T * 2 * steps + np.arange(steps), axis=1), axis=1)
    return max(int(np.gcd.reduce(np.unique(waits[waits < steps]))), 1)


def basins(motion: Motion, census: Census, attractors: Sequence[Array]) -> list[Estimate] | None:
    """The share of many more starts that end nearest to each set of points; None if that costs too much."""
    from scipy.spatial import KDTree

    count = min(BASIN_STARTS, BASIN_WORK // motion.effort // census.steps)
    if count <= census.starts:
        return None
    ends = []
    for starts in np.array_split(motion.starts(count), count // STARTS // 4 + 1, axis=1):
        walkers = Walkers(motion, starts)
        walkers.run(census.steps)
        ends.append(walkers.points[:, ~walkers.lost])
    tree = KDTree(_embedded(motion, np.hstack(attractors)))
    owner = np.arange(len(attractors)).repeat([points.shape[1] for points in attractors])
    nearest = owner[tree.query(_embedded(motion, np.hstack(ends)))[1]]
    return [share(int(hits), count) for hits in np.bincount(nearest, minlength=len(attractors))]


def _embedded(motion: Motion, points: Array) -> Array:
    """One row per point, with each circle bent round in a plane."""
    columns = []
    for x, (width,), (period,) in zip(points, motion.width, motion.periods, strict=True):
        columns += (
            [wave(2 * np.pi * x / period) / (2 * np.pi) for wave in (np.cos, np.sin)]
            if period
            else [x / width]
        )
    return np.transpose(columns)
