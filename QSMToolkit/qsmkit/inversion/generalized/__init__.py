"""Total generalised variation of second order."""
