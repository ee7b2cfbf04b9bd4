"""Least squares with a quadratic regulariser."""
