"""From the echoes of a scan to the total field, its noise, and R2*."""
