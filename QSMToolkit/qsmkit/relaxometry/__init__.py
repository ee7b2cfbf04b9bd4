"""R2* and T2*, from the decay of the magnitude."""
