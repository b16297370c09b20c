"""A map that is known only at some points, such as the return map of an experiment."""

import numpy as np
from scipy.interpolate import CubicSpline

import acim

x = np.linspace(0, 1, 12)
next_x = 0.97 * np.sin(np.pi * x)

print(acim.solve(CubicSpline(x, next_x), (0, 1), tol=1e-5))
