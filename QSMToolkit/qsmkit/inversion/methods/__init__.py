"""One module per inversion method. Its `METHOD` turns a `Problem` into a `Solution`."""
