"""An ensemble of orbits, stepped together."""

from collections.abc import Callable

import numpy as np

from acim._analysis.averages import taper
from acim._arrays import Array, Mask
from acim._maps.motion import JITTER, Jacobian, Motion
from acim._progress import progress

#: The jitter is a window on a table of random numbers, placed at one of this many offsets at each step.
OFFSETS = 4096


class Walkers:
    """A walker that leaves the domain is marked in `lost`, and waits where it was until it is dropped."""

    def __init__(self, motion: Motion, points: Array, seed: int = 0) -> None:
        self.motion, self.points = motion, points
        self.lost = np.zeros(points.shape[1], bool)
        self.random = np.random.default_rng(seed)
        # Shrinking towards the domain's point nearest to 0 stays inside, and respects relative accuracy.
        shake = JITTER * self.random.random((len(points), points.shape[1] + OFFSETS))
        anchor = np.clip(0.0, motion.low, motion.high)
        self._scale, self._shift = 1 - shake, anchor * shake if anchor.any() else None

    def __len__(self) -> int:
        return len(self.points[0])

    def step(self) -> None:
        self._land(self.motion.function(*self.points))

    def step_linearised(self) -> Jacobian:
        """Step, and give the step's Jacobian."""
        images, jacobian = self.motion.function.linearised(*self.points)
        if signs := self._land(images):
            return [[sign * entry for entry in row] for sign, row in zip(signs, jacobian, strict=True)]
        return jacobian

    def _land(self, images: list[Array]) -> list[Array] | None:
        start = int(OFFSETS * self.random.random())
        window, points = slice(start, start + len(self)), np.empty(self.points.shape)
        for row, image, scale in zip(points, images, self._scale, strict=True):
            np.multiply(image, scale[window], out=row)
        if self._shift is not None:
            points += self._shift[:, window]
        points, lost, signs = self.motion.land(points, self.random)
        if lost is not None:
            self.lost |= lost
            points = np.where(lost, self.points, points)
        self.points = points
        return signs

    def run(self, steps: int) -> None:
        for _ in range(steps):
            self.step()

    def trail(self, steps: int) -> Array:
        """[axis, step, walker]: where the next steps go."""
        trail = np.empty((len(self.points), steps, len(self)))
        for step in range(steps):
            self.step()
            trail[:, step] = self.points
        return trail

    def keep(self, which: Mask) -> None:
        self.points, self.lost = self.points.compress(which, axis=1), self.lost[which]


def halves_of(walkers: Walkers, observe: Callable[[Array], Array], length: int) -> Array:
    """[half, ..., walker]: tapered averages over two runs in a row. Walkers that are lost are left out."""
    halves = np.zeros((2, *observe(walkers.points).shape))
    with progress("Averaging along orbits", 2 * length) as advance:
        for half in halves:
            for weight in taper(length):
                walkers.step()
                half += weight * observe(walkers.points)
                advance()
    return halves[..., ~walkers.lost]
