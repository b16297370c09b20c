"""Solving one map for many values of its parameters."""

from acim._api.sweeps.result import Sweep
from acim._api.sweeps.run import sweep

__all__ = ["Sweep", "sweep"]
