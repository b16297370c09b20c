"""The QR iteration for Lyapunov exponents, without the QR.

The first k diagonal entries of R multiply to the growth of a k-dimensional volume. In up to three
dimensions that is the growth of a vector under the Jacobian, of a normal vector under its cofactors, or
the determinant. Nothing needs orthogonalising, and each is a few operations on whole arrays.
"""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from acim._arrays import Array
from acim._maps.motion import Jacobian, Motion

#: A minor is zero if it is this few rounding errors of its terms, at every point.
CANCELLED = 16


def _times(a: Any, b: Any) -> Any:
    """Constant entries are often 0 or 1, and then cost nothing."""
    if isinstance(b, float) and not isinstance(a, float):
        a, b = b, a
    if isinstance(a, float) and a in (0, 1):
        return b if a else 0.0
    return a * b


def _dot(row: list[Any], vector: Any) -> Any:
    terms = [term for term in map(_times, row, vector) if not isinstance(term, float) or term]
    return reduce(operator.add, terms) if terms else 0.0


def compounds(jacobian: Jacobian, combine: Callable[[Any, Any], Any] = operator.sub) -> list[Jacobian]:
    """The matrices that act on lengths, on areas and on volumes. The last is the 1 × 1 determinant."""
    j = jacobian
    if len(j) == 2:
        return [j, [[combine(_times(j[0][0], j[1][1]), _times(j[0][1], j[1][0]))]]]
    cofactors = [
        [
            combine(_times(j[r - 2][c - 2], j[r - 1][c - 1]), _times(j[r - 2][c - 1], j[r - 1][c - 2]))
            for c in range(3)
        ]
        for r in range(3)
    ]
    return [j, cofactors, [[_dot(j[0], cofactors[0])]]]


def rank(jacobian: Jacobian, accuracy: float) -> int:
    """The Jacobian's greatest rank at any of the points, allowing for cancellation."""
    sizes = compounds([[abs(entry) for entry in row] for row in jacobian], operator.add)
    for order, (minors, bounds) in enumerate(zip(compounds(jacobian), sizes, strict=True)):
        pairs = [pair for rows in zip(minors, bounds, strict=True) for pair in zip(*rows, strict=True)]
        if all(np.all(abs(minor) <= CANCELLED * accuracy * bound) for minor, bound in pairs):
            return order
    return len(jacobian)


class Tangents:
    """One vector, area and volume for each walker.

    If the Jacobian is triangular its diagonal gives the exponents, even where two are equal and a vector
    would take long to choose between them. They then come in the order of the axes.
    """

    def __init__(self, motion: Motion, count: int, random: np.random.Generator) -> None:
        self._motion, self._count, dimension = motion, count, motion.dimension
        sizes = [1] * dimension if motion.triangular else [dimension] * (dimension - 1) + [1]
        self._fresh = [random.normal(size=(size, count)) for size in sizes]
        self._vectors: list[Any] = [list(fresh) if len(fresh) > 1 else [1.0] for fresh in self._fresh]
        self._rank: int | None = None

    def push(self, jacobian: Jacobian) -> None:
        if self._motion.triangular:
            matrices = [[[row[k]]] for k, row in enumerate(jacobian)]
        else:
            matrices = compounds(jacobian)
            if self._rank is None:
                self._rank = rank(jacobian, self._motion.accuracy)
        self._vectors = [[_dot(row, v) for row in m] for m, v in zip(matrices, self._vectors, strict=True)]

    def harvest(self) -> Array:
        """[vector, walker]: the logarithmic growth since the last harvest."""
        logs = np.empty((len(self._vectors), self._count))
        for k, vector in enumerate(self._vectors):
            if len(vector) == 1:
                logs[k], self._vectors[k] = np.log(np.abs(vector[0])), [1.0]
                continue
            length = np.sqrt(_dot(vector, vector))
            logs[k], self._vectors[k] = np.log(length), [entry / length for entry in vector]
            if not np.all(length):
                self._vectors[k] = [
                    np.where(length, *pair) for pair in zip(self._vectors[k], self._fresh[k], strict=True)
                ]
        if self._rank is not None:
            logs[self._rank :] = -np.inf
        return logs

    def exponents(self, growth: Array) -> Array:
        """From an average of harvests to the exponents."""
        return growth if self._motion.triangular else differences(growth)


def differences(volumes: Array) -> Array:
    """From the growth of volumes of each dimension to the exponents. Nothing grows in a flattened volume."""
    return np.where(np.isneginf(volumes), -np.inf, np.diff(volumes, axis=0, prepend=0))
