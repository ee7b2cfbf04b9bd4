"""The QSMToolkit module's panel."""
