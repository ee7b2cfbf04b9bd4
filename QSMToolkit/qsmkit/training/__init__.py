"""Training DeepSTI's network: `python -m qsmkit.training`. It needs the `train` extra."""
