"""The QSMToolkit module: its scene logic, its panel and its self-tests."""
