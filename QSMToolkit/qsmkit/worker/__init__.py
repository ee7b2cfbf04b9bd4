"""The process that does long work for the panels, since Python threads stall inside Slicer."""
