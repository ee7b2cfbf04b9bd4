"""Reading scans as they leave the scanner.

`reading` holds the entry points for files. `assemble`, `describe` and `request` need only numpy
and scipy, so that Slicer's own process can import them.
"""
