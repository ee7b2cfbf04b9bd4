"""Stand-ins for what the desktop gives a module: `qt`, `ctk` and parts of `slicer`."""
