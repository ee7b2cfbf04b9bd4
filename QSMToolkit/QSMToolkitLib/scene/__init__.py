"""MRML without Qt."""
