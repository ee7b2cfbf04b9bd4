"""Errors, notices, progress, and the declarations of methods and their parameters."""
