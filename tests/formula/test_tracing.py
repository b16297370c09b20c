import math
import random
from functools import partial

import numpy as np
import pytest

from acim._errors import InputError
from acim._formula.tracing import arity, trace


def three_branches(x, p=0.2):
    if x < p:
        return x / p
    if p <= x < 0.7 and x != 0.5:
        return 1 - x
    return x**2


def iterated(x, r, n):
    for _ in range(n):
        x = r * x * (1 - x)
    return x


def subtracting(x):
    x = 3 * x
    while x >= 1:
        x -= 1
    return x


def integrated(x):
    for _ in range(10_000):
        x += 1e-4 * x * (1 - x)
    return x


def guarded(x):
    if x > 0.9:
        raise ValueError("out of range")
    return x


def forgiving(x):
    try:
        return math.sin(x)
    except Exception:
        return 0.0


@pytest.mark.parametrize(
    ("function", "params"),
    [
        (lambda x: (2 * x + x * (1 - x) / 2) % 1, {}),
        (lambda x, p: np.where(x < p, x / p, (1 - x) / (1 - p)), {"p": 0.7}),
        (lambda x, *, r: np.float64(2) * r * min(x, 1 - x), {"r": 0.9}),
        (lambda x, **given: given["r"] * max(abs(x - 0.5), 0.1), {"r": 2}),
        (lambda x: 1 / x - math.floor(1 / x), {}),
        (lambda x: np.select([x < 0.3, (x < 0.6) | ~(x < 0.9)], [x, 2 * x], default=0.5), {}),
        (lambda x: np.piecewise(x, [x < 0.6, x < 0.3], [lambda u: 2 * u, 0.1, np.cos]), {}),
        (lambda x: np.clip(3 * x - 1, 0, 1) + np.fmod(3 * x - 2, 1) + np.modf(3 * x)[0], {}),
        (lambda x: np.min([x, 1 - x]) + np.polyval([1, 2, 3], x) + 2**x, {}),
        (lambda x: (x < 0.5) * x + np.exp(np.asarray(x)), {}),
        (lambda x, kind: x if kind == "same" else -x, {"kind": "same"}),
        (three_branches, {}),
        (partial(three_branches, p=0.3), {}),
        (iterated, {"r": 3.5, "n": 3}),
        (np.cos, {}),
        (lambda x, y, a=1.4: (1 - a * x**2 + y, 0.3 * x), {}),
        (lambda x, y: np.array([[2, 1], [1, 1]]) @ np.array([x, y]) % 1, {}),
        (lambda x, y: [2 * x, y / 2] if x < 0.5 else [2 * x - 1, (y + 1) / 2], {}),
        (lambda x, y, z: np.sin([y, z, x]) * x, {}),
    ],
)
def test_a_traced_function_has_its_values(function, params, points, values):
    formula = trace(function, params)
    state = points[: len(formula.variables)].T
    expected = [function(*point, **params) for point in state]
    np.testing.assert_allclose(values(formula), np.atleast_2d(np.transpose(expected)), atol=1e-13)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: math.sin(x),
        lambda x: np.interp(x, [0, 0.5, 1], [0, 1, 0]),
        lambda x: [0.1, 0.7][int(x > 0.5)],
        lambda x: x if isinstance(x, float) else 2 * x,
        lambda x, noise=random.Random(0).random: x + noise(),  # noqa: B008
        lambda x: sum(1 if x > k / 9 else 0 for k in range(9)),
        subtracting,
        integrated,
        guarded,
        forgiving,
    ],
)
def test_opaque_functions(function):
    assert trace(function, {}) is None


def test_constants_become_exact_and_parameters_stay_named():
    formula = trace(lambda θ, K: (θ + 1 / 3 - K * np.sin(2 * np.pi * θ) + 0.3) % 1, {"K": "sqrt(2)"})
    assert str(formula) == "theta -> theta + 1/3 - K*sin(2*pi*theta) + 0.3 mod 1"
    assert list(formula.parameters) == ["K"]


def test_a_parameter_may_come_before_the_state():
    assert str(trace(lambda r, x: r * np.sin(np.pi * x), {"r": 0.9})) == "r*sin(pi*x)"


def test_an_observable_of_two_variables():
    assert str(trace(lambda x, y: x * y, {}, 2)) == "x*y"


def test_arity():
    assert arity(lambda x, r, s=1: r * x, {"r": 4}) == 1
    assert arity(lambda x, y, a: (math.sin(y), a * x), {"a": 1}) == 2
    assert arity(math.sin, {}) == 1


@pytest.mark.parametrize(
    ("function", "params", "message"),
    [
        (lambda x, r: r * x, {}, "parameter r needs"),
        (lambda r, x: r * math.sin(x), {}, "parameter r needs"),
        (lambda x, y, a: (y, a * x), {}, "parameter a needs"),
        (lambda x, *, r: r * x, {}, "parameter r needs"),
        (lambda x: x, {"r": 4}, "not used"),
        (lambda: 1, {}, "no argument"),
    ],
)
def test_missing_and_unused_parameters(function, params, message):
    with pytest.raises(InputError, match=message):
        arity(function, params)
