"""Fourier transforms, kernels, solvers and operations on arrays."""
