"""Invariant densities, Lyapunov exponents and other statistics of chaotic maps, with error bars."""

from acim._analysis.answer import Regime
from acim._api.map import Map
from acim._api.solution import Solution
from acim._api.solve import solve
from acim._errors import AcimError, ConvergenceWarning, InputError, RegimeError
from acim._estimate import Estimate
from acim._maps.noise import Gaussian, Noise, Uniform
from acim._space.density import Density

__all__ = [
    "AcimError",
    "ConvergenceWarning",
    "Density",
    "Estimate",
    "Gaussian",
    "InputError",
    "Map",
    "Noise",
    "Regime",
    "RegimeError",
    "Solution",
    "Uniform",
    "solve",
]
