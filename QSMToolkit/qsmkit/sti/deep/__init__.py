"""DeepSTI: the unrolled steps, and the trained network that they call."""
