"""The transfer operator on a tensor mesh, as a product of factors that is never multiplied out.

A step evaluates the density at quadrature points, moves each point's mass to its image, fits a piecewise
polynomial to what lands, and takes that to cell masses one axis at a time, through the noise if there is
any. The points are either the preimages of a grid (`pull_back`) or a grid themselves (`push_forward`).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, Protocol

import numpy as np

from acim._arrays import EPS, Array, Indices
from acim._maps.creases import creases
from acim._maps.motion import Motion, stacked
from acim._maps.preimages import preimages
from acim._operators.memory import require
from acim._operators.smoothing import gauss, restriction, smoothing
from acim._space.mesh import Mesh
from acim._space.tensor_field import along_axes, axis_matrix, basis_rows, evaluation

#: A landing mesh for a pushed grid has elements of at most this many cells.
LANDING_CELLS = {2: 24, 3: 16}
#: Nodes are moved off the Gauss points, differently on each axis, or symmetry would put some preimages
#: exactly on a jump of the map. A Jacobian that is found by differences needs more room than a formula's.
SKEW = np.sqrt([2, 3, 5])
EXACT_SKEW, DIFFERENCE_SKEW = 1e-7, 1e-2
#: Noise may meet images this many widths outside the domain. A map that throws them further is not pushed.
MAX_THROW = 16


class Stage(Protocol):
    """A matrix from the entries of a table to points."""

    def gather(self, table: Array) -> Array: ...

    def scatter(self, values: Array) -> Array: ...

    def sparse(self) -> Any: ...


def _kronecker(matrices: Sequence[Any]) -> Any:
    from scipy import sparse

    return reduce(lambda a, b: sparse.kron(a, b, format="csr"), map(sparse.csr_array, matrices))


@dataclass(frozen=True)
class _OnGrid:
    matrices: Sequence[Any]

    def gather(self, table: Array) -> Array:
        return along_axes(self.matrices, table).ravel()

    def scatter(self, values: Array) -> Array:
        return along_axes([m.T for m in self.matrices], values.reshape([m.shape[0] for m in self.matrices]))

    def sparse(self) -> Any:
        return _kronecker(self.matrices)


@dataclass(frozen=True)
class _AtNodes:
    node: Indices
    shape: tuple[int, ...]

    def gather(self, table: Array) -> Array:
        result: Array = table.ravel()[self.node]
        return result

    def scatter(self, values: Array) -> Array:
        return np.bincount(self.node, values, math.prod(self.shape)).reshape(self.shape)

    def sparse(self) -> Any:
        from scipy import sparse

        count = len(self.node)
        return sparse.csr_array(
            (np.ones(count), (np.arange(count), self.node)), (count, math.prod(self.shape))
        )


@dataclass(frozen=True, eq=False)
class Transport:
    """finish · landingᵀ · weights · source, acting on cell masses in C order."""

    meshes: tuple[Mesh, ...]
    points: Array
    jacobians: Array
    source: Stage
    weights: Array
    landing: Stage
    #: One matrix per axis.
    finish: Sequence[Any]
    #: The volume that each point stands for.
    volumes: Array
    #: Whether every node has equally many preimages, as it has where the density can be smooth.
    even: bool
    #: The multiplications in one product.
    work: int
    #: From cell masses to the nodes that were pulled back.
    nodes: Stage | None = None

    @cached_property
    def cells(self) -> tuple[int, ...]:
        return tuple(mesh.size for mesh in self.meshes)

    @property
    def shape(self) -> tuple[int, int]:
        return math.prod(self.cells), math.prod(self.cells)

    def sample(self, masses: Array) -> Array:
        """The density at the points."""
        return self.source.gather(masses.reshape(self.cells))

    def after(self, masses: Array) -> Array:
        """The density at the points' images. Only a pull-back knows it."""
        assert self.nodes is not None
        return self.landing.gather(self.nodes.gather(masses.reshape(self.cells)))

    def deposit(self, values: Array) -> Array:
        """The cell masses one step after a density with these values at the points."""
        return along_axes(self.finish, self.landing.scatter(self.weights * values)).ravel()

    def __matmul__(self, masses: Array) -> Array:
        if masses.ndim > 1:
            return np.transpose([self @ column for column in masses.T])
        if np.iscomplexobj(masses):
            return self @ masses.real + 1j * (self @ masses.imag)
        return self.deposit(self.sample(masses))

    def sparse(self) -> Any:
        """The product multiplied out."""
        from scipy import sparse

        per_column = math.prod(np.count_nonzero(m) / m.shape[1] for m in map(_dense, self.finish))
        entries = len(self.weights) * math.prod(mesh.basis.top + 1 for mesh in self.meshes) + self.work
        entries += int(per_column * math.prod(m.shape[1] for m in self.finish))
        require(40 * entries, "The operator's matrix", "Solve with `cells` set to a smaller number.")
        moved = self.landing.sparse().T @ sparse.diags_array(self.weights) @ self.source.sparse()
        if self.shape[0] ** 2 > 4 * entries:
            return sparse.csr_array(_kronecker(self.finish) @ moved)
        table = moved.toarray().reshape(*(m.shape[1] for m in self.finish), -1)
        return sparse.csr_array(along_axes(self.finish, table).reshape(self.shape).T)


