"""Susceptibility-weighted images, and their minimum projections."""
