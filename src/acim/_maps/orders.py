"""How a map behaves at the ends of its branches: |g(end ± δ) - g(end)| ≈ coefficient · δ^order."""

from fractions import Fraction

import numpy as np

from acim._arrays import Array
from acim._maps.branches import Branches

#: An end is regular when the slope there and at the nearest sample agree within this ratio.
REGULAR = 1.5
#: The distances, as fractions of the branch, at which a singular end's slope is compared.
LADDER = 2.0 ** -np.arange(3, 40)
#: Measured orders outside this range are not power laws at all.
ORDERS = (0.01, 40.0)


def simplest(value: float, slack: float) -> float:
    """The integer or simple fraction that a measured exponent stands for, if there is one."""
    for denominator, within in ((1, 1e3 * slack), (1000, slack)):
        if abs((simple := float(Fraction(value).limit_denominator(denominator))) - value) <= within:
            return simple
    return value


def end_laws(branches: Branches) -> tuple[Array, Array]:
    """The order and coefficient at each of `branches.ends`, in units of the domain's length."""
    slope, at = np.abs(branches.samples.slope), branches.end_samples
    coefficient, nearby = slope[at], slope[at + np.array([1, -1])]
    order = np.ones(at.shape)
    regular = (coefficient < REGULAR * nearby) & (nearby < REGULAR * coefficient)
    row, side = np.nonzero(~regular & (branches.images[:, :1] != branches.images[:, 1:]))
    if len(row):
        end = branches.ends[row, side][:, None]
        x = end + (branches.ends[row, 1 - side][:, None] - end) * LADDER
        log_distance = np.log(np.abs(x - end) / branches.length)
        log_slope = np.log(np.abs(branches.g(x, branches.listed[row, None].repeat(len(LADDER), 1))[1]))
        local = 1 + np.diff(log_slope) / np.diff(log_distance)
        extrapolated = 2 * local[:, 1:] - local[:, :-1]
        wobble = np.nan_to_num(np.abs(np.diff(extrapolated)), nan=np.inf)
        best = (np.arange(len(row)), (wobble[:, 1:] + wobble[:, :-1]).argmin(axis=1) + 1)
        measured = np.nan_to_num(extrapolated[best], nan=1.0).clip(*ORDERS)
        found = np.array([max(simplest(value, 1e-7), ORDERS[0]) for value in measured])
        order[row, side] = found
        coefficient[row, side] = np.exp(log_slope[best] - (found - 1) * log_distance[best]) / found
    return order, coefficient
