"""Least squares with a quadratic regulariser, and L1 by a sequence of them."""
