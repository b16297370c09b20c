"""Draw the logistic map at r = 3.8 beside its invariant density.

Usage: python examples/logistic_picture.py [FILE]
"""

import sys

import acim

solution = acim.solve("3.8 x (1-x)")
solution.plot().savefig(sys.argv[1] if len(sys.argv) > 1 else "logistic.png")
