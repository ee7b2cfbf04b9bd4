"""Numbers from finished maps: regions, profiles and comparisons."""
