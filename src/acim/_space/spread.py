"""A matrix from the cells of a tensor mesh to scattered points, kept as one small factor per axis."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from acim._arrays import Array, Indices

#: Points are multiplied in batches whose partial products hold this many numbers, and so stay in cache.
BATCH = 2**16


class Factor(NamedTuple):
    """How points on one axis relate to that axis's cells."""

    #: Labels from 0 up. Points with the same label touch much the same cells.
    tile: Callable[[Array], Indices]
    #: For points of one tile: the cells that they touch, and a matrix with one row per point.
    rows: Callable[[Array], tuple[Indices, Array]]


class _Block(NamedTuple):
    points: Indices
    cells: tuple[Indices, ...]
    factors: tuple[Array, ...]


def row_products(factors: Sequence[Array]) -> Array:
    """The Kronecker product of each point's rows."""
    product = factors[0]
    for factor in factors[1:]:
        product = (product[:, :, None] * factor[:, None, :]).reshape(len(factor), -1)
    return product


class Spread:
    """Row p is the Kronecker product of one row per axis, which is never formed.

    Points are grouped into tiles, each with dense factors over the few cells that it touches. Memory is
    then the sum of the factors' widths per point, not their product, and the work is matrix products.
    """

    def __init__(self, factors: Sequence[Factor], shape: tuple[int, ...], points: Sequence[Array]) -> None:
        self.shape, self.size = shape, len(points[0])
        label = np.zeros(self.size, np.intp)
        for factor, x in zip(factors, points, strict=True):
            tile = factor.tile(x)
            label = label * (tile.max(initial=0) + 1) + tile
        order = label.argsort(kind="stable")
        self._blocks: list[_Block] = []
        for group in np.split(order, np.flatnonzero(np.diff(label[order])) + 1) if self.size else ():
            cells, rows = zip(*(f.rows(x[group]) for f, x in zip(factors, points, strict=True)), strict=True)
            if all(map(len, cells)):
                batch = BATCH // math.prod(map(len, cells[1:])) + 64
                for start in range(0, len(group), batch):
                    part = slice(start, start + batch)
                    self._blocks.append(_Block(group[part], np.ix_(*cells), tuple(r[part] for r in rows)))

    def gather(self, table: Array) -> Array:
        """The matrix times one number per cell."""
        values = np.zeros(self.size, table.dtype)
        for points, cells, (first, *others) in self._blocks:
            partial = first @ table[cells].reshape(first.shape[1], -1)
            for factor in others[:-1]:
                partial = (factor[:, None, :] @ partial.reshape(*factor.shape, -1))[:, 0]
            values[points] = np.einsum("pi,pi->p", partial, others[-1])
        return values

    def scatter(self, values: Array) -> Array:
        """The transpose times one number per point."""
        table = np.zeros(self.shape, values.dtype)
        for points, cells, (first, *others) in self._blocks:
            block = (first * values[points, None]).T @ row_products(others)
            table[cells] += block.reshape([index.size for index in cells])
        return table

    @property
    def entries(self) -> int:
        """How many numbers the matrix would hold if it were formed: also the work of one product."""
        return sum(len(block.points) * math.prod(c.size for c in block.cells) for block in self._blocks)

    def sparse(self) -> Any:
        """The matrix itself, with cells in C order."""
        from scipy import sparse

        parts = []
        for points, cells, factors in self._blocks:
            block = row_products(factors)
            row, column = block.nonzero()
            parts.append(
                (block[row, column], points[row], np.ravel_multi_index(cells, self.shape).flat[column])
            )
        data, row, column = map(np.concatenate, zip(*parts, strict=True))
        return sparse.csr_array((data, (row, column)), shape=(self.size, math.prod(self.shape)))
