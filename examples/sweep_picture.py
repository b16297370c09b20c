"""Draw the logistic family's bifurcation diagram, shaded by its densities, above its exponent.

Usage: python examples/sweep_picture.py [FILE]
"""

import sys

import numpy as np

import acim

scan = acim.sweep("r x (1-x)", over={"r": np.linspace(3.5, 4, 1000)})
print(scan)
scan.plot().savefig(sys.argv[1] if len(sys.argv) > 1 else "sweep.png")
