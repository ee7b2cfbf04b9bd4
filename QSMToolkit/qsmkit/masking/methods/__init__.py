"""One module per masking method. Its `METHOD` turns a `Scan` into a `BrainMask`."""
