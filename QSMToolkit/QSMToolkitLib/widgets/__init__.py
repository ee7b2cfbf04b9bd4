"""Widgets that panels share. They hold Qt objects, and subclass none."""
