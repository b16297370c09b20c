"""Basis, mesh, quadrature and densities. Nothing here knows of maps."""
