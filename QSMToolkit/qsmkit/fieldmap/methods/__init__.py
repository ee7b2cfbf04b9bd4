"""One module per field method. Its `METHOD` turns a scan and a mask into a `TotalField`."""
