"""The default inversion's solver, which learns edges and unreliable data as it goes."""
