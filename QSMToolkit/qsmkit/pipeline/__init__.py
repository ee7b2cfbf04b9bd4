"""Whole tasks, from checked inputs to results on the input's grid."""
