"""One module per background method. Its `METHOD` turns a total field into a `TissueField`."""
