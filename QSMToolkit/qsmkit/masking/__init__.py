"""Finding the brain in the magnitude, and trimming it to where the phase is reliable."""
