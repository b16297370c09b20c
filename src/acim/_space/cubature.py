"""Integrals over a box, on a tensor grid of panels that is refined where the integrand is rough."""

import math
from collections.abc import Sequence
from functools import cache, reduce

import numpy as np
from numpy.polynomial import chebyshev

from acim._arrays import EPS, Array
from acim._errors import InputError
from acim._estimate import Estimate
from acim._functions.function import Function
from acim._space.tensor_field import TensorField

#: Points to a panel. They include its ends, so that a jump cannot hide beside one.
POINTS = 17
#: The end points lie this share of a panel inside it, so as to be on its side of a jump.
INSET = 2.0**-46
#: The last coefficients of a panel's series measure its error. Several, since symmetry can zero some.
TAIL = 4
#: Refinement stops at this many points in one grid, or in all of them together.
GRID_LIMIT = 2**22
WORK_LIMIT = 2**25
#: Enough halvings to close in on a jump to rounding.
MAX_ROUNDS = 60
#: A panel is halved if its error is at least this share of the worst panel's.
SPLIT_SHARE = 0.05
#: An integrand may be undefined on a line or two of the grid, but not on a larger share of it.
UNDEFINED_SHARE = 0.2


@cache
def _rule(count: int) -> tuple[Array, Array, Array]:
    """Clenshaw-Curtis points and weights on [0, 1], and the rows that give the last coefficients."""
    t = (np.sin(np.linspace(0, np.pi / 2, count)) ** 2).clip(INSET, 1 - INSET)
    to_series = np.linalg.inv(chebyshev.chebvander(2 * t - 1, count - 1))
    integrals = np.array([0 if j % 2 else 1 / (1 - j * j) for j in range(count)])
    return t, integrals @ to_series, to_series[-min(TAIL, count // 2) :]


def on_grid(f: Function, axes: Sequence[Array]) -> Array:
    """An observable at every combination of the axes' points. Isolated poles count as zero."""
    (values,) = f(*np.meshgrid(*axes, indexing="ij"))
    finite = np.isfinite(values)
    if finite.mean() < 1 - UNDEFINED_SHARE:
        raise InputError(f"The observable {f} is undefined on part of the domain.")
    return np.where(finite, values, 0.0)


def integral(field: TensorField, f: Function, effort: int = 1) -> Estimate:
    """∫ f times the field. Jumps and poles along the axes are resolved; those on curves widen the bar."""
    ends = [mesh.ends for mesh in field.meshes]
    panels = math.prod(len(e) - 1 for e in ends)
    count = max(min(POINTS, int((GRID_LIMIT / panels) ** (1 / len(ends)))), 4)
    t, weights, tail = _rule(count)
    work = 0
    for _ in range(MAX_ROUNDS):
        widths = [np.diff(e) for e in ends]
        axes = [_inside(e, t) for e in ends]
        shares = [np.outer(width, weights).ravel() for width in widths]
        terms = field.on_grid(axes) * on_grid(f, axes) * reduce(np.multiply.outer, shares)
        # Each line is judged alone: summed over the other axes, a curved jump can look smooth.
        errors = [
            np.abs(np.moveaxis(terms, axis, -1).reshape(-1, count) @ (tail / weights).T)
            .reshape(-1, len(width), len(tail))
            .sum(axis=0)
            .sum(axis=1)
            for axis, width in enumerate(widths)
        ]
        error, rounding = sum(e.sum() for e in errors), 64 * EPS * np.abs(terms).sum()
        worst = max(e.max() for e in errors)
        ends = [
            np.union1d(e, (e[:-1] + width / 2)[rough >= SPLIT_SHARE * worst])
            for e, width, rough in zip(ends, widths, errors, strict=True)
        ]
        work += terms.size
        size = math.prod(count * (len(e) - 1) for e in ends)
        if error <= rounding or size > GRID_LIMIT or (work + size) * effort > WORK_LIMIT:
            break
    return Estimate(terms.sum(), error + rounding)


def _inside(ends: Array, t: Array) -> Array:
    low, high = ends[:-1, None], ends[1:, None]
    result: Array = (low + (high - low) * t).clip(np.nextafter(low, high), np.nextafter(high, low)).ravel()
    return result
