"""A map and a mesh become a matrix: its fixed point, resolvent and eigenpairs."""
