"""The viewer's panel, one section per file."""
