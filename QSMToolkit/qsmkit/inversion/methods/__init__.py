"""One module per inversion method, each with a `METHOD` that turns a `Problem` into a `Solution`."""