def _dense(matrix: Any) -> Array:
    result: Array = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
    return result


def _thin(matrix: Array) -> Any:
    """Sparse if that is faster: a dense product does about twenty times as much in the same time."""
    if 20 * np.count_nonzero(matrix) > matrix.size:
        return matrix
    from scipy import sparse

    return sparse.csr_array(matrix)


def _finish(motion: Motion, axis: int, landing: Mesh, mesh: Mesh, fit: Array) -> Any:
    """`fit` takes the numbers that land in an element of `landing` to the masses of its cells."""
    if motion.law:
        matrix = smoothing(landing, mesh, motion.law, motion.boundaries[axis])
    else:
        matrix = restriction(landing, mesh)
    return _thin((matrix.reshape(mesh.size, -1, len(fit)) @ fit).reshape(mesh.size, -1))


def _first_element(mesh: Mesh, t: Array) -> Array:
    """The basis at places in an element; all the elements are alike."""
    return basis_rows(mesh, mesh.ends[0] + mesh.width[0] * t)[1]


def _jacobians(motion: Motion, points: Array) -> tuple[Array, Array]:
    images, jacobian = motion.function.linearised(*points)
    return np.array(images), stacked(jacobian, points.shape[1])


def pull_back(motion: Motion, meshes: Sequence[Mesh], nodes: Sequence[int]) -> Transport:
    """Σ density/|det| over the preimages of `nodes` points per element and axis, interpolated.

    The sum is smooth even where the map jumps, so long as its branches cover the domain evenly.
    """
    axes, shares, finish = [], [], []
    skew = EXACT_SKEW if motion.accuracy == EPS else DIFFERENCE_SKEW
    for axis, (mesh, count) in enumerate(zip(meshes, nodes, strict=True)):
        t = gauss(np.array([0.0, 1.0]), count)[0]
        t = t + skew * SKEW[axis] * t * (1 - t) / count
        landing = Mesh.plain(mesh.ends, count - 1)
        fit = np.linalg.inv(_first_element(landing, t))
        axes.append((mesh.ends[:-1, None] + np.outer(mesh.width, t)).ravel())
        shares.append(np.tile(fit.sum(axis=0), len(mesh.width)))
        finish.append(_finish(motion, axis, landing, mesh, fit))
    node, points = preimages(motion, axes)
    jacobians = _jacobians(motion, points)[1] if len(node) else np.zeros((0, len(axes), len(axes)))
    weights, volumes = 1 / np.abs(np.linalg.det(jacobians)), reduce(np.multiply.outer, shares)
    source, branches = evaluation(meshes, list(points)), np.bincount(node, minlength=volumes.size)
    return Transport(
        tuple(meshes),
        points,
        jacobians,
        source,
        weights,
        _AtNodes(node, volumes.shape),
        finish,
        volumes=weights * volumes.ravel()[node],
        even=bool(branches.min() == branches.max() > 0),
        work=source.entries,
        nodes=_OnGrid(list(map(axis_matrix, meshes, axes))),
    )


