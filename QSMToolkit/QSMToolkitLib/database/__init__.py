"""Slicer's DICOM database: finding scans in it, and adding maps to it."""
