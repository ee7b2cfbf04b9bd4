"""Tensor methods. Each file declares one `METHOD`."""
