"""The MPPCADenoise module."""
