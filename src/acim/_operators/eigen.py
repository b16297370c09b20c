"""Leading eigenpairs of a transfer matrix."""

from typing import Any

import numpy as np

from acim._arrays import Array

#: Up to this size, all eigenvalues of the dense matrix cost less than Arnoldi's iteration for a few.
DENSE_LIMIT = 400
#: Arnoldi's iteration restarts at most this often. What has not converged by then is left out.
RESTARTS = 60


def leading(matrix: Any, count: int, which: str = "LM", restarts: int = RESTARTS) -> tuple[Array, Array]:
    """Up to `count` eigenvalues and their vectors, as columns: by falling modulus, or real part for "LR"."""
    size = matrix.shape[0]
    if size <= max(DENSE_LIMIT, 2 * count + 2):
        values, vectors = np.linalg.eig(matrix if isinstance(matrix, np.ndarray) else _dense(matrix))
    else:
        from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

        operator: Any = LinearOperator(matrix.shape, matvec=matrix.__matmul__, dtype=float)
        start = np.random.default_rng(0).uniform(0.5, 1.5, size)
        options: Any = {"which": which, "ncv": min(size, 4 * count + 40), "maxiter": restarts}
        try:
            values, vectors = eigs(operator, count + 1, v0=start, **options)
        except ArpackNoConvergence as partial:
            values, vectors = partial.eigenvalues, partial.eigenvectors
    # Equal moduli, as of a conjugate pair or of roots of unity, go by angle.
    key = np.abs(values).round(9) if which == "LM" else values.real
    order = np.lexsort((-values.imag, -values.real.round(9), -key))[:count]
    return values[order], vectors[:, order]


def _dense(matrix: Any) -> Array:
    if hasattr(matrix, "toarray"):
        return np.asarray(matrix.toarray())
    return np.column_stack([matrix @ column for column in np.eye(matrix.shape[0])])
