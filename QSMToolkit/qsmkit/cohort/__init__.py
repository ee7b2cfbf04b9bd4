"""Mapping every scan of a BIDS data set.

Workers write into a hidden folder. Only the process that holds the output's lock moves results out
of it, so a worker that dies, or that outlives its run, can spoil nothing.
"""
