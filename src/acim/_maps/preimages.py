"""Every preimage of the points of a tensor grid, for a map whose jumps may lie on any curves."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from acim._arrays import EPS, Array, Indices, runs
from acim._maps.motion import POINTWISE_EFFORT, Motion, scattered

#: Seeds per axis: this many, and this many more for each time that the map stretches a side across the box.
SEEDS = {2: 24, 3: 8}
SEEDS_PER_STRETCH = {2: 4, 3: 3}
MAX_SEEDS = 2**20
#: A seed answers for preimages within this many spacings of it. Over a half, so that neighbours overlap.
REACH = 0.7
#: A second search, for points that seem to lack a preimage, has seeds this much closer and longer reach.
CLOSER = 2
LONG_REACH = 1.5
NEWTON_STEPS = 24
#: A step that has been halved to this share of itself without helping is abandoned.
SHORTEST_STEP = 2.0**-6
#: A miss of this share of the box is near enough for one last step of Newton's method to reach rounding.
NEAR = 1e-9
#: Preimages within this share of the box are the same one.
SAME = 1e-7
#: Candidates are made and polished about this many at a time, to stay in cache.
BATCH = 2**15


class Preimages(NamedTuple):
    #: The grid point, counted in C order, that each is a preimage of.
    target: Indices
    points: Array


def preimages(motion: Motion, axes: Sequence[Array]) -> Preimages:
    """Newton's method from each seed whose linearisation puts a preimage close to it.

    Nothing here proves that none is missed: the caller checks that mass is conserved.
    """
    stretch = np.quantile(motion.slopes.max(axis=1), 0.9, axis=0)
    counts = SEEDS[len(axes)] + SEEDS_PER_STRETCH[len(axes)] * stretch
    counts = np.ceil(counts * min(1, MAX_SEEDS / counts.prod()) ** (1 / len(axes))).astype(np.intp)
    wanted = np.ones(np.prod([len(x) for x in axes]), bool)
    found = _distinct(motion, _search(motion, axes, counts, REACH, wanted))
    branches = np.bincount(found.target, minlength=len(wanted))
    wanted = branches < branches.max()
    if wanted.any() and motion.effort < POINTWISE_EFFORT:
        found = _distinct(motion, [found, *_search(motion, axes, CLOSER * counts + 1, LONG_REACH, wanted)])
    return found


def _solve(matrices: Array, vectors: Array) -> Array:
    """Cramer's rule, for matrices and vectors with one point to a last index. Singular ones give nan."""
    if len(matrices) == 2:
        (a, b), (c, d) = matrices
        u, v = vectors
        result: Array = np.array([d * u - b * v, a * v - c * u]) / (a * d - b * c)
        return result
    columns = matrices.swapaxes(0, 1)
    normals = np.array([np.cross(columns[k - 2], columns[k - 1], axis=0) for k in range(3)])
    result = (normals * vectors).sum(axis=1) / (normals[0] * columns[0]).sum(axis=0)
    return result


def _linearised(motion: Motion, unit: Array) -> tuple[Array, Array]:
    """The map in coordinates in which the domain is the unit cube."""
    images, jacobian = motion.function.linearised(*(motion.low + motion.width * unit))
    scales = (motion.width.T / motion.width)[:, :, None]
    matrices = np.array([[np.broadcast_to(entry, unit.shape[1:]) for entry in row] for row in jacobian])
    return (np.array(images) - motion.low) / motion.width, matrices * scales


def _search(
    motion: Motion, axes: Sequence[Array], counts: Indices, reach: float, wanted: Array
) -> list[Preimages]:
    dimension, spacing = len(axes), 1 / counts[:, None]
    offset = 0.45 + 0.1 * scattered(1, dimension)
    seeds = (np.indices(tuple(counts)).reshape(dimension, -1) + offset) * spacing
    images, matrices = _linearised(motion, seeds)
    radius = np.minimum(reach * (np.abs(matrices) * spacing).sum(axis=1), 0.5)
    # The grid is repeated on both sides, since what leaves one side of a torus enters at the other.
    units = [(x - low) / (high - low) for x, (low, high) in zip(axes, motion.sides, strict=True)]
    repeated = [np.concatenate([x - 1, x, x + 1]) for x in units]
    first, last = (
        np.array([x.searchsorted(y) for x, y in zip(repeated, images + sign * radius, strict=True)])
        for sign in (-1, 1)
    )
    pairs, found = (last - first).prod(axis=0), []
    for batch in np.split(np.arange(len(pairs)), np.flatnonzero(np.diff(pairs.cumsum() // (4 * BATCH))) + 1):
        owner, position = runs(pairs[batch])
        seed, target = batch[owner], np.zeros_like(owner)
        goal = np.empty((dimension, len(seed)))
        for axis, x in enumerate(repeated):
            position, along = np.divmod(position, (last[axis] - first[axis])[seed])
            along += first[axis][seed]
            goal[axis], target = x[along], target * len(axes[axis]) + along % len(axes[axis])
        step = _solve(matrices.take(seed, axis=2), goal - images.take(seed, axis=1))
        near = np.flatnonzero((np.abs(step) <= reach * spacing).all(axis=0) & wanted[target])
        target, start = target[near], seeds.take(seed[near], axis=1)
        index = np.unravel_index(target, [len(x) for x in axes])
        goal = np.array([x[i] for x, i in zip(units, index, strict=True)])
        found += _polish(motion, target, goal, start, step.take(near, axis=1))
    return found


def _polish(motion: Motion, target: Indices, goal: Array, base: Array, step: Array) -> list[Preimages]:
    """Damped Newton on the torus. A step that crosses a jump of the map makes matters worse, and is halved."""
    share, worst, found = np.ones(len(target)), np.full(len(target), 0.25), []
    for _ in range(NEWTON_STEPS):
        if not len(target):
            break
        trial = base + share * step
        trial -= np.floor(trial)
        images, matrices = _linearised(motion, trial)
        miss = goal - images
        turns = np.rint(miss)
        miss -= turns
        size, onward = np.abs(miss).max(axis=0), _solve(matrices, miss)
        better = (size < worst) & np.isfinite(onward).all(axis=0)
        done = better & (size < NEAR)
        hit = np.flatnonzero(done & ~turns.any(axis=0))
        polished = (trial + onward).take(hit, axis=1).clip(EPS, 1 - EPS)
        found.append(Preimages(target[hit], motion.low + motion.width * polished))
        base, step = np.where(better, trial, base), np.where(better, onward, step)
        share, worst = np.where(better, 1.0, share / 2), np.where(better, size, worst)
        going = np.flatnonzero(~done & (share >= SHORTEST_STEP))
        target, goal, base, step, share, worst = (
            a.take(going, axis=-1) for a in (target, goal, base, step, share, worst)
        )
    return found


def _distinct(motion: Motion, parts: Sequence[Preimages]) -> Preimages:
    target = np.concatenate([np.zeros(0, np.intp), *(part.target for part in parts)])
    points = np.hstack([np.zeros((motion.dimension, 0)), *(part.points for part in parts)])
    unit = (points - motion.low) / motion.width
    order = np.lexsort((scattered(1, motion.dimension)[:, 0] @ unit, target))
    target, unit = target[order], unit.take(order, axis=1)
    new = np.ones(len(target), bool)
    new[1:] = (np.diff(target) > 0) | (np.abs(np.diff(unit)) > SAME).any(axis=0)
    return Preimages(target[new], points.take(order[new], axis=1))
