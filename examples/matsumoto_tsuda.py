"""Noise-induced order: the Matsumoto-Tsuda map is chaotic with faint noise, and orderly with more.

The map models the Belousov-Zhabotinsky reaction. Noise pushes orbits off its steep stretch and on to its flat
tail, so the Lyapunov exponent changes sign.
"""

import acim

MAP = acim.Map(
    "(a + cbrt(x - 1/8)) exp(-x) + b if x <= 0.3 else c (10 x exp(-10x/3))^19 + b",
    (0, 1),
    params={"a": 0.50607356903682235, "b": 0.02328852830307032, "c": 0.12120569273897511},
)

print("noise    exponent")
for sigma in (1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 3e-3, 1e-2):
    exponent = acim.solve(MAP, noise=acim.Gaussian(sigma), tol=1e-6).lyapunov
    print(f"{sigma:.0e}   {exponent!s:>20}   {'chaos' if exponent.value > 0 else 'order'}")
