"""Installing the packages that Slicer lacks, with consent, into a folder of the worker's own."""
