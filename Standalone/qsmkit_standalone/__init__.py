"""A window that runs the Slicer modules on the `slicer-core` wheel, without the desktop."""
