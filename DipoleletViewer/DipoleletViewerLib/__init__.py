"""The DipoleletViewer module: its scene logic and its panel."""
