"""Tensor phantoms, built as in the DeepSTI paper, for training, tests and examples."""
