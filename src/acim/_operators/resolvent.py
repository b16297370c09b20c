"""Solving with I - A for a mass-conserving matrix A: the fixed point, the resolvent and its transpose."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from acim._arrays import EPS, Array

#: Up to this many unknowns a dense matrix is fastest, and SciPy need not be imported.
DENSE_LIMIT = 200
#: Sparse LU fills in badly beyond this many unknowns, so larger systems are iterated.
DIRECT_LIMIT = 4000
#: GMRES keeps at most this many numbers in its basis, and restarts at most this often.
KRYLOV_MEMORY = 2**25
KRYLOV_SIZE = 400
RESTARTS = 12


def gmres(apply: Callable[[Array], Array], rhs: Array, start: Array, accuracy: float) -> Array:
    """Restarted GMRES, until the residual is `accuracy` times the solution's size or stops falling.

    SciPy's orthogonalises in a Python loop and cannot stop at a rounding floor that it is not told.
    """
    x, last = start.copy(), np.inf
    size = max(min(KRYLOV_SIZE, len(rhs), KRYLOV_MEMORY // len(rhs)), min(8, len(rhs)))
    space = np.empty((size + 1, len(rhs)))
    for _ in range(RESTARTS):
        residual = rhs - apply(x)
        norm = float(np.linalg.norm(residual))
        goal = accuracy * max(np.linalg.norm(x), np.linalg.norm(rhs))
        if not goal < norm < last / 1.2:
            break
        last, space[0] = norm, residual / norm
        hessenberg = np.zeros((size + 1, size))
        null = np.ones(size + 1)  # spans the left null space of `hessenberg`: the residual is norm/|null|
        for k in range(size):
            w, known = apply(space[k]), space[: k + 1]
            for _ in range(2):
                overlap = known @ w
                w -= overlap @ known
                hessenberg[: k + 1, k] += overlap
            length = hessenberg[k + 1, k] = np.sqrt(w @ w)
            null[k + 1] = -(null[: k + 1] @ hessenberg[: k + 1, k]) / length
            if not norm > goal * np.sqrt(null[: k + 2] @ null[: k + 2]):
                break
            space[k + 1] = w / length
        q, r = np.linalg.qr(hessenberg[: k + 2, : k + 1])
        x += np.linalg.solve(r, norm * q[0]) @ space[: k + 1]
    return x


class Resolvent:
    """Solves with I - A + u1ᵀ, which is regular when A has one invariant measure and u has mass 1.

    `matrix` is a dense array, a SciPy sparse array, or anything else with `shape`, `@` and `.T`. A
    good `guess` of the fixed point speeds up the iteration that large systems use.
    """

    def __init__(self, matrix: Any, guess: Array | None = None) -> None:
        size = matrix.shape[0]
        self.matrix = matrix
        self._u = np.full(size, 1 / size) if guess is None else guess / guess.sum()
        self._inverse = None
        if isinstance(matrix, np.ndarray):
            self._inverse = np.linalg.inv(np.eye(size) - matrix + self._u[:, None])

    def _apply(self, x: Array) -> Array:
        result: Array = x - self.matrix @ x + self._u * x.sum()
        return result

    def solve(self, rhs: Array, accuracy: float = EPS) -> Array:
        """For `rhs` of mass zero, Σ Aⁿ rhs: the solution of (I - A) x = rhs that has mass zero."""
        if self._inverse is None:
            return gmres(self._apply, rhs, rhs, accuracy)
        x: Array = self._inverse @ rhs
        x += self._inverse @ (rhs - self._apply(x))
        return x

    def solve_transposed(self, rhs: Array, accuracy: float = EPS) -> Array:
        """Up to a constant, Σ (f∘gⁿ - mean) for the observable f with cell values `rhs`."""
        if self._inverse is not None:
            result: Array = rhs @ self._inverse
            return result
        transposed = self.matrix.T
        return gmres(lambda y: y - transposed @ y + self._u @ y, rhs, rhs, accuracy)

    @cached_property
    def fixed_point(self) -> Array:
        """The invariant cell masses."""
        masses = self.solve(self._u)
        result: Array = masses / masses.sum()
        return result
