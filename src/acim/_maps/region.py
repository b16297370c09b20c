"""The domain of a map in two or three dimensions, when none is given."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from acim._arrays import Array
from acim._errors import InputError
from acim._formula.expression import ZERO
from acim._functions.box import Box
from acim._functions.function import Function, Symbolic
from acim._maps.motion import JITTER, POINTWISE_EFFORT, SLACK, effort_of, scattered, stacked
from acim._maps.system import System

#: Orbits start at these distances from a centre, the likeliest first.
SCALES = [10.0**k for k in sorted(range(-12, 13), key=lambda k: abs(k - 0.1))]
#: Points to a trial, and steps to each of its three stages.
STARTS = 1024
STEPS = 256
#: An orbit has run away when it is this many times further out than it began. Its cube is still finite.
RUNAWAY = 1e30
#: Orbits whose range grows by this factor from one stage to the next are still on their way out.
SPREADING = 1.25
#: Half of a random walk's stages pass that test. Unless this share of orbits do, so many of them are followed
#: for so many steps, and must then have covered at most this many times what they had before.
CLEARLY = 0.9
LONG_ORBITS = 64
LONG_STEPS = 16 * STEPS
DIFFUSED = 2
#: An orbit at rest moves by up to this many times the jitter.
TREMBLING = 64
#: A coordinate that underflowed is put back at this size. It recovers if it grows so much in so many steps.
EXTINCT = 1e-200
RECOVERY = 10
RECOVERY_STEPS = 64
#: The box is wider than what orbits visit by this share on each side, for the rarely visited tips.
MARGIN = 0.1
#: A length below this share of the distance that orbits travelled at first is negligible.
FLAT = 1e-3
#: A range below this share of its distance from zero is a single point.
POINT = 1e-9
#: Newton's method may have to halve its way in from the largest scale.
NEWTON_STEPS = 80
#: Orbits are started around at most this many fixed points.
CENTRES = 4


def on_trapping_box(function: Function) -> System:
    """[0, m] on each `mod m` axis. On the others [0, 1], or [-1, 1], or else a box round the attractors."""
    moduli, dimension = function.moduli, len(function.variables)

    def box(sides: Any) -> Box:
        """These sides, but for those of the circles, which are kept exact."""
        exact = list(Box.read(sides, dimension).exact_sides)
        for axis, modulus in enumerate(moduli):
            if modulus and isinstance(function, Symbolic):
                period = function.expressions[axis].args[1]
                exact[axis] = (ZERO, period) if modulus > 0 else (period, ZERO)
        return Box(tuple(exact))

    for side in ((0, 1), (-1, 1)):
        usual = box([side] * dimension)
        if all(moduli) or _traps(function, usual):
            return System(function, usual)
    for starts in _trials(function):
        if (sides := _visited(function, starts)) is not None:
            return System(function, box(sides), from_orbits=True)
    raise InputError(
        f"No orbit of {function} that was tried stays bounded, so its domain cannot be found. "
        f"Give the domain, as {dimension} pairs (a, b); the answer is then the rate of escape from it. "
        "If a coordinate is an angle, end it with its period instead, as in `mod 1`."
    )


def _image(function: Function, points: Array) -> Array:
    """Where a callable overflows or is undefined, as it may be so far from its domain, the image is nan."""
    try:
        return np.array(function(*points))
    except InputError as error:
        if error.__cause__ is None:  # the callable did not fail, but returned nonsense
            raise
        if points.shape[1] == 1:
            return points * np.nan
        return np.hstack([_image(function, half) for half in np.array_split(points, 2, axis=1)])


def _traps(function: Function, box: Box) -> bool:
    low, high = np.array(box.sides).T[:, :, None]
    inner = scattered(STARTS, len(low))
    corners = np.transpose(list(product((0, 0.5, 1), repeat=len(low))))
    faces = (1.5 * inner - 0.25).clip(0, 1)
    images = _image(function, low + (high - low) * np.hstack([inner, faces, corners]))
    outside = np.abs(images.clip(low, high) - images) > SLACK * (high - low)
    return bool(np.isfinite(images[:, :STARTS]).all() and not outside.any())


def _trials(function: Function) -> Iterator[Array]:
    """Clouds of starts: round the origin, and then round fixed points, which attractors lie near."""
    count = STARTS // 16 if effort_of(function) == POINTWISE_EFFORT else STARTS
    cloud = 2 * scattered(count, len(function.variables)) - 1
    cloud[:, ::4] /= 10
    yield from (scale * cloud for scale in SCALES)
    for centre in _fixed_points(function, np.hstack([scale * cloud[:, :8] for scale in SCALES])):
        size = np.abs(centre).max() or 1.0
        yield from (centre[:, None] + size * 10.0**-k * cloud for k in range(1, 9))


def _fixed_points(function: Function, points: Array) -> list[Array]:
    try:
        for _ in range(NEWTON_STEPS):
            images, jacobian = function.linearised(*points)
            matrices = stacked(jacobian, points.shape[1]) - np.eye(len(points))
            usable = np.abs(np.linalg.det(matrices)) > 0
            step = np.linalg.solve(matrices[usable], (points - images).T[usable, :, None])[:, :, 0].T
            points = points[:, usable] + step
    except InputError:
        return []
    found: list[Array] = []
    for point in points.T[np.abs(step).max(axis=0) < POINT * np.abs(points).max(axis=0)]:
        if not any(np.allclose(point, other, rtol=FLAT, atol=0) for other in found):
            found.append(point)
    return found[:CENTRES]


def _visited(function: Function, points: Array) -> list[tuple[float, float]] | None:
    """The sides of a box round the orbits that stay bounded."""
    limit, travelled = RUNAWAY * np.abs(points).max(), np.ptp(points, axis=1)
    jitter = np.random.default_rng(0)
    ranges = np.zeros((3, 2, *points.shape))
    for stage in range(3):
        ranges[stage] = points
        for _ in range(STEPS):
            points = _image(function, points) * (1 - JITTER * jitter.random(points.shape))
            if not (bounded := (np.abs(points) < limit).all(axis=0)).all():
                points, ranges = points[:, bounded], ranges[..., bounded]
                if not points.size:
                    return None
            np.minimum(ranges[stage, 0], points, out=ranges[stage, 0])
            np.maximum(ranges[stage, 1], points, out=ranges[stage, 1])
    lows, highs = ranges[:, 0], ranges[:, 1]
    before, after = highs[1] - lows[1], highs[1:].max(axis=0) - lows[1:].min(axis=0)
    circles = np.array([bool(modulus) for modulus in function.moduli])[:, None]
    settled = ((after <= SPREADING * before + FLAT * (highs[0] - lows[0])) | circles).all(axis=0)
    if settled.mean() < 0.5 or _recovering(function, points[:, settled], ranges[2][..., settled]):
        return None
    slack = np.where(circles, np.inf, TREMBLING * JITTER * np.abs(points))
    steady = (after <= SPREADING * before + slack).all(axis=0).mean() >= CLEARLY
    if not steady and _diffusing(function, points[:, settled], (DIFFUSED * after + slack)[:, settled]):
        return None
    low, high = lows[2][:, settled].min(axis=1), highs[2][:, settled].max(axis=1)
    travelled = np.minimum(travelled, np.median((highs[0] - lows[0])[:, settled], axis=1))
    shrinking = np.ptp(ranges[1][..., settled], axis=(0, 2)) > 2 * (high - low)
    moving = ~shrinking & (high - low > POINT * np.maximum(np.abs(low), np.abs(high)))
    return [_side(*axis) for axis in zip(low, high, moving, travelled, strict=True)]


def _recovering(function: Function, points: Array, ranges: Array) -> bool:
    """Whether most orbits are quiet only because a coordinate crashed to nearly zero, and will return."""
    size = np.maximum(np.abs(ranges).max(axis=0), EXTINCT)
    points = np.where(np.abs(points) < EXTINCT, EXTINCT, points)
    for _ in range(RECOVERY_STEPS):
        points = _image(function, points)
    return bool((np.abs(points) > RECOVERY * size).any(axis=0).mean() > 0.5)


def _diffusing(function: Function, points: Array, bounds: Array) -> bool:
    """Whether most of the orbits that do not run away cover more than these lengths in a much longer run."""
    low = high = points = points[:, :LONG_ORBITS]
    jitter = np.random.default_rng(0)
    for _ in range(LONG_STEPS):
        points = _image(function, points) * (1 - JITTER * jitter.random(points.shape))
        low, high = np.minimum(low, points), np.maximum(high, points)
    spread = (high - low > bounds[:, :LONG_ORBITS]).any(axis=0)
    finite = np.isfinite(points).all(axis=0)
    return bool(2 * np.sum(spread & finite) > np.sum(finite))


def _side(low: float, high: float, moving: bool, travelled: float) -> tuple[float, float]:
    """A range with a margin and round ends. The margin does not cross zero, where populations end."""
    if moving:
        margin = MARGIN * (high - low)
        ends = max(low - margin, 0 if low >= 0 else -math.inf), high + margin
    else:
        margin = abs(high) / 2 if abs(high) > FLAT * travelled else travelled or 1.0
        ends = low - margin, high + margin
    digits = 1 - math.floor(math.log10(margin))
    return round(float(ends[0]), digits), round(float(ends[1]), digits)