@dataclass(frozen=True)
class Pushing:
    """What `push_forward` needs to know of a map, whatever the mesh."""

    motion: Motion
    #: For each axis, the map's creases and the range of its images.
    creases: Sequence[Array]
    ranges: Array

    def landings(self, detail: Sequence[int]) -> list[Mesh]:
        """Meshes over the images' range with `detail` cells to a side of the domain."""
        meshes = []
        for (low, high), cells, (width,) in zip(self.ranges, detail, self.motion.width, strict=True):
            cells = math.ceil(cells * max((high - low) / width, 0.25))
            elements = math.ceil(cells / LANDING_CELLS[len(detail)])
            meshes.append(Mesh.plain(np.linspace(low, high, elements + 1), math.ceil(cells / elements) - 1))
        return meshes

    def rules(self, meshes: Sequence[Mesh], detail: Sequence[int]) -> list[tuple[Array, Array]]:
        """Gauss rules with enough points for the basis times the landing basis as the map stretches it."""
        waves = np.linalg.norm(np.quantile(self.motion.slopes, 0.95, axis=0).T * detail, axis=1)
        rules = []
        for mesh, cuts, count, (width,) in zip(meshes, self.creases, waves, self.motion.width, strict=True):
            ends = np.union1d(mesh.ends, cuts)
            share = np.diff(ends) / width
            counts = mesh.basis.top / 2 * np.sqrt(share * len(mesh.width)) + 0.75 * count * share + 2
            rules.append(gauss(ends, np.ceil(counts).astype(np.intp)))
        return rules


def push_forward(plan: Pushing, meshes: Sequence[Mesh], detail: Sequence[int]) -> Transport:
    """The masses of a grid of Gauss points are moved to their images and projected on to polynomials.

    The image need have no density: the noise that follows sees only its projection.
    """
    motion, landings = plan.motion, plan.landings(detail)
    axes, shares = zip(*plan.rules(meshes, detail), strict=True)
    points = np.array(np.meshgrid(*axes, indexing="ij")).reshape(len(axes), -1)
    images, jacobians = _jacobians(motion, points)
    finish = []
    for axis, (landing, mesh) in enumerate(zip(landings, meshes, strict=True)):
        t, weights = gauss(np.array([0.0, 1.0]), landing.basis.top + 1)
        rows = _first_element(landing, t)
        gram = landing.width[0] * (rows.T * weights) @ rows
        finish.append(_finish(motion, axis, landing, mesh, np.linalg.inv(gram)))
    volumes = reduce(np.multiply.outer, shares).ravel()
    covered = ((images >= plan.ranges[:, :1]) & (images <= plan.ranges[:, 1:])).all(axis=0)
    spread = evaluation(landings, list(np.nan_to_num(images)))
    source = _OnGrid([axis_matrix(mesh, x) for mesh, x in zip(meshes, axes, strict=True)])
    return Transport(
        tuple(meshes),
        points,
        jacobians,
        source,
        volumes * covered,
        spread,
        finish,
        volumes,
        True,
        spread.entries,
    )


def plan_pushing(motion: Motion) -> Pushing | None:
    """None if the map is undefined somewhere in the domain, or throws points far outside it."""
    unit = (motion.starts(2**16 // motion.effort) - motion.low) / motion.width
    unit = (1.2 * unit - 0.1).clip(1e-12, 1 - 1e-12)  # so that some lie on the faces and corners
    images = np.array(motion.function(*(motion.low + motion.width * unit)))
    low, high = images.min(axis=1, keepdims=True), images.max(axis=1, keepdims=True)
    if not np.all(np.maximum(high - motion.high, motion.low - low) < MAX_THROW * motion.width):
        return None
    margin = 0.01 * motion.width  # for extremes that lie between the samples
    cuts = [creases(motion, axis) for axis in range(motion.dimension)]
    return Pushing(motion, cuts, np.hstack([low - margin, high + margin]))
