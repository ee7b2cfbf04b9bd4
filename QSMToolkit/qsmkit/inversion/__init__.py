"""Dipole inversion: from a local field to susceptibility."""
