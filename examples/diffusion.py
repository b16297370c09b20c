"""Deterministic diffusion: x ↦ a x on [-1/2, 1/2], repeated on every unit cell of the line.

The diffusion coefficient is half the central-limit variance of the jumps between cells. It is a fractal
function of the slope a, with a closed form where a is an even number.
"""

import acim

for slope in (2.5, 3, 3.5, 4):
    cell = acim.solve("a x - round(a x)", (-0.5, 0.5), params={"a": slope})
    twice_d = cell.variance("round(a x)")
    print(f"a = {slope}: 2D = {twice_d}")

exact = (slope - 1) * (slope - 2) / 12
verdict = "agree" if abs(float(twice_d) - exact) <= twice_d.error else "differ"
print(f"The closed form is {exact}: they {verdict}.")
