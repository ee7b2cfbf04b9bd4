"""Volumes, their grids, and moving values from one grid to another."""
