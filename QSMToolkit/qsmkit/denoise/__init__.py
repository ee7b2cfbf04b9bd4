"""Denoising over echoes by MP-PCA, and the decay of the magnitude."""
