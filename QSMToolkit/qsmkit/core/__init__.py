"""Grids, Fourier transforms, kernels, and what every step shares."""
