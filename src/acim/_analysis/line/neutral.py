"""Neutral cycles, where the slope is ±1 and orbits linger: s ↦ s + c s^(1 + α).

If mass arrives within distance s at a rate like s^κ, the invariant mass there is s^(κ - α). So the measure is
finite when α < κ, and the time between visits has a variance when α < κ/2.
"""

import math
from typing import NamedTuple

import numpy as np

from acim._analysis.line.partition import Region
from acim._maps.orders import simplest
from acim._maps.skeleton import Skeleton

#: A cycle is neutral when its multiplier is this close to 1 in size.
NEUTRAL = 1e-13
#: α is measured where the multiplier exceeds 1 by about this much: above rounding, below its next term.
EXCESS = 1e-7
#: How far back the rate of arrival is followed.
MAX_ANCESTORS = 8


class Neutral(NamedTuple):
    """One side of one point of a neutral cycle."""

    x: float
    side: int
    #: Infinite if the neighbours do not move away at all.
    alpha: float
    kappa: float


def _excess(skeleton: Skeleton, loop: list[tuple[float, int]], distance: float) -> float:
    """log|multiplier| along the orbit that starts this far from the cycle."""
    x, total = loop[0][0] + loop[0][1] * distance, 0.0
    for point in loop:
        x, slope = skeleton.branches.g(np.array([x]), np.array([skeleton.branch_at(*point)]))
        x, total = float(x[0]), total + float(np.log(np.abs(slope[0])))
    return total


def _alpha(skeleton: Skeleton, loop: list[tuple[float, int]]) -> float:
    x, edges = loop[0][0], skeleton.branches.edges
    distance = float(np.diff(edges)[skeleton.branch_at(*loop[0])]) / 16
    distance, nearest = 2.0 ** math.floor(math.log2(distance)), 1e-11 * abs(x) + 1e-290
    if abs(far := _excess(skeleton, loop, distance)) < 1e3 * NEUTRAL:
        return math.inf
    while True:
        near = _excess(skeleton, loop, distance := distance / 16)
        if not near > EXCESS or distance < nearest:
            return simplest(float(np.log(np.divide(far, near))) / math.log(16), 1e-8 + abs(far) * 1e-2)
        far = near


def _arrival(
    skeleton: Skeleton, region: Region, point: tuple[float, int], loop: list[tuple[float, int]], depth: int
) -> float:
    """κ: the least of what the point's preimages have, outside the cycle, divided by the map's order there."""
    branches, (y, side) = skeleton.branches, point
    low, high = np.sort(skeleton.images, axis=1).T
    rates = [math.inf]
    for row in np.flatnonzero((low <= y) & (y < high) if side > 0 else (low < y) & (y <= high)):
        branch, end = branches.listed[row : row + 1], np.flatnonzero(skeleton.images[row] == y)
        x = branches.ends[row, end[0]] if len(end) else branches.preimages(np.array([y]), branch)[0]
        x = next((p for p, _ in loop if abs(p - x) < 1e-12 * branches.length), float(x))
        parent = x, side * int(branches.direction[branch[0]])
        if parent not in loop and region.holds(np.array(x)):
            rate = _arrival(skeleton, region, parent, loop, depth - 1) if len(end) and depth else 1.0
            rates.append(rate / (skeleton.order[row, end[0]] if len(end) else 1))
            if rates[-1] == 1 and (skeleton.order <= 1).all():
                break
    return min(rates)


def neutral_points(skeleton: Skeleton, region: Region) -> list[Neutral]:
    found: dict[tuple[float, int], Neutral] = {}
    for trail in skeleton.trails:
        loop = list(zip(trail.x, trail.side, strict=True))[trail.loop :]
        if trail.fate != "cycle" or loop[0] in found:
            continue
        x, side = loop[0]
        if not region.holds(np.array(x + side * 1e-12 * skeleton.branches.length)):
            continue
        allowance = len(loop) * NEUTRAL + skeleton.branches.g.log_slope_error * 1e3
        if abs(_excess(skeleton, loop, 0.0)) <= allowance:
            alpha = _alpha(skeleton, loop)
            kappa = (
                min(_arrival(skeleton, region, point, loop, MAX_ANCESTORS) for point in loop)
                if alpha < math.inf
                else 1
            )
            found |= {point: Neutral(*point, alpha, kappa) for point in loop}
    return list(found.values()) + _interior(skeleton, region)


def _interior(skeleton: Skeleton, region: Region) -> list[Neutral]:
    """Neutral fixed points inside a branch. The map is smooth there, so α is 2 or more."""
    branches = skeleton.branches
    x, piece, value, slope = samples = branches.samples
    above, gentle = value > x, np.abs(np.abs(slope) - 1) < 0.1
    found = []
    for i in np.flatnonzero((above[1:] != above[:-1]) & samples.joined & (gentle[1:] | gentle[:-1])):
        low, high = float(x[i]), float(x[i + 1])
        while low < (middle := (low + high) / 2) < high and high - low > 1e-15 * branches.length:
            low, high = (
                (middle, high) if (branches.g.at(middle, piece[i])[0] > middle) == above[i] else (low, middle)
            )
        clear = np.abs(branches.edges - middle).min() > 1e-4 * branches.length
        if (
            clear
            and abs(abs(branches.g.at(middle, piece[i])[1]) - 1) < 1e-9
            and region.holds(np.array(middle))
        ):
            found.append(Neutral(middle, 1, 2.0, 1.0))
    return found
