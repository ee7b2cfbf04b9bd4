"""The STIModule module."""
