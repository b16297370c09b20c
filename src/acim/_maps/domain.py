"""The domain of a map, when the user gives none."""

from contextlib import suppress

import numpy as np

from acim._arrays import EPS, Array
from acim._errors import InputError
from acim._formula.expression import ZERO
from acim._functions.box import Box
from acim._functions.function import Function, Opaque, Symbolic
from acim._maps.branches import NEARLY_ONTO
from acim._maps.system import System

#: Orbits start at these distances from 0, on both sides, and settle for this many steps.
SEED_SIZES = np.geomspace(1.1e-9, 0.9e9, 250)
SETTLING = 300
#: The margins, as fractions of the attractor's size, that are tried around it in turn.
MARGINS = (0.1, 0.01, 1e-4, 0.0)
#: An interval is joined with its image at most this often, and may grow at most this many times over.
MAX_JOINS = 12
MAX_GROWTH = 4.0
#: An orbit whose steps shrink by less than this factor is drifting away, not settling.
DRIFTING = 0.999
#: Orbits that reach twice this quantile of their size make rare excursions, which no interval holds.
USUAL = 0.99
#: A quick look at this many points rules most intervals out before their branches are listed.
GLANCE = (np.arange(65) + 0.382) / 65


def find_domain(function: Function) -> System:
    """[0, m] for `mod m`; else [0, 1] or [-1, 1] if mapped into itself; else a trapping interval."""
    if len(function.variables) > 1:
        from acim._maps.region import trapping_box

        return System(function, trapping_box(function))
    if isinstance(function, Symbolic) and (modulus := function.moduli[0]) is not None:
        if not 0 < modulus < np.inf:
            raise InputError(f"The modulus must be positive, not {modulus:g}.")
        return System(function, Box(((ZERO, function.expressions[0].args[1]),)))
    for low in (0.0, -1.0):
        if _traps(system := _on(function, low, 1.0)):
            return system
    if system_ := _from_orbits(function):
        return system_
    function(GLANCE)  # if a callable fails even here, its own exception says more
    raise InputError(
        f"No domain was given, and no interval was found that {function} maps into itself: its orbits are "
        "unbounded or undefined. Give one, as in domain=(0, 1) or --domain 0:1."
    )


def _on(function: Function, low: float, high: float) -> System:
    return System(function, Box.read((low, high), 1))


def _values(function: Function, x: Array) -> Array:
    """The user has not said that the map is defined at these points, so a callable may fail at them."""
    if not isinstance(function, Opaque):
        return function(x)[0]
    values = np.full(len(x), np.nan)
    for i in np.flatnonzero(np.isfinite(x)):
        with suppress(ArithmeticError, ValueError):
            values[i] = function(x[i : i + 1])[0][0]
    return values


def _traps(system: System) -> bool:
    low, high = system.box.sides[0]
    y, slack = _values(system.function, low + (high - low) * GLANCE), NEARLY_ONTO * (high - low)
    if not (low - slack <= y.min() and y.max() <= high + slack):
        return False
    try:
        return system.branches is None or system.branches.stays_inside()
    except InputError as error:
        if "undefined" not in str(error):
            raise
        return False


def _from_orbits(function: Function) -> System | None:
    thinning = 8 if isinstance(function, Opaque) else 1
    x = np.concatenate([SEED_SIZES[::thinning], -SEED_SIZES[::thinning]])
    shakes = 1 - 8 * EPS * np.random.default_rng(0).random((2 * SETTLING, len(x)))
    visited = np.array([x := _values(function, x * shake) for shake in shakes])[SETTLING:]
    steps = np.diff(np.abs(visited[-20:]), axis=0)
    monotone = (steps > 0).all(axis=0) | (steps < 0).all(axis=0)
    steady = monotone & (np.abs(steps[-1]) > DRIFTING * np.abs(steps[0]))
    bounded = visited[:, (np.abs(visited).max(axis=0) < 1e3 * SEED_SIZES[-1]) & ~steady]
    # A population model may behave on its half of the line, and have poles on the other.
    groups = [bounded, bounded[:, bounded.min(axis=0) >= 0], bounded[:, bounded.max(axis=0) <= 0]]
    for orbits in groups:
        if orbits.size and (system := _around(function, orbits.min(), orbits.max())):
            return system
    for orbits in groups:
        if orbits.size and np.abs(orbits).max() <= 2 * np.quantile(np.abs(orbits), USUAL):
            creeping = (np.abs(np.sign(np.diff(orbits, axis=0)).sum(axis=0)) == len(orbits) - 1).all()
            if pad := MARGINS[0] * np.abs(orbits).max() if creeping else MARGINS[1] * np.ptp(orbits):
                return _on(function, orbits.min() - pad, orbits.max() + pad)  # some of it escapes
    return None


def _around(function: Function, low: float, high: float) -> System | None:
    """A trapping interval around an attractor, which may be a single point."""
    size = max(high - low, 1e-3 * max(-low, high))
    for pad in np.multiply(MARGINS, size if size > 1e-100 else 1.0):
        if (pad or size == high - low > 0) and (system := _closed(function, low - pad, high + pad)):
            return system
    return None


def _closed(function: Function, low: float, high: float) -> System | None:
    """The least interval around this one that is mapped into itself, if it is not much larger."""
    limit = MAX_GROWTH * (high - low)
    for _ in range(MAX_JOINS):
        if not np.isfinite(y := _values(function, low + (high - low) * GLANCE)).all():
            return None
        try:
            if _traps(system := _on(function, low, high)):
                return system
            y = y if system.branches is None else system.branches.images
        except (ArithmeticError, ValueError):
            return None
        low, high = min(low, y.min()), max(high, y.max())
        if not high - low < limit:
            return None
    return None
