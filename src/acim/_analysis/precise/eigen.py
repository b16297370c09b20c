"""Polishing an eigenvalue that doubles have found, by Newton's method with a Jacobian in doubles."""

from typing import Any

import numpy as np
from flint import acb, acb_mat, arb
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import splu

from acim._analysis.eigenvalues import STAYS_PUT
from acim._analysis.precise.level import Level, corrected
from acim._analysis.precise.mesh import Field
from acim._analysis.precise.numbers import OutOfReach, log2, objects
from acim._analysis.precise.quantities import Quantity, Reading
from acim._arrays import Array
from acim._formula.precise import precision

#: The matrix is factorised this far, relatively, from the eigenvalue. Nearer, rounding would cost digits.
OFFSET = 1e-10
#: Inverse iteration takes this many steps from each of two shifts. Each gains several digits.
INVERSE_STEPS = 3
#: Polishing that moves an eigenvalue more than this has found another one.
MAX_MOVE = 10 * STAYS_PUT


def _subspace(matrix: Any, shift: complex, count: int) -> tuple[Array, Array, Any]:
    """Orthonormal X and small Λ with AX = XΛ near `shift`, and the factors of A less about that shift."""
    matrix, size = csc_array(matrix), matrix.shape[0]
    vectors = np.random.default_rng(0).uniform(-1, 1, (size, count))
    for _ in range(2):
        factors = splu(csc_array(matrix - diags_array(np.full(size, shift * (1 + OFFSET)))))
        for _ in range(INVERSE_STEPS):
            vectors = np.linalg.qr(factors.solve(vectors))[0]
        block = vectors.conj().T @ (matrix @ vectors)
        shift = np.trace(block) / count
    return vectors, block, factors


def _parts(vector: Array) -> list[Array]:
    """Real vectors: itself, or its real and imaginary parts."""
    if isinstance(vector[0], arb):
        return [vector]
    return [objects(z.real for z in vector), objects(z.imag for z in vector)]


def eigenvalue(guess: complex, multiplicity: int, rank: int) -> Quantity:
    """Of the eigenvalues that doubles cannot tell from `guess`, the one with this `rank` by modulus."""

    def read(level: Level) -> Reading:
        mesh = level.mesh
        vectors, block, factors = _subspace(level.transfer.matrix, guess, multiplicity)
        pulled, adjoint = factors.solve(vectors), vectors.conj().T

        def unpack(x: Array) -> tuple[Array, Array]:
            rows = x.reshape(-1, multiplicity)
            return rows[: mesh.size], rows[mesh.size :]

        def image(vector: Array) -> Array:
            real, *imaginary = map(level.transfer, _parts(vector))
            return real + imaginary[0] * acb(0, 1) if imaginary else real

        def residual(x: Array) -> Array:
            basis, values = unpack(x)
            miss: Array = np.column_stack([image(vector) for vector in basis.T]) - basis @ values
            return miss

        def newton(miss: Array) -> Array:
            """The step that leaves the vectors' overlap with their first guess as it is."""
            pushed = factors.solve(miss.astype(vectors.dtype))
            change = np.linalg.solve(adjoint @ pulled, adjoint @ pushed)
            return np.vstack([pulled @ change - pushed, change]).ravel()

        with precision(mesh.bits):
            start = np.vstack([vectors, block]).ravel().tolist()
            x = objects(map(acb if guess.imag else arb, start))
            basis, values = unpack(corrected(x, residual, newton, level.tolerance))
            value = sorted(acb_mat(values.tolist()).eig(algorithm="approx"), key=lambda z: -abs(z).mid())[
                rank
            ]
        if not abs(value - guess) < MAX_MOVE:
            raise OutOfReach("an eigenvalue does not stay put")
        fields = [Field(mesh, part) for vector in basis.T for part in _parts(vector)]
        return Reading(value.real, fields, level.amplification - log2(abs(value)), value.imag)

    return read
