"""What every step shares. Each folder uses only those before it in this order:

base, space, machine, numerics, mri.
"""
