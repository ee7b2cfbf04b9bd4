"""Scans, fields and their units."""
