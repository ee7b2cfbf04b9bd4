"""The QSMToolkit module's scene logic: MRML without Qt."""
