"""Writing results into their folders."""
