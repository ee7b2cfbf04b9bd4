"""Susceptibility tensor imaging: tensors and fibre directions from several head orientations."""
