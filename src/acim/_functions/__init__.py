"""Real functions, from formulas or callables: their values, roots and smooth pieces."""
