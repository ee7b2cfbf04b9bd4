"""What the Slicer modules share: scene adapters, widgets and the worker's client."""

MODULES = ("QSMToolkit", "DipoleletViewer", "MPPCADenoise", "STIModule")
