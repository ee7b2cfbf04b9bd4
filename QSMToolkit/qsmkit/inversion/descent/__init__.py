"""Gradient descent on the nonlinear data term, with penalties and bounds on bands."""
