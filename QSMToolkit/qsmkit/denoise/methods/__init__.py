"""One denoising method per module."""
