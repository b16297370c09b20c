"""Three constants of continued fractions, from the Gauss map."""

import math

import acim

gauss = acim.solve("1/x mod 1")
print("Lévy's constant, doubled:", gauss.lyapunov, "against", math.pi**2 / (6 * math.log(2)))
print("The share of digits that are 1:", gauss.mean("x > 1/2"), "against", math.log2(4 / 3))
print(f"The Gauss-Kuzmin-Wirsing eigenvalue: {gauss.eigenvalues(2)[1]:.10f}")
