"""Preimages that respect the skeleton.

Beside a spike of power p, a rounding error in a preimage misplaces its p-th root in mass. So the preimage
of a point of a trail is taken to be the point before it. Where that is not accurate enough,
the distance from that point is solved for too, from the integral of the slope, which does not cancel.
"""

from functools import cache

import numpy as np

from acim._arrays import EPS, Array, Indices, pair_keys
from acim._maps.skeleton import Skeleton

#: Up to this power, plain doubles cost less accuracy than the rounding of an endless trail does.
ROBUST_POWER = 2.01
#: Newton's method in log-log coordinates is exact on a power law, and starts within rounding otherwise.
POLISHING_STEPS = 4


@cache
def _tanh_sinh() -> tuple[Array, Array]:
    """A rule on [0, 1] that is untroubled by a fractional power at 0."""
    step = 0.15
    s = np.arange(-21, 22) * step
    inner = np.pi / 2 * np.sinh(s)
    return 1 / (1 + np.exp(-2 * inner)), step * np.pi / 4 * np.cosh(s) / np.cosh(inner) ** 2


class Ties:
    def __init__(self, skeleton: Skeleton) -> None:
        self._branches = skeleton.branches
        tied = {
            (skeleton.steps[x, side], x)
            for trail in skeleton.trails
            if set(trail.power) != {1}
            for x, side in [*(source[:2] for source in trail.sources), *zip(trail.x, trail.side, strict=True)]
            if (x, side) in skeleton.steps
        }
        table = np.array([(y, k, x) for (y, k), x in sorted(tied)]).reshape(-1, 3)
        self._keys, self._parents = pair_keys(table[:, 0], table[:, 1]), table[:, 2]
        self.delicate = any(max(t.power) > (ROBUST_POWER if t.blur else 1) for t in skeleton.trails)

    def preimages(self, base: Array, offset: Array, branch: Indices) -> tuple[Array, Array]:
        """The preimages of `base + offset` on branches, as such sums again."""
        x, shift = self._branches.preimages(base + offset, branch), np.zeros(len(base))
        if len(self._keys):
            near = np.arange(len(x)) if self.delicate else np.flatnonzero(offset == 0)
            keys = pair_keys(base[near], branch[near])
            found = np.minimum(self._keys.searchsorted(keys), len(self._keys) - 1)
            match = self._keys[found] == keys
            near, parent = near[match], self._parents[found[match]]
            if self.delicate:
                shift[near] = self._distance(parent, branch[near], base[near], offset[near], x[near] - parent)
            x[near] = parent
        return x, shift

    def _distance(self, parent: Array, branch: Indices, image: Array, rise: Array, plain: Array) -> Array:
        """δ with g(parent + δ) - g(parent) = rise, where that is better than the `plain` solution."""
        branches, (nodes, weights) = self._branches, _tanh_sinh()
        sign = np.sign(rise) * branches.direction[branch]
        delta = sign * np.maximum(np.abs(plain), EPS**0.5 * branches.length)
        for _ in range(POLISHING_STEPS):
            slopes = branches.g(parent[:, None] + delta[:, None] * nodes, branch[:, None])[1]
            mean, slope = slopes @ weights, slopes[:, -1]
            delta = delta * (rise / (delta * mean)) ** (mean / slope)
        # The two must agree within the drift of the trail, or the integral has met a singularity.
        drift = 64 * EPS * (np.abs(parent) + (np.abs(image) + branches.length) / np.abs(slope))
        return np.where(rise == 0, 0.0, np.where(np.abs(delta - plain) <= drift, delta, plain))
