"""Positive and negative sources of susceptibility, told apart by how fast the signal decays."""
