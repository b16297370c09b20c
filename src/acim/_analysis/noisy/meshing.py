"""Meshes for a noisy density: graded towards its ridges, with element ends on its kinks."""

from dataclasses import replace

import numpy as np

from acim._analysis.adaptive.adaptation import cut
from acim._analysis.line.partition import Region
from acim._analysis.noisy import features
from acim._arrays import Array, Mask
from acim._operators.noisy.step import NoisyStep
from acim._space.mesh import Mesh

#: An element of the first mesh spans at most this many widths of a ridge, plus twice its distance from it.
RIDGE_SPAN = 6.0
#: The first mesh has ends on at most this many kinks, of at most this order.
FIRST_KINKS = 32
FIRST_ORDER = 3.0
#: An element is cut at once at all its kinks whose order is within this of the lowest.
ORDER_STEP = 1.0
#: Beside a kink of fractional order, the coordinate is stretched to make the order whole, or at least this...
SMOOTH_ORDER = 6.0
#: ...by a power of at most this.
MAX_POWER = 4


class Mesher:
    def __init__(self, step: NoisyStep, region: Region) -> None:
        self._step, self._region = step, region
        sources = features.sources(step, region)
        self._ridges, self.kinks = (
            features.ridges(step, region, sources),
            features.kinks(step, region, sources),
        )
        order, powers = self.kinks.order, np.arange(1, MAX_POWER + 1)
        stretched = order[:, None] * powers
        enough = (
            np.isclose(stretched, stretched.round()) | (stretched >= SMOOTH_ORDER) | (powers == MAX_POWER)
        )
        self._power = powers[enough.argmax(axis=1)]
        self._one_sided = bool((step.kernel.corners.order % 1 == 0).all())

    def first(self, degree: int, breaks: Array, accuracy: float, max_cells: int) -> Mesh:
        ends = self._region.intervals.ravel()
        mesh = replace(Mesh.plain(ends, degree), empty=np.arange(len(ends) - 1) % 2 == 1)
        mesh = cut(mesh, breaks)
        strength = self._strength(mesh) * (self.kinks.order <= FIRST_ORDER)
        strongest = np.lexsort((-strength, self.kinks.order))
        mesh = cut(mesh, self.kinks.x[strongest[strength[strongest] > accuracy][:FIRST_KINKS]])
        while (wide := self._too_wide(mesh)).any():
            finer = cut(mesh, (mesh.ends[:-1] + mesh.width / 2)[wide])
            if not mesh.size < finer.size <= max_cells:
                break
            mesh = finer
        return self.dress(mesh)

    def _too_wide(self, mesh: Mesh) -> Mask:
        x, width = self._ridges
        distance = np.maximum(np.maximum(mesh.ends[:-1, None] - x, x - mesh.ends[1:, None]), 0)
        allowed = (RIDGE_SPAN * width + 2 * distance).min(axis=1, initial=self._region.length / 2)
        result: Mask = (mesh.width > 1.01 * allowed) & ~mesh.empty
        return result

    def _strength(self, mesh: Mesh) -> Array:
        """About how much mass each kink misplaces by lying inside an element."""
        x, _, order, size = self.kinks
        element = mesh.locate(x).element
        inside = np.minimum(x - mesh.ends[element], mesh.ends[element + 1] - x)
        degree, step = mesh.degree[element], self._step
        cell = mesh.width[element] / (2 * degree + 2) / step.law.spread
        felt = (inside > 4 * features.SAME * max(-step.low, step.high)) & (order < degree + 2)
        return np.where(felt & ~mesh.empty[element], size * cell**order, 0.0)

    def cuts_at_kinks(self, mesh: Mesh, wanting: Mask, accuracy: float) -> Array:
        """In each element that wants refining, the kinks of lowest order among those that matter."""
        element, order = mesh.locate(self.kinks.x).element, self.kinks.order
        matters = wanting[element] & (self._strength(mesh) > accuracy)
        lowest = np.full(len(wanting), np.inf)
        np.minimum.at(lowest, element[matters], order[matters])
        result: Array = self.kinks.x[matters & (order <= lowest[element] + ORDER_STEP)]
        return result

    def dress(self, mesh: Mesh) -> Mesh:
        """Stretch the elements beside kinks of fractional order."""
        if not (self._power > 1).any():
            return mesh
        left, right = self._power_at(mesh.ends[:-1], 1), self._power_at(mesh.ends[1:], -1)
        if (both := (left > 1) & (right > 1) & ~mesh.empty).any():
            mesh = cut(mesh, (mesh.ends[:-1] + mesh.width / 2)[both])
            left, right = self._power_at(mesh.ends[:-1], 1), self._power_at(mesh.ends[1:], -1)
        power = np.minimum(np.maximum(left, right), mesh.degree + 1).astype(float)
        return replace(mesh, power=power, flipped=(right > left) & (power > 1))

    def _power_at(self, x: Array, side: int) -> Array:
        kinks = self.kinks
        i = np.minimum(kinks.x.searchsorted(x), len(kinks.x) - 1)
        return np.where(
            (kinks.x[i] == x) & ((kinks.side[i] != -side) | (not self._one_sided)), self._power[i], 1
        )
