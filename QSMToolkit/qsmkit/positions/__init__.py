"""From the scans or fields of a head in several positions to the input of a tensor fit."""
